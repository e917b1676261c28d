"""The report's files in an output folder."""

from pathlib import Path

import xarray as xr


def write_report(result: xr.Dataset, folder: Path) -> None:
    """Write report.html and figures/."""


def remove_report(folder: Path) -> None:
    """Remove the files that `write_report` made, and no others."""
