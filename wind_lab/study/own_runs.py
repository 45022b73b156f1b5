"""A run of a user's learner, which is trained and scored in one process."""

import dataclasses
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from wind_gym.support.global_generators import borrowed_generators
from wind_gym.support.threads import one_thread
from wind_lab.results import RegretPoint
from wind_lab.study.measuring import measure
from wind_lab.study.plan import Job
from wind_lab.study.run_scores import RunScore
from wind_lab.users.learners import OwnLearner
from wind_lab.users.task import Task

_PROGRESS_SECONDS = 0.5


def train_own(job: Job, own: OwnLearner, progress: Callable[[int, int], None] | None) -> RunScore:
    learn, settings = own.unpacked(), dict(job.settings)
    with one_thread(), borrowed_generators(job.seed), _borrowed_torch():
        task = Task(job.farm, job.seed, settings.pop("steps"), settings)
        with _reporting(task, progress):
            returned = learn(task)
            steps, seconds = task._meter.spent()
        score, details = measure(*task._result(returned))
    earlier = task._curve
    if earlier and earlier[-1].steps == steps:
        earlier.pop()
    score = dataclasses.replace(score, notes=(*score.notes, *task._notes))
    return RunScore((*earlier, RegretPoint(steps, seconds, score.regret)), score, details, "cpu")


@contextmanager
def _borrowed_torch() -> Iterator[None]:
    """One thread; and what a learner sets for the process does not reach the worker's next run."""
    with ExitStack() as restore:
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_num_threads, torch.get_num_threads())
            restore.callback(torch.set_default_dtype, torch.get_default_dtype())
            restore.callback(torch.set_grad_enabled, torch.is_grad_enabled())
            torch.set_num_threads(1)
        yield


@contextmanager
def _reporting(task: Task, progress: Callable[[int, int], None] | None) -> Iterator[None]:
    finished, budget = threading.Event(), task.steps

    def report() -> None:
        while progress is not None and not finished.wait(_PROGRESS_SECONDS):
            progress(min(task.steps_used, budget), budget)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        finished.set()
        reporter.join()
