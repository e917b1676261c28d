"""Kernels that only borrow their arrays."""

from typing import Any, cast

import numba

from mcsim.compiled import Function

_OPTIONS: Any = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}


def borrowing(function: Function) -> Function:
    """A kernel that need not count references in its loops. It and its callees may allocate no array."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def merged(function: Function) -> Function:
    """A borrowing kernel that is compiled once and then merged into its callers."""
    return cast(Function, numba.njit(**_OPTIONS, forceinline=True)(function))
