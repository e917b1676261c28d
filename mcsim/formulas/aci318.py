"""Flexure of singly reinforced sections with the rectangular stress block of ACI 318. N, mm, MPa.

The functions are free of branches, so they take arrays and can also be compiled for single samples.
A T section's compression zone is a rectangle of the web's width plus the force of the flange overhangs.
"""

import numpy as np

from mcsim.arrays import Values

BLOCK_STRESS = 0.85  # times fc


def block_depth_factor(fc: Values) -> Values:
    """beta1: 0.85 up to 28 MPa, falling by 0.05 per 7 MPa to 0.65."""
    return np.minimum(0.85, np.maximum(0.65, 0.85 - (fc - 28) * (0.05 / 7)))


def balanced_depth_ratio(fy: Values, Es: Values, eps_cu: Values) -> Values:
    """Neutral-axis depth over d when the steel yields just as the concrete crushes."""
    return Es * eps_cu / (Es * eps_cu + fy)


def balanced_steel_ratio(fc: Values, fy: Values, Es: Values, eps_cu: Values, beta1: Values) -> Values:
    """pb = As/(b d) of a rectangle at the balanced state."""
    return BLOCK_STRESS * beta1 * fc / fy * balanced_depth_ratio(fy, Es, eps_cu)


def block_depth(
    force_per_depth: Values, overhang_force: Values, yield_force: Values, stiffness: Values, reach: Values
) -> Values:
    """Depth a of the stress block at which concrete and steel forces balance.

    The concrete gives `force_per_depth * a + overhang_force`. The steel gives its `yield_force`, or while
    elastic `stiffness * (reach/a - 1)`, with stiffness = As Es eps_cu and reach = beta1 d. The smaller of
    the two depths is the one whose steel strain agrees with its assumption.
    """
    linear = overhang_force + stiffness
    elastic = (
        2 * stiffness * reach / (linear + np.sqrt(linear * linear + 4 * force_per_depth * stiffness * reach))
    )
    return np.minimum((yield_force - overhang_force) / force_per_depth, elastic)


def block_moment(fc: Values, width: Values, depth: Values, d: Values) -> Values:
    """Moment about the steel of a stress block of this width and depth."""
    return BLOCK_STRESS * fc * width * depth * (d - depth / 2)
