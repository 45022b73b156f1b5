"""The learners' settings: their defaults on a farm, and checks on overrides."""

import copy
from collections.abc import Mapping

import numpy as np

from agents.kinds import setup_for
from agents.learner import Learner, Settings
from agents.learners import BY_NAME
from wind_gym import Farm, Scenario, load_scenario
from wind_gym.internal import DEFAULT_SCENARIO, env_id
from wind_gym.support import checks
from wind_gym.support.compatibility import scenario_argument

_MAX_STEPS = 10**11


def learner_settings(
    name: str,
    scenario: Scenario = DEFAULT_SCENARIO,
    overrides: Mapping[str, object] | None = None,
    *,
    cascade: Scenario | None = None,
) -> Settings:
    """The settings that `train` uses for a learner on a farm.

    Args:
        name: One of `LEARNERS`.
        scenario: A farm of any kind, or a scenario's name or file.
        overrides: Changes to the defaults, which are checked.
        cascade: The earlier name of `scenario`.

    Examples:
        >>> learner_settings("ppo", "grid", {"n_epochs": 4})["n_epochs"]
        4
    """
    farm = load_scenario(scenario_argument(scenario, cascade, DEFAULT_SCENARIO))
    return settings_on(name, farm, overrides)


def settings_on(
    name: str, farm: Farm, overrides: Mapping[str, object] | None, steps: int | None = None
) -> Settings:
    """`learner_settings` for a loaded farm. It refuses a learner that cannot learn there.

    `steps`, if given, replaces any budget in `overrides`.
    """
    learner = BY_NAME[checks.choice("learner", name, BY_NAME)]
    if not isinstance(farm, learner.farm_type):
        able = [each.name for each in BY_NAME.values() if isinstance(farm, each.farm_type)]
        raise ValueError(
            f"{name} does not learn on {env_id(farm)}. Choose from: {', '.join(able)}."
        )
    settings = _defaults(learner, farm)
    if overrides is not None and not isinstance(overrides, Mapping):
        raise ValueError(f"settings must be a dict, got {checks.shown(overrides)}.")
    checks.known_keys(f"setting of {name}", overrides or {}, settings)
    for key, value in (overrides or {}).items():
        settings[key] = _checked(learner, key, value, learner.defaults.get(key, settings[key]))
    if steps is not None:
        settings["steps"] = _checked(learner, "steps", steps, settings["steps"])
    if settings["steps"] < (least := learner.least_episodes * farm.episode_steps):
        raise ValueError(
            f"{name} cannot keep to steps={settings['steps']:,}: it learns from whole episodes, "
            f"and needs at least {least:,} steps on {farm.n_turbines:,} turbines. Raise steps."
        )
    return settings


def _defaults(learner: Learner, farm: Farm) -> Settings:
    return copy.deepcopy(learner.defaults | setup_for(farm).settings(farm).get(learner.name, {}))


def _checked(learner: Learner, key: str, value: object, default: object) -> object:
    """Validate one setting, which must be of the type of its default."""
    if isinstance(default, bool):
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{key} must be true or false, got {checks.shown(value)}.")
        return bool(value)
    if isinstance(default, str):
        return checks.choice(key, value, learner.choices[key])
    if isinstance(default, list):
        return _layer_widths(key, value)
    low, high = (1, _MAX_STEPS) if key == "steps" else learner.ranges[key]
    if isinstance(default, int):
        return checks.integer(key, value, int(low), int(high))
    return checks.number(key, value, low, high)


def _layer_widths(key: str, value: object) -> list[int]:
    if not isinstance(value, list | tuple | np.ndarray) or np.ndim(value) != 1 or len(value) > 16:
        raise ValueError(
            f"{key} must list up to 16 layer widths, such as [64, 64], got {checks.shown(value)}."
        )
    return [checks.integer(f"a width in {key}", width, 1, 4096) for width in value]
