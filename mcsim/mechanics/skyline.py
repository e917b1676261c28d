"""Symmetric matrices whose row i is zero left of column `first[i]`. Only the lower triangle is read."""

from typing import Any

import numpy as np

from mcsim.arrays import Array
from mcsim.compiled import inlined

Indices = Any  # an array of unsigned integers, which spares each access the test for a negative index


def profile(pattern: np.ndarray) -> Indices:
    """`first` for a matrix with these entries that may be other than zero."""
    return np.argmax(pattern | np.eye(len(pattern), dtype=bool), axis=1).astype(np.uint64)


@inlined
def multiply(matrix: Array, first: Indices, x: Array, out: Array) -> None:
    """out = matrix @ x."""
    for i in range(np.uint64(first.size)):
        own = x[i]
        total = matrix[i, i] * own
        for j in range(first[i], i):
            total += matrix[i, j] * x[j]
            out[j] += matrix[i, j] * own
        out[i] = total


@inlined
def factorise(matrix: Array, first: Indices) -> None:
    """Overwrite with L and 1/D of L D L^T. There is no pivoting, but a pivot may be negative."""
    for i in range(np.uint64(first.size)):
        for j in range(first[i], i):
            total = matrix[i, j]
            for k in range(max(first[i], first[j]), j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total
        pivot = matrix[i, i]
        for j in range(first[i], i):
            ratio = matrix[i, j] * matrix[j, j]
            pivot -= ratio * matrix[i, j]
            matrix[i, j] = ratio
        matrix[i, i] = 1 / pivot


@inlined
def solve(factors: Array, first: Indices, load: Array, x: Array) -> None:
    """x = matrix^-1 @ load, from the result of `factorise`."""
    size = np.uint64(first.size)
    for i in range(size):
        total = load[i]
        for j in range(first[i], i):
            total -= factors[i, j] * x[j]
        x[i] = total
    for i in range(size):
        x[i] *= factors[i, i]
    for done in range(size):
        row = size - np.uint64(1) - done
        own = x[row]
        for j in range(first[row], row):
            x[j] -= factors[row, j] * own
