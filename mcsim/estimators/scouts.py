"""Three searches for failure, each blind where another sees."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mcsim.arrays import Array
from mcsim.estimators.evaluator import Evaluator
from mcsim.estimators.splitting import Splitter

_LOG_WIDEST = math.log(8.0)
FLOOR = 1e-24  # the searches go no deeper than this probability


@dataclass(frozen=True)
class Find:
    """Failed points, spread roughly as failures are, and a rough value of the probability they stand for."""

    points: Array
    probability: float


def follow_margin(evaluator: Evaluator, rng: np.random.Generator, size: int, floor: float) -> Find | None:
    """Follow falling margins. This works in any dimension, but is blind on a plateau or behind a steep branch."""
    splitter = Splitter(evaluator, evaluator.dimension, rng)
    population = splitter.descend(splitter.start(size), size, floor)
    if not population.failed.any():
        return None
    population = splitter.settle(population, size)
    return Find(population.points, population.probability)


def shrink_scatter(evaluator: Evaluator, rng: np.random.Generator, size: int, floor: float) -> Find | None:
    """Scatter up to eight times too widely, keep what fails, and narrow the scatter back to its true width.

    Only the margin's sign is used, so its scale, jumps and plateaus don't matter. The width is one more
    random variable, and serves as the score of the points that fail.
    """
    narrow = min(0.04, 0.3 / math.sqrt(evaluator.dimension))

    def widths(points: Array) -> Array:
        return _LOG_WIDEST * ndtr(points[0])

    def score(points: Array) -> Array:
        logs = widths(points)
        return np.where(evaluator.fails(points[1:] * np.exp(logs)), logs - narrow, np.inf)

    splitter = Splitter(score, evaluator.dimension + 1, rng)
    first = splitter.start(max(min(4 * size, 2 * evaluator.batch), size))
    population = splitter.descend(first, size, floor * narrow / _LOG_WIDEST)
    if population.failed.any():
        population = splitter.settle(population, size)
        probability = population.probability * _LOG_WIDEST / narrow
    elif np.isfinite(population.scores).all():
        probability = 0.0  # failures, but further out than the floor
    else:
        return None
    return Find(population.points[1:] * np.exp(widths(population.points)), probability)


def probe_rays(evaluator: Evaluator, directions: Array, radius: float, safe: bool = True) -> Array:
    """The first point found, to within 2 %, on each ray that is across the boundary at `radius`.

    `safe` says on which side the origin lies.
    """
    directions = directions[:, evaluator.fails(radius * directions) == safe]
    near, far = np.zeros(directions.shape[1]), np.full(directions.shape[1], radius)
    for _ in range(6):
        middle = 0.5 * (near + far)
        across = evaluator.fails(middle * directions) == safe
        near, far = np.where(across, near, middle), np.where(across, middle, far)
    return far * directions


def axis_directions(dimension: int) -> Array:
    return np.hstack([np.eye(dimension), -np.eye(dimension)])
