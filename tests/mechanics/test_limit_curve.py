import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim.errors import StudyError
from mcsim.mechanics.limit_curve import assess, bar_energy_to_fracture, limit_curve_margin

# Elastic-plastic, with stiffness 10 and strength 10: out to 5, back to -3, and unloaded.
SWAY, FORCE = np.array([0, 1, 5, 3, -3, -2.0]), np.array([0, 10, 10, -10, -10, 0.0])


def test_one_elastic_plastic_cycle():
    found = assess(SWAY, FORCE, range_capacity=12, energy_capacity=50, gamma=-1)
    assert found == pytest.approx((6, 100, 0.5, 2, 0))


def test_a_history_that_ends_under_load_is_unloaded():
    assert assess([0, 1, 5], [0, 10, 10], 4, 40, -3) == pytest.approx((4, 40, 1, 1, 0))
    assert assess([0.5, 1, 5], [5, 10, 10], 4, 40, -3, stiffness=10) == pytest.approx((4, 40, 1, 1, 0))


def test_an_elastic_history_does_no_damage():
    sway = np.sin(np.linspace(0.3, 20, 500))
    assert assess(sway, 7 * sway, 1, 1, -3.438) == pytest.approx((0, 0, 0, 0, 1), abs=1e-9)


@given(st.floats(0.05, 3), st.floats(-6, -0.2), st.floats(0.01, 3))
def test_the_margin_is_the_share_of_the_way_to_the_curve(dp, gamma, share):
    assert limit_curve_margin(share * dp, share * dp**gamma, gamma) == pytest.approx(1 - share, abs=1e-9)


@given(st.sampled_from([-1, 1]), st.floats(-50, 50), st.integers(1, 9))
def test_direction_offset_and_sampling_do_not_matter(sign, offset, parts):
    fine = np.arange(5 * parts + 1) / parts
    sway, force = (sign * np.interp(fine, np.arange(6), values) for values in (SWAY, FORCE))
    assert assess(sway + offset, force, 12, 50, -1)[:2] == pytest.approx((6, 100))


def test_a_bar_pulled_to_fracture_is_on_its_curve():
    energy = bar_energy_to_fracture(400, 2e5, 0.01, 0.2)
    found = assess([0, 0.002, 0.2], [0, 400, 400 + 2000 * 0.198], 0.2, energy, -1, stiffness=2e5)
    assert found.eT == pytest.approx(1) and found.dp == pytest.approx(1 - 796 / 2e5 / 0.2)


def test_a_laboratory_column(shared):
    test = json.loads((shared / "data/columns/tanaka-park-5.json").read_text())["data"]
    sway, force = np.array(test["disp"]), np.array(test["force"])
    found = assess(sway, force, 100, 5e4, -3.438)
    at_zero = sway[1:][force[1:] * force[:-1] <= 0]
    assert found.plastic_range == pytest.approx(np.ptp(at_zero), abs=2 * np.abs(np.diff(sway)).max())
    assert found.energy == pytest.approx(np.trapezoid(force, sway), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SWAY, FORCE[1:], 1, 1, -1), "equal length"),
        ((SWAY, FORCE * np.nan, 1, 1, -1), "finite"),
        ((SWAY, FORCE, 1, 1, 3.438), "gamma"),
        ((SWAY, -FORCE, 1, 1, -1), "same way"),
        ((FORCE, SWAY, 1, 1, -1, 1.0), "swapped"),
        ((SWAY, 0 * FORCE, 1, 1, -1), "never changes"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(StudyError, match=message):
        assess(*arguments)
