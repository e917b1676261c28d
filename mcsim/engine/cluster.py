"""A Dask cluster as joblib's back end."""

import logging
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TypeVar

import joblib

from mcsim.engine.workers import run_in_parallel
from mcsim.errors import RunError, StudyError
from mcsim.version import VERSION

Result = TypeVar("Result")

_CONNECT_SECONDS = 3
_WORKER_WAIT_SECONDS = 20


class Cluster:
    """A connection to a scheduler that has at least one worker with this version of mcsim."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise StudyError(
                '--scheduler needs Dask; in the checkout, run: pip install ".[cluster]"'
            ) from None
        self.address, self._closed, self._trouble = address, threading.Event(), ""
        # Dask logs a lost connection with tracebacks; `run` reports it in a line.
        self._dask_log = logging.getLogger("distributed.client")
        self._log_level = self._dask_log.level
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise StudyError(
                f"cannot reach a Dask scheduler at '{address}' ({str(error).strip():.120}); check that it "
                "is running, and give its address as tcp://HOST:PORT"
            ) from error
        self._dask_log.setLevel(logging.CRITICAL)
        try:
            self.threads = self._check_workers()
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._watch_workers, daemon=True).start()

    def run(self, tasks: Iterable[Callable[[], Result]]) -> Generator[Result, None, None]:
        """The tasks' results in order. Dask gives the tasks of a lost worker to another."""
        from distributed import KilledWorker

        try:
            with joblib.parallel_config(backend="dask", client=self._client, wait_for_workers_timeout=0):
                backend, _ = joblib.parallel.get_active_backend()
                backend.effective_n_jobs = lambda n_jobs: n_jobs  # or one worker's tasks would be run here
                # Tasks carry their data, since what is scattered to a worker is lost with it.
                yield from run_in_parallel(tasks, n_jobs=max(2, self.threads), pre_dispatch=2 * self.threads)
        except (KilledWorker, CancelledError, OSError) as error:
            raise RunError(
                f"the cluster at '{self.address}' gave up ({self._trouble or type(error).__name__}); "
                "run the same command to resume"
            ) from error

    def close(self) -> None:
        """Leave the cluster running."""
        self._closed.set()
        self._client.close()
        self._dask_log.setLevel(self._log_level)

    def _watch_workers(self) -> None:
        """Dask would wait for ever for a worker to replace the last one."""
        from distributed import Future

        last_seen = time.monotonic()
        with suppress(Exception):  # a lost scheduler ends the run by itself
            while not self._closed.wait(1):
                if self._client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _WORKER_WAIT_SECONDS:
                    self._trouble = f"no worker for {_WORKER_WAIT_SECONDS} s"
                    self._client.cancel([Future(key, self._client) for key in list(self._client.futures)])

    def _check_workers(self) -> int:
        if not self._client.nthreads():
            logging.getLogger("mcsim").info("Waiting up to %d s for a worker.", _WORKER_WAIT_SECONDS)
            try:
                self._client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            except TimeoutError:
                raise StudyError(f"the scheduler at '{self.address}' has no workers; start one") from None

        def installed_version() -> str:  # local, so that it travels to a worker that lacks mcsim
            return __import__("mcsim").__version__

        for worker, version in self._client.run(installed_version, on_error="return").items():
            if version != VERSION and not isinstance(version, OSError):
                raise StudyError(f"the worker {worker} needs mcsim {VERSION}, but has: {version}")
        return max(1, sum(self._client.nthreads().values()))
