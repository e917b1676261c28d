"""A small version of benchmarks/interval_coverage.py."""

import numpy as np
import pytest
from scipy.special import bdtr

from mcsim.estimators import auto, importance, subset
from mcsim.estimators.contract import Effort
from tests.estimators.shapes import SHAPES

NAMES = ["rp25", "cliff", "plateau", "island", "two tails", "behind a steep branch"]


@pytest.mark.parametrize(
    ("method", "target_cov", "seeds"), [(auto, 0.05, 20), (importance, 0.1, 12), (subset, 0.25, 12)]
)
def test_intervals_cover_the_truth(method, target_cov, seeds):
    covered, errors = [], []
    for number, name in enumerate(NAMES):
        shape = SHAPES[name]
        for seed in range(seeds):
            estimate = method.estimate(
                shape.problem(cost=3e-3), Effort(100 * number + seed, 10**6, target_cov)
            )
            covered.append(estimate.pf_low <= shape.pf <= estimate.pf_high)
            errors.append(np.log(estimate.pf / shape.pf) / estimate.pf_cov)
    assert bdtr(sum(covered), len(covered), 0.95) > 0.002
    assert 0.7 < np.std(errors) < 1.3  # the stated error is neither too small nor padded
