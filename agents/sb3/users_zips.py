"""Stable-Baselines3 zips that users trained themselves. Loading one can run code."""

import importlib
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.support.text_files import check_file

_MAX_MEGABYTES = 2_000
# A zip does not name its algorithm. For acting, its policy's module tells enough.
_ALGORITHMS = {
    "stable_baselines3.common.policies": "stable_baselines3:PPO",
    "stable_baselines3.sac.policies": "stable_baselines3:SAC",
    "stable_baselines3.td3.policies": "stable_baselines3:TD3",
    "sb3_contrib.common.recurrent.policies": "sb3_contrib:RecurrentPPO",
    "sb3_contrib.tqc.policies": "sb3_contrib:TQC",
    "sb3_contrib.crossq.policies": "sb3_contrib:CrossQ",
    "sb3_contrib.ars.policies": "sb3_contrib:ARS",
}


class ForeignAgent:
    """A model behind the observation statistics that it was trained with."""

    def __init__(self, path: Path, statistics: Path | None, seed: int) -> None:
        self._model = _load_model(path)
        self._model.set_random_seed(seed)
        self.steps = int(self._model.num_timesteps)
        self.statistics = statistics or _statistics_beside(path)
        self._normaliser = None if self.statistics is None else _load_normaliser(self.statistics)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> Any:
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(np.asarray(observation))
        return self._model.predict(observation, state, episode_start, deterministic)


def _algorithm(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        module = data["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{path} is not a whole Stable-Baselines3 zip. Give the file that model.save() wrote."
        ) from None
    # A custom policy class: the algorithm's own settings give it away.
    fallback = "PPO" if "gae_lambda" in data else "SAC" if "target_entropy" in data else "TD3"
    package, name = _ALGORITHMS.get(module, f"stable_baselines3:{fallback}").split(":")
    try:
        return getattr(importlib.import_module(package), name)
    except ModuleNotFoundError:
        raise ValueError(f"{path} holds a {name} model. Install {package} to load it.") from None


def _load_model(path: Path) -> Any:
    check_file(path, _MAX_MEGABYTES)
    algorithm = _algorithm(path)
    # Acting needs no replay buffer or schedule, and pickled lambdas break across Python versions.
    unused = {"buffer_size": 1, "learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.2}
    try:
        model = algorithm.load(path, device="cpu", custom_objects=unused | {"verbose": 0})
    except Exception as error:  # unpickling can raise anything
        raise ValueError(
            f"{path} does not load as {algorithm.__name__} ({type(error).__name__}: {error}). "
            "Load it yourself, and pass the model to baselines.evaluate."
        ) from None
    shapes = model.observation_space.shape, model.action_space.shape
    if shapes != ((2,), (1,)):
        raise ValueError(
            f"{path} has observation and action shapes {shapes}, not ((2,), (1,)). "
            "Give a model that was trained on WindCascade-v0."
        )
    return model


def _statistics_beside(path: Path) -> Path | None:
    """The VecNormalize file that goes with a zip, by the names that common tools give it."""
    candidates = [
        each
        for folder in (path.parent, path.with_suffix(""))
        for each in sorted(folder.glob("*.pkl"))
        if _holds_statistics(each)
    ]
    matching = [each for each in candidates if _belongs_to(each, path)]
    if len(matching) == 1:
        return matching[0]
    models = list(path.parent.glob("*.zip"))
    unclaimed = [each for each in candidates if not any(_belongs_to(each, one) for one in models)]
    if not matching and not unclaimed:
        return None
    if not matching and len(unclaimed) == len(models) == 1:
        return unclaimed[0]
    raise ValueError(
        f"It is unclear whether {path} goes with the VecNormalize statistics in "
        f"{', '.join(each.name for each in matching or unclaimed)}. Name the file with "
        "--vecnormalize, or keep each model in a folder of its own."
    )


def _holds_statistics(path: Path) -> bool:
    """Told from the pickle's first bytes, without running it."""
    with path.open("rb") as file:
        return b"VecNormalize" in file.read(200)


def _belongs_to(statistics: Path, model: Path) -> bool:
    def letters(name: str) -> str:
        return "".join(filter(str.isalnum, name.lower())).replace("vecnormalize", "")

    in_its_folder = statistics.parent == model.with_suffix("")
    return in_its_folder or letters(statistics.stem) == letters(model.stem)


def _load_normaliser(path: Path) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    check_file(path, _MAX_MEGABYTES)
    try:
        normaliser = pickle.loads(path.read_bytes()) if _holds_statistics(path) else None
    except Exception:  # unpickling can raise anything
        normaliser = None
    if not isinstance(normaliser, VecNormalize) or normaliser.observation_space.shape != (2,):
        raise ValueError(
            f"{path} does not hold whole VecNormalize statistics for WindCascade-v0. "
            "Give the file that VecNormalize.save() wrote."
        )
    return normaliser
