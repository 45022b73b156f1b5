"""`Agent`, which `train` returns, and its saved run: a folder of JSON, CSV and plain arrays."""

import csv
import hashlib
import io
import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike

from agents.actors import Actor, SharedActor, actor_from_weights
from agents.kinds import setup_for
from agents.learner import Settings
from wind_gym import Farm
from wind_gym.internal import ArrayPolicy, farm_from_dict
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.storage import json_bytes, read_stored, write_folder
from wind_gym.support.text_files import check_file

PRETRAINED = ("pretrained", "pretrained-dynamic")  # each is a folder beside this file
FORMAT, FORMAT_VERSION = "wind-gym run", 1
MANIFEST, SB3_ZIP = "manifest.json", "model.zip"
_WEIGHTS, _CURVE = "weights.npz", "curve.csv"
_MAX_MEGABYTES = 2_000


class CurvePoint(NamedTuple):
    """One checkpoint on a learning curve.

    `mean_return` is undiscounted, and is over whole episodes that training neither sees nor counts.
    """

    steps: int
    seconds: float
    mean_return: float


@dataclass(frozen=True, eq=False)
class Agent(ArrayPolicy):
    """A trained policy, with the record of its training. `train` and `load` return one.

    Its `predict` takes plain observations and is deterministic. If the turbines share its network,
    an observation may have any number of rows, or be one row alone.

    Attributes:
        learner: The learner's name.
        farm: The farm that it was trained on. `cascade` is its earlier name.
        seed: The seed of the run.
        steps: Every environment step that training took.
        seconds: The CPU time that training took.
        settings: The learner's settings, as from `learner_settings`.
        versions: The versions of the libraries that trained it.
        curve: The `steps`, `seconds` and `mean_return` at each checkpoint.
    """

    learner: str
    cascade: Farm  # the released name of `farm`, which pickles and callers still use
    seed: int
    steps: int
    seconds: float
    settings: Settings
    versions: dict[str, str] = field(repr=False)
    curve: tuple[CurvePoint, ...] = field(repr=False)
    _policy: Actor = field(repr=False)
    _sb3_zip: bytes | None = field(default=None, repr=False)  # of Stable-Baselines3's learners
    _any_layout: bool = field(default=False, repr=False)

    @property
    def farm(self) -> Farm:
        """The farm that it was trained on."""
        return self.cascade

    @cached_property
    def _observation_shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.farm.observation_space().shape

    @property
    def any_layout(self) -> bool:
        """Whether it was trained on many layouts and winds, so as to act on others too."""
        return self._any_layout

    @property
    def fixed_parameters(self) -> tuple[str, ...] | None:
        """The parameters of its farm that it depends on, or None if it depends on all of them.

        An agent for any layout has met many farms and winds, but only one value of each of these.
        """
        return setup_for(self.farm).fixed_for_any_layout if self._any_layout else None

    def _batch(self, observation: ArrayLike) -> tuple[Floats, bool]:
        if not isinstance(self._policy, SharedActor):
            return super()._batch(observation)
        rows = checks.number_array("observation", observation, -1e39, 1e39)
        size = self._observation_shape[-1]
        if rows.ndim > 3 or rows.shape[-1:] != (size,):
            raise ValueError(
                f"An observation must have shape ({size},), (turbines, {size}) or "
                f"(n, turbines, {size}), got shape {rows.shape}."
            )
        return (rows, False) if rows.ndim == 3 else (rows.reshape(1, -1, size), True)

    def _check(self, observations: Floats) -> None:
        setup_for(self.farm).check_observations(observations)

    def _actions(self, observations: Floats) -> Floats:
        return self._policy(observations)

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write a saved run, whole or not at all. `load` opens it.

        Args:
            directory: A new or empty folder.
        """
        write_folder(Path(directory), run_files(self))


def load(directory: str | os.PathLike[str]) -> Agent:
    """Open the agent in a saved run. Nothing is unpickled, and torch is not imported.

    Args:
        directory: The run's folder, or the name of an agent that comes with wind-gym:
            `"pretrained"` steers any `WindFarm`, and `"pretrained-dynamic"` any `DynamicWindFarm`.
            For a folder of such a name, give `"./pretrained"` or a `Path`.

    Examples:
        >>> load("pretrained").learner
        'paired-pg'
    """
    if isinstance(directory, str) and directory in PRETRAINED:
        return replace(_read_run(Path(__file__).with_name(directory)), _any_layout=True)
    if not isinstance(directory, str | os.PathLike):
        raise ValueError(f"Give the folder of a saved run, got {checks.shown(directory)}.")
    return _read_run(Path(directory))


def run_files(agent: Agent) -> dict[str, bytes]:
    """The files of an agent's saved run, by name."""
    weights, curve = io.BytesIO(), io.StringIO()
    np.savez(weights, **agent._policy.weights())  # type: ignore[arg-type]
    csv.writer(curve, lineterminator="\n").writerows([CurvePoint._fields, *agent.curve])
    files = {_WEIGHTS: weights.getvalue()}
    if agent._sb3_zip is not None:
        files[SB3_ZIP] = agent._sb3_zip
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "learner": agent.learner,
        "seed": agent.seed,
        "steps": agent.steps,
        "seconds": agent.seconds,
        "settings": agent.settings,
        "cascade": agent.farm.to_dict(),
        "versions": agent.versions,
        "curve": [point._asdict() for point in agent.curve],
        "sha256": {name: hashlib.sha256(data).hexdigest() for name, data in files.items()},
    }
    return files | {_CURVE: curve.getvalue().encode(), MANIFEST: json_bytes(manifest)}


def _read_run(folder: Path) -> Agent:
    """Read a saved run, and check its files against the manifest's checksums."""
    if not folder.exists():
        raise FileNotFoundError(f"There is no saved run at {folder}. Check the path.")
    if not (folder / MANIFEST).is_file():
        raise ValueError(
            f"{folder} is not a saved run: it has no {MANIFEST}. "
            "Give the folder that `wind-gym train --out` wrote."
        )
    stored = read_stored(folder / MANIFEST, FORMAT, FORMAT_VERSION)
    try:
        digests = stored["sha256"]
        packed = io.BytesIO(_verified(folder / _WEIGHTS, digests[_WEIGHTS]))
        with np.load(packed, allow_pickle=False) as weights:
            actor = actor_from_weights(dict(weights))
        has_zip = SB3_ZIP in digests and (folder / SB3_ZIP).exists()
        return Agent(
            learner=str(stored["learner"]),
            cascade=farm_from_dict(stored["cascade"]),
            seed=int(stored["seed"]),
            steps=int(stored["steps"]),
            seconds=float(stored["seconds"]),
            settings=dict(stored["settings"]),
            versions=dict(stored["versions"]),
            curve=tuple(CurvePoint(**point) for point in stored["curve"]),
            _policy=actor,
            _sb3_zip=_verified(folder / SB3_ZIP, digests[SB3_ZIP]) if has_zip else None,
        )
    except (KeyError, TypeError, ValueError, FileNotFoundError, BadZipFile) as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"The saved run {folder} is damaged ({cause}). Restore it from a copy, or train again."
        ) from None


def farm_of_zip(path: Path) -> Farm | None:
    """The farm of the saved run that a zip belongs to, if it lies in one."""
    if not (path.parent / MANIFEST).is_file():
        return None
    if FORMAT.encode() not in (path.parent / MANIFEST).read_bytes()[:200]:
        return None  # some other tool's manifest
    stored = read_stored(path.parent / MANIFEST, FORMAT, FORMAT_VERSION)
    belongs = path.name == SB3_ZIP or (
        hashlib.sha256(path.read_bytes()).hexdigest() in stored.get("sha256", {}).values()
    )
    return _read_run(path.parent).farm if belongs else None


def _verified(path: Path, digest: str) -> bytes:
    """A file's bytes, which must have this SHA-256 digest."""
    check_file(path, _MAX_MEGABYTES)
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != digest:
        raise ValueError(f"{path.name} is cut short or was changed")
    return data
