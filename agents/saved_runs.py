"""Saved runs: a folder of JSON, CSV and plain arrays."""

import csv
import hashlib
import io
import os
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from agents.agent import Agent, CurvePoint
from agents.policies import policy_from_weights
from wind_gym.scenarios import farm_from_dict
from wind_gym.support import checks
from wind_gym.support.storage import json_bytes, read_stored
from wind_gym.support.text_files import check_file

FORMAT, FORMAT_VERSION = "wind-gym run", 1
MANIFEST = "manifest.json"
_WEIGHTS, _CURVE, _SB3_ZIP = "weights.npz", "curve.csv", "model.zip"
_MAX_MEGABYTES = 2_000


def run_files(agent: Agent) -> dict[str, bytes]:
    """The files of a saved run, by name."""
    weights = io.BytesIO()
    np.savez(weights, **agent._policy.weights())  # type: ignore[arg-type]
    curve = io.StringIO()
    csv.writer(curve, lineterminator="\n").writerows([CurvePoint._fields, *agent.curve])
    files = {_WEIGHTS: weights.getvalue()}
    if agent._sb3_zip is not None:
        files[_SB3_ZIP] = agent._sb3_zip
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "learner": agent.learner,
        "seed": agent.seed,
        "steps": agent.steps,
        "seconds": agent.seconds,
        "settings": agent.settings,
        "cascade": agent.cascade.to_dict(),
        "versions": agent.versions,
        "curve": [point._asdict() for point in agent.curve],
        "sha256": {name: hashlib.sha256(data).hexdigest() for name, data in files.items()},
    }
    return files | {_CURVE: curve.getvalue().encode(), MANIFEST: json_bytes(manifest)}


def load(directory: str | os.PathLike[str]) -> Agent:
    """The agent in a saved run. Nothing is unpickled, and torch is not imported."""
    if not isinstance(directory, str | os.PathLike):
        raise ValueError(f"Give the folder of a saved run, got {checks.shown(directory)}.")
    folder = Path(directory)
    if not folder.exists():
        raise FileNotFoundError(f"There is no saved run at {folder}. Check the path.")
    if not (folder / MANIFEST).is_file():
        raise ValueError(
            f"{folder} is not a saved run: it has no {MANIFEST}. "
            "Give the folder that `wind-gym train --out` wrote."
        )
    manifest = read_stored(folder / MANIFEST, FORMAT, FORMAT_VERSION)
    try:
        digests = manifest["sha256"]
        packed = io.BytesIO(_verified(folder / _WEIGHTS, digests[_WEIGHTS]))
        with np.load(packed, allow_pickle=False) as weights:
            policy = policy_from_weights(weights)
        has_zip = _SB3_ZIP in digests and (folder / _SB3_ZIP).exists()
        return Agent(
            learner=str(manifest["learner"]),
            cascade=farm_from_dict(manifest["cascade"]),
            seed=int(manifest["seed"]),
            steps=int(manifest["steps"]),
            seconds=float(manifest["seconds"]),
            settings=dict(manifest["settings"]),
            versions=dict(manifest["versions"]),
            curve=tuple(CurvePoint(**point) for point in manifest["curve"]),
            _policy=policy,
            _sb3_zip=_verified(folder / _SB3_ZIP, digests[_SB3_ZIP]) if has_zip else None,
        )
    except (KeyError, TypeError, ValueError, FileNotFoundError, BadZipFile) as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"The saved run {folder} is damaged ({cause}). Restore it from a copy, or train again."
        ) from None


def _verified(path: Path, digest: str) -> bytes:
    check_file(path, _MAX_MEGABYTES)
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != digest:
        raise ValueError(f"{path.name} is cut short or was changed")
    return data
