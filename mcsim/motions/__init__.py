"""Ground motions: readers, spectra and synthesis."""
