"""The one way kernels are compiled: cached on disk, GIL released, IEEE arithmetic."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use. Division by zero gives inf or NaN, as in NumPy."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A small kernel that is pasted into its callers."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", inline="always")(function))


def summing(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. NaN and inf keep their meaning."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}}
    return cast(Function, numba.njit(**options)(function))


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
