"""Plain sampling of a beam limit state against OpenTURNS: one cell, a 100-cell sweep, and scaling."""

import time

import numpy as np
import openturns as ot

import mcsim

MARGIN = "1500 * fy * (d - 1500 * fy / (1.7 * fc * {b})) - S"
INPUTS = {
    "fc": {"dist": "normal", "mean": 30, "std": 3},
    "d": {"dist": "normal", "mean": 500, "std": 10},
    "fy": {"dist": "lognormal", "mean": 400, "std": 24},
    "S": {"dist": "gumbel", "mean": 150e6, "std": 30e6},
}
STUDIES = {
    "built-in model": {
        "model": "beam_flexure",
        "inputs": INPUTS | {"b": 300, "As": 1500},
        "limit_states": {"g": "M_u - S"},
    },
    "expression": {"inputs": INPUTS | {"b": 300}, "limit_states": {"g": MARGIN.format(b="b")}},
}


def fastest(run, repeats=3):
    """The shortest time of some runs, and the last one's answer."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = run()
        times.append(time.perf_counter() - started)
    return min(times), answer


def by_mcsim(name, samples, widths=None, jobs=2):
    sweep = {} if widths is None else {"sweep": {"b": widths}}
    study = STUDIES[name] | sweep | {"analysis": {"samples": samples, "limit_states": ["g"]}}
    return mcsim.run(study, jobs).pf.values.ravel()


def by_openturns(samples, widths, threads):
    ot.TBB.SetThreadsNumber(threads)
    marginals = [
        ot.Normal(30, 3),
        ot.Normal(500, 10),
        ot.LogNormalMuSigma(400, 24).getDistribution(),
        ot.GumbelMuSigma(150e6, 30e6).getDistribution(),
    ]
    inputs, probabilities = ot.RandomVector(ot.JointDistribution(marginals)), []
    for b in widths:
        margin = ot.SymbolicFunction(list(INPUTS), [MARGIN.format(b=b)])
        event = ot.ThresholdEvent(ot.CompositeRandomVector(margin, inputs), ot.Less(), 0)
        algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
        algorithm.setBlockSize(10_000)
        algorithm.setMaximumOuterSampling(samples // 10_000)
        algorithm.setMaximumCoefficientOfVariation(-1)
        algorithm.run()
        probabilities.append(algorithm.getResult().getProbabilityEstimate())
    return np.array(probabilities)


def compare(case, widths, samples, peer_samples):
    cells = [300] if widths is None else widths
    runs = [fastest(lambda n=threads: by_openturns(peer_samples, cells, n), 2) for threads in (1, 2)]
    seconds, peer_pf = min(runs, key=lambda run: run[0])
    peer_rate = peer_samples * len(cells) / seconds
    for name in STUDIES:
        seconds, pf = fastest(lambda name=name: by_mcsim(name, samples, widths))
        error = np.sqrt(pf * (1 / samples + 1 / peer_samples))
        if (np.abs(pf - peer_pf) > 4.5 * error).any():
            raise SystemExit(f"{case}, {name}: the two programs disagree")
        rate = samples * len(cells) / seconds
        print(
            f"| {case}, {name} | {rate / 1e6:.0f} M/s | {peer_rate / 1e6:.1f} M/s | {rate / peer_rate:.1f} |"
        )


def scaling():
    def seconds(samples, cells=1, jobs=2):
        widths = np.linspace(250, 350, cells) if cells > 1 else None
        return fastest(lambda: by_mcsim("built-in model", samples, widths, jobs), 2)[0]

    print("\n| Change | Before | After | Ratio |\n| --- | --- | --- | --- |")
    changes = {
        "2e7 to 2e8 samples": (seconds(2e7), seconds(2e8)),
        "100 to 1000 cells of 5e5 samples": (seconds(5e5, 100), seconds(5e5, 1000)),
        "two cores to one, 5e7 samples": (seconds(5e7), seconds(5e7, jobs=1)),
    }
    for change, (before, after) in changes.items():
        print(f"| {change} | {before:.2f} s | {after:.2f} s | {after / before:.1f} |")


if __name__ == "__main__":
    by_mcsim("built-in model", 1000)  # imports and compilation are not timed, on either side
    print("| Case | mcsim | OpenTURNS | Ratio |\n| --- | --- | --- | --- |")
    compare("One cell", None, 50_000_000, 5_000_000)
    compare("100 cells", np.linspace(250, 350, 100).tolist(), 1_000_000, 200_000)
    scaling()
