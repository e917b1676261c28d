"""What a second core gains on the nonlinear models, through `mcsim.run`."""

import time

import mcsim

STUDIES = {
    "Cyclic PRC beam, 8,000 samples": ("prc-beam/repair", {"sweep": {}, "samples": 8000}),
    "Soft-storey frame, 1,000 samples": ("piloti-fragility", {"sa": "2000 gal", "samples": 1000}),
}


def timed(study, overrides, jobs):
    started = time.perf_counter()
    result = mcsim.run(study, jobs, overrides=overrides)
    return time.perf_counter() - started, result


if __name__ == "__main__":
    print("| Study | One core | Two cores | Ratio |\n| --- | --- | --- | --- |")
    for name, (study, overrides) in STUDIES.items():
        timed(study, overrides | {"samples": 40}, 1)  # imports and compilation are not timed
        (one, alone), (two, shared) = (timed(study, overrides, jobs) for jobs in (1, 2))
        if not alone.equals(shared):
            raise SystemExit(f"{name}: the numbers depend on the number of cores")
        print(f"| {name} | {one:.1f} s | {two:.1f} s | {one / two:.2f} |")
