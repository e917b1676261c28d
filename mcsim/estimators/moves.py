"""Markov chain proposals that keep the standard normal distribution. Each has a stride from 0 to 1."""

from collections.abc import Callable

import numpy as np

from mcsim.arrays import Array

Move = Callable[[Array, float, np.random.Generator], Array]


def shake(points: Array, stride: float, rng: np.random.Generator) -> Array:
    """The preconditioned Crank-Nicolson move. Its steps vary, to suit regions of different widths."""
    steps = np.minimum(stride * np.exp(0.5 * rng.standard_normal(points.shape[1])), 1.0)
    trial = rng.standard_normal(points.shape)
    trial *= steps
    trial += np.sqrt(1 - steps**2) * points
    return trial


def redraw(points: Array, stride: float, rng: np.random.Generator) -> Array:
    """Draw a run of coordinates afresh, which soon mixes those that hardly matter."""
    dimension, chains = points.shape
    run = np.arange(max(round(0.7 * stride * dimension), 1))[:, None]
    rows = (rng.integers(dimension, size=chains) + run) % dimension
    trial = points.copy()
    trial[rows, np.arange(chains)] = rng.standard_normal(rows.shape)
    return trial


def usual_moves(dimension: int) -> tuple[Move, ...]:
    """The steps of one chain."""
    if dimension > 5:
        return shake, redraw, shake, redraw, shake
    return shake, shake, redraw if dimension > 1 else shake, shake, shake
