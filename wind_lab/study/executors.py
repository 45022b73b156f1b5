"""Run jobs on this machine, or on a Dask cluster.

Here a worker has one job at a time, so its death costs only that job. A cluster's workers need this
version of wind-gym, and its scheduler none.
"""

import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import metadata
from typing import Any, TypeAlias

import joblib

from wind_gym.support import checks
from wind_lab.study.jobs import Job
from wind_lab.study.runs import JobResult, failed, run_job, throttled_progress
from wind_lab.study.worker import Worker, WorkerDiedError

# Runs jobs and yields each with its result. Its callback is told how many are done, where a job
# that is under way counts as a fraction.
Executor: TypeAlias = Callable[
    [Sequence[Job], Callable[[float], None]], Iterator[tuple[Job, JobResult]]
]

MAX_WORKERS = 1_024
_Ended: TypeAlias = list[tuple[Job, Future[JobResult]]]

_POLL_SECONDS = 0.25
_CLUSTER_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 10
# The first worker may have to get through a batch queue. A nanny restarts one in seconds.
_FIRST_WORKER_SECONDS, _NEXT_WORKER_SECONDS = 300, 60
_AGAIN = "Finished runs are kept, and the same command does the rest."


@contextmanager
def executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    """A context with the function that runs jobs. Leaving it stops whatever is still running."""
    if workers is not None:
        workers = checks.integer("workers", workers, 1, MAX_WORKERS)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        yield lambda jobs, report: stack.enter_context(
            closing(
                run_locally(jobs, workers or joblib.cpu_count(True), report)
                if client is None
                else run_on_cluster(jobs, client, report)
            )
        )


def run_locally(
    jobs: Sequence[Job], workers: int, report: Callable[[float], None]
) -> Generator[tuple[Job, JobResult], None, None]:
    """Yield each job with its result as it ends. It is the `Executor` for this machine."""
    done = 0
    # A user's learner may bring its process down, so it never runs in this one.
    if min(workers, len(jobs)) == 1 and all(job.own is None for job in jobs):
        for job in jobs:
            yield job, run_job(job, throttled_progress(report, done))
            done += 1
            report(done)
        return
    # A job whose worker died is tried once more, alone: it may have lacked only memory.
    retries: list[Job] = []
    for batch, size in ((jobs, workers), (retries, 1)):
        with closing(_in_workers(batch, size)) as polls:
            for ended, under_way in polls:
                for job, future in ended:
                    if isinstance(future.exception(), WorkerDiedError) and batch is not retries:
                        retries.append(job)
                        continue
                    done += 1
                    yield job, _result(future)
                report(done + under_way)


def _result(future: Future[JobResult]) -> JobResult:
    error = future.exception()
    if not isinstance(error, WorkerDiedError):
        return future.result() if error is None else failed(error)
    return JobResult(
        None,
        f"Its worker died twice, with the exit code {error}. "
        "The run crashes its process, or needs more memory than there is.",
    )


def _in_workers(jobs: Sequence[Job], size: int) -> Generator[tuple[_Ended, float], None, None]:
    """Run jobs in `size` workers. Each poll yields the ended jobs, and the others' progress."""
    waiting, alive = deque(jobs), set[Worker]()
    running: dict[Future[JobResult], tuple[Job, Worker]] = {}
    with ThreadPoolExecutor(size) as threads:
        try:
            while waiting or running:
                while waiting and len(running) < size:
                    idle = alive - {worker for _, worker in running.values()}
                    job, worker = waiting.popleft(), idle.pop() if idle else Worker()
                    alive.add(worker)
                    running[threads.submit(worker.run, job)] = job, worker
                ended = []
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    job, worker = running.pop(future)
                    ended.append((job, future))
                    if not worker.is_reusable:
                        worker.close()
                        alive.remove(worker)
                yield ended, sum(worker.share for _, worker in running.values())
        finally:
            with ExitStack() as stack:
                for worker in alive:
                    stack.callback(worker.close)
                    worker.ask_to_exit()


@contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """A context with a Dask client for this address. Raises ValueError if nothing answers."""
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
        yield client


def _remote_function() -> Callable[..., JobResult | str | None]:
    """The function that Dask workers run.

    It is nested so that it is pickled by value, and can be unpickled where there is no wind-gym.
    """

    def run_if_able(version, packed=None):  # type: ignore[no-untyped-def]
        """Run the pickled job, if any. On the wrong version, return what is installed as text."""
        from importlib import metadata

        try:
            if (found := metadata.version("wind-gym")) != version:
                return f"wind-gym {found}"
            if packed is None:
                return None
            from wind_lab.study.executors import run_locally
        except ImportError as error:
            return f"no working wind-gym ({error})"
        # A user's learner gets a process of its own, since a Dask worker may start none through
        # `multiprocessing`.
        ((_, result),) = run_locally([pickle.loads(packed)], 1, lambda _: None)
        return result

    return run_if_able


def run_on_cluster(
    jobs: Sequence[Job], client: Any, report: Callable[[float], None]
) -> Generator[tuple[Job, JobResult], None, None]:
    """Yield each job with its result as it ends. `report` is told how many are done."""
    from distributed import wait

    version, remote = metadata.version("wind-gym"), _remote_function()
    waiting, done, checked = deque(jobs), 0, set[str]()
    futures: dict[Any, Job] = {}
    while waiting or futures:
        with _reaching(client):
            threads = _workers(client, _NEXT_WORKER_SECONDS if checked else _FIRST_WORKER_SECONDS)
            if new := sorted(threads.keys() - checked):
                with suppress(KeyError):  # a worker has left meanwhile
                    answers = client.run(remote, version, workers=new, on_error="ignore")
                    for address, answer in answers.items():
                        _check_version(answer, version, f"The Dask worker {address}")
                checked.update(new)
            # Submit only as many jobs as can start. When a worker dies, Dask counts that against
            # every job queued there, and gives up on a job after a few such deaths.
            while waiting and len(futures) < sum(threads.values()):
                future = client.submit(remote, version, pickle.dumps(waiting[0]), pure=False)
                futures[future] = waiting.popleft()
            with suppress(TimeoutError, CancelledError), client.as_current():
                wait(list(futures), _CLUSTER_POLL_SECONDS, "FIRST_COMPLETED")
        for future in [each for each in futures if each.done()]:
            try:
                result = future.result()
            except CancelledError:
                raise _lost_scheduler() from None
            except Exception as error:
                result = failed(error)
            future.release()
            _check_version(result, version, "A Dask worker")  # it may have joined a moment ago
            yield futures.pop(future), result
            done += 1
            report(done)


def _check_version(answer: object, version: str, worker: str) -> None:
    if isinstance(answer, str):
        raise ValueError(
            f"{worker} has {answer}, and this machine has wind-gym {version}. "
            "Install the same version on every worker."
        )


def _workers(client: Any, patience: float) -> dict[str, int]:
    """Each worker's number of threads. Waits up to `patience` seconds for there to be one."""
    deadline = time.monotonic() + patience
    if not (threads := dict(client.nthreads())):
        warnings.warn(
            f"The Dask scheduler has no workers. Waiting up to {patience:g} seconds for one.",
            stacklevel=2,
        )
    while not threads:
        if time.monotonic() > deadline:
            raise ValueError(
                f"The Dask scheduler has had no workers for {patience:g} seconds. "
                f"Start `dask worker {client.scheduler.address}`. {_AGAIN}"
            )
        time.sleep(_CLUSTER_POLL_SECONDS)
        threads = dict(client.nthreads())
    return threads


@contextmanager
def _reaching(client: Any) -> Iterator[None]:
    """Turn a lost connection to the scheduler into a ValueError that says what to do."""
    try:
        yield
    except Exception as error:  # a client without its scheduler fails in many ways
        if isinstance(error, OSError) or client.status != "running":
            raise _lost_scheduler() from None
        raise


def _lost_scheduler() -> ValueError:
    return ValueError(f"The Dask scheduler has gone or dropped the runs. Start it again. {_AGAIN}")
