import pytest

import mcsim
from mcsim.variables.presets import PRESETS


@pytest.mark.parametrize(
    ("entry", "nominal", "mean", "std"),
    [
        ({"preset": "jcss_bar_yield", "nominal": "0.345 GPa"}, 345, 405, 30),
        ({"preset": "prc2_Q_u1"}, 1, 1.63, 1.63 * 0.202),
        ({"preset": "jcss_tendon_strength", "nominal": 1000, "cov": 0.05}, 1000, 1040, 52),
    ],
)
def test_a_preset_in_a_study(entry, nominal, mean, std):
    study = {
        "title": "preset",
        "inputs": {"x": entry},
        "outputs": {"y": "x"},
        "analysis": {"samples": 40_000},
    }
    result = mcsim.run(study, jobs=1)
    assert result["y_nominal"].item() == pytest.approx(nominal)
    assert (result["y_mean"].item(), result["y_std"].item()) == pytest.approx((mean, std), abs=4 * std / 200)


def test_a_material_needs_its_nominal_value():
    with pytest.raises(mcsim.StudyError, match="add nominal"):
        PRESETS["nowak_bar_yield"].parameters(None)


def test_only_the_recalled_statistics_are_unverified():
    assert all(preset.verified != name.startswith("nowak_") for name, preset in PRESETS.items())
