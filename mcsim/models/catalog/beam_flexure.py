"""Flexural strength and failure mode of a singly reinforced rectangular or T beam."""

from collections.abc import Mapping

import numpy as np

from mcsim.arrays import Array, Values
from mcsim.compiled import inlined, kernel
from mcsim.errors import StudyError
from mcsim.formulas import aci318
from mcsim.formulas.aci318 import BLOCK_STRESS
from mcsim.models.contract import Batch, Input, Model, Options, Output

_balanced_depth_ratio = inlined(aci318.balanced_depth_ratio)
_block_depth = inlined(aci318.block_depth)
_block_moment = inlined(aci318.block_moment)


@kernel
def _analyse(
    b: Array, bw: Array, t: Array, d: Array, As: Array, fc: Array, fy: Array, Es: Array, eps_cu: Array,
    beta1: Array, flanged: bool, M_u: Array, crushing: Array,
) -> None:  # fmt: skip
    for i in range(M_u.size):
        stress, yield_force = BLOCK_STRESS * fc[i], As[i] * fy[i]
        stiffness, reach = As[i] * Es[i] * eps_cu[i], beta1[i] * d[i]
        a = _block_depth(stress * b[i], 0.0, yield_force, stiffness, reach)
        web = min(bw[i], b[i])
        overhang = b[i] - web
        if flanged:  # the block is in the web where that gives the greater depth
            a = max(a, _block_depth(stress * web, stress * overhang * t[i], yield_force, stiffness, reach))
        M_u[i] = _block_moment(fc[i], web, a, d[i]) + _block_moment(fc[i], overhang, min(a, t[i]), d[i])
        balanced = reach * _balanced_depth_ratio(fy[i], Es[i], eps_cu[i])
        crushing[i] = stress * (web * balanced + overhang * min(balanced, t[i])) / yield_force - 1


def _beta1(values: Mapping[str, Values]) -> Values:
    return values["beta1"] if "beta1" in values else aci318.block_depth_factor(values["fc"])


def _balanced_area(x: Mapping[str, float]) -> float:
    return aci318.balanced_steel_ratio(x["fc"], x["fy"], x["Es"], x["eps_cu"], _beta1(x)) * x["b"] * x["d"]


def _evaluate(batch: Batch) -> dict[str, Array]:
    def spread(value: Values) -> Array:
        return value if np.ndim(value) else np.full(batch.size, value)

    b, d, fc, fy, Es, eps_cu = (spread(batch[name]) for name in ("b", "d", "fc", "fy", "Es", "eps_cu"))
    As = spread(batch["As"] if "As" in batch else batch["p_over_pb"] * _balanced_area(batch.nominal))
    flanged = "bw" in batch
    bw, t = (spread(batch["bw"]), spread(batch["t"])) if flanged else (b, d)
    M_u, crushing = np.empty(batch.size), np.empty(batch.size)
    _analyse(b, bw, t, d, As, fc, fy, Es, eps_cu, spread(_beta1(batch.values)), flanged, M_u, crushing)
    return {"M_u": M_u, "crushing": crushing}


def _check(model: Model, nominal: Mapping[str, float], options: Options) -> Model:
    if ("As" in nominal) == ("p_over_pb" in nominal):
        raise StudyError("give the steel as either As or p_over_pb")
    if ("bw" in nominal) != ("t" in nominal):
        raise StudyError("a T section needs both the web width bw and the flange thickness t")
    if "bw" in nominal and nominal["bw"] > nominal["b"]:
        raise StudyError("the web width bw exceeds the flange width b; are they swapped?")
    if "t" in nominal and nominal["t"] >= nominal["d"]:
        raise StudyError("the flange thickness t must be less than the effective depth d")
    if nominal.get("As", 0) >= nominal["b"] * nominal["d"]:
        raise StudyError("As exceeds b d; bare numbers are in mm and mm2")
    return model


MODEL = Model(
    name="beam_flexure",
    summary="Flexural strength and failure mode of a singly reinforced rectangular or T beam",
    evaluate=_evaluate,
    inputs=(
        Input("b", "mm", "width; of the flange in a T section", positive=True, example='"300 mm"'),
        Input(
            "d", "mm", "effective depth", positive=True,
            example='{ dist = "normal", mean = 500, std = 10 }',
        ),
        Input("As", "mm^2", "area of tension steel", optional=True, positive=True, example='"3-D25"'),
        Input(
            "p_over_pb", "", "instead of As: As/(b d) over the balanced ratio of the nominal b x d rectangle",
            optional=True, positive=True,
        ),
        Input(
            "fc", "MPa", "concrete strength", positive=True, high=300,
            example='{ dist = "lognormal", nominal = 24, bias = 1.25, cov = 0.15 }',
        ),
        Input(
            "fy", "MPa", "steel yield strength", positive=True, high=2000,
            example='{ dist = "lognormal", nominal = 345, bias = 1.15, cov = 0.05 }',
        ),
        Input("bw", "mm", "web width of a T section", optional=True, positive=True),
        Input("t", "mm", "flange thickness of a T section", optional=True, positive=True),
        Input("Es", "MPa", "steel modulus", default=200000, positive=True, low=1e4, high=1e6),
        Input("eps_cu", "", "crushing strain of the concrete", default=0.003, positive=True, high=0.05),
        Input(
            "beta1", "", "stress-block depth over neutral-axis depth; by default from each sample's fc",
            optional=True, positive=True, high=1,
        ),
    ),
    outputs=(Output("M_u", "N*mm", "ultimate moment"),),
    limit_states=(
        Output("crushing", "", "the concrete crushes before the steel yields: balanced steel area / As - 1"),
    ),
    assumptions=(
        "Plane sections, no concrete tension, no compression steel and no axial force.",
        "The ACI 318 stress block: 0.85 fc over a depth of beta1 times the neutral-axis depth.",
        "Elastic-perfectly plastic steel; its strain at crushing decides the failure mode.",
    ),
    specialise=_check,
    example='''\
S = { dist = "gumbel", mean = "150 kN*m", cov = 0.2 }  # applied moment

[limit_states]  # failure where the value is below zero
strength = "M_u - S"
''',
)  # fmt: skip
