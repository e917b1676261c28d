"""Partial factors in closed form. Every argument may be an array.

The lognormal factors are equations 7, 8, 13 and 14 of Deguchi and Nakatsuka's paper on forming a global
yield mechanism in PC frames. It prints the demand factor with a minus sign in the exponent; the plus sign
used here is the one that gives its tables.
"""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Values
from mcsim.errors import StudyError


class Scatter(NamedTuple):
    """Statistics of a quantity relative to its nominal value."""

    bias: Values  # mean / nominal
    cov: Values


class Factors(NamedTuple):
    """A design with `phi * R_n >= gamma * S_n`, or `R_n / S_n >= ratio`, reaches the target beta."""

    phi: Values
    gamma: Values
    ratio: Values


def lognormal_factors(
    beta: Values, resistance: tuple[Values, Values], demand: tuple[Values, Values], correlation: Values = 0.0
) -> Factors:
    """The factors that give `beta` exactly for a lognormal resistance and demand, each as (bias, cov).

    `correlation` is that of their logarithms.
    """
    median_r, sigma_r = _median_and_log_std(Scatter(*resistance), "resistance")
    median_s, sigma_s = _median_and_log_std(Scatter(*demand), "demand")
    sigma = _margin_log_std(sigma_r, sigma_s, correlation)
    alpha_r = (sigma_r - correlation * sigma_s) / sigma
    alpha_s = (sigma_s - correlation * sigma_r) / sigma
    phi = median_r * np.exp(-alpha_r * np.asarray(beta) * sigma_r)
    gamma = median_s * np.exp(alpha_s * np.asarray(beta) * sigma_s)
    return Factors(phi, gamma, gamma / phi)


def lognormal_beta(
    ratio: Values, resistance: tuple[Values, Values], demand: tuple[Values, Values], correlation: Values = 0.0
) -> Values:
    """The beta of a design with `R_n / S_n = ratio`: the inverse of `lognormal_factors`."""
    _require(np.greater(ratio, 0), "the ratio of nominal resistance to demand must be above zero")
    median_r, sigma_r = _median_and_log_std(Scatter(*resistance), "resistance")
    median_s, sigma_s = _median_and_log_std(Scatter(*demand), "demand")
    return np.log(np.asarray(ratio) * median_r / median_s) / _margin_log_std(sigma_r, sigma_s, correlation)


def normal_reduction_factor(n: Values, cov: Values) -> Values:
    """phi = 1 - n V: n standard deviations below the mean of a normal strength (Yamanaka and Fujii)."""
    _require(np.greater_equal(cov, 0), "a COV must be zero or more")
    return 1 - np.multiply(n, cov)


def _median_and_log_std(scatter: Scatter, name: str) -> tuple[Values, Values]:
    _require(np.greater(scatter.bias, 0), f"the bias of the {name} must be above zero")
    _require(np.greater_equal(scatter.cov, 0), f"the COV of the {name} must be zero or more")
    log_variance = np.log1p(np.square(scatter.cov))
    return np.asarray(scatter.bias) * np.exp(-log_variance / 2), np.sqrt(log_variance)


def _margin_log_std(sigma_r: Values, sigma_s: Values, correlation: Values) -> Values:
    _require(np.abs(correlation) <= 1, "a correlation must lie between -1 and 1")
    variance = (sigma_r - sigma_s) ** 2 + 2 * (1 - correlation) * sigma_r * sigma_s
    _require(variance > 0, "resistance over demand has no scatter, so no factor gives a finite beta")
    return np.sqrt(variance)


def _require(holds: Values, message: str) -> None:
    if not np.all(holds):
        raise StudyError(message)
