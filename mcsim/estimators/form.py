"""The first-order reliability method: the failure surface as its tangent plane at the design point."""

from mcsim.estimators.approximation import approximate
from mcsim.estimators.contract import Effort, Estimate, Problem


def estimate(problem: Problem, effort: Effort) -> Estimate:
    return approximate(problem, effort, second_order=False)
