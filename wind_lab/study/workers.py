"""Run jobs on this machine. Each worker is a pool of one, so that its death costs only its job."""

import importlib
import multiprocessing
import os
import re
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TypeAlias

from joblib.externals import loky

from wind_lab.study.plan import Job
from wind_lab.study.runs import Outcome, failed, perform

_Outcomes: TypeAlias = Generator[tuple[Job, Outcome], None, None]

_POLL_SECONDS = 0.25
_TRAINING_SHARE = 0.95
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_to_parent: Connection  # set in a worker


def run_locally(jobs: Sequence[Job], workers: int, report: Callable[[float], None]) -> _Outcomes:
    # A user's learner may bring its process down, so it never runs in this one.
    if min(workers, len(jobs)) == 1 and all(job.own is None for job in jobs):
        yield from _in_this_process(jobs, report)
        return
    done, suspects = 0, list[Job]()
    with warnings.catch_warnings():
        # The pool takes the import of torch for a leak and replaces the worker, which is harmless.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        # A job whose worker died is tried once more, alone: it may have lacked only memory.
        for is_retry in (False, True):
            queue, size = (list(suspects), 1) if is_retry else (jobs, workers)
            with ExitStack() as stack:
                pool = [stack.enter_context(_Worker()) for _ in range(min(size, len(queue)))]
                for finished, under_way in _polled(queue, pool):
                    for job, future in finished:
                        if isinstance(future.exception(), BrokenExecutor) and not is_retry:
                            suspects.append(job)
                            continue
                        done += 1
                        yield job, _outcome(future)
                    report(done + under_way)


def _in_this_process(jobs: Sequence[Job], report: Callable[[float], None]) -> _Outcomes:
    for done, job in enumerate(jobs):
        yield job, perform(job, _throttled(report, done))
        report(done + 1)


def _throttled(tell: Callable[[float], None], done: int = 0) -> Callable[[int, int], None]:
    latest = time.monotonic()

    def progress(steps: int, budget: int) -> None:
        nonlocal latest
        if time.monotonic() - latest > _POLL_SECONDS:
            latest = time.monotonic()
            tell(done + _TRAINING_SHARE * steps / budget)

    return progress


def _outcome(future: Future[Outcome]) -> Outcome:
    error = future.exception()
    if not isinstance(error, BrokenExecutor):
        return future.result() if error is None else failed(error)
    code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
    return Outcome(
        None,
        f"Its worker died twice{f', with the exit code {code[1]}' if code else ''}. "
        "The run crashes its process, or needs more memory than there is.",
    )


def _polled(
    jobs: Sequence[Job], pool: Sequence["_Worker"]
) -> Iterator[tuple[list[tuple[Job, Future[Outcome]]], float]]:
    """Again and again: the jobs that have just ended, and how far the running ones are."""
    waiting, idle = deque(jobs), list(pool)
    running: dict[Future[Outcome], tuple[Job, _Worker]] = {}
    while waiting or running:
        while waiting and idle:
            job, worker = waiting.popleft(), idle.pop()
            running[worker.submit(job)] = job, worker
        finished = []
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            job, worker = running.pop(future)
            idle.append(worker)
            finished.append((job, future))
        yield finished, sum(worker.share() for _, worker in running.values())


class _Worker:
    """A process that starts when it is needed, and again after it has died."""

    def __init__(self) -> None:
        self._pool: loky.ProcessPoolExecutor | None = None
        self._share = 0.0

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            with _interrupts_held():
                self._pool.shutdown(kill_workers=True)
                self._ours.close()
                self._theirs.close()
                self._pool = None

    def submit(self, job: Job) -> Future[Outcome]:
        future: Future[Outcome]
        if self._pool is not None:
            self.share()
            self._share = 0.0
            with suppress(BrokenExecutor), _interrupts_held():
                future = self._pool.submit(_perform_and_report, job)
                return future
            self.__exit__()
        with _interrupts_held():
            self._ours, self._theirs = multiprocessing.Pipe()
            self._pool = loky.ProcessPoolExecutor(
                1,
                initializer=_prepare_worker,
                initargs=(self._theirs,),
                env={name: os.environ.get(name, "1") for name in _THREAD_LIMITS},
            )
            future = self._pool.submit(_perform_and_report, job)
        return future

    def share(self) -> float:
        """How far its job is."""
        while self._ours.poll():
            self._share = self._ours.recv()
        return self._share


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put Ctrl-C off until the end. A process started meanwhile never gets it, even as it loads."""
    held: list[int] = []
    with ExitStack() as restore:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda number, _: held.append(number))
            restore.callback(signal.signal, signal.SIGINT, handler)
        if hasattr(signal, "pthread_sigmask"):
            from multiprocessing import resource_tracker

            from joblib.externals.loky.backend import resource_tracker as lokys_tracker

            for tracker in (resource_tracker, lokys_tracker):  # starting one lifts the block
                tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if held:
        signal.raise_signal(signal.SIGINT)


def _prepare_worker(parent: Connection) -> None:
    """Leave Ctrl-C and stdout to the parent, and do not outlive it."""
    global _to_parent
    _to_parent = parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        os.dup2(2, 1)
    # A worker is killed at the end, and tqdm's own lock would be reported as a leaked semaphore.
    with suppress(ImportError):
        importlib.import_module("tqdm").tqdm.set_lock(threading.RLock())
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: Connection) -> None:
    """Nothing is ever sent this way: on any system, the pipe closes when the parent ends."""
    with suppress(EOFError, OSError):
        parent.recv()
    os._exit(1)


def _perform_and_report(job: Job) -> Outcome:
    return perform(job, _throttled(_to_parent.send))
