import importlib
import math
import sys

import numpy as np
import pytest
from scipy import stats

import mcsim
from tests.helpers import assert_estimates, assert_same_numbers, normal

STUDY = (
    'model = "tie.py:tie"\n[inputs]\nfy = { dist = "normal", mean = 400, std = 20 }\n[limit_states]\ng '
    '= "T - 36000"\n'
)


def study_with(tmp_path, code):
    (tmp_path / "tie.py").write_text(code, encoding="utf-8")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_function_in_a_file_beside_the_study(tmp_path):
    study = study_with(tmp_path, "def tie(fy, area=100):\n    fy *= area\n    return {'T': fy, 'two': 2}")
    result = mcsim.run(study)
    assert_estimates(result, stats.norm.cdf(-2))
    assert (result.two_mean, result.T_nominal) == (2, 40000)


def test_a_changed_neighbour_is_read_afresh(tmp_path):
    study = study_with(tmp_path, "from sizes import AREA\ndef tie(fy):\n    return {'T': fy * AREA}")
    for area in (100, 200):
        (tmp_path / "sizes.py").write_text(f"AREA = {area}")
        result = mcsim.run(study, overrides={"samples": 10})
        assert result.T_nominal == 400 * area
        assert "sizes.py" in result.attrs["files"]


def test_a_neighbour_that_the_caller_imported_is_tracked_too(tmp_path, monkeypatch):
    study = study_with(tmp_path, "from tie_sizes import AREA\ndef tie(fy):\n    return {'T': fy * AREA}")
    (tmp_path / "tie_sizes.py").write_text("AREA = 100")
    monkeypatch.syspath_prepend(tmp_path)
    callers = importlib.import_module("tie_sizes")
    assert "tie_sizes.py" in mcsim.run(study, overrides={"samples": 10}).attrs["files"]
    assert sys.modules.pop("tie_sizes") is callers


def test_flags_and_counts_are_options():
    def stack(x, n: int = 2, twice=False):
        return {"y": sum(x for _ in range(n)) * (2 if twice else 1)}

    study = {"model": stack, "inputs": {"x": 1}}
    assert mcsim.run(study, overrides={"n": 3, "twice": True}).y_mean == 6
    with pytest.raises(mcsim.StudyError, match="true or false"):
        mcsim.run(study, overrides={"twice": "False"})


def test_declarations():
    @mcsim.model(units={"a": "mm", "side": "mm"}, limit_states=["g"], positive=["a"], vectorized=False)
    def square(a, shape="square"):
        return {"side": math.sqrt(a * a) if shape == "square" else 0, "g": a - 1}

    study = {"model": square, "inputs": {"a": normal("2 mm", 1)}, "analysis": {"samples": 20000}}
    result = mcsim.run(study)
    assert_estimates(result, stats.norm.cdf(-1))
    assert result.invalid.item() == 20000 - result.side_count > 0
    assert result.side_mean.units == "mm"
    assert mcsim.run(study, overrides={"shape": "none"}).side_max == 0
    with pytest.raises(mcsim.StudyError, match="a length"):
        mcsim.run(study, overrides={"a.mean": "2 kN"})


def test_keyword_arguments_take_all_inputs():
    inputs = {"a": normal(), "b": {"expr": "2 * a"}, "later": {"expr": "total + 1"}}
    study = {"inputs": inputs, "outputs": {"y": "later"}, "analysis": {"samples": 100}}
    by_model = mcsim.run(study | {"model": lambda **x: {"total": x["a"] + x["b"]}})
    assert_same_numbers(by_model, mcsim.run(study | {"outputs": {"total": "a + b", "y": "later"}}))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def tie(fy)\n    pass", r"SyntaxError.*line 1"),
        ("import no_such_module", "tie.py, line 1: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)", "SystemExit"),
        ("def tei(fy): pass", "did you mean 'tei'"),
        ("def tie(fy):\n    return fy + oops", "tie.py, line 2: NameError"),
        ("def tie(fy): pass", "must return numbers by name"),
        ("def tie(fy, area): pass", "needs 'area'"),
        ("def tie(fy):\n    return {'T': fy if fy > 0 else 0}", "vectorized=False"),
        ("def tie(fy):\n    return {'T': fy.min()}", "among others"),
        ("def tie(fy):\n    return {'T': fy + fy.mean()}", "among others"),
        ("import random\ndef tie(fy):\n    return {'T': fy * random.random()}", "among others"),
        ("def tie(fy):\n    return {'T': [1, 2]}", "one 'T' per sample"),
        ("def tie(fy):\n    return {'T': fy, 'T/A': fy}", "letters, digits and _"),
        ("import mcsim\n@mcsim.model(units={'T': 'kN'})\ndef tie(fy):\n    return {'T': fy}", "declare 'N'"),
    ],
)
def test_mistakes_in_a_model_are_named(tmp_path, code, message):
    with pytest.raises(mcsim.StudyError, match=message):
        mcsim.run(study_with(tmp_path, code))


@pytest.mark.parametrize("fails_at_nominal", [True, False])
def test_one_bad_cell_does_not_lose_the_others(fails_at_nominal):
    def fragile(x, k):
        if k[0] == 1 and (fails_at_nominal or len(x) > 1):
            raise RuntimeError("no solution")
        return {"y": k - x}

    inputs = {"x": normal(), "k": 0}
    result = mcsim.run(
        {"model": fragile, "inputs": inputs, "limit_states": {"g": "y"}, "sweep": {"k": [1, 2]}}
    )
    assert result.status.values.tolist() == [["not_converged", "ok"]]
    assert np.isnan([result.pf[0, 0], result.y_mean[0]]).all()
    assert_estimates(result.sel(k=2), stats.norm.cdf(-2))
    assert "no solution (where k = 1)" in result.attrs["warnings"]
