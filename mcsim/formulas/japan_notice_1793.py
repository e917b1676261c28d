"""Seismic storey shears by Ministry of Construction Notice 1793 (1980). Recalled; not checked against it."""

import numpy as np

from mcsim.arrays import Values


def concrete_frame_period(height: Values) -> Values:
    """Design period in s of a concrete building `height` mm tall."""
    return 0.02 * height / 1000


def shear_distribution(alpha: Values, T: Values) -> Values:
    """Ai of a storey that carries the share alpha (above 0, up to 1) of the building's weight. T in s."""
    return 1 + (1 / np.sqrt(alpha) - alpha) * 2 * T / (1 + 3 * T)
