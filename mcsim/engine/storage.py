"""The output folder: its lock, its checkpoint and result.nc."""

import io
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import xarray as xr

from mcsim.engine.checkpoint import Checkpoint
from mcsim.engine.provenance import FORMAT_VERSION
from mcsim.errors import RunError, StudyError

RESULT = "result.nc"
CHECKPOINT = "checkpoint.sqlite"


@contextmanager
def claim_folder(folder: Path, fresh: bool = False) -> Iterator[Checkpoint]:
    """Hold an output folder against other runs. The system frees the lock if the process is killed."""
    import filelock

    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise RunError(
            f"another run is using the folder '{folder}'; wait for it, or choose another --out"
        ) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        reason = "permission denied" if isinstance(error, PermissionError) else "a file is in the way"
        raise StudyError(f"cannot use '{folder}' as the output folder: {reason}") from error
    try:
        for leftover in folder.glob(".*.????????.partial*"):  # of a run that was killed while writing
            leftover.unlink()
        if fresh:
            for name in (f"{CHECKPOINT}-journal", CHECKPOINT):
                (folder / name).unlink(missing_ok=True)
        with closing(Checkpoint(folder / CHECKPOINT)) as checkpoint:
            yield checkpoint
    finally:
        lock.release()


def to_netcdf(result: xr.Dataset) -> bytes:
    """Made in memory, since HDF5 does not recover from a full disk."""
    buffer = io.BytesIO()
    bulky = {
        name: {"zlib": True, "complevel": 1}
        for name, v in result.data_vars.items()
        if v.nbytes > 2**16 and v.dtype.kind == "f"
    }
    # Coordinates go first: one that follows its variables makes HDF5 detach and attach them all again.
    ordered = xr.Dataset(coords=result.coords, attrs=result.attrs).assign(result.data_vars)
    ordered.to_netcdf(buffer, engine="h5netcdf", encoding=bulky)  # type: ignore[call-overload]
    return buffer.getvalue()


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """A stored result, from its file or its folder."""
    file = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise StudyError(f"no result at '{file}'")
    try:
        result = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise StudyError(f"'{file}' is not an mcsim result, or it is damaged") from error
    version = result.attrs.get("format_version")
    if version is None or isinstance(version, str):
        raise StudyError(f"'{file}' is not an mcsim result: it has no format_version")
    if version > FORMAT_VERSION:
        raise StudyError(f"'{file}' has format {version}, from a later mcsim; upgrade to read it")
    return result
