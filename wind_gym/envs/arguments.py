"""The parts of an episode that the single and the batched environment share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from wind_gym.farms.base import Farm
from wind_gym.farms.wake import WakeFarm
from wind_gym.scenarios import Scenario, load_scenario
from wind_gym.support import checks

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 4}
MAX_RELATIVE_START_SPEED = 1e3


def observation_space() -> spaces.Space[Any]:
    # One space for all scenarios lets an agent move between them; checkers warn of infinity.
    high = np.array([np.finfo(np.float32).max, 1.0], np.float32)
    return spaces.Box(np.zeros(2, np.float32), high, dtype=np.float32)


def action_space() -> spaces.Space[Any]:
    return spaces.Box(-1.0, 1.0, (1,), np.float32)


def environment_farm(scenario: Scenario, overrides: dict[str, Any], wake: bool) -> Farm:
    """The scenario, if it belongs to this environment id."""
    farm = load_scenario(scenario, **overrides)
    if isinstance(farm, WakeFarm) != wake:
        other = "WindCascade-v0" if wake else "WindCascadeWake-v0"
        raise ValueError(f"The scenario {checks.shown(scenario)} runs in {other}. Make that id.")
    return farm


def reset_options(options: object, known: tuple[str, ...]) -> Mapping[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict with keys from {known}, got {options!r}.")
    checks.known_keys("reset option", options, known)
    return options


def checked_actions(actions: Any, count: int) -> NDArray[Any]:
    """`count` actions as a flat array of numbers, none of them NaN."""
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"An action must be a number in [-1, 1], got {checks.shown(actions)}.")
    if array.shape not in ((count, 1), (count,)) and (count, array.shape) != (1, ()):
        raise ValueError(
            f"Actions must have shape ({count}, 1) or ({count},), got shape {array.shape}."
        )
    flat = array.reshape(count)
    if np.count_nonzero(flat != flat):
        row = f" in row {np.isnan(flat).argmax()}" if count > 1 else ""
        raise ValueError(f"The action{row} is NaN. Give a number in [-1, 1].")
    return flat
