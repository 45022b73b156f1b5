"""A worker process, and the handle through which a study gives it jobs.

A worker is a plain subprocess, not one of `multiprocessing` or loky. It is therefore no daemon,
even under Dask, and a learner can start processes there as in any script. It leads a process
group of its own, so that all it has started can be ended with it.

Jobs go in on its stdin. Progress and results come back on its stdout. When its stdin closes,
because the study has ended or was killed, it exits.
"""

import atexit
import importlib
import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, TYPE_CHECKING, NoReturn, cast

import cloudpickle

if TYPE_CHECKING:
    from wind_lab.study.jobs import Job
    from wind_lab.study.runs import JobResult

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_READY = b"wind-gym worker\n"  # whatever Python's start-up prints comes before this
_EXIT_SECONDS = 3.0
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


class WorkerDiedError(Exception):
    """The process ended during a job. The message is its exit code, or the name of the signal."""


class Worker:
    """A new worker process. `share` is how far its job is, from 0 to 1.

    `is_reusable` turns false once it has died, or a learner has left processes or threads in it.
    """

    def __init__(self) -> None:
        self.share, self.is_reusable, self._is_ready = 0.0, True, False
        # A learner, and any process that it starts, may print what a Windows pipe cannot encode.
        encoding = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
        any_text = {"PYTHONIOENCODING": f"{encoding}:backslashreplace"}
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=dict.fromkeys(_THREAD_LIMITS, "1") | os.environ | any_text,
            start_new_session=True,  # which also leaves Ctrl-C to the study
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._jobs, self._answers = self._process.stdin, self._process.stdout

    def run(self, job: "Job") -> "JobResult":
        """Send a job and wait for its result. Raises `WorkerDiedError`."""
        packed, self.share = cloudpickle.dumps((sys.argv, job)), 0.0
        try:
            self._is_ready = self._is_ready or any(line.endswith(_READY) for line in self._answers)
            _send(self._jobs, packed)
            while isinstance(answer := pickle.load(self._answers), float):
                self.share = answer
        except (EOFError, OSError, pickle.UnpicklingError):
            self.is_reusable = False
            self.ask_to_exit()
            raise WorkerDiedError(_exit_text(self._process.wait())) from None
        result, self.is_reusable = answer
        return cast("JobResult", result)

    def ask_to_exit(self) -> None:
        """Start the worker's exit, without waiting for it."""
        with suppress(OSError):
            self._jobs.close()

    def close(self) -> None:
        """End the worker and every process that it has started."""
        self.ask_to_exit()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS + 1)
        finally:
            _kill_group(self._process.pid)
            self._process.wait()
            self._answers.close()


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _exit_text(code: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-code).name
    return str(code)


def _kill_group(leader: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        else:
            os.killpg(leader, signal.SIGKILL)


def serve() -> NoReturn:
    """The worker's main program: run jobs until stdin closes."""
    jobs, answers = _private_pipes()
    with suppress(OSError):
        os.write(answers.fileno(), _READY)
    inbox = queue.SimpleQueue[bytes]()
    threading.Thread(target=_receive, args=(jobs, inbox), daemon=True).start()

    # Imported only now, so that a study which ends meanwhile need not wait for it.
    from wind_lab.study.runs import failed, run_job, throttled_progress

    # A worker ends abruptly, and tqdm's own lock would be reported as a leaked semaphore.
    with suppress(ImportError):
        importlib.import_module("tqdm").tqdm.set_lock(threading.RLock())

    def answer(message: object) -> None:
        with suppress(OSError):  # the study has gone, and `_receive` is ending this process
            _send(answers, message)

    while True:
        packed, threads = inbox.get(), threading.active_count()
        multiprocessing.set_start_method(None, force=True)  # each learner may choose its own
        try:
            sys.argv, job = pickle.loads(packed)
        except Exception as error:
            result = failed(error)
        else:
            result = run_job(job, throttled_progress(answer))
        answer((result, threading.active_count() <= threads and not _has_children()))


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take over stdin and stdout. A learner then reads nothing, and prints to stderr."""
    pipes, nowhere = (os.dup(0), os.dup(1)), os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(line_buffering=True)

    def release_pipes() -> None:
        # A forked child that held the pipes open would hide the worker's death from the study.
        for pipe in pipes:
            os.dup2(nowhere, pipe, inheritable=False)

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=release_pipes)
    return os.fdopen(pipes[0], "rb"), os.fdopen(pipes[1], "wb")


def _receive(jobs: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    """Pass jobs on until the pipe closes. Then end the worker, even in the middle of a run."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(jobs))
    try:
        tidying = threading.Thread(target=_tidy_up, daemon=True)
        tidying.start()
        tidying.join(_EXIT_SECONDS)
    finally:
        _kill_group(os.getpid())
        os._exit(1)


def _tidy_up() -> None:
    """Do what Python does at a normal exit, such as removing temporary files and semaphores."""
    sys.stdout.flush()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # a run that is cut short would complain
    for child in multiprocessing.active_children():
        if not child.daemon:  # the exit handlers would wait for it
            child.terminate()
    atexit._run_exitfuncs()


def _has_children() -> bool:
    if sys.platform == "win32":
        return bool(multiprocessing.active_children())
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return False
    return True
