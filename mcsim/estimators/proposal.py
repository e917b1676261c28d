"""Build an importance sampling density, and test it against fresh searches until they find nothing new."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.special import ndtri

from mcsim.arrays import Array
from mcsim.estimators import scouts
from mcsim.estimators.design_point import SearchFailed, search
from mcsim.estimators.evaluator import Evaluator, Mask
from mcsim.estimators.fitting import effective_size, find_regions, fit_region, tempered
from mcsim.estimators.mixture import Mixture, Region

_MAX_REGIONS = 400
_MAX_SEARCHES = 12
_LEAST_FOR_FIT = 12
_POOR_VARIANCE = 50  # a poorer mixture than this is not excused more gaps for it
_POPULATION_NUMBERS = 1_200_000
_TRUSTED_HITS = 25  # effective failures behind a first estimate of Pf and of the weights' variance


class Proposal:
    """A mixture with what is known of it. `mixture` is None while no failure has been found."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator, target_cov: float) -> None:
        self._evaluator, self._rng, self._target_cov = evaluator, rng, target_cov
        self.mixture: Mixture | None = None
        self.pf = 0.0  # rough
        self.relative_variance = math.inf  # of one sample's score
        self.best_variance = math.inf  # its lowest sound estimate since regions were last added
        self.searches = 0
        self.checked = False  # whether the last search of each kind found nothing new
        self.scattered: list[scouts.Find] = []  # a few points of each search that ignored the margin's size
        self._probed = False
        self._caution = 1.0  # more samples, where the weights have a long tail that no region mends
        self._refits = 2
        self._largest = max(_POPULATION_NUMBERS // evaluator.dimension, 300)
        wanted = min(max(evaluator.affordable(0.25), 300), max(2000, min(40 / target_cov, 2500)))
        self.size = int(max(min(wanted, self._largest, evaluator.remaining / 40), 50))

    def build(self, give_up: Callable[[], bool]) -> None:
        """Search and adapt until the searches find nothing new, or `give_up` says so."""
        size = self.size
        self._start_at_design_point()
        while self.searches < _MAX_SEARCHES and not give_up():
            self.searches += 1
            self._probe_axes()
            if self._finds_more_by_scatter(size) or self._has_lost_a_find(size):
                continue
            if not self._absorb(scouts.follow_margin(self._evaluator, self._rng, size, self._floor), size):
                self.checked = True
                return
            size = min(size * 3 // 2, 3 * self.size, self._largest)

    def _finds_more_by_scatter(self, size: int) -> bool:
        scatter = partial(scouts.shrink_scatter, self._evaluator, self._rng, size)
        find = scatter(self._floor, self._in_shadow)
        if find.probability:
            few = find.points[:, :: max(find.points.shape[1] // 200, 1)].copy()
            self.scattered.append(scouts.Find(few, find.probability, few[:, :0]))
        if self._absorb(find, size):
            return True
        if self.mixture and self.mixture.surrounds_origin:  # such a region casts no shadow
            return self._absorb(scatter(self._floor, self._is_covered, gentle=True), size)
        return False

    def _has_lost_a_find(self, size: int) -> bool:
        """Cover again what an earlier search found, if adapting has let it slip."""
        for find in self.scattered:
            points = self._uncovered(find.points)
            share = points.shape[1] / find.points.shape[1]
            if share > 0.1 and share * find.probability > 2 * self.tolerance:
                self.add(find_regions(points, self._evaluator, self._rng, size), share * find.probability)
                return True
        return False

    def add(self, regions: list[Region], mass: float) -> None:
        """Take in regions that hold about this much probability, and adapt to them."""
        masses = np.full(len(regions), max(mass, 0.3 * self.pf, 1e-300) / len(regions))
        if self.mixture:
            regions, masses = self.mixture.regions + regions, np.concatenate([self.mixture.masses, masses])
        self.mixture = Mixture(regions[:_MAX_REGIONS], masses[:_MAX_REGIONS])
        self._adapt()

    def _start_at_design_point(self) -> None:
        """Where the margin is smooth, a gradient search gives a first region almost for nothing."""
        evaluator, found = self._evaluator, None
        allowance = max(5 * self.size, min(12 * evaluator.dimension, evaluator.remaining // 4))
        with evaluator.allowing(allowance), suppress(SearchFailed):
            found = search(evaluator, np.zeros(evaluator.dimension), iterations=15, rough=True)
        if found and 0 < found.beta < 30:
            depth, variance = 1 / (found.beta + 1), min(2 / (found.beta**2 + 3), 1.0)
            region = Region((found.beta + depth) * found.alpha, found.alpha[:, None], np.array([variance]))
            self.add([region], 0.0)

    @property
    def tolerance(self) -> float:
        """The probability that may be left uncovered: a fifth of the standard error."""
        return 0.2 * min(self._target_cov, 0.05) * self.pf

    @property
    def _floor(self) -> float:
        """The probability below which a search has nothing of interest to find."""
        return 0.1 * self.tolerance or scouts.FLOOR

    @property
    def least_samples(self) -> int:
        """The number of samples that the checks assume will be drawn."""
        variance = min(self.relative_variance, _POOR_VARIANCE)
        return int(
            self._caution * max(0.7 * variance / self._target_cov**2, min(max(2 * self.size, 500), 4000))
        )

    @property
    def _log_heavy(self) -> float:
        """The weight at which one sample would move the estimate by half its standard error."""
        variance = min(max(self.relative_variance, 1), _POOR_VARIANCE)
        return math.log(0.5 * self.pf * math.sqrt(variance * self.least_samples * self._caution))

    def _in_shadow(self, points: Array) -> Mask:
        if not (self.mixture and self.pf):
            return np.zeros(points.shape[1], dtype=bool)
        return self.mixture.shadow_weights(points) < self._log_heavy - 0.5

    def _is_covered(self, points: Array) -> Mask:
        if not (self.mixture and self.pf):
            return np.zeros(points.shape[1], dtype=bool)
        return self.mixture.log_weights(points) < self._log_heavy

    def _uncovered(self, points: Array) -> Array:
        return points[:, ~self._is_covered(points)]

    def _absorb(self, find: scouts.Find, size: int) -> bool:
        """Cover what a search found; False if that changed nothing of importance."""
        points = self._uncovered(find.points)
        missed = find.probability * points.shape[1] / max(find.points.shape[1], 1)
        if points.size and missed >= self.tolerance:
            if points.shape[1] < 0.1 * size and self._evaluator.remaining > 4 * self.least_samples:
                self._caution *= 1.5
            self.add(find_regions(points, self._evaluator, self._rng, 4 * size), missed)
            return True
        if self.relative_variance > _POOR_VARIANCE / 2 and find.probability > 0.1 * self.pf and self._refits:
            self._refits -= 1  # nothing is missed, yet the mixture samples poorly
            return self._add_on_trial(find.points, size, find.probability)
        # A search can understate what it found, so sample anything that stands out, and see what it holds.
        if points.shape[1] < 0.2 * size:
            points = self._uncovered(find.sightings)
            points = points[:, np.argsort((points**2).sum(axis=0))[: size // 10]]
        return bool(points.size) and self._add_on_trial(points, size, 0.0)

    def _add_on_trial(self, points: Array, size: int, mass: float) -> bool:
        """Cover the points; True if that has put probability that matters in a new place."""
        old = [region.centre for region in self.mixture.regions] if self.mixture else []
        self.add(find_regions(points, self._evaluator, self._rng, size), mass)
        assert self.mixture
        new = [all(math.dist(region.centre, centre) > 2 for centre in old) for region in self.mixture.regions]
        return bool(self.pf and self.mixture.masses[new].sum() > self.tolerance)

    def _probe_axes(self) -> None:
        """Once Pf is roughly known, find every input that causes failure on its own."""
        dimension = self._evaluator.dimension
        if self._probed or not self.pf or 2 * dimension > max(self._evaluator.remaining // 10, 20):
            return
        self._probed = True
        radius = -float(ndtri(0.1 * self._target_cov * self.pf / math.sqrt(dimension)))
        ends = radius * scouts.axis_directions(dimension)
        points = self._uncovered(
            scouts.first_crossings(self._evaluator, ends[:, self._evaluator.fails(ends)])
        )
        if points.size:
            self.add([Region.around(point) for point in points.T], 0.0)

    def _adapt(self) -> None:
        """Cross-entropy rounds: draw from the mixture, and refit each region to its weighted failures."""
        previous, boost = math.inf, 1
        self.best_variance = math.inf
        for turn in range(8):
            hits = self._adapt_once(boost, prune=turn > 0)
            variance = self.relative_variance
            if hits >= _TRUSTED_HITS / 2:
                self.best_variance = min(self.best_variance, variance)
            if hits >= _TRUSTED_HITS and (variance < 2.5 or variance > 0.7 * previous):
                return
            if not hits and turn:
                return
            previous = variance if hits >= _TRUSTED_HITS else math.inf
            boost = (
                min(2 * boost, 4)
                if hits < 4 * _TRUSTED_HITS and self._evaluator.remaining > 60 * self.size
                else boost
            )

    def _adapt_once(self, boost: int, prune: bool) -> float:
        """Returns the effective number of failures, or zero if there were too few to refit any region."""
        assert self.mixture
        mixture, dimension = self.mixture, self._evaluator.dimension
        per_region = min(100 + 15 * dimension, 2 * self.size)
        count = min(
            boost * max(self.size, per_region * len(mixture.regions)), 10 * self.size, 2 * self._largest
        )
        points, sources = mixture.draw(count, self._rng)
        failed = self._evaluator.fails(points)
        points, sources = points[:, failed], sources[failed]
        logs = mixture.log_weights(points)
        weights = np.exp(logs)
        if not weights.any():
            self.pf, self.relative_variance = 0.0, math.inf
            return 0.0
        hits = effective_size(weights)
        self.pf, self.relative_variance = float(weights.sum()) / count, max(count / hits - 1, 0.1)
        masses = np.bincount(sources, weights, len(mixture.regions) + 1)[:-1] / count
        masses = np.maximum(masses, 1e-12 * self.pf)
        negligible = 0.02 * self._target_cov * masses.sum() / len(masses) if prune else 0.0
        regions, kept = [], np.flatnonzero(masses >= negligible)
        for index in kept:
            own = sources == index
            if np.count_nonzero(own) < _LEAST_FOR_FIT:
                regions.append(mixture.regions[index])
                continue
            flattened = tempered(logs[own], 20 + dimension)
            regions.append(
                fit_region(points[:, own], flattened, effective_size(flattened), mixture.regions[index])
            )
        self.mixture = Mixture(*_without_twins(regions, masses[kept]))
        return hits if len(weights) >= _LEAST_FOR_FIT else 0.0


def _without_twins(regions: list[Region], masses: Array) -> tuple[list[Region], Array]:
    """Merge regions that have come to the same place with about the same spread into the heaviest of them."""
    centres = np.array([region.centre for region in regions])
    volumes = np.array(
        [np.log(r.variances).sum() + (len(r.centre) - len(r.variances)) * math.log(r.rest) for r in regions]
    )
    free = np.ones(len(regions), dtype=bool)
    kept, totals = [], []
    for index in np.argsort(-masses):
        if free[index]:
            near = ((centres - centres[index]) ** 2).sum(axis=1) < 0.5
            twins = free & near & (np.abs(volumes - volumes[index]) < 1.5)
            free &= ~twins
            kept.append(regions[index])
            totals.append(masses[twins].sum())
    return kept, np.array(totals)
