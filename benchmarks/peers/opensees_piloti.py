"""The piloti frame in OpenSeesPy, from its own elements: the peer of the tests and the benchmark.

Columns are force-based with end hinges, wall storeys are MVLEM, and floors are rigid. Only the inputs are
taken from mcsim's `Frame`; sections, masses and damping are worked out here.
"""

import math
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import openseespy.opensees as ops

G = 9806.65
CONCRETE, STEEL, SHEAR = 1, 2, 3
FLOOR = 100  # node tags of the floors count from here


def build(frame, system="ProfileSPD", algorithm="Newton"):
    """The frame under gravity. Returns its elastic periods."""
    f = frame
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.uniaxialMaterial("Concrete01", CONCRETE, -f.fc, -2 * f.fc / f.Ec, -f.fc, -1.0)
    if f.steel_law == 0:
        ops.uniaxialMaterial("Steel01", STEEL, f.fy, f.Es, f.hardening)
    else:
        ops.uniaxialMaterial("Steel02", STEEL, f.fy, f.Es, f.hardening, 18.0, 0.925, 0.15)
    weights = np.append(np.ones(f.storeys - 1), f.roof_share)
    weights *= f.weight / weights.sum()
    for floor, mass in enumerate(weights / G):
        ops.node(FLOOR + floor, 0.0, f.first_height + floor * f.storey_height)
        ops.mass(FLOOR + floor, mass, mass, mass * f.span**2 / 4)
    _add_columns(f)
    _add_walls(f)
    ops.constraints("Transformation")
    ops.numberer("Plain")
    ops.system(system)
    squares = ops.eigen("-fullGenLapack", 3)
    ops.rayleigh(0.0, 0.0, 2 * f.damping / math.sqrt(squares[0]), 0.0)
    if f.p_delta:
        _add_p_delta(f, weights)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for floor, weight in enumerate(weights):
        ops.load(FLOOR + floor, 0.0, -weight, 0.0)
    _analysis(system, algorithm, ("LoadControl", 0.0), "Static")
    _advance(1)
    return 2 * np.pi / np.sqrt(squares)


def time_history(frame, ground, dt, system="ProfileSPD", algorithm="Newton"):
    """Sway of the first floor at every step, recorded without returning to Python between steps."""
    build(frame, system, algorithm)
    ops.timeSeries("Path", 2, "-dt", dt, "-values", *ground)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    # The tolerance is mcsim's for a hinge's moment, and looser than its own for forces.
    _analysis(system, algorithm, ("Newmark", 0.5, 0.25), "Transient", 1e-4 * frame.weight * frame.D)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sway.bin"
        ops.recorder("Node", "-binary", str(path), "-node", FLOOR, "-dof", 1, "disp")
        _advance(len(ground) - 1, dt)
        ops.wipe()
        rows = np.fromfile(path, dtype=[("sway", "f8"), ("newline", "u1")])
    return np.append(0.0, rows["sway"])


def pushover(frame, forces, step, steps):
    """First-floor sway and load factor at each step of the roof."""
    build(frame, "BandGeneral")
    ops.timeSeries("Linear", 2)
    ops.pattern("Plain", 2, 2)
    for floor, force in enumerate(forces):
        ops.load(FLOOR + floor, force, 0.0, 0.0)
    _analysis("BandGeneral", "Newton", ("DisplacementControl", FLOOR + frame.storeys - 1, 1, step), "Static")
    points = [(0.0, 0.0)]
    for _ in range(steps):
        _advance(1)
        points.append((ops.nodeDisp(FLOOR, 1), ops.getLoadFactor(2)))
    return np.array(points).T


def _add_columns(f):
    n = f.springs
    fibres = [(f.D * ((i + 0.5) / n - 0.5), f.b * f.D / n, CONCRETE, f.Ec) for i in range(n)]
    for i, y in enumerate(np.linspace(f.cover - f.D / 2, f.D / 2 - f.cover, n)):
        share = f.outer_share if i in (0, n - 1) else (1 - 2 * f.outer_share) / (n - 2)
        fibres.append((y, share * f.As, STEEL, f.Es))
    ops.section("Fiber", 1)
    for y, area, material, _ in fibres:
        ops.fiber(y, 0.0, area, material)
    EA, EI = (sum(E * area * y**power for y, area, _, E in fibres) for power in (0, 2))
    ops.section("Elastic", 2, 1.0, EA, EI)
    rule = {0: "HingeEndpoint", f.hinge_length / 2: "HingeMidpoint"}[f.hinge_offset]
    ops.beamIntegration(rule, 1, 1, f.hinge_length, 1, f.hinge_length, 2)
    for tag, x in ((1, -f.span / 2), (2, f.span / 2)):
        ops.node(tag, x, 0.0)
        ops.fix(tag, 1, 1, 1)
        ops.geomTransf("Linear", tag, "-jntOffset", 0.0, 0.0, x, 0.0)
        ops.element("forceBeamColumn", tag, tag, FLOOR, tag, 1)


def _add_walls(f):
    strips = f.springs - 2
    shear_stiffness = f.wall_shear_factor * f.Ec / 2.4 * f.wall_thickness * f.span / 1.2 / f.storey_height
    ops.uniaxialMaterial("Elastic", SHEAR, shear_stiffness)
    ratio = f.edge_As / (f.edge_b * f.edge_D)
    # MVLEM takes the bars' area out of the concrete, so each strip is thickened by as much.
    strip_ratios = [ratio, *[f.wall_ratio] * strips, ratio]
    thicknesses = [f.edge_b, *[f.wall_thickness] * strips, f.edge_b]
    for floor in range(1, f.storeys):
        ops.element(
            "MVLEM", 10 + floor, 0.0, FLOOR + floor - 1, FLOOR + floor, f.springs, 0.4,
            "-thick", *[t * (1 + rho) for t, rho in zip(thicknesses, strip_ratios, strict=True)],
            "-width", f.edge_D, *[(f.span - f.edge_D) / strips] * strips, f.edge_D,
            "-rho", *[rho / (1 + rho) for rho in strip_ratios],
            "-matConcrete", *[CONCRETE] * f.springs, "-matSteel", *[STEEL] * f.springs, "-matShear", SHEAR,
        )  # fmt: skip


def _add_p_delta(f, weights):
    """A spring of stiffness -P/h on each storey's sway; a zeroLength takes no part in Rayleigh damping."""
    ops.node(3, 0.0, 0.0)
    ops.fix(3, 1, 1, 1)
    for storey, (below, above) in enumerate(pairwise([3, *range(FLOOR, FLOOR + f.storeys)])):
        height = f.storey_height if storey else f.first_height
        ops.uniaxialMaterial("Elastic", 100 + storey, -weights[storey:].sum() / height)
        ops.element("zeroLength", 100 + storey, below, above, "-mat", 100 + storey, "-dir", 1)


def _analysis(system, algorithm, integrator, kind, tolerance=1.0):
    ops.wipeAnalysis()
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system(system)
    ops.test("NormUnbalance", tolerance, 100)
    ops.algorithm(algorithm)
    ops.integrator(*integrator)
    ops.analysis(kind)


def _advance(*arguments):
    if ops.analyze(*arguments) != 0:
        raise RuntimeError("OpenSees did not converge")
