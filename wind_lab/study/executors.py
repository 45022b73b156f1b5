"""Run jobs in parallel, on this machine or on a Dask cluster."""

import os
import signal
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import numpy as np

from wind_gym.support import checks
from wind_lab.study.plan import Job
from wind_lab.study.runs import Outcome, failed, perform

# Is given the jobs, and a callback for how many of them are done, counting fractions.
Executor: TypeAlias = Callable[[Sequence[Job], Callable[[float], None]], Iterator[Outcome]]

MAX_WORKERS = 1_024
_POLL_SECONDS = 0.5
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 300


@contextmanager
def executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    if workers is not None:
        workers = checks.integer("workers", workers, 1, MAX_WORKERS)
    if scheduler is None:
        yield lambda jobs, report: _run_locally(jobs, workers or joblib.cpu_count(True), report)
        return
    checks.require_extra("distributed", "dask", "Running on a Dask scheduler")
    from distributed import Client

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). "
            "Give the address that `dask scheduler` prints."
        ) from None
    with client:
        yield lambda jobs, report: _run_on_cluster(jobs, client, report)


def _run_on_cluster(
    jobs: Sequence[Job], client: Any, report: Callable[[float], None]
) -> Iterator[Outcome]:
    from distributed import as_completed

    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise ValueError(
            "The Dask scheduler has no workers. Start `dask worker ADDRESS`."
        ) from None
    waiting = deque(jobs)
    futures: dict[Any, Job] = {}
    finishing = as_completed(loop=client.loop)

    def fill_free_threads() -> None:
        # Dask repeats a job whose worker dies, but blames all that were queued there, and gives
        # up on them after a few deaths. So nothing is left to queue.
        threads = max(1, sum(client.nthreads().values()))
        while waiting and len(futures) < threads:
            future = client.submit(perform, waiting[0], pure=False)
            futures[future] = waiting.popleft()
            finishing.add(future)

    fill_free_threads()
    for done, future in enumerate(finishing, start=1):
        job = futures.pop(future)
        try:
            outcome = future.result()
        except Exception as error:
            outcome = failed(job, error)
        future.release()
        yield outcome
        report(done)
        fill_free_threads()


def _run_locally(
    jobs: Sequence[Job], workers: int, report: Callable[[float], None]
) -> Iterator[Outcome]:
    pending = dict(enumerate(jobs))
    with _shared_progress(len(jobs), report) as shares:
        try:
            for index, outcome in _in_pool(pending, min(workers, len(jobs)), shares):
                del pending[index]
                yield outcome
        except BrokenExecutor:
            # A worker was killed or ran out of memory. Alone, the job to blame can fail by itself.
            for index, job in pending.items():
                try:
                    yield from (outcome for _, outcome in _in_pool({index: job}, 2, shares))
                except BrokenExecutor as error:
                    yield failed(job, error)


def _in_pool(jobs: dict[int, Job], workers: int, shares: Any) -> Iterator[tuple[int, Outcome]]:
    tasks = [joblib.delayed(_perform_and_report)(index, job, shares) for index, job in jobs.items()]
    with warnings.catch_warnings():
        # The pool takes the import of torch for a leak and replaces the worker, which is harmless.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        yield from joblib.Parallel(
            workers,
            backend="loky",
            return_as="generator_unordered",
            batch_size=1,
            initializer=_prepare_worker,
            initargs=(os.getpid(),),
        )(tasks)


def _perform_and_report(index: int, job: Job, shares: Any) -> tuple[int, Outcome]:
    def progress(steps: int, budget: int) -> None:
        shares[index] = 0.95 * steps / budget

    outcome = perform(job, progress)
    shares[index] = 1.0
    return index, outcome


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    started_by = os.getppid() if os.name == "nt" else parent

    def watch() -> None:
        while os.getppid() == started_by:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _shared_progress(count: int, report: Callable[[float], None]) -> Iterator[Any]:
    """An array in which workers note how far each job is, and a thread that reports its sum."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        shares = np.memmap(Path(folder) / "progress", np.float64, "w+", shape=count)
        finished = threading.Event()

        def poll() -> None:
            while not finished.wait(_POLL_SECONDS):
                report(float(shares.sum()))

        poller = threading.Thread(target=poll, daemon=True)
        poller.start()
        try:
            yield shares
        finally:
            finished.set()
            poller.join()
        report(count)
