"""What FORM and SORM share: a design point that has been checked, and a result that admits its doubts."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from mcsim.arrays import Array
from mcsim.estimators.contract import Effort, Estimate, Problem, Status
from mcsim.estimators.design_point import DesignPoint, SearchFailed, curvatures, search
from mcsim.estimators.evaluator import REACH, Evaluator, OutOfBudget
from mcsim.estimators.scouts import axis_directions, probe_rays

_SADDLE = -0.02  # 1 + beta * curvature is below this at a saddle, and not by rounding
_ADVICE = 'Use method = "auto".'


@dataclass
class _Findings:
    nearest: DesignPoint
    curvatures: Array | None = None
    rivals: list[float] = field(default_factory=list)  # distances of other parts of the surface
    invalid: list[float] = field(default_factory=list)  # distances of regions that give no number


def approximate(problem: Problem, effort: Effort, second_order: bool) -> Estimate:
    method = "sorm" if second_order else "form"
    evaluator = Evaluator(problem, effort.budget)
    try:
        findings = _examine(evaluator, np.random.default_rng(effort.seed), second_order)
    except (SearchFailed, OutOfBudget) as failure:
        cause = str(failure) or f"it needs more than the budget of {effort.budget:,} evaluations"
        note = f"The search for the design point failed: {cause}. {_ADVICE}"
        nan = math.nan
        return Estimate(method, Status.NOT_CONVERGED, nan, nan, nan, nan, evaluator.spent, notes=(note,))
    found = findings.nearest
    curved = found.beta if findings.curvatures is None else paraboloid_index(found.beta, findings.curvatures)
    beta = curved if second_order else found.beta
    status, notes = _doubts(findings, beta, curved)
    order = "second" if second_order else "first"
    return Estimate(
        method,
        status,
        float(ndtr(-beta)),
        math.nan,
        math.nan,
        math.nan,
        evaluator.spent,
        importance=found.alpha**2,
        design_point=found.point,
        alpha=found.alpha,
        beta=beta,
        notes=(f"{method.upper()} is a {order}-order approximation and has no interval.", *notes),
    )


def paraboloid_index(beta: float, kappa: Array) -> float:
    """The reliability index of the region u_n > beta + sum(kappa * u^2) / 2, exact for any curvatures.

    This inverts the moment generating function along a line through its saddle point. Breitung's formula
    is the limit for large beta, and breaks down as beta * kappa nears -1.
    """
    if not np.any(np.abs(kappa) > 1e-9):
        return beta
    if beta + 0.5 * kappa.sum() < 0:  # integrate the smaller side
        return -paraboloid_index(-beta, -kappa)

    def exponent(t: np.ndarray) -> np.ndarray:
        return 0.5 * t**2 - beta * t - np.log(t) - 0.5 * sum(np.log(1 + value * t) for value in kappa)

    pole = -1 / kappa.min() if kappa.min() < 0 else math.inf
    line = min(pole, abs(beta) + 10 + math.sqrt(len(kappa))) * np.linspace(0.002, 0.98, 500)
    saddle = line[exponent(line).argmin()]
    step = max(min(saddle, pole - saddle, 1.0) / 6, 2e-4)
    logs = exponent(saddle + 1j * np.arange(0, 9, step))
    heights = np.exp(logs - logs[0]).real
    return -float(ndtri_exp(logs[0].real + math.log((heights.sum() - 0.5) * step / math.pi)))


def _examine(evaluator: Evaluator, rng: np.random.Generator, second_order: bool) -> _Findings:
    """Search from the origin, then from wherever else the surface shows itself, and keep the nearest point."""
    dimension = evaluator.dimension
    safe = not evaluator.fails(np.zeros((dimension, 1)))[0]
    first = search(evaluator, np.zeros(dimension))
    curved = second_order or dimension**2 < min(max(evaluator.affordable(1.0), 200), evaluator.remaining / 2)
    points, kappa = [first], None
    if first.in_reach and dimension > 1:
        asides = rng.standard_normal((dimension, 1)) / math.sqrt(dimension)
        if curved:
            kappa, directions = curvatures(evaluator, first)
            asides = directions[:, 1 + first.beta * kappa < _SADDLE][:, :1]
        for aside in (*asides.T, *-asides.T):  # the search slides off a saddle once it is pushed
            with suppress(SearchFailed):
                points.append(search(evaluator, first.point + aside))
        if _is_saddle(first, kappa) and len(points) > 1:
            del points[0]
    strays = _look_around(evaluator, rng, points, safe)
    points = _distinct(points)
    nearest = points[0]
    if abs(nearest.beta) > 1e-6 and (nearest.beta > 0) != safe:
        raise SearchFailed("it ended on the far side of a region")
    if any(distance < 0.97 * abs(nearest.beta) for distance, _ in strays):
        raise SearchFailed(
            "a jump, or a region where the margin is not a number, lies nearer than its result"
        )
    if nearest is not first:
        kappa = curvatures(evaluator, nearest)[0] if curved and nearest.in_reach else None
    if _is_saddle(nearest, kappa):
        raise SearchFailed("it ended on a saddle, with nearer points of the surface to either side")
    rivals = [abs(point.beta) for point in points[1:]] + [distance for distance, nan in strays if not nan]
    return _Findings(nearest, kappa, rivals, [distance for distance, nan in strays if nan])


def _is_saddle(found: DesignPoint, kappa: Array | None) -> bool:
    return kappa is not None and bool(np.any(1 + found.beta * kappa < _SADDLE))


def _distinct(points: list[DesignPoint]) -> list[DesignPoint]:
    """Nearest first, and each once."""
    kept: list[DesignPoint] = []
    for point in sorted(points, key=lambda point: round(abs(point.beta), 4)):
        if all(np.linalg.norm(point.point - other.point) > 0.3 for other in kept):
            kept.append(point)
    return kept


def _look_around(
    evaluator: Evaluator, rng: np.random.Generator, points: list[DesignPoint], safe: bool
) -> list[tuple[float, bool]]:
    """Probe for parts of the surface that `points` don't explain, and add their design points.

    Returns the distance of each part that has none, and whether the margin there is NaN.
    """
    dimension, distance = evaluator.dimension, min(abs(point.beta) for point in points)
    radius = min(-float(ndtri_exp(log_ndtr(-min(distance, REACH)) - 5)) + 0.5, REACH - 1)
    scattered = rng.standard_normal(
        (dimension, min(evaluator.affordable(0.01), 1000, evaluator.remaining // 30))
    )
    own = points[0].alpha[:, None]
    directions = np.hstack(
        [own, -own, axis_directions(dimension), scattered / np.linalg.norm(scattered, axis=0)]
    )
    crossings = probe_rays(evaluator, directions, radius, safe)
    crossings = crossings[:, np.argsort(np.linalg.norm(crossings, axis=0))]
    strays = []
    explained = [point.point for point in points]
    for _ in range(4):
        for point in explained:
            crossings = crossings[:, point @ crossings < 0.9 * point @ point]
        if not crossings.shape[1]:
            break
        start, crossings = crossings[:, 0], crossings[:, 1:]
        explained = [start]
        try:
            found = search(evaluator, start, iterations=30)
            if abs(found.beta) > np.linalg.norm(start) + 0.01 or (found.beta > 0) != safe:
                raise SearchFailed
            points.append(found)
            explained.append(found.point)
        except SearchFailed:
            strays.append((float(np.linalg.norm(start)), bool(np.isnan(evaluator(start[:, None])[0]))))
    return strays


def _doubts(findings: _Findings, beta: float, curved: float) -> tuple[Status, list[str]]:
    """The status, and a sentence for each sign that the approximation is poor."""
    status, notes = Status.OK, []
    own = float(log_ndtr(-abs(findings.nearest.beta)))

    def relative(distances: list[float]) -> float:
        return sum(math.exp(min(log_ndtr(-distance) - own, 0.0)) for distance in distances)

    if not findings.nearest.in_reach:
        notes.append("The margin keeps its sign for 36 standard deviations; beta is extrapolated from there.")
    side = -1 if curved >= 0 else 1
    error = abs(float(log_ndtr(side * curved) - log_ndtr(side * beta)))
    if error > math.log(1.5):
        notes.append(f"The failure surface is strongly curved: SORM gives beta = {curved:.3f}. {_ADVICE}")
    if relative(findings.rivals) > 0.01:
        notes.append(
            f"There is another design point, at a distance of {min(findings.rivals):.3f}, "
            f"and its region is left out. {_ADVICE}"
        )
    if error > math.log(3) or relative(findings.rivals) > 0.1:
        status = Status.PRECISION_NOT_MET
    if relative(findings.invalid) > 0.01:
        notes.append(
            f"The margin is not a number beyond a distance of {min(findings.invalid):.2f}, "
            f"and that region is left out. {_ADVICE}"
        )
        status = Status.INVALID_SAMPLES
    return status, notes
