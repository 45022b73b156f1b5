"""One run of a study: how a worker makes it, and how the study reads it back."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from agents.agent import agent_of
from agents.saved_runs import read_run, run_files
from agents.training import train_with_checkpoints
from baselines.interface import rough_regret
from baselines.scoring.wrappers import setting_of
from wind_gym.support.storage import json_bytes
from wind_lab.results import RegretPoint
from wind_lab.study.measuring import measure
from wind_lab.study.plan import Job
from wind_lab.study.stored import RunScore, read_run_score, run_score_data

_SCORE = "score.json"
# Thread limits and warning filters belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """A run's files, which travel back as bytes so that no disk is shared; or why it failed."""

    job: Job
    files: dict[str, bytes] | None
    failure: str = ""


class FinishedRun(NamedTuple):
    job: Job
    steps: int
    seconds: float
    scored: RunScore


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
    score, details = measure(agent_of(final), setting_of(job.farm))
    regrets = [*(rough_regret(agent_of(run), job.farm) for run in earlier), score.regret]
    curve = tuple(
        RegretPoint(point.steps, point.seconds, regret)
        for point, regret in zip(final.manifest.curve, regrets, strict=True)
    )
    return {_SCORE: json_bytes(run_score_data(RunScore(curve, score, details)))} | run_files(final)


def finished_run(study: Path, job: Job) -> FinishedRun:
    """A finished run, after a check that it is whole and is the one that the job asks for."""
    folder = study / job.folder
    try:
        agent = read_run(folder).manifest
        found = (agent.learner, agent.cascade, agent.seed, agent.settings)
        if found != (job.learner, job.farm, job.seed, job.settings):
            raise ValueError("It was made with other settings than its name says.")
        return FinishedRun(
            job, agent.steps, agent.seconds, read_run_score(folder / _SCORE, job.farm)
        )
    except (ValueError, FileNotFoundError) as error:
        raise ValueError(
            f"Cannot reuse the run {folder}: {error} Move that folder away to train it again."
        ) from None
