"""Packing the inputs of a batch for a kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Array, Values


class BarLayer(NamedTuple):
    """All the bars at one height above mid-depth."""

    y: Values
    area: Values
    fy: Values
    modulus: Values


def records(dtype: np.dtype, size: int, **fields: Values) -> np.ndarray:
    """One record a sample, from one value or array for every field."""
    if set(fields) != set(dtype.names or ()):
        raise TypeError(f"missing or unknown fields: {sorted(set(fields) ^ set(dtype.names or ()))}")
    table = np.empty(size, dtype)
    for name, value in fields.items():
        table[name] = value
    return table


def bar_table(layers: Sequence[BarLayer], size: int) -> Array:
    """The layers as one array shaped (samples, layers, 4)."""
    table = np.empty((size, len(layers), 4))
    for i, layer in enumerate(layers):
        for j, value in enumerate(layer):
            table[:, i, j] = value
    return table
