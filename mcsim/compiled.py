"""The one way kernels are compiled: cached on disk, GIL released, IEEE arithmetic."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function)


def inlined(function: Function) -> Function:
    """A small kernel that is pasted into its callers."""
    return _compiled(function, inline="always")


def summing(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. NaN and inf keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "nsz"})


def borrowing(function: Function) -> Function:
    """A kernel that need not count references in its loops. It and its callees may allocate no array."""
    return _compiled(function, _nrt=False)


def merged(function: Function) -> Function:
    """A borrowing kernel that is compiled once and then merged into its callers."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    # Numba judges its cache by the kernel's own file, so an upgrade that mends a callee would go unseen.
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = index._source_stamp, _callees_digest()
    return cast(Function, dispatcher)


@cache
def _callees_digest() -> str:
    """Of every file that holds code which kernels call."""
    package = Path(__file__).parent
    files = [Path(__file__), *sorted(package.glob("mechanics/*.py")), *sorted(package.glob("formulas/*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _Announcer(event.Listener):
    """Says once why the first run pauses. Loading from the cache raises no compile event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("mcsim."):
            self.said = True
            logging.getLogger("mcsim").info("Compiling numerical kernels. This is done once and kept.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing to say at the end."""


event.register("numba:compile", _Announcer())
