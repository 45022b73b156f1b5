"""One run of a study: how a worker makes it, and how the study reads it back."""

import dataclasses
import importlib
import math
import random
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents import Agent, load
from agents.internal import run_files, train_with_checkpoints
from baselines.internal import AnyScore, WrapperStack, policy_runner, score_of, wrapper_stack_of
from wind_gym.support.storage import write_file
from wind_gym.support.threads import one_thread
from wind_lab.kinds import presenter_for
from wind_lab.results import Checkpoints, Clock, RegretPoint, current_versions
from wind_lab.study.jobs import Job
from wind_lab.study.stored import (
    SCORE,
    NewerFormatError,
    RunScore,
    read_checkpoints,
    read_score,
    score_files,
)
from wind_lab.users.code import error_text
from wind_lab.users.learners import OwnLearner, unpacked
from wind_lab.users.task import Task, checkpoint_regret, curve_notes

# Thread limits and warning filters belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()
_PROGRESS_SECONDS = 0.25
_TRAINING_SHARE = 0.95  # the rest of a run is scoring
_OWN_PROGRESS_SECONDS = 0.5


class JobResult(NamedTuple):
    """A finished run's files by name, or None and why it failed.

    The files travel back as bytes, so that workers need no shared disk.
    """

    files: dict[str, bytes] | None
    failure: str = ""


def run_job(job: Job, progress: Callable[[int, int], None] | None = None) -> JobResult:
    """Train and score a run in this process. `progress` is told its steps and its budget."""
    try:
        with _ONE_AT_A_TIME:
            if job.own is None:
                return JobResult(_train_and_score(job, progress))
            return JobResult(score_files(train_own(job, job.own, progress), job))
    except (Exception, SystemExit) as error:  # one failed run must not end the study
        return failed(error)


def throttled_progress(
    report: Callable[[float], None], done: int = 0
) -> Callable[[int, int], None]:
    """A `progress` for `run_job`. Four times a second it reports `done` plus this run's share."""
    latest = time.monotonic()

    def progress(steps: int, budget: int) -> None:
        nonlocal latest
        if time.monotonic() - latest > _PROGRESS_SECONDS:
            latest = time.monotonic()
            report(done + _TRAINING_SHARE * steps / budget)

    return progress


def failed(error: BaseException) -> JobResult:
    """The result of a run that raised `error`."""
    return JobResult(None, error_text(error))


def _train_and_score(job: Job, progress: Callable[[int, int], None] | None) -> dict[str, bytes]:
    *earlier, final = train_with_checkpoints(
        job.learner, job.farm, job.seed, overrides=job.settings, progress=progress
    )
    stack, points, notes = wrapper_stack_of(job.farm), [], list[str]()
    for point, run in zip(final.curve[:-1], earlier, strict=True):
        regret, found = checkpoint_regret(run, stack)
        points.append(RegretPoint(point.steps, point.seconds, regret))
        notes += found
    score, details = measure(final, stack)
    versions = current_versions(job.farm)
    checkpoints = Checkpoints(tuple(points), curve_notes(notes, score.notes), versions)
    scored = RunScore(score, details, final.steps, final.seconds, "cpu", versions, checkpoints)
    return score_files(scored, job) | run_files(final)


def finished_run(study: Path, job: Job) -> RunScore | None:
    """Read the score of a job's finished run, or return None if it has to be trained.

    A saved policy is scored again if its score is damaged, or from another wake model or search.
    """
    folder = study / job.folder
    if not folder.exists():
        return None
    run = None if job.own is not None else _saved_run(folder, job)
    try:
        scored = read_score(folder, job)
        if run is not None:
            _check_belongs(scored, run, folder / SCORE)
    except NewerFormatError:
        raise
    except (ValueError, FileNotFoundError) as error:
        remedy = "trained again, as its policy is not kept" if run is None else "scored again"
        fault = str(error) if (folder / SCORE).exists() else f"{folder / SCORE} is missing."
        warnings.warn(f"{fault} The run is {remedy}.", stacklevel=2)
        if run is None:
            return None
        return _scored_again(run, folder, job, *_backup_checkpoints(run, folder, job))
    if run is None or scored.versions == current_versions(job.farm):
        return scored
    label = "".join(f"-{name}{version}" for name, version in scored.versions.items())
    write_file(folder / f"score{label or '-old'}.json", (folder / SCORE).read_bytes())
    return _scored_again(run, folder, job, scored.checkpoints, scored.clock)


def _saved_run(folder: Path, job: Job) -> Agent:
    try:
        run = load(folder)
        found = (run.learner, run.farm, run.seed, run.settings)
        if found != (job.learner, job.farm, job.seed, job.settings):
            raise ValueError("It was made with other settings than its name says.")
    except (ValueError, FileNotFoundError) as error:
        raise ValueError(
            f"Cannot reuse the run {folder}: {error} Move that folder away to train it again."
        ) from None
    return run


def _check_belongs(scored: RunScore, run: Agent, path: Path) -> None:
    """Refuse another run's score. Format 1 names no run, so match its steps and seconds."""
    own = {(point.steps, point.seconds) for point in run.curve}
    if (scored.steps, scored.seconds) != (run.steps, run.seconds) or not all(
        (point.steps, point.seconds) in own for point in scored.curve
    ):
        raise ValueError(f"{path} is the score of another run.")
    if not all(math.isfinite(point.regret) for point in scored.curve):
        raise ValueError(f"{path} is damaged (a regret is not finite).")


def _backup_checkpoints(run: Agent, folder: Path, job: Job) -> tuple[Checkpoints, Clock]:
    """The checkpoints from `regrets.json`, for a run whose `score.json` cannot be read."""
    with suppress(ValueError, FileNotFoundError):
        return read_checkpoints(folder, job)
    lost = f"The learning curve of seed {job.seed} was lost with its {SCORE}."
    return Checkpoints(notes=(lost,) if len(run.curve) > 1 else ()), "unknown"


def _scored_again(
    run: Agent, folder: Path, job: Job, checkpoints: Checkpoints, clock: Clock
) -> RunScore:
    """Score a saved policy again and store that. Its checkpoints keep their old regrets."""
    score, details = measure(run, wrapper_stack_of(job.farm))
    versions = current_versions(job.farm)
    scored = RunScore(score, details, run.steps, run.seconds, clock, versions, checkpoints)
    for name, data in score_files(scored, job).items():
        write_file(folder / name, data)
    return read_score(folder, job)


def measure(policy: object, stack: WrapperStack) -> tuple[AnyScore, object]:
    """All that a report shows of a policy: its score, with any warnings as notes, and details."""
    with policy_runner(policy, stack) as runner:

        def compute() -> tuple[AnyScore, object]:
            score = score_of(runner)
            return score, presenter_for(stack.farm).details(runner, stack.farm, score)

        # One check covers both: the details may show up a shortcut that the score took too.
        score, details = runner.checked(compute)
        return replace(score, notes=runner.notes.texts()), details


def train_own(job: Job, own: OwnLearner, progress: Callable[[int, int], None] | None) -> RunScore:
    """Train a fresh copy of the learner, and score its policy here, since that is not saved."""
    if own.uses_torch:  # a late import would be timed, and miss the run's seed
        importlib.import_module("torch")
    settings = dict(job.settings)
    with unpacked(own.packed) as learn, one_thread(), _torch_settings_restored():
        _seed_generators(job.seed)
        task = Task(job.farm, job.seed, settings.pop("steps"), settings)
        with _reporting(task, progress):
            returned = learn(task)
            steps, seconds = task._meter.stop()
        policy, stack, notes = task._result(returned)
        score, details = measure(policy, stack)
    points, checkpoints_notes = task._checkpoints()
    if points and points[-1].steps == steps:
        points.pop()
    score = dataclasses.replace(score, notes=(*score.notes, *notes))
    versions = current_versions(job.farm)
    checkpoints = Checkpoints(tuple(points), curve_notes(checkpoints_notes, score.notes), versions)
    return RunScore(score, details, steps, seconds, "cpu", versions, checkpoints)


def _seed_generators(seed: int) -> None:
    """Seed the global generators of Python, NumPy and torch.

    They are not restored afterwards as scoring does, because that holds a lock which the learner's
    threads may need.
    """
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


@contextmanager
def _torch_settings_restored() -> Iterator[None]:
    """Give torch one thread, and undo the learner's settings before the worker's next run."""
    with ExitStack() as restore:
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_num_threads, torch.get_num_threads())
            restore.callback(torch.set_default_dtype, torch.get_default_dtype())
            restore.callback(torch.set_grad_enabled, torch.is_grad_enabled())
            torch.set_num_threads(1)
        yield


@contextmanager
def _reporting(task: Task, progress: Callable[[int, int], None] | None) -> Iterator[None]:
    """A context in which a thread tells `progress` the task's steps, twice a second."""
    finished, budget = threading.Event(), task.steps

    def report() -> None:
        while progress is not None and not finished.wait(_OWN_PROGRESS_SECONDS):
            progress(min(task.steps_used, budget), budget)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        finished.set()
        reporter.join()
