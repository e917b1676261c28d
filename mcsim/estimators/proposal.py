"""Build an importance sampling density, and test it against fresh searches until they find nothing new."""

import math
from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from mcsim.arrays import Array
from mcsim.estimators import scouts
from mcsim.estimators.design_point import SearchFailed, search
from mcsim.estimators.evaluator import Evaluator, OutOfBudget
from mcsim.estimators.fitting import effective_size, find_regions, fit_region, tempered
from mcsim.estimators.mixture import Mixture, Region

_MAX_REGIONS = 400
_MAX_MISSES = 6
_POPULATION_NUMBERS = 1_200_000
_TRUSTED_HITS = 25  # effective failures behind a first estimate of Pf and of the weights' variance


class Proposal:
    """A mixture with what is known of it. `mixture` is None while no failure has been found."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator, target_cov: float) -> None:
        self._evaluator, self._rng, self._target_cov = evaluator, rng, target_cov
        self.mixture: Mixture | None = None
        self.pf = 0.0  # rough
        self.relative_variance = math.inf  # of one sample's score
        self.checked = False  # whether the last search of each kind found nothing new
        self.missed = 0.0  # probability that the last search found outside the mixture
        self._largest = max(_POPULATION_NUMBERS // evaluator.dimension, 300)
        wanted = min(max(evaluator.affordable(0.25), 300), max(2000, min(40 / target_cov, 2500)))
        self.size = int(max(min(wanted, self._largest, evaluator.remaining / 30), 50))
        self.least_samples = min(max(2 * self.size, 500), 4000)

    @property
    def samples_needed(self) -> float:
        return max(self.relative_variance / self._target_cov**2, self.least_samples)

    def build(self) -> None:
        """Search and adapt until the searches agree or the evaluator's limit is reached."""
        with suppress(OutOfBudget):
            self._start_at_design_point()
            size, clean, misses = self.size, 0, 0
            while clean < 2 and misses < _MAX_MISSES:
                scout = (scouts.shrink_scatter, scouts.follow_margin)[(clean + misses) % 2]
                floor = min(scouts.FLOOR, 1e-3 * self.pf) if self.pf < scouts.FLOOR else 1e-4 * self.pf
                if self._absorb(scout(self._evaluator, self._rng, size, max(floor, scouts.FLOOR)), size):
                    misses += 1
                    clean, turn = 0, misses
                    size = min(size * 2, self._largest) if turn > 1 else size
                else:
                    clean += 1
                    self.missed = 0.0
            self._probe_axes()
            self.checked = clean == 2

    def add(self, regions: list[Region], mass: float) -> None:
        """Take in regions that hold about this much probability, and adapt to them."""
        masses = np.full(len(regions), max(mass, 0.3 * self.pf, 1e-300) / len(regions))
        if self.mixture:
            regions, masses = self.mixture.regions + regions, np.concatenate([self.mixture.masses, masses])
        self.mixture = Mixture(regions[:_MAX_REGIONS], masses[:_MAX_REGIONS])
        self._adapt()

    def _start_at_design_point(self) -> None:
        """Where the margin is smooth, a gradient search gives a first region almost for nothing."""
        limit = self._evaluator.limit
        allowance = max(5 * self.size, min(12 * self._evaluator.dimension, self._evaluator.remaining // 4))
        self._evaluator.limit = min(limit, self._evaluator.spent + allowance)
        try:
            found = search(self._evaluator, np.zeros(self._evaluator.dimension), iterations=15, rough=True)
        except (SearchFailed, OutOfBudget):
            return
        finally:
            self._evaluator.limit = limit
        if 0 < found.beta < 30:
            depth, variance = 1 / (found.beta + 1), min(2 / (found.beta**2 + 3), 1.0)
            region = Region((found.beta + depth) * found.alpha, found.alpha[:, None], np.array([variance]))
            self.add([region], 0.0)

    def _uncovered(self, points: Array) -> np.ndarray:
        """The points where a single sample would move the estimate by more than half its standard error."""
        if not (self.mixture and self.pf):
            return np.ones(points.shape[1], dtype=bool)
        heavy = 0.5 * self.pf * math.sqrt(self.samples_needed * max(self.relative_variance, 1))
        return self.mixture.log_weights(points) > math.log(heavy)

    def _absorb(self, find: scouts.Find | None, size: int) -> bool:
        """Cover what a search found; False if there was no need."""
        if find is None:
            return False
        uncovered = self._uncovered(find.points)
        self.missed = find.probability * float(uncovered.mean())
        if self.pf and self.missed < 0.2 * min(self._target_cov, 0.05) * self.pf:
            if math.isfinite(self.relative_variance) or not self.missed:
                return False
        regions = find_regions(find.points[:, uncovered], self._evaluator, self._rng, 4 * size)
        self.add(regions, self.missed)
        return True

    def _probe_axes(self) -> None:
        """Find inputs that cause failure on their own, which among hundreds the other searches can lose."""
        dimension = self._evaluator.dimension
        if not self.pf or 2 * dimension > max(self._evaluator.remaining // 4, 20):
            return
        radius = -float(ndtri(0.1 * self._target_cov * self.pf / math.sqrt(dimension)))
        points = scouts.probe_rays(self._evaluator, scouts.axis_directions(dimension), radius)
        points = points[:, self._uncovered(points)]
        if points.shape[1]:
            self.add([Region.around(point) for point in points.T], 0.0)

    def _adapt(self) -> None:
        """Cross-entropy rounds: draw from the mixture, and refit each region to its weighted failures."""
        previous = math.inf
        for turn in range(8):
            hits = self._adapt_once(prune=turn > 0)
            variance = self.relative_variance
            if hits >= _TRUSTED_HITS and (variance < 2.5 or variance > 0.7 * previous):
                return
            previous = variance if hits >= _TRUSTED_HITS else math.inf

    def _adapt_once(self, prune: bool) -> float:
        assert self.mixture
        mixture, dimension = self.mixture, self._evaluator.dimension
        per_region = min(100 + 15 * dimension, 2 * self.size)
        count = min(max(self.size, per_region * len(mixture.regions)), 10 * self.size, 2 * self._largest)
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
            if np.count_nonzero(own) < 12:
                regions.append(mixture.regions[index])
                continue
            flattened = tempered(logs[own], 20 + dimension)
            regions.append(fit_region(points[:, own], flattened, effective_size(flattened)))
        self.mixture = Mixture(*_without_twins(regions, masses[kept]))
        return hits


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
