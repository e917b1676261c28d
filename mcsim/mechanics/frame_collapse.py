"""Exact rigid-plastic collapse of a regular plane frame under lateral forces, with hinges at member ends.

A mechanism is a drift for each storey and a rotation for each joint. Its plastic work is a weighted sum of
absolute differences of those numbers (and of zero, for the ground and the level beams), and the external work
is linear in the drifts. Cutting a mechanism at every level of rotation therefore splits both works exactly
into those of mechanisms whose drifts and rotations are all 0 or 1, and one of these is at least as weak as
the whole. Swaying storeys parted by a still one split in the same way. So the least load over all mechanisms
is found among the n(n + 1)/2 runs of adjacent storeys, each joint turning or not, whichever takes less work.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Array


class Strengths(NamedTuple):
    """Plastic moments, zero or more, each shaped (storey, column line, sample), from the ground up."""

    beams: Array  # sum over the beam ends that meet the column line at the top of the storey
    heads: Array
    feet: Array


@cache
def sway_mechanisms(storeys: int) -> tuple[tuple[int, int], ...]:
    """(lowest, highest) swaying storey, counted from 1: single storeys first, the global mechanism last."""
    spans = range(storeys)
    return tuple((lowest, lowest + span) for span in spans for lowest in range(1, storeys - span + 1))


def at_joints(bays: Array) -> Array:
    """Add up a quantity of the beams, shaped (floor, bay, ...), at the joints at their two ends."""
    joints = np.zeros((bays.shape[0], bays.shape[1] + 1, *bays.shape[2:]))
    joints[:, :-1] += bays
    joints[:, 1:] += bays
    return joints


def collapse_loads(strengths: Strengths, storey_moments: Array) -> Array:
    """Load factor of each of `sway_mechanisms`, shaped (mechanism, sample).

    `storey_moments` is each storey's shear times its height at a load factor of 1; all must be above zero.
    """
    beams, heads, feet = strengths
    above = np.concatenate([feet[1:], np.zeros_like(feet[:1])])
    # Work at a floor, by whether the storey above it, the one below it, or both sway.
    only_above = np.minimum(feet[1:], beams[:-1] + heads[:-1]).sum(axis=1)
    only_below = np.minimum(heads, beams + above).sum(axis=1)
    both = np.minimum(beams[:-1], heads[:-1] + feet[1:]).sum(axis=1)

    work = np.concatenate([feet[:1].sum(axis=1), only_above])  # of each run, short of its top floor
    external = storey_moments
    loads = []
    for span in range(len(storey_moments)):
        loads.append((work + only_below[span:]) / external[:, None])
        work = work[:-1] + both[span:]
        external = external[:-1] + storey_moments[span + 1 :]
    return np.concatenate(loads)


def joint_ratios(strengths: Strengths) -> Array:
    """Columns over beams at each joint below the roof, shaped (floor, column line, sample)."""
    return (strengths.heads[:-1] + strengths.feet[1:]) / strengths.beams[:-1]


def floor_ratios(strengths: Strengths) -> Array:
    """Columns over beams, each summed along a floor below the roof, shaped (floor, sample)."""
    return (strengths.heads[:-1] + strengths.feet[1:]).sum(axis=1) / strengths.beams[:-1].sum(axis=1)
