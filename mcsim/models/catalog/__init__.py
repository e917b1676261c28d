"""One module or package per built-in model, named after it and exporting `MODEL`."""
