import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from mcsim.calibration.factors import lognormal_beta, lognormal_factors, normal_reduction_factor
from mcsim.errors import StudyError

scatters = st.tuples(st.floats(0.5, 2), st.floats(0.01, 0.6))


def lognormal(mean, cov):
    distribution = stats.lognorm(np.sqrt(np.log(1 + cov**2)), scale=mean / np.sqrt(1 + cov**2))
    assert (distribution.mean(), distribution.std()) == pytest.approx((mean, mean * cov))
    return distribution


def test_section_pc_with_m_b_and_q_u1():
    assert lognormal_factors(2, (1.34, 0.165), (1.17, 0.117)) == pytest.approx(
        (1.0122, 1.3303, 1.3142), abs=5e-5
    )


@pytest.mark.parametrize("beta", [-1, 2, 4.5])
def test_the_ratio_gives_beta_by_quadrature(beta):
    ratio = lognormal_factors(beta, (1.09, 0.13), (1.37, 0.168)).ratio
    resistance, demand = lognormal(1.09 * ratio, 0.13), lognormal(1.37, 0.168)
    pf, _ = integrate.quad(lambda s: resistance.cdf(s) * demand.pdf(s), 0.3, 8, epsabs=1e-13)
    assert stats.norm.isf(pf) == pytest.approx(beta, abs=1e-5)


def test_correlated_factors_give_beta_by_simulation():
    ratio = lognormal_factors(1.5, (1.3, 0.2), (1.1, 0.1), correlation=0.6).ratio
    u = stats.norm.cdf(np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 100_000))
    failed = lognormal(1.3 * ratio, 0.2).ppf(u[:, 0]) < lognormal(1.1, 0.1).ppf(u[:, 1])
    assert failed.mean() == pytest.approx(stats.norm.sf(1.5), abs=4 * failed.std() / 100_000**0.5)


@given(st.floats(-3, 8), scatters, scatters, st.floats(-1, 0.95))
def test_beta_inverts_the_factors(beta, resistance, demand, correlation):
    ratio = lognormal_factors(beta, resistance, demand, correlation).ratio
    assert lognormal_beta(ratio, resistance, demand, correlation) == pytest.approx(beta, abs=1e-8)


def test_normal_reduction_factor():
    assert list(normal_reduction_factor([1, 2, 3], 0.05)) == pytest.approx([0.95, 0.9, 0.85])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((0, 0.1), (1, 0.1)), "bias of the resistance"),
        (((1, 0.1), (1, -0.1)), "COV of the demand"),
        (((1, 0), (1, 0)), "no scatter"),
        (((1, 0.1), (1, 0.1), 1.5), "correlation"),
    ],
)
def test_impossible_statistics_are_refused(arguments, message):
    with pytest.raises(StudyError, match=message):
        lognormal_factors(2, *arguments)
