"""Pf near 1e-7 to 1 % COV: auto against OpenTURNS's FORM followed by importance sampling."""

import itertools
import math
import time

import openturns as ot

import mcsim

TARGET_COV = 0.01


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


PROBLEMS = {
    "Beam, 4 inputs": (
        {
            "fc": normal(30, 3),
            "d": normal(500, 10),
            "fy": {"dist": "lognormal", "mean": 400, "std": 24},
            "S": {"dist": "gumbel", "mean": 82e6, "std": 16.4e6},
        },
        "1500 * fy * (d - 1500 * fy / (1.7 * fc * 300)) - S",
    ),
    "RP107, a plane in 10 inputs": (
        {f"x{i}": normal(0, 1) for i in range(10)},
        "5 * sqrt(10) - (" + " + ".join(f"x{i}" for i in range(10)) + ")",
    ),
}
MARGINALS = {
    "normal": ot.Normal,
    "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
    "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
}


def by_mcsim(inputs, margin, seed):
    analysis = {"target_cov": TARGET_COV, "seed": seed}
    result = mcsim.run({"inputs": inputs, "limit_states": {"g": margin}, "analysis": analysis})
    return result.pf.item(), result.pf_cov.item(), result.evaluations.item()


def by_openturns(inputs, margin, seed, block, threads, post_analytical):
    ot.TBB.SetThreadsNumber(threads)
    ot.RandomGenerator.SetSeed(seed)
    joint = ot.JointDistribution([MARGINALS[x["dist"]](x["mean"], x["std"]) for x in inputs.values()])
    # Its optimiser's tolerances are absolute, so the margin is brought to a size of one.
    function = ot.SymbolicFunction(list(inputs), [margin])
    function = ot.SymbolicFunction(list(inputs), [f"({margin}) / {function(joint.getMean())[0]}"])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.Less(), 0)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    form.run()
    density = ot.Normal(form.getResult().getStandardSpaceDesignPoint(), ot.CovarianceMatrix(len(inputs)))
    if post_analytical:
        sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
    else:
        experiment = ot.ImportanceSamplingExperiment(density)
        sampling = ot.ProbabilitySimulationAlgorithm(ot.StandardEvent(event), experiment)
    sampling.setBlockSize(block)
    sampling.setMaximumOuterSampling(10**8 // block)
    sampling.setMaximumCoefficientOfVariation(TARGET_COV)
    sampling.run()
    result = sampling.getResult()
    return (
        result.getProbabilityEstimate(),
        result.getCoefficientOfVariation(),
        result.getOuterSampling() * block,
    )


def median_run(run):
    """The median time over five seeds, and that run's answer."""
    runs = []
    for seed in range(5):
        started = time.perf_counter()
        answer = run(seed)
        runs.append((time.perf_counter() - started, *answer))
    return sorted(runs)[2]


def compare(name, inputs, margin):
    ours = median_run(lambda seed: by_mcsim(inputs, margin, seed))
    peer = min(
        median_run(lambda seed, settings=settings: by_openturns(inputs, margin, seed, *settings))
        for settings in itertools.product((1000, 10_000), (1, 2), (False, True))
    )
    if abs(ours[1] / peer[1] - 1) > 4.5 * math.hypot(ours[2], peer[2]):
        raise SystemExit(f"{name}: the two programs disagree")
    cells = (f"{seconds:.3f} s, Pf {pf:.2e}, {count:,} evaluations" for seconds, pf, _, count in (ours, peer))
    print(f"| {name} | {' | '.join(cells)} | {peer[0] / ours[0]:.1f} |")


if __name__ == "__main__":
    print("| Problem | mcsim, auto | OpenTURNS | Ratio |\n| --- | --- | --- | --- |")
    for name, (inputs, margin) in PROBLEMS.items():
        by_mcsim(inputs, margin, 0)  # imports and compilation are not timed
        compare(name, inputs, margin)
