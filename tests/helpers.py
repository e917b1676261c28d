"""Small builders shared by the tests."""

import math

import numpy as np


def normal(mean=0, std=1, **more):
    return {"dist": "normal", "mean": mean, "std": std, **more}


def margin_study(expression, inputs, **analysis):
    return {"inputs": inputs, "limit_states": {"g": expression}, "analysis": {"seed": 1, **analysis}}


def assert_estimates(result, truth):
    """Within four standard errors: a seeded test fails by chance once in 16,000 changes of the streams."""
    pf, cov = result.pf.item(), result.pf_cov.item()
    assert math.isfinite(cov)
    assert abs(pf - truth) <= 4 * cov * pf, (pf, truth, cov)


def assert_same_numbers(first, second):
    assert set(first.variables) == set(second.variables)
    for name in first.variables:
        np.testing.assert_array_equal(first[name].values, second[name].values, err_msg=name)
