"""Kernels that only borrow their arrays."""

from typing import Any, cast

import numba

from mcsim.compiled import Function


def borrowing(function: Function) -> Function:
    """A kernel that allocates and returns no array, and so need not count references in its loops."""
    options: Any = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    return cast(Function, numba.njit(**options)(function))
