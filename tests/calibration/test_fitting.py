import numpy as np
import pytest

from mcsim.calibration.fitting import fit_bias
from mcsim.errors import StudyError

TESTS = """\
id,Type,M test (kN m),calc,b,D,d,steel (mm2),fy,Fc
A,RC,110,100,300,550,500,600,400,30
B,RC,240,200,300,550,500,1200,400,30
C,ｒｃ,390,300,300,550,500,1800,400,30
D,PC,900,600,300,550,500,9000,400,30
E,RC,n/a,100,300,550,500,600,400,30
F,RC,120,0,300,550,600,600,400,30
G,RC,130,,300,550,500,600,,
"""
MEASURED = "M test (kN m)"
AREAS, MOMENTS = np.array([600, 1200, 1800, 9000]), np.array([110, 240, 390, 900]) * 1e6
BY_STRESS_BLOCK = MOMENTS / (AREAS * 400 * (500 - AREAS * 400 / (2 * 300 * 30)))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "tests.csv").write_text(TESTS, encoding="utf-8")
    return tmp_path / "tests.csv"


def test_every_dropped_row_is_named(path):
    fit = fit_bias(path, MEASURED, "calc")
    assert list(fit.bias.ratios) == [1.1, 1.2, 1.3, 1.5]
    assert fit.rows == [2, 3, 4, 5]
    assert fit.dropped == {
        6: "'M test (kN m)' is 'n/a', not a number",
        7: "the predicted value, 0, is not above zero",
        8: "'calc' is blank",
    }


@pytest.mark.parametrize(
    "where", ["Type == 'RC'", 'Type != "PC"', "steel (mm2) < 2000", "0 < {steel (mm2)} / (b*d) <= 0.02"]
)
def test_filters(path, where):
    fit = fit_bias(path, MEASURED, "calc", where=where)
    assert (fit.rows, fit.filtered) == ([2, 3, 4], 1)


def test_a_row_that_a_filter_cannot_judge_is_dropped(path):
    fit = fit_bias(path, MEASURED, "100", where=["Fc = 30", "d < 600"])
    assert (fit.dropped[8], fit.filtered) == ("'Fc' is blank", 1)


def test_predictions_from_an_expression(path):
    names = {"T": "{steel (mm2)} * fy", "fy": "fy * 1", "fc": "0.03 GPa"}
    fit = fit_bias(path, MEASURED, "T * (d - T/(2*b*fc))", names=names, units={MEASURED: "kN m"})
    np.testing.assert_allclose(fit.bias.ratios[:4], BY_STRESS_BLOCK)
    assert fit.dropped[8] == "'fy' is blank"


def test_predictions_from_a_model(path):
    names = {"As": "steel (mm2)", "shear_span": "1.5 m", "pw": "0.4%", "wfy": "295", "flexure_formula": "M_B"}
    fit = fit_bias(path, MEASURED, "M_u / 1e6", model="member_capacity", names=names)
    np.testing.assert_allclose(fit.bias.ratios, BY_STRESS_BLOCK)
    assert "d = 600 mm lies outside" in fit.dropped[7]
    assert any(note.startswith("In row 5 (kept), the beam's tension bars do not yield") for note in fit.notes)


def test_slips_of_unit_are_pointed_out(path):
    assert "same unit" in fit_bias(path, MEASURED, "1000 * calc").notes[0]
    assert fit_bias(path, MEASURED, "where(calc == 200, 20, calc)").notes[0].startswith("Row 3 (kept)")


@pytest.mark.parametrize(
    ("predicted", "options", "message"),
    [
        ("calcs", {}, "did you mean 'calc'"),
        ("2 * B", {}, "no column or --map 'B'"),
        ("0.9*h", {}, "no column or --map 'h'"),
        ("0.9 d", {}, "products need"),
        ("{steel} * 2", {}, "no column 'steel'"),
        ("x", {"names": {"x": "y", "y": "x + 1"}}, "in terms of itself"),
        ("calc", {"names": {"x": "b"}}, "--map x is not used"),
        ("calc", {"where": "Type == RC"}, "quote it"),
        ("calc", {"where": "b"}, "expected a comparison"),
        ("calc", {"where": "b > 300"}, "there are 0; the filter left out 7"),
        ("calc", {"units": {"calk": "kN"}}, "did you mean 'calc'"),
        ("M_u", {"model": "member_capacity"}, "needs shear_span, pw, wfy"),
        ("calc", {"model": "joint_cof", "names": {"cof": "1"}}, "uses no output"),
    ],
)  # fmt: skip
def test_bad_requests_are_refused_with_the_cause(path, predicted, options, message):
    with pytest.raises(StudyError, match=message):
        fit_bias(path, MEASURED, predicted, **options)


def test_bias_of_the_uncorroded_laboratory_beams(shared):
    fit = fit_bias(
        shared / "data" / "beam-flexure-tests.csv",
        "M_max_exp",
        "T * (d - 0.59 * T / ({fc (MPa)} * {W (mm)})) / 1e6",
        names={
            "T": "{Tension Ratio (%)} / 100 * {W (mm)} * {D (mm)} * {fy (MPa)}",
            "d": "{D (mm)} - {Bottom Cover (mm)}",
        },
        where="Mass Loss (%) == 0",
    )
    assert (fit.bias.n, fit.bias.mean, fit.bias.cov) == pytest.approx((149, 1.231, 0.291), abs=5e-4)
