"""One run of a study: how a worker makes it, and how the study reads it back."""

import dataclasses
import math
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from agents.agent import agent_of
from agents.saved_runs import Manifest, Run, read_run, run_files
from agents.training import train_with_checkpoints
from baselines.interface import rough_regret
from baselines.scoring.wrappers import setting_of
from wind_gym.support.storage import write_file
from wind_lab.results import Clock, RegretPoint
from wind_lab.study.measuring import measure
from wind_lab.study.own_runs import train_own
from wind_lab.study.plan import Job
from wind_lab.study.run_scores import (
    SCORE,
    NewerFormatError,
    RunScore,
    read_curve,
    read_score,
    score_files,
)
from wind_lab.users.code import place_of

# Thread limits and warning filters belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """A run's files, which travel back as bytes so that no disk is shared; or why it failed."""

    files: dict[str, bytes] | None
    failure: str = ""


def perform(job: Job, progress: Callable[[int, int], None] | None = None) -> Outcome:
    try:
        with _ONE_AT_A_TIME:
            if job.own is None:
                return Outcome(_train_and_score(job, progress))
            return Outcome(score_files(train_own(job, job.own, progress), job))
    except (Exception, SystemExit) as error:  # one failed run must not end the study
        return failed(error)


def failed(error: BaseException) -> Outcome:
    return Outcome(None, f"{type(error).__name__}: {error}"[:500] + place_of(error))


def _train_and_score(job: Job, progress: Callable[[int, int], None] | None) -> dict[str, bytes]:
    *earlier, final = train_with_checkpoints(
        job.learner, job.farm, job.seed, overrides=job.settings, progress=progress
    )
    curve = tuple(
        RegretPoint(point.steps, point.seconds, rough_regret(agent_of(run), job.farm))
        for point, run in zip(final.manifest.curve[:-1], earlier, strict=True)
    )
    return score_files(_scored(final, curve, "cpu"), job) | run_files(final)


def _scored(run: Run, earlier: tuple[RegretPoint, ...], clock: Clock) -> RunScore:
    about = run.manifest
    score, details = measure(agent_of(run), setting_of(about.cascade))
    last = RegretPoint(about.steps, about.seconds, score.regret)
    return RunScore((*earlier, last), score, details, clock)


def finished_run(study: Path, job: Job) -> RunScore | None:
    """The score of a run that is whole and is the job's own. None if it has to be trained."""
    folder = study / job.folder
    if not folder.exists():
        return None
    run = None if job.own is not None else _saved_run(folder, job)
    try:
        scored = read_score(folder, job)
        if run is not None:
            _check_belongs(scored, run.manifest, folder / SCORE)
        return scored
    except NewerFormatError:
        raise
    except (ValueError, FileNotFoundError) as error:
        remedy = "trained again, as its policy is not kept" if run is None else "scored again"
        fault = str(error) if (folder / SCORE).exists() else f"{folder / SCORE} is missing."
        warnings.warn(f"{fault} The run is {remedy}.", stacklevel=2)
    return None if run is None else _scored_again(run, folder, job)


def _saved_run(folder: Path, job: Job) -> Run:
    try:
        run = read_run(folder)
        about = run.manifest
        found = (about.learner, about.cascade, about.seed, about.settings)
        if found != (job.learner, job.farm, job.seed, job.settings):
            raise ValueError("It was made with other settings than its name says.")
    except (ValueError, FileNotFoundError) as error:
        raise ValueError(
            f"Cannot reuse the run {folder}: {error} Move that folder away to train it again."
        ) from None
    return run


def _check_belongs(scored: RunScore, about: Manifest, path: Path) -> None:
    """Format 1 does not name its run, but no two runs take the very same seconds."""
    own = {(point.steps, point.seconds) for point in about.curve}
    if (scored.steps, scored.seconds) != (about.steps, about.seconds) or not all(
        (point.steps, point.seconds) in own for point in scored.curve
    ):
        raise ValueError(f"{path} is the score of another run.")
    if scored.curve[-1].regret != scored.score.regret or not all(
        math.isfinite(point.regret) for point in scored.curve
    ):
        raise ValueError(f"{path} is damaged (its regrets disagree).")


def _scored_again(run: Run, folder: Path, job: Job) -> RunScore:
    """Only the last policy is saved, so the earlier regrets come from their spare copy."""
    earlier: tuple[RegretPoint, ...] = ()
    clock: Clock = "unknown"
    with suppress(ValueError, FileNotFoundError):
        curve, clock = read_curve(folder, job)
        earlier = curve[:-1]
    scored = _scored(run, earlier, clock)
    if not earlier and len(run.manifest.curve) > 1:
        lost = f"The learning curve of seed {job.seed} was lost with its {SCORE}."
        score = dataclasses.replace(scored.score, notes=(*scored.score.notes, lost))
        scored = dataclasses.replace(scored, score=score)
    for name, data in score_files(scored, job).items():
        write_file(folder / name, data)
    return read_score(folder, job)
