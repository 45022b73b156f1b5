"""`compare`: train a grid of agents, score them beside the baselines, and write the report."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from agents import Agent
from baselines import baseline
from baselines.reference import baseline_names
from wind_gym import WakeFarm
from wind_gym.farms.base import Farm
from wind_gym.scenarios import DEFAULT_SCENARIO, Scenario
from wind_gym.support.storage import (
    check_folder,
    json_bytes,
    library_versions,
    read_stored,
    write_file,
    write_folder,
)
from wind_lab.calibration.simulated import calibrated_policy
from wind_lab.energy import energy_notes
from wind_lab.report.files import write_report
from wind_lab.study.executors import executor
from wind_lab.study.measuring import measure
from wind_lab.study.plan import Job, distinct, named_farms, plan_jobs
from wind_lab.study.runs import read_run
from wind_lab.study.summary import agent_entry, policy_entry
from wind_lab.user_code import blaming

_FORMAT, _FORMAT_VERSION = "wind-gym study", 1
_MARKER, _RESULTS = "study.json", "results.json"


def compare(
    scenarios: Scenario | Sequence[Scenario] | Mapping[str, Scenario] = DEFAULT_SCENARIO,
    agents: str | Sequence[str] = ("ppo",),
    *,
    out: str | os.PathLike[str],
    seeds: int = 3,
    steps: float | None = None,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    include: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, int], None] | None = None,
    command: str | None = None,
) -> dict[str, Any]:
    """Run a study into the folder `out`, and return what `results.json` there holds.

    Each learner in `agents` trains on each scenario with seeds 0 to `seeds` − 1. Runs that `out`
    already has are reused. `settings` has overrides by learner, and `include` has policies of
    your own by name. `scheduler` is the address of a Dask cluster. `progress` is called with the
    runs done and their total. `command` is what the report says reproduces it.
    """
    folder, farms = Path(out), named_farms(scenarios)
    learners = [agents] if isinstance(agents, str) else list(agents)
    jobs = plan_jobs(farms, learners, seeds, steps, settings or {})
    _check_study_folder(folder)
    runs = {job.folder: read_run(folder, job) for job in jobs if (folder / job.folder).exists()}
    failures: dict[str, str] = {}
    with executor(workers, scheduler) as execute:
        # Users' own policies come first, so that a fault in one costs no training.
        included = {name: _included(include or {}, farm, learners) for name, farm in farms.items()}
        write_file(folder / _MARKER, json_bytes(_stamp()))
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
            runs[job.folder] = read_run(folder, job)

    entries = [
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
    results = _stamp() | {"command": command, "versions": library_versions(), "scenarios": entries}
    write_file(folder / _RESULTS, json_bytes(results))
    write_report(results, folder)
    return results


def redraw(folder: Path) -> dict[str, Any]:
    """Write the report again from the stored results."""
    results = read_stored(folder / _RESULTS, _FORMAT, _FORMAT_VERSION)
    check_folder(folder, allowed=None)
    try:
        write_report(results, folder)
    except (LookupError, TypeError, AttributeError, StopIteration) as error:
        raise ValueError(
            f"{folder / _RESULTS} is damaged ({type(error).__name__}: {error}). "
            "Run the study's own command again: it reuses the finished runs."
        ) from None
    return results


def _stamp() -> dict[str, Any]:
    return {"format": _FORMAT, "format_version": _FORMAT_VERSION}


def _check_study_folder(folder: Path) -> None:
    is_study = (folder / _MARKER).is_file()
    if is_study:
        read_stored(folder / _MARKER, _FORMAT, _FORMAT_VERSION)
    check_folder(folder, allowed=None if is_study else ())


def _included(policies: Mapping[str, Any], farm: Farm, learners: list[str]) -> list[dict[str, Any]]:
    names = distinct(policies, taken=[*baseline_names(farm), "calibrated", *learners])
    entries = []
    for name, policy in zip(names, policies.values(), strict=True):
        with blaming(name):
            entry = policy_entry(name, "included", measure(policy, farm))
        if isinstance(policy, Agent):
            entry |= {"steps": policy.steps, "seconds": policy.seconds}
        entries.append(entry)
    return entries


def _scenario(
    name: str,
    farm: Farm,
    jobs: list[Job],
    runs: Mapping[str, Mapping[str, Any]],
    failures: Mapping[str, str],
    included: list[dict[str, Any]],
) -> dict[str, Any]:
    references = {each: baseline(each, farm) for each in baseline_names(farm)}
    policies = [
        policy_entry(each, "baseline", measure(references[each], farm)) for each in references
    ]
    if isinstance(farm, WakeFarm):
        calibrated = measure(calibrated_policy(farm), farm)
        policies.insert(1, policy_entry("calibrated", "baseline", calibrated))
    for learner in dict.fromkeys(job.learner for job in jobs):
        finished = [
            runs[job.folder] for job in jobs if job.learner == learner and job.folder in runs
        ]
        if finished:
            policies.append(agent_entry(learner, finished))
    optimum = policies[0]
    return {
        "name": name,
        "cascade": farm.to_dict(),
        "exact": optimum["exact"],
        "notes": energy_notes(farm, optimum),
        "settings": {job.learner: job.settings for job in jobs},
        "policies": policies + included,
        "failed": [
            {"name": job.learner, "seed": job.seed, "reason": failures[job.folder]}
            for job in jobs
            if job.folder in failures
        ],
    }
