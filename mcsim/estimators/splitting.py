"""Move a population of standard normal points down through nested levels of a score, to below zero."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcsim.arrays import Array

Score = Callable[[Array], Array]

CHAIN_LENGTH = 5  # also the factor by which a level lowers the probability
_ACCEPTANCE = 0.4


@dataclass(frozen=True)
class Level:
    """The points with a score below `score` or a guide below `guide`, and how to move among them."""

    score: float
    guide: float
    step: float  # standard deviation of a move in every coordinate
    redrawn: float  # share of the coordinates that the other kind of move draws afresh


@dataclass(frozen=True)
class Population:
    """Equally weighted points that stand for a set of the given probability."""

    points: Array
    scores: Array  # NaN counts as lowest
    guides: Array
    roots: np.ndarray  # the first-level point that each descends from
    probability: float = 1.0

    @property
    def size(self) -> int:
        return len(self.scores)

    @property
    def failed(self) -> np.ndarray:
        return ~(self.scores >= 0)

    def inside(self, level: Level) -> np.ndarray:
        return ~(self.scores >= level.score) | (self.guides < level.guide)


class Splitter:
    """Subset simulation's levels and Markov chains.

    A level is the union of a set by score and a set by guide. Every level holds all failures, so a guide
    can't bias the result; it keeps points near known failure regions that the score doesn't lead to.
    """

    def __init__(
        self, score: Score, dimension: int, rng: np.random.Generator, guide: Score | None = None
    ) -> None:
        self._score, self._dimension, self._rng = score, dimension, rng
        self._guide = guide or (lambda points: np.zeros(points.shape[1]))
        self._kept = (0.7 if guide else 1.0) / CHAIN_LENGTH
        self.levels: list[Level] = []

    def start(self, size: int) -> Population:
        points = self._rng.standard_normal((self._dimension, size))
        return Population(points, self._score(points), self._guide(points), np.arange(size))

    def descend(self, population: Population, size: int, floor: float) -> Population:
        """Choose levels until failure is common, the score is flat, or the probability is below `floor`."""
        while population.failed.mean() < self._kept and population.probability > floor:
            step, redrawn = (self.levels[-1].step, self.levels[-1].redrawn) if self.levels else (0.7, 0.3)
            score = max(_threshold(population.scores, self._kept), 0.0)
            level = Level(score, _threshold(population.guides, self._kept), step, redrawn)
            if not 0 < population.inside(level).mean() < 0.97:
                break
            population, level = self._advance(population, level, size, tune=True)
            self.levels.append(level)
        return population

    def settle(self, population: Population, size: int) -> Population:
        """A full population of failures, from one that holds at least one."""
        step, redrawn = (self.levels[-1].step, self.levels[-1].redrawn) if self.levels else (0.5, 0.3)
        return self._advance(population, Level(0.0, -math.inf, step, redrawn), size, tune=True)[0]

    def repeat(self, levels: Sequence[Level], size: int) -> Population:
        """Pass through levels fixed beforehand, which makes the probability an unbiased estimate."""
        population = self.start(size)
        for level in levels:
            if not population.inside(level).any():
                break
            population, _ = self._advance(population, level, size, tune=False)
        return population

    def _advance(self, old: Population, level: Level, size: int, tune: bool) -> tuple[Population, Level]:
        survivors = self._rng.permutation(np.flatnonzero(old.inside(level)))
        chains = max(size // CHAIN_LENGTH, 1)
        seeds = np.resize(survivors, chains)
        state = Population(old.points[:, seeds], old.scores[seeds], old.guides[seeds], old.roots[seeds])
        points = np.empty((self._dimension, CHAIN_LENGTH, chains))
        scores, guides = np.empty((2, CHAIN_LENGTH, chains))
        step, redrawn = level.step, level.redrawn
        redraws = (1, 3) if self._dimension > 5 else (2,) if self._dimension > 1 else ()
        for move in range(CHAIN_LENGTH):
            trial = (
                self._redraw(state.points, redrawn) if move in redraws else self._shake(state.points, step)
            )
            proposed = Population(trial, self._score(trial), self._guide(trial), state.roots)
            accepted = proposed.inside(level)
            points[:, move] = np.where(accepted, trial, state.points)
            scores[move] = np.where(accepted, proposed.scores, state.scores)
            guides[move] = np.where(accepted, proposed.guides, state.guides)
            state = Population(points[:, move], scores[move], guides[move], state.roots)
            factor = math.exp(2 * (np.count_nonzero(accepted) / chains - _ACCEPTANCE)) if tune else 1.0
            if move in redraws:
                redrawn = min(max(redrawn * factor, 1 / self._dimension), 0.7)
            else:
                step = min(step * factor, 1.0)
        new = Population(
            points.reshape(self._dimension, -1),
            scores.ravel(),
            guides.ravel(),
            np.tile(state.roots, CHAIN_LENGTH),
            old.probability * len(survivors) / old.size,
        )
        return new, Level(level.score, level.guide, step, redrawn)

    def _shake(self, points: Array, step: float) -> Array:
        """The preconditioned Crank-Nicolson move. Step sizes vary, to suit regions of different widths."""
        steps = np.minimum(step * np.exp(0.5 * self._rng.standard_normal(points.shape[1])), 1.0)
        trial = self._rng.standard_normal(points.shape)
        trial *= steps
        trial += np.sqrt(1 - steps**2) * points
        return trial

    def _redraw(self, points: Array, share: float) -> Array:
        """Draw a run of coordinates afresh, which soon mixes those that hardly matter."""
        dimension, chains = points.shape
        run = np.arange(max(round(share * dimension), 1))[:, None]
        rows = (self._rng.integers(dimension, size=chains) + run) % dimension
        trial = points.copy()
        trial[rows, np.arange(chains)] = self._rng.standard_normal(rows.shape)
        return trial


def _threshold(values: Array, share: float) -> float:
    """A bound with about `share` of the values strictly below it, or as near as ties allow."""
    values = np.where(np.isnan(values), -np.inf, values)
    rank = int(share * len(values))
    bound = float(np.partition(values, rank)[rank])
    if np.count_nonzero(values < bound) < rank / 2 and np.mean(values <= bound) < 0.8:
        return math.nextafter(bound, math.inf)
    return bound
