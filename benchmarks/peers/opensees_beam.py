"""The cyclic PRC beam in OpenSeesPy, with the laws both programs have: Concrete01, Steel01 or Steel02.

It takes the inputs of `prc_beam` in base units and shares no code with it. It is the smallest model that does
the job, with six free degrees of freedom: the hinge and the tendons are each one zero-length fibre section.
"""

import os
from collections.abc import Mapping
from itertools import count, pairwise

import numpy as np
import openseespy.opensees as ops

BASE, HINGE, TIP, ANCHOR = 1, 2, 3, 4
# Unbalanced N and N mm. The tight one is ours for forces and the loose one ours for moments.
TIGHT, LOOSE = 20.0, 7000.0
_ITERATIONS = 12
_ACTUATOR = 1e12  # N/mm
_FALLBACKS = ((("NewtonLineSearch",), 30), (("KrylovNewton",), 30), (("ModifiedNewton", "-initial"), 20_000))


def concrete_fibres(v: Mapping[str, float], layers: int) -> list[tuple[float, float, bool]]:
    """Height, area and whether it is core, from the overlap of each layer with each rectangle."""
    half, inset = v["D"] / 2, 2 * v["cover"] / 3
    core = (inset - half, half - inset, v["b"] - 2 * inset)
    flange = (half - v.get("slab_thickness", 0), half, v.get("slab_width", v["b"]) - v["b"])
    fibres = []
    for low, high in pairwise(np.linspace(-half, half, layers + 1)):
        for rectangles in ([(-half, half, v["b"]), flange, (*core[:2], -core[2])], [core]):
            cuts = [(max(low, bottom), min(high, top), width) for bottom, top, width in rectangles]
            parts = [((b - a) * width, (a + b) / 2) for a, b, width in cuts if b > a]
            area = sum(part for part, _ in parts)
            if area > 1e-6:
                fibres.append((sum(part * y for part, y in parts) / area, area, len(rectangles) == 1))
    return fibres


def build(
    v: Mapping[str, float], steel: str, path: np.ndarray, system: str = "FullGeneral", layers: int = 25
) -> None:
    """Build and prestress the beam, ready for a path of tip displacements."""
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    length, hinge = v["length"], v["hinge_length"]
    for node, x in ((BASE, 0.0), (HINGE, 0.0), (TIP, length), (ANCHOR, length)):
        ops.node(node, x, 0.0)
    ops.fix(BASE, 1, 1, 1)
    ops.fix(ANCHOR, 1, 1, 1)
    _add_hinge(v, steel, layers)

    overhang, slab = v.get("slab_width", v["b"]) - v["b"], v.get("slab_thickness", 0)
    area, slab_y = v["b"] * v["D"] + overhang * slab, (v["D"] - slab) / 2
    centroid = overhang * slab * slab_y / area
    inertia = (
        (v["b"] * v["D"] ** 3 + overhang * slab**3) / 12 + overhang * slab * slab_y**2 - area * centroid**2
    )
    ops.geomTransf("Linear", 1, "-jntOffset", hinge, centroid, 0.0, centroid)
    ops.element("elasticBeamColumn", 2, HINGE, TIP, area, v["Ec"], inertia, 1)

    # Prestress as a load, then swap the load for tendons that hold the same force.
    tendons = [(v["tendon_y_top"], v["Ap_top"]), (v["tendon_y_bottom"], v["Ap_bottom"])]
    stress = v["prestress"] / (v["Ap_top"] + v["Ap_bottom"])
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(TIP, -v["prestress"], 0.0, stress * sum(y * part for y, part in tendons))
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system(system)
    ops.test("NormUnbalance", TIGHT, _ITERATIONS)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    if ops.analyze(1) != 0:
        raise RuntimeError("OpenSees could not prestress the beam")
    ops.remove("loadPattern", 1)
    _add_tendons(v, tendons, stress)

    # A stiff spring and a force impose the tip displacement, which converges better than DisplacementControl.
    # The spring is unstretched where it is added, so the path is measured from the camber.
    ops.uniaxialMaterial("Elastic", 20, _ACTUATOR)
    ops.element("zeroLength", 5, ANCHOR, TIP, "-mat", 20, "-dir", 2)
    ops.timeSeries("Path", 2, "-dt", 1.0, "-values", *path.tolist(), "-useLast")
    ops.pattern("Plain", 2, 2)
    ops.load(TIP, 0.0, _ACTUATOR, 0.0)
    ops.integrator("LoadControl", 1.0)


def shear_history(v: Mapping[str, float], steel: str, path: np.ndarray) -> np.ndarray:
    """The shear at each displacement of a path that starts at zero."""
    build(v, steel, path)
    shear = [0.0]
    for _ in path[1:]:
        if ops.analyze(1) != 0:
            _rescue("Newton", TIGHT)
        shear.append(ops.basicForce(4)[0])
    return np.array(shear)


def last_shear(v: Mapping[str, float], steel: str, path: np.ndarray, algorithm: str, system: str) -> float:
    """The fastest way through a path: no return to Python unless a step fails, and nothing recorded."""
    build(v, steel, path, system)
    ops.test("NormUnbalance", LOOSE, _ITERATIONS)
    ops.algorithm(algorithm)
    while (left := len(path) - 1 - round(ops.getTime())) and ops.analyze(left) != 0:
        _rescue(algorithm, LOOSE)
    return float(ops.basicForce(4)[0])


def _rescue(algorithm: str, tolerance: float) -> None:
    """Take one step that the usual algorithm failed at."""
    for fallback, iterations in _FALLBACKS:
        ops.test("NormUnbalance", tolerance, iterations)
        ops.algorithm(*fallback)
        if ops.analyze(1) == 0:
            ops.test("NormUnbalance", tolerance, _ITERATIONS)
            ops.algorithm(algorithm)
            return
    raise RuntimeError("OpenSees did not converge")


def _add_hinge(v: Mapping[str, float], steel: str, layers: int) -> None:
    """A zero-length section deforms by elongation, so its strains are multiplied by the hinge length."""
    hinge, fc, inset = v["hinge_length"], v["fc"], 2 * v["cover"] / 3
    peak = 2 * fc / v["Ec"]
    core_width, core_depth = v["b"] - 2 * inset, v["D"] - 2 * inset
    rho = v["pw"] * v["b"] * (core_width + core_depth) / (core_width * core_depth)
    K = 1 + rho * v["fyh"] / fc
    Z = 0.5 / (
        (3 + 0.29 * fc) / (145 * fc - 1000) + 0.75 * rho * (core_width / v["hoop_spacing"]) ** 0.5 - peak * K
    )
    ops.uniaxialMaterial("Concrete01", 1, -fc, -peak * hinge, -0.2 * fc, -0.007 * hinge)
    ops.uniaxialMaterial(
        "Concrete01", 2, -K * fc, -K * peak * hinge, -0.2 * K * fc, -(K * peak + 0.8 / Z) * hinge
    )
    for tag, fy, Es in ((3, v["fy"], v["Es"]), (4, v.get("fy_slab", v["fy"]), v.get("Es_slab", v["Es"]))):
        if steel == "bilinear":
            ops.uniaxialMaterial("Steel01", tag, fy, Es / hinge, v["hardening"])
        else:
            ops.uniaxialMaterial("Steel02", tag, fy, Es / hinge, v["hardening"], 18.0, 0.925, 0.15)
    ops.section("Fiber", 1, "-noCentroid")
    for y, area, is_core in concrete_fibres(v, layers):
        ops.fiber(y, 0.0, area, 2 if is_core else 1)
    ops.fiber(v["D"] / 2 - v["cover"], 0.0, v["As_top"], 3)
    ops.fiber(v["cover"] - v["D"] / 2, 0.0, v["As_bottom"], 3)
    if v.get("As_slab"):
        ops.fiber((v["D"] - v["slab_thickness"]) / 2, 0.0, v["As_slab"], 4)
    ops.element("zeroLengthSection", 1, BASE, HINGE, 1)
    ops.uniaxialMaterial("Elastic", 5, v["Ec"] / 2.4 * v["b"] * v["D"] / 1.2 / v["length"])
    ops.element("zeroLength", 4, BASE, HINGE, "-mat", 5, "-dir", 2)


def _add_tendons(v: Mapping[str, float], tendons: list[tuple[float, float]], stress: float) -> None:
    """Trilinear, as two elastic-plastic springs and an elastic one side by side; unlike ours, never slack."""
    Ep, span, limit = v["Ep"], v["tendon_length"], 0.9 * v["fpy"]
    corners = (limit / Ep, v["fpy"] / Ep + 0.002)
    second = (v["fpy"] - limit) / (corners[1] - corners[0])
    ops.uniaxialMaterial("ElasticPP", 6, (Ep - second) / span, corners[0] * span)
    ops.uniaxialMaterial("ElasticPP", 7, (second - 0.001 * Ep) / span, corners[1] * span)
    ops.uniaxialMaterial("Elastic", 8, 0.001 * Ep / span)
    ops.uniaxialMaterial("Parallel", 9, 6, 7, 8)
    for tag, (y, _) in zip(count(10), tendons):
        elongation = ops.nodeDisp(TIP, 1) - y * ops.nodeDisp(TIP, 3)
        ops.uniaxialMaterial("InitStrainMaterial", tag, 9, stress / Ep * span - elongation)
    ops.section("Fiber", 2, "-noCentroid")
    for tag, (y, area) in zip(count(10), tendons):
        ops.fiber(y, 0.0, area, tag)
    ops.element("zeroLengthSection", 3, ANCHOR, TIP, 2)
