"""The opening sentence, against closed forms and every status."""

import re

import numpy as np
import pytest
from scipy.special import ndtr

import mcsim
from mcsim.reporting.answer import answer
from mcsim.reporting.cells import governing, thinned

U = {"dist": "normal", "mean": 0, "std": 1}


def run(margin, sweep=None, **analysis):
    study = {"inputs": {"U": U, "a": 2}, "limit_states": {"g": f"({margin}) + 0 * a"}, "analysis": analysis}
    return mcsim.run(study | {"sweep": sweep or {}}, jobs=1)


def calibrate(between, sweep=None, **more):
    goal = {"vary": "a", "between": between, "target_beta": 2} | more
    study = {"inputs": {"U": U, "a": 2, "s": 1}, "limit_states": {"g": "a - s * U"}, "calibrate": goal}
    return mcsim.calibrate(study | {"sweep": sweep or {}, "analysis": {"method": "form"}}, jobs=1)


def test_an_estimate_comes_with_an_interval_that_holds_the_truth():
    result = run("a - U", samples=100_000)
    sentence = answer(result)
    found = re.fullmatch(
        r"The failure probability of g is (\S+) \(95 % interval (\S+) to (\S+)\), "
        r"or beta = \S+ \((\S+) to (\S+)\)\.",
        sentence,
    )
    pf, low, high, beta_low, beta_high = map(float, found.groups())
    assert pf == pytest.approx(ndtr(-2), abs=4 * np.sqrt(0.0228 / 1e5))
    assert low < pf < high
    assert beta_low <= result.beta_low.item() < result.beta_high.item() <= beta_high  # rounded outward


def test_no_failure_is_a_bound():
    sentence = answer(run("6 - U", samples=10_000))
    assert "No failure was seen in g" in sentence
    assert "below 3.69e-04 and beta above 3.37" in sentence


def test_only_failures_is_a_bound_too():
    assert "is above 0.99963" in answer(run("U - 50", samples=10_000))


@pytest.mark.parametrize(
    ("margin", "analysis", "said"),
    [
        ("3 - U", {"method": "form"}, "about 1.35e-03, or beta = 3.00; this is FORM's approximation"),
        ("U**2 + 1", {"method": "form"}, "There is no estimate"),
        ("sqrt(-1 - U**2)", {"samples": 100}, "There is no estimate"),
        ("sqrt(U + 2) - 0.5", {"samples": 10_000}, "samples that gave no number"),
        ("a - U", {"method": "mc", "max_samples": 1000}, "the precision asked for was not reached"),
        ("a - U", {"samples": 200}, "it rests on few failures"),
    ],
)
def test_each_doubt_is_in_the_sentence(margin, analysis, said):
    assert said in answer(run(margin, **analysis))


def test_a_sweep_is_answered_by_its_worst_cell():
    sentence = answer(run("a - U", {"a": [3, 1, 2]}, method="form"))
    assert "Of 3 cases, the highest failure probability found is about 0.159" in sentence
    assert "g where a = 1;" in sentence


def test_a_cell_without_an_estimate_may_be_worse():
    sentence = answer(run("sqrt(a) - U", {"a": [-1, 4]}, samples=1000))
    assert "where a = 4" in sentence
    assert "1 case has no estimate and may be worse" in sentence


def test_a_bound_above_the_highest_estimate_is_mentioned():
    result = run("a - U", {"a": [3, 9]}, samples=10_000)
    assert "only a bound" not in answer(result)
    result["pf_high"][0, 1] = 0.01
    assert "1 case has only a bound, which lies above this" in answer(result)


def test_a_deterministic_study_gives_a_verdict_and_no_probability():
    study = {"inputs": {"a": 1}, "limit_states": {"g": "a - 2.5"}, "sweep": {"a": [1, 2, 3]}}
    assert answer(mcsim.run(study, jobs=1)).endswith("gives no probability: g fails, in 2 of 3 cases.")


def test_without_a_limit_state_the_first_output_is_the_answer():
    study = {"inputs": {"P": "3 kN", "L": "2 m"}, "outputs": {"M": "P * L"}}
    assert answer(mcsim.run(study, jobs=1)).endswith("no failure probability: M is 6 kN m.")


def test_calibration():
    assert answer(calibrate([0.5, 5])) == "For beta = 2 in g, a = 2, by the FORM approximation."
    assert answer(calibrate([0.5, 1])).startswith("No value of a was found")
    partly = answer(calibrate([0.5, 5], {"s": [1, 2, 3]}))
    assert "from 2 to 4 in 2 of the 3 cells" in partly
    assert "not reached within the bracket in 1 of 3 cells" in partly
    common = answer(calibrate([0.5, 5], {"s": [1, 2]}, common="worst_case"))
    assert "(worst case) is a = 4" in common
    assert "beta = 2.00 to 4.00" in common


def test_thinning_keeps_the_governing_cell():
    result = run("2 + abs(a - 37) - U", {"a": list(range(50)), "U.std": [0.9, 1, 0.8]}, samples=2000)
    at = governing(result)
    assert at == {"a": 37, "U_std": 1}
    for limit in (1, 2, 7, 60):
        part = thinned(result, limit, at)
        assert part["samples"].size <= limit
        assert part["pf"].max() == result["pf"].max()
