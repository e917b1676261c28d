"""A real scheduler and two worker processes on loopback, whose folder holds none of the study's files."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import mcsim
from tests.helpers import assert_same_numbers, normal

distributed = pytest.importorskip("distributed")

MODEL = """
import os, time
from factors import BIAS

def beam(R, S):
    if "MCSIM_TEST_WORKER" in os.environ:
        time.sleep(0.01)
    return {"Z": BIAS * R - S}
"""
STUDY = """
model = "beam.py:beam"
inputs.R = { dist = "lognormal", mean = 10, cov = 0.1 }
inputs.S = { dist = "gumbel", mean = 5, cov = 0.2 }
limit_states.g = "Z"
analysis.samples = 6e6
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    common += ["--scheduler-file", str(home / "scheduler.json")]

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *common]
        environment = os.environ | {"MCSIM_TEST_WORKER": "1"}
        return subprocess.Popen(
            command, cwd=home, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny", "--memory-limit", "0") for _ in range(2)]
    try:
        with distributed.Client(
            scheduler_file=home / "scheduler.json", timeout=60, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads((home / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_sampling_and_searches_equal_a_local_run(cluster):
    assert_same_numbers(mcsim.run("flexure", scheduler=cluster[0]), mcsim.run("flexure", jobs=1))


def test_a_record_reaches_the_workers(cluster, tmp_path):
    seconds = np.arange(200) * 0.02
    values = "\n".join(f"{value:.6f}" for value in 0.4 * np.sin(12 * seconds) * np.exp(-seconds))
    (tmp_path / "shake.AT2").write_text(
        f"PEER\nmade up\nACCELERATION IN UNITS OF G\nNPTS= 200, DT= .02 SEC\n{values}\n"
    )
    overrides = {"motion": str(tmp_path / "shake.AT2"), "sweep": {}, "analysis": {"samples": 40}}
    local = mcsim.run("piloti-fragility", jobs=1, overrides=overrides)

    def remove_record(stage, done):
        (tmp_path / "shake.AT2").unlink(missing_ok=True)

    assert_same_numbers(
        mcsim.run("piloti-fragility", overrides=overrides, scheduler=cluster[0], progress=remove_record),
        local,
    )


def test_a_user_model_reaches_the_workers_and_survives_the_loss_of_one(cluster, tmp_path):
    address, workers = cluster
    for name, text in {"beam.py": MODEL, "factors.py": "BIAS = 0.9", "study.toml": STUDY}.items():
        (tmp_path / name).write_text(text)
    local, killed_at = mcsim.run(tmp_path / "study.toml", jobs=1), []

    def kill_midway(stage, done):
        for path in tmp_path.glob("*.py"):
            path.unlink()
        if 0.1 < done < 0.9 and not killed_at:
            workers[0].kill()
            killed_at.append(done)

    assert_same_numbers(mcsim.run(tmp_path / "study.toml", scheduler=address, progress=kill_midway), local)
    assert killed_at


def test_a_single_worker_does_the_work_and_its_loss_ends_the_run(cluster, monkeypatch):
    address, workers = cluster
    workers[0].kill()
    workers[0].wait()
    study = {"model": lambda x: {"pid": 0 * x + os.getpid()}, "inputs": {"x": normal()}}
    assert workers[1].pid in np.rint(
        [(result := mcsim.run(study, scheduler=address)).pid_min, result.pid_max]
    )
    monkeypatch.setattr("mcsim.engine.cluster._WORKER_WAIT_SECONDS", 1)
    with pytest.raises(mcsim.RunError, match="no worker for 1 s"):
        mcsim.run(study, overrides={"samples": 1e9}, scheduler=address, progress=lambda *_: workers[1].kill())


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as ours:  # bound but not listening, so nothing else can be at this address
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(mcsim.StudyError, match="cannot reach a Dask scheduler"):
            mcsim.run("flexure", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
