"""One run of a study: how a worker makes it, and how the study reads it back."""

import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import agents
from agents.saved_runs import run_files
from agents.training import train_with_checkpoints
from baselines import AccuracyWarning
from baselines.scoring.evaluation import rough_score
from wind_gym.support.storage import json_bytes, read_stored
from wind_lab.study.measuring import measure
from wind_lab.study.plan import Job

_SCORE = "score.json"
_FORMAT, _FORMAT_VERSION = "wind-gym run score", 1
# Thread limits and warning filters belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """A run's files, which travel back as bytes so that no disk is shared; or why it failed."""

    job: Job
    files: dict[str, bytes] | None
    failure: str = ""


def perform(job: Job, progress: Callable[[int, int], None] | None = None) -> Outcome:
    try:
        with _ONE_AT_A_TIME:
            return Outcome(job, _train_and_score(job, progress))
    except Exception as error:  # one failed run must not end the study
        return failed(job, error)


def failed(job: Job, error: BaseException) -> Outcome:
    return Outcome(job, None, f"{type(error).__name__}: {error}"[:500])


def _train_and_score(job: Job, progress: Callable[[int, int], None] | None) -> dict[str, bytes]:
    *earlier, final = train_with_checkpoints(
        job.learner, job.farm, job.seed, overrides=job.settings, progress=progress
    )
    measured = measure(final, job.farm)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        regrets = [rough_score(agent, job.farm).regret for agent in earlier]
    curve = [
        {"steps": point.steps, "seconds": point.seconds, "regret": regret}
        for point, regret in zip(final.curve, [*regrets, measured["regret"]], strict=True)
    ]
    score = {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "curve": curve,
        "score": measured,
    }
    return {_SCORE: json_bytes(score)} | run_files(final)


def read_run(study: Path, job: Job) -> dict[str, Any]:
    """A finished run, after a check that it is whole and is the one that the job asks for."""
    folder = study / job.folder
    try:
        agent = agents.load(folder)
        found = (agent.learner, agent.cascade, agent.seed, agent.settings)
        if found != (job.learner, job.farm, job.seed, job.settings):
            raise ValueError("It was made with other settings than its name says.")
        stored = read_stored(folder / _SCORE, _FORMAT, _FORMAT_VERSION)
        return {
            "seed": job.seed,
            "steps": agent.steps,
            "seconds": agent.seconds,
            "folder": job.folder,
            "curve": stored["curve"],
            "score": stored["score"],
        }
    except (ValueError, KeyError, FileNotFoundError) as error:
        raise ValueError(
            f"Cannot reuse the run {folder}: {error} Move that folder away to train it again."
        ) from None
