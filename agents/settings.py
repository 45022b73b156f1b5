"""The learners' settings: defaults from settings.toml, and checks on overrides."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any, TypeAlias

import numpy as np

from wind_gym import WakeFarm, load_scenario
from wind_gym.scenarios import DEFAULT_SCENARIO, Scenario
from wind_gym.support import checks

Settings: TypeAlias = dict[str, Any]

LEARNERS = ("ppo", "sac", "td3", "fitted-q", "spsa", "stock-ppo")

_WHOLE = {
    "steps": (1, 10**11),
    "n_envs": (1, 100_000),
    "n_steps": (2, 100_000),
    "batch_size": (2, 1_000_000),
    "n_epochs": (1, 1_000),
    "gradient_steps": (1, 10_000),
    "buffer_size": (1, 100_000_000),
    "sweeps": (1, 100),
    "speed_degree": (0, 12),
    "induction_degree": (2, 8),
    "iterations": (1, 10_000_000),
}
_REAL = {
    "learning_rate": (1e-9, 1.0),
    "gae_lambda": (0.0, 1.0),
    "clip_range": (1e-6, 10.0),
    "log_std_init": (-10.0, 2.0),
    "log_std_final": (-10.0, 2.0),
    "reward_scale": (1e-6, 1e6),
    "tau": (1e-6, 1.0),
    "ent_coef": (0.0, 100.0),
    "action_noise": (0.0, 10.0),
    "target_policy_noise": (0.0, 10.0),
    "window": (0.01, 0.5),
    "perturbation": (1e-5, 0.25),
}


def learner_settings(
    name: str, cascade: Scenario = DEFAULT_SCENARIO, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """The settings that `train` uses for a learner on a cascade, after any overrides."""
    checks.choice("learner", name, LEARNERS)
    settings = _defaults(name, isinstance(load_scenario(cascade), WakeFarm))
    if overrides is not None and not isinstance(overrides, Mapping):
        raise ValueError(f"settings must be a dict, got {checks.shown(overrides)}.")
    checks.known_keys(f"setting of {name}", overrides or {}, settings)
    return settings | {key: _checked(key, value) for key, value in (overrides or {}).items()}


def _defaults(name: str, wake: bool) -> Settings:
    stored = tomllib.loads(resources.files("agents").joinpath("settings.toml").read_text("utf-8"))
    settings: Settings = stored[name]
    return settings | stored["wake"][name] if wake else settings


def _checked(key: str, value: Any) -> Any:
    if key in _WHOLE:
        return checks.integer(key, value, *_WHOLE[key])
    if key in _REAL:
        return checks.number(key, value, *_REAL[key])
    if key == "subarray_starts":
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{key} must be true or false, got {checks.shown(value)}.")
        return bool(value)
    if key == "activation":
        return checks.choice(key, value, ("tanh", "relu"))
    if not isinstance(value, list | tuple | np.ndarray) or np.ndim(value) != 1 or len(value) > 16:
        raise ValueError(
            f"{key} must list up to 16 layer widths, such as [64, 64], got {checks.shown(value)}."
        )
    return [checks.integer(f"a width in {key}", width, 1, 4096) for width in value]
