"""Whole commands, from start to exit, beside the time that Python takes to import OpenTURNS."""

import statistics
import subprocess
import sys
import tempfile
import time

MCSIM = [sys.executable, "-m", "mcsim"]
SMALL_STUDY = [*MCSIM, "run", "flexure", "--set", "samples=1e4", "--fresh"]
COMMANDS = {
    "`import openturns`": [sys.executable, "-c", "import openturns"],
    "`mcsim --help`": [*MCSIM, "--help"],
    "`mcsim run flexure`, 1e4 samples, `--no-report`": [*SMALL_STUDY, "--no-report"],
    "the same with its report": SMALL_STUDY,
}


def seconds(command, folder):
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    print("| Command | Median of 5 | Over the first row |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        medians = []
        for name, command in COMMANDS.items():
            seconds(command, folder)  # compiles, once
            medians.append(statistics.median(seconds(command, folder) for _ in range(5)))
            print(f"| {name} | {medians[-1]:.2f} s | {medians[-1] / medians[0]:.1f} |")
