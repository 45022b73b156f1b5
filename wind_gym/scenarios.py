"""Built-in scenarios and TOML scenario files."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from wind_gym.farms.base import Farm
from wind_gym.farms.cascade import Cascade
from wind_gym.farms.wake import WakeFarm
from wind_gym.support import checks
from wind_gym.support.text_files import read_text

Scenario: TypeAlias = str | os.PathLike[str] | Farm

DEFAULT_SCENARIO = "input-noise"
FORMAT_VERSION = 1
_MAX_MEGABYTES = 100

_BUILT_IN: dict[str, dict[str, Any]] = {
    "deterministic": {"b": -2},
    "input-noise": {},
    "state-noise": {"a": {"mean": 0.99, "std": 0.08}, "b": -2},
    "additive": {"a": {"mean": 0.99, "std": 0.05}, "c": {"mean": 0, "std": 0.4}},
    "recovery": {"a": 0.39, "b": {"mean": -0.71, "std": 0.15}, "c": {"mean": 4.88, "std": 0.4}},
    "jensen": {"wake_model": "jensen"},
    "gaussian": {"wake_model": "gaussian"},
}
SCENARIOS = tuple(_BUILT_IN)


def load_scenario(scenario: Scenario = DEFAULT_SCENARIO, **overrides: Any) -> Farm:
    """The `Cascade` or `WakeFarm` that `gym.make` builds from the same arguments.

    `scenario` is a name in `SCENARIOS`, a TOML file, or a farm. An override changes only the
    fields that it names: `b={"std": 0.5}` keeps the mean of b.
    """
    if isinstance(scenario, Farm):
        farm = scenario
    elif isinstance(scenario, str) and scenario in _BUILT_IN:
        farm = farm_from_dict(_BUILT_IN[scenario])
    elif isinstance(scenario, str | os.PathLike):
        path = Path(scenario)
        if not (path.suffix or len(path.parts) > 1 or path.is_file()):
            checks.choice("scenario", str(scenario), SCENARIOS)
        farm = _read_file(path)
    else:
        raise ValueError(
            f"scenario must be a name, a TOML file or a Cascade, got {checks.shown(scenario)}. "
            f"The names are: {', '.join(SCENARIOS)}."
        )
    return farm.replace(**overrides) if overrides else farm


def farm_from_dict(parameters: Mapping[str, Any]) -> Farm:
    """The inverse of `Farm.to_dict`."""
    return WakeFarm(**parameters) if "wake_model" in parameters else Cascade(**parameters)


def _read_file(path: Path) -> Farm:
    text = read_text(path, _MAX_MEGABYTES)
    try:
        parameters = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Write lines such as b = {{mean = -2, std = 0.4}}."
        ) from None
    if not parameters:
        raise ValueError(f"{path} sets nothing. Write lines such as n_turbines = 5.")
    checks.format_version(str(path), parameters.pop("format_version", 1), FORMAT_VERSION)
    try:
        if "scenario" in parameters:
            base = checks.choice("scenario", parameters.pop("scenario"), SCENARIOS)
            return load_scenario(base, **parameters)
        return farm_from_dict(parameters)
    except ValueError as error:
        raise ValueError(f"In {path}: {error}") from None
