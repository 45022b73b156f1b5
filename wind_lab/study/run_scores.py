"""A run's `score.json`, and the spare copy of its curve. Each names its run and has a checksum."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from baselines.scoring.solver import AnyScore
from wind_gym.support.storage import json_bytes, read_stored
from wind_lab.results import Clock, RegretPoint
from wind_lab.study.plan import Job
from wind_lab.study.stored import DAMAGE, Plain, curve_from, measured_data, measured_from

SCORE, _CURVE = "score.json", "regrets.json"
_FORMATS = {SCORE: ("wind-gym run score", 2), _CURVE: ("wind-gym run regrets", 1)}


class NewerFormatError(ValueError):
    """A later release wrote the file, so it is not damaged and must not be replaced."""


@dataclass(frozen=True, eq=False)
class RunScore:
    """The curve's last point is the final policy's."""

    curve: tuple[RegretPoint, ...]
    score: AnyScore
    details: object
    clock: Clock

    @property
    def steps(self) -> int:
        return int(self.curve[-1].steps)

    @property
    def seconds(self) -> float:
        return self.curve[-1].seconds


def score_files(run: RunScore, job: Job) -> dict[str, bytes]:
    curve = [
        {"steps": int(point.steps), "seconds": point.seconds, "regret": point.regret}
        for point in run.curve
    ]
    shared: Plain = {"run": PurePosixPath(job.folder).name, "clock": run.clock, "curve": curve}
    contents = {_CURVE: shared, SCORE: shared | {"score": measured_data(run.score, run.details)}}
    files = {}
    for name, content in contents.items():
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
    if data["format_version"] < version and job.own is None and "sha256" not in data:
        return data | {"clock": "wall"}
    if data.get("sha256") != _checksum(data):
        raise ValueError(f"{path} is damaged or was changed.")
    if data["run"] != PurePosixPath(job.folder).name:
        raise ValueError(f"{path} is the score of another run, {data['run']}.")
    return data


def read_score(folder: Path, job: Job) -> RunScore:
    data = _read(folder / SCORE, job)
    try:
        *earlier, last = curve_from(data["curve"])
        return RunScore((*earlier, last), *measured_from(data["score"], job.farm), data["clock"])
    except DAMAGE as error:
        raise ValueError(
            f"{folder / SCORE} is damaged ({type(error).__name__}: {error})."
        ) from None


def read_curve(folder: Path, job: Job) -> tuple[tuple[RegretPoint, ...], Clock]:
    data = _read(folder / _CURVE, job)
    return curve_from(data["curve"]), data["clock"]
