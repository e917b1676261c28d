"""The second-order reliability method: the failure surface as a paraboloid at the design point."""

from mcsim.estimators.approximation import approximate
from mcsim.estimators.contract import Effort, Estimate, Problem


def estimate(problem: Problem, effort: Effort) -> Estimate:
    return approximate(problem, effort, second_order=True)
