"""`compare`: train a grid of agents, score them beside the baselines, and write the report."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.scoring.wrappers import setting_of
from wind_gym import Farm, Scenario
from wind_gym.scenarios import DEFAULT_SCENARIO
from wind_gym.support.storage import (
    check_folder,
    json_bytes,
    library_versions,
    write_file,
    write_folder,
)
from wind_lab.kinds import presenter_for
from wind_lab.report.files import write_report
from wind_lab.results import (
    AnyPolicyResult,
    AnyScenarioResult,
    Failure,
    PolicyResult,
    ScenarioResult,
    Study,
)
from wind_lab.study.executors import executor
from wind_lab.study.included import included_results, settings_by_name
from wind_lab.study.measuring import measure
from wind_lab.study.plan import Job, named_farms, plan_jobs
from wind_lab.study.runs import FinishedRun, finished_run
from wind_lab.study.stored import STUDY_STAMP, damaged, read_stamped, study_data, study_from
from wind_lab.study.summary import learner_result

_MARKER, _RESULTS = "study.json", "results.json"


def compare(
    scenarios: Scenario | Sequence[Scenario] | Mapping[str, Scenario] = DEFAULT_SCENARIO,
    agents: str | Sequence[str] = ("ppo",),
    *,
    out: str | os.PathLike[str],
    seeds: int = 3,
    steps: float | None = None,
    settings: Mapping[str, Mapping[str, object]] | None = None,
    include: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, int], None] | None = None,
    command: str | None = None,
    env: object = None,
) -> dict[str, Any]:
    """Run a study into the folder `out`, and return what `results.json` there holds.

    Each learner in `agents` trains on each scenario with seeds 0 to `seeds` − 1. Runs that `out`
    already has are reused. `settings` has overrides by learner, and `include` has policies of
    your own by name. `env` is the environment whose wrappers those act through, or one by name.
    `scheduler` is the address of a Dask cluster. `progress` is called with the runs done and
    their total. `command` is what the report says reproduces it.
    """
    folder, farms = Path(out), named_farms(scenarios)
    learners = [agents] if isinstance(agents, str) else list(agents)
    jobs = plan_jobs(farms, learners, seeds, steps, settings or {})
    _check_study_folder(folder)
    runs = {job.folder: finished_run(folder, job) for job in jobs if (folder / job.folder).exists()}
    failures: dict[str, str] = {}
    with executor(workers, scheduler) as execute:
        for farm in farms.values():
            presenter_for(farm).prepare(farm)
        # Users' own policies come first, so that a fault in one costs no training.
        own = settings_by_name(include or {}, env)
        included = {
            name: included_results(include or {}, own, farm, learners)
            for name, farm in farms.items()
        }
        write_file(folder / _MARKER, json_bytes(STUDY_STAMP))
        missing = list({job.folder: job for job in jobs if job.folder not in runs}.values())

        def report(done: float) -> None:
            if progress is not None:
                progress(done, len(missing))

        for job, files, failure in execute(missing, report) if missing else ():
            if files is None:
                failures[job.folder] = failure
                continue
            if not (folder / job.folder).exists():  # a second copy of the command may have won
                write_folder(folder / job.folder, files)
            runs[job.folder] = finished_run(folder, job)

    results = [
        _scenario(
            name,
            farm,
            [job for job in jobs if job.scenario == name],
            runs,
            failures,
            included[name],
        )
        for name, farm in farms.items()
    ]
    study = Study(command, library_versions(), tuple(results))
    data = study_data(study)
    write_file(folder / _RESULTS, json_bytes(data))
    write_report(study, folder)
    return data


def redraw(folder: Path) -> dict[str, Any]:
    """Write the report again from the stored results, and return them."""
    data = read_stamped(folder / _RESULTS)
    check_folder(folder, allowed=None)
    study = study_from(data, folder / _RESULTS)
    try:
        write_report(study, folder)
    except (LookupError, TypeError) as error:
        raise damaged(folder / _RESULTS, error) from None
    return data


def _check_study_folder(folder: Path) -> None:
    is_study = (folder / _MARKER).is_file()
    if is_study:
        read_stamped(folder / _MARKER)
    check_folder(folder, allowed=None if is_study else ())


def _scenario(
    name: str,
    farm: Farm,
    jobs: list[Job],
    runs: Mapping[str, FinishedRun],
    failures: Mapping[str, str],
    included: list[AnyPolicyResult],
) -> AnyScenarioResult:
    presenter, setting = presenter_for(farm), setting_of(farm)
    yardstick, *others = (
        PolicyResult(each, "baseline", *measure(presenter.baseline(each, farm, 0), setting))
        for each in presenter.baseline_names(farm)
    )
    for learner in dict.fromkeys(job.learner for job in jobs):
        finished = [
            runs[job.folder] for job in jobs if job.learner == learner and job.folder in runs
        ]
        if finished:
            others.append(learner_result(learner, finished, presenter.AVERAGED))
    return ScenarioResult(
        name,
        farm,
        tuple(presenter.notes(farm, yardstick.score)),
        {job.learner: job.settings for job in jobs},
        yardstick,
        (*others, *included),
        tuple(
            Failure(job.learner, job.seed, failures[job.folder])
            for job in jobs
            if job.folder in failures
        ),
    )
