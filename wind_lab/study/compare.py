"""`compare`: train a grid of agents, score them beside the baselines, and write the report."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.internal import AnyScore, wrapper_stack_of
from wind_gym import Farm, Scenario
from wind_gym.internal import DEFAULT_SCENARIO
from wind_gym.support.storage import (
    check_folder,
    json_bytes,
    library_versions,
    write_file,
    write_folder,
)
from wind_lab.kinds import presenter_for
from wind_lab.report.files import write_report
from wind_lab.report.notes import policy_notes
from wind_lab.results import (
    AnyPolicyResult,
    AnyScenarioResult,
    Failure,
    PolicyResult,
    ScenarioResult,
    Study,
    current_versions,
)
from wind_lab.study.executors import executor
from wind_lab.study.included import included_results, seeds_by_name, stacks_by_name
from wind_lab.study.jobs import Agents, Job, make_jobs, named_farms, named_learners
from wind_lab.study.runs import finished_run, measure
from wind_lab.study.stored import (
    STUDY_STAMP,
    RunScore,
    damaged,
    read_stamped,
    study_data,
    study_from,
)
from wind_lab.study.summary import SeedResult, over_seeds

_MARKER, _RESULTS = "study.json", "results.json"  # the first marks a folder as a study


def compare(
    scenarios: Scenario | Sequence[Scenario] | Mapping[str, Scenario] = DEFAULT_SCENARIO,
    agents: Agents = ("ppo",),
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

    Runs that `out` already has are reused, and scored again if the wake model or the search has
    changed since. If runs fail, the rest go on, and a warning says so at the end.

    Args:
        scenarios: One, a list, or a dict by name.
        agents: Names from `LEARNERS`, and learners of your own: functions from a `Task` to a
            policy, or `module:function`. A dict gives them their names in the report.
        out: A new folder, or a study to continue.
        seeds: Each learner trains on each scenario with seeds 0 to `seeds` − 1.
        steps: The budget of a run. Default: the learner's own, or 100,000 for one of yours.
        settings: Overrides, by agent. A learner of your own finds them in `task.settings`.
        include: Trained policies or their files, by name. A list counts as seeds of one agent.
        workers: How many runs go in parallel. Default: one per core.
        scheduler: The address of a Dask cluster to run on.
        progress: Is called with the runs done and their total.
        command: What the report says reproduces it.
        env: The environment whose wrappers included policies act through, or one by name.

    Examples:
        >>> def lazy(task):
        ...     return lambda observation: -0.5
        >>> results = compare("additive", ["spsa", lazy], seeds=2, steps=10_000, out="study")
    """
    results = run_study(
        scenarios,
        agents,
        out=out,
        seeds=seeds,
        steps=steps,
        settings=settings,
        include=include,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        command=command,
        env=env,
    )
    study = study_from(results)
    write_report(study, Path(out))
    _warn_of_failures(study, Path(out))
    return results


def run_study(
    scenarios: Scenario | Sequence[Scenario] | Mapping[str, Scenario] = DEFAULT_SCENARIO,
    agents: Agents = ("ppo",),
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
    """Train and score as `compare` does, and write the runs and `results.json`. Draws nothing."""
    folder, farms = Path(out), named_farms(scenarios)
    baselines = [
        name for each in farms.values() for name in presenter_for(each).baseline_names(each)
    ]
    learners = named_learners(agents, taken=[*baselines, "calibrated"])
    jobs = make_jobs(farms, learners, seeds, steps, settings or {})
    _check_study_folder(folder)
    failures: dict[str, str] = {}
    with executor(workers, scheduler) as execute:
        for farm in farms.values():
            presenter_for(farm).prepare(farm)
        by_folder = {job.folder: job for job in jobs}
        runs = {name: finished_run(folder, job) for name, job in by_folder.items()}
        # Users' own policies come first, so that a fault in one costs no training.
        groups = seeds_by_name(include or {})
        stacks = stacks_by_name(groups, env)
        included = {
            name: included_results(groups, stacks, farm, list(learners))
            for name, farm in farms.items()
        }
        write_file(folder / _MARKER, json_bytes(STUDY_STAMP))
        missing = [job for name, job in by_folder.items() if runs[name] is None]

        def report_progress(done: float) -> None:
            if progress is not None:
                progress(done, len(missing))

        for job, (files, failure) in execute(missing, report_progress) if missing else ():
            if files is None:
                failures[job.folder] = failure
                continue
            if not (folder / job.folder).exists():  # another process may have stored it
                write_folder(folder / job.folder, files)
            elif job.own is not None:  # replace the score, which may have been damaged
                for name, content in files.items():
                    write_file(folder / job.folder / name, content)
            runs[job.folder] = finished_run(folder, job)

    results = [
        _scenario_result(
            name,
            farm,
            [job for job in jobs if job.scenario == name],
            runs,
            failures,
            included[name],
        )
        for name, farm in farms.items()
    ]
    data = study_data(Study(command, library_versions(), tuple(results)))
    write_file(folder / _RESULTS, json_bytes(data))
    return data


def _warn_of_failures(study: Study, folder: Path) -> None:
    if failed := [(each.name, run) for each in study.scenarios for run in each.failed]:
        policies = [policy for each in study.scenarios for policy in each.contenders]
        total = len(failed) + sum(len(each.runs) for each in policies if each.role == "agent")
        scenario, first = failed[0]
        warnings.warn(
            f"{len(failed)} of {total} runs failed, and {folder / _RESULTS} lists them. "
            f"The first was {first.name} on {scenario} with seed {first.seed}. {first.reason}",
            stacklevel=3,
        )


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


def _scenario_result(
    name: str,
    farm: Farm,
    jobs: list[Job],
    runs: Mapping[str, RunScore | None],
    failures: Mapping[str, str],
    included: list[AnyPolicyResult],
) -> AnyScenarioResult:
    """Score one farm's baselines, and gather them with its runs and included policies."""
    presenter, stack = presenter_for(farm), wrapper_stack_of(farm)
    reference, *others = (
        PolicyResult(each, "baseline", *measure(presenter.baseline(each, farm, 0), stack))
        for each in presenter.baseline_names(farm)
    )
    settings = {job.name: job.settings for job in jobs}
    for agent in settings:
        seeds = [
            _seed_result(job, run)
            for job in jobs
            if job.name == agent and (run := runs[job.folder]) is not None
        ]
        if seeds:
            others.append(over_seeds(agent, "agent", seeds, presenter.METRICS.averaged))
    notes, bound = presenter.notes(farm, reference.score), None
    try:
        bound = presenter.bound(farm, reference.score)
    except ValueError as refusal:  # the report goes on without one, and says why
        notes.append(str(refusal))
    scenario = ScenarioResult(
        name,
        farm,
        tuple(notes),
        settings,
        reference,
        (*others, *included),
        tuple(
            Failure(job.name, job.seed, failures[job.folder])
            for job in jobs
            if job.folder in failures
        ),
        current_versions(farm),
        bound,
    )
    # A program that reads `results.json` gets the same notes as a reader of the report.
    noted = (
        dataclasses.replace(each, score=_with_notes(each.score, policy_notes(scenario, each)))
        for each in scenario.others
    )
    return dataclasses.replace(scenario, others=tuple(noted))


def _seed_result(job: Job, run: RunScore) -> SeedResult:
    return SeedResult(
        job.seed,
        _with_notes(run.score, (*run.score.notes, *run.checkpoints.notes)),
        run.details,
        run.steps,
        run.seconds,
        run.clock,
        run.versions,
        run.checkpoints.versions if run.checkpoints.points else run.versions,
        run.curve,
        job.folder,
    )


def _with_notes(score: AnyScore, notes: Sequence[str]) -> AnyScore:
    return dataclasses.replace(score, notes=tuple(notes))
