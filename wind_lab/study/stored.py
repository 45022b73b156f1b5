"""The one place where a study's results and its runs' scores become JSON, and are read back."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import cattrs
import numpy as np

from baselines import UpperBound
from baselines.internal import AnyScore
from wind_gym import Farm
from wind_gym.internal import farm_from_dict
from wind_gym.support.arrays import Floats, read_only
from wind_gym.support.storage import json_bytes, json_ready, read_stored
from wind_lab.kinds import presenter_for
from wind_lab.results import (
    AnyPolicyResult,
    AnyScenarioResult,
    Checkpoints,
    Clock,
    Failure,
    PolicyResult,
    RegretPoint,
    RunResult,
    ScenarioResult,
    Study,
    Versions,
)
from wind_lab.study.jobs import Job

Plain: TypeAlias = dict[str, Any]

STUDY_STAMP: Plain = {"format": "wind-gym study", "format_version": 1}
# What reading JSON of the wrong shape can raise.
DAMAGE = (LookupError, TypeError, AttributeError, ValueError, cattrs.BaseValidationError)

_RUN_VERSIONS = ("versions", "curve_versions")
_CONVERTER = cattrs.Converter(
    unstruct_collection_overrides={tuple: list}, detailed_validation=False
)
_CONVERTER.register_structure_hook_func(
    lambda kind: kind == Floats, lambda data, _: read_only(data)
)
_CONVERTER.register_structure_hook(float, lambda data, _: np.nan if data is None else float(data))
_CONVERTER.register_unstructure_hook_func(lambda kind: kind == Floats, json_ready)
SCORE, _CURVE = "score.json", "regrets.json"
# Version 4 of a score has a wind farm's hours yawed.
_FORMATS = {SCORE: ("wind-gym run score", 4), _CURVE: ("wind-gym run regrets", 2)}


def read_stamped(path: Path) -> Plain:
    """Read `results.json` or `study.json`, and refuse one from a later release."""
    return read_stored(path, STUDY_STAMP["format"], STUDY_STAMP["format_version"])


def study_data(study: Study) -> Plain:
    """The contents of `results.json`."""
    scenarios = [
        {
            "name": scenario.name,
            "cascade": scenario.farm.to_dict(),  # the released key, for a farm of any kind
            "exact": scenario.exact,
            "versions": dict(scenario.versions),
            "notes": list(scenario.notes),
            "settings": dict(scenario.settings),
            "policies": [_policy_data(policy) for policy in scenario.policies],
            "failed": [asdict(failure) for failure in scenario.failed],
            **({} if scenario.bound is None else {"bound": asdict(scenario.bound)}),
        }
        for scenario in study.scenarios
    ]
    return STUDY_STAMP | {
        "command": study.command,
        "versions": dict(study.versions),
        "scenarios": scenarios,
    }


def study_from(data: Plain, source: object = "The study") -> Study:
    """The study in the contents of `results.json`. An error names `source`."""
    try:
        return Study(
            data["command"], dict(data["versions"]), tuple(map(_scenario, data["scenarios"]))
        )
    except DAMAGE as error:
        raise damaged(source, error) from None


def damaged(source: object, cause: Exception) -> ValueError:
    """The error to raise for a study that cannot be read."""
    return ValueError(
        f"{source} is damaged ({type(cause).__name__}: {cause}). "
        "Run the study's own command again: it reuses the finished runs."
    )


def measured_data(score: AnyScore, details: object) -> Plain:
    """A score and its details as one JSON object."""
    return score.to_dict() | dict(_CONVERTER.unstructure(details))


def measured_from(data: Plain, farm: Farm) -> tuple[AnyScore, object]:
    """The inverse of `measured_data`."""
    presenter = presenter_for(farm)
    return (
        _CONVERTER.structure(data, presenter.SCORE_TYPE),
        _CONVERTER.structure(data, presenter.DETAILS_TYPE),
    )


def _policy_data(policy: AnyPolicyResult) -> Plain:
    seed = {} if policy.profile_seed is None else {"profile_seed": policy.profile_seed}
    # Studies from before there was a choice have wall-clock seconds, and do not say so.
    clock = {} if policy.seconds is None or policy.clock == "wall" else {"clock": policy.clock}
    return {
        "name": policy.name,
        "kind": policy.role,
        **measured_data(policy.score, policy.details),
        "interval": json_ready(policy.interval),
        "steps": policy.steps,
        "seconds": policy.seconds,
        "curve": [
            asdict(point) | {"interval": json_ready(point.interval)} for point in policy.curve
        ],
        "runs": [_run_data(run) for run in policy.runs],
        **seed,
        **clock,
    }


def _run_data(run: RunResult) -> Plain:
    versions = {name: dict(getattr(run, name)) for name in _RUN_VERSIONS}
    return (
        {"seed": run.seed, "steps": run.steps, "seconds": run.seconds, "folder": run.folder}
        | {name: json_ready(value) for name, value in run.figures.items()}
        | {name: each for name, each in versions.items() if each}
    )


def versions_from(data: Plain | None, farm: Farm) -> Versions:
    """The versions that a stored score records, or those from before they were recorded."""
    if data is None:
        return dict(presenter_for(farm).FIRST_VERSIONS)
    return {str(name): int(version) for name, version in data.items()}


def curve_from(data: list[Plain]) -> tuple[RegretPoint, ...]:
    """A stored learning curve."""
    return _CONVERTER.structure(data, tuple[RegretPoint, ...])


def _policy(data: Plain, farm: Farm) -> AnyPolicyResult:
    averaged = presenter_for(farm).METRICS.averaged  # an earlier release may have had fewer
    runs = [
        run
        | {"figures": {name: run[name] for name in averaged if name in run}}
        | {name: versions_from(run.get(name), farm) for name in _RUN_VERSIONS}
        for run in data["runs"]
    ]
    return PolicyResult(
        str(data["name"]),
        data["kind"],
        *measured_from(data, farm),
        interval=None
        if data["interval"] is None
        else _CONVERTER.structure(data["interval"], tuple[float, float]),
        steps=data["steps"],
        seconds=data["seconds"],
        curve=curve_from(data["curve"]),
        runs=_CONVERTER.structure(runs, tuple[RunResult, ...]),
        profile_seed=data.get("profile_seed"),
        clock=data.get("clock", "wall"),
    )


def _scenario(data: Plain) -> AnyScenarioResult:
    farm = farm_from_dict(data["cascade"])
    reference, *others = (_policy(each, farm) for each in data["policies"])
    if all(policy.name != "greedy" for policy in others):
        raise KeyError("greedy")
    failed = _CONVERTER.structure(data["failed"], tuple[Failure, ...])
    name, notes, settings = str(data["name"]), tuple(data["notes"]), dict(data["settings"])
    versions = versions_from(data.get("versions"), farm)
    bound = _CONVERTER.structure(data["bound"], UpperBound) if "bound" in data else None
    policies = reference, tuple(others)
    return ScenarioResult(name, farm, notes, settings, *policies, failed, versions, bound)


class NewerFormatError(ValueError):
    """A later release wrote the file, so it is not damaged and must not be replaced."""


@dataclass(frozen=True, eq=False)
class RunScore:
    """The score of a run's final policy, with the `versions` that made it, and its checkpoints."""

    score: AnyScore
    details: object
    steps: int
    seconds: float
    clock: Clock
    versions: Versions
    checkpoints: Checkpoints

    @property
    def curve(self) -> tuple[RegretPoint, ...]:
        """The learning curve, which ends with the final policy."""
        return (*self.checkpoints.points, RegretPoint(self.steps, self.seconds, self.score.regret))


def score_files(run: RunScore, job: Job) -> dict[str, bytes]:
    """The contents of `score.json` and `regrets.json`, the spare copy of its curve, by name.

    Each file names its run and has a checksum, so that a damaged or misplaced one is noticed.
    """
    shared: Plain = {
        "run": PurePosixPath(job.folder).name,
        "clock": run.clock,
        "curve": [
            {"steps": int(point.steps), "seconds": point.seconds, "regret": point.regret}
            for point in run.curve
        ],
        "curve_versions": dict(run.checkpoints.versions),
        "curve_notes": list(run.checkpoints.notes),
    }
    final = {"versions": dict(run.versions), "score": measured_data(run.score, run.details)}
    files = {}
    for name, content in {_CURVE: shared, SCORE: shared | final}.items():
        data = dict(zip(("format", "format_version"), _FORMATS[name], strict=True)) | content
        files[name] = json_bytes(data | {"sha256": _checksum(data)})
    return files


def _checksum(data: Plain) -> str:
    covered = {key: value for key, value in data.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(covered, sort_keys=True).encode()).hexdigest()


def _read(path: Path, job: Job) -> Plain:
    kind, version = _FORMATS[path.name]
    try:
        data = read_stored(path, kind, version)
    except ValueError as error:
        is_newer = False
        with suppress(OSError, RecursionError, *DAMAGE):
            stamp = json.loads(path.read_bytes())
            is_newer = stamp["format"] == kind and stamp["format_version"] > version
        if is_newer:
            raise NewerFormatError(str(error)) from None
        raise ValueError(f"{path} is damaged.") from None
    # The first format had no checksum, no clock and no users' learners.
    if (path.name, data["format_version"], job.own) == (SCORE, 1, None) and "sha256" not in data:
        return data | {"clock": "wall"}
    if data.get("sha256") != _checksum(data):
        raise ValueError(f"{path} is damaged or was changed.")
    if data["run"] != PurePosixPath(job.folder).name:
        raise ValueError(f"{path} is the score of another run, {data['run']}.")
    return data


def read_score(folder: Path, job: Job) -> RunScore:
    """Read `score.json`. Raises ValueError if it is damaged or belongs to another run."""
    data = _read(folder / SCORE, job)
    try:
        last = curve_from(data["curve"])[-1]
        score, details = measured_from(data["score"], job.farm)
        if last.regret != score.regret:
            raise ValueError("its regrets disagree")
        versions = versions_from(data.get("versions"), job.farm)
        checkpoints = _checkpoints(data, job)
    except DAMAGE as error:
        raise ValueError(
            f"{folder / SCORE} is damaged ({type(error).__name__}: {error})."
        ) from None
    return RunScore(
        score, details, int(last.steps), last.seconds, data["clock"], versions, checkpoints
    )


def read_checkpoints(folder: Path, job: Job) -> tuple[Checkpoints, Clock]:
    """Read the spare copy of the learning curve."""
    data = _read(folder / _CURVE, job)
    return _checkpoints(data, job), data["clock"]


def _checkpoints(data: Plain, job: Job) -> Checkpoints:
    versions = versions_from(data.get("curve_versions"), job.farm)
    return Checkpoints(curve_from(data["curve"])[:-1], tuple(data.get("curve_notes", ())), versions)
