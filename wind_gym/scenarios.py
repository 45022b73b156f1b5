"""Built-in scenarios and TOML scenario files."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, overload

from wind_gym import plants
from wind_gym.farms.base import Farm, for_kind
from wind_gym.farms.cascade import Cascade
from wind_gym.farms.dynamic.farm import TIME_PARAMETERS, DynamicWindFarm
from wind_gym.farms.pywake_row import WakeFarm
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.physics.wake_model import WAKE_MODELS
from wind_gym.readers.options import merged, only_options
from wind_gym.support import checks
from wind_gym.support.text_files import names_a_file, read_text

Scenario: TypeAlias = str | os.PathLike[str] | Farm | Mapping[str, Any]
_Given = TypeVar("_Given", bound=Farm)

DEFAULT_SCENARIO = "input-noise"
FORMAT_VERSION = 1
_MAX_MEGABYTES = 100
_TABLES = (".csv", ".tsv", ".xlsx", ".tab", ".geojson", ".wtg")

_Scenarios: TypeAlias = dict[str, dict[str, Any]]  # each one's parameters, by its name

_CASCADES: _Scenarios = {
    "deterministic": {"b": -2},
    "input-noise": {},
    "state-noise": {"a": {"mean": 0.99, "std": 0.08}, "b": -2},
    "additive": {"a": {"mean": 0.99, "std": 0.05}, "c": {"mean": 0, "std": 0.4}},
    "recovery": {"a": 0.39, "b": {"mean": -0.71, "std": 0.15}, "c": {"mean": 4.88, "std": 0.4}},
}
_WAKE_ROWS: _Scenarios = {name: {"wake_model": name} for name in ("jensen", "gaussian")}
_WIND_FARMS: _Scenarios = {
    "grid": {},
    "grid-uncertain": {"direction_error": 4},
    "random-layouts": {"layout": "random", "turbulence_intensity": (0.04, 0.12)},
    "horns-rev": {"layout": "horns-rev", "turbine": "v80", "rose": "horns-rev"},
    "lillgrund": {"layout": "lillgrund", "turbine": "swt-2.3", "rose": "lillgrund"},
}
_FARMS_IN_TIME: _Scenarios = {
    "pair-dynamic": {
        "layout": ((0, 0), (400, 0)),
        "wind_speed": 8,
        "wind_direction": 270,
        "steered": (0,),
        # It has no faults in any version, and so stays exact.
        **dict.fromkeys(
            ("vane_error", "local_spread", "compass_bias", "vane_bias", "speed_error"), 0
        ),
    },
    **{
        f"{name}-dynamic": parameters
        for name, parameters in _WIND_FARMS.items()
        if "direction_error" not in parameters
    },
}


def _with_v1(scenarios: _Scenarios) -> _Scenarios:
    """Wind farms' scenarios, and each again as NAME-v1."""
    return scenarios | {f"{name}-v1": each | {"defaults": "v1"} for name, each in scenarios.items()}


_BUILT_IN: dict[type[Farm], _Scenarios] = {
    Cascade: _CASCADES,
    WakeFarm: _WAKE_ROWS,
    WindFarm: _with_v1(_WIND_FARMS),
    DynamicWindFarm: _with_v1(_FARMS_IN_TIME),
}
_TYPE_BY_SCENARIO = {name: farm_type for farm_type in _BUILT_IN for name in _BUILT_IN[farm_type]}
ALL_SCENARIOS = tuple(_TYPE_BY_SCENARIO)
# Users' programs rely on each of `SCENARIOS` being a row of turbines, so wind farms are apart.
SCENARIOS = (*_CASCADES, *_WAKE_ROWS)
WIND_FARM_SCENARIOS = tuple(_WIND_FARMS)
DYNAMIC_SCENARIOS = tuple(_FARMS_IN_TIME)

_ENV_IDS: dict[type[Farm], str] = {
    Cascade: "WindCascade-v0",
    WakeFarm: "WindCascadeWake-v0",
    WindFarm: "WindFarm-v0",
    DynamicWindFarm: "WindFarmDynamic-v0",
}
# Parameters describe the last of these whose keys they touch, as it may have all the earlier ones.
_IDENTIFYING_KEYS: dict[type[Farm], tuple[str, ...]] = {
    WakeFarm: ("wake_model",),
    WindFarm: (
        "layout",
        "turbine",
        "rose",
        "wind_direction",
        "direction_error",
        "max_yaw",
        "max_steering_speed",
        "defaults",
    ),
    DynamicWindFarm: TIME_PARAMETERS,
}
FILE_KEYS = ("layout", "turbine", "rose", "wind_series")  # the parameters that may name a file
_TIME_KEYS = ("dynamic", *TIME_PARAMETERS)


@overload
def load_scenario(scenario: _Given, **overrides: object) -> _Given: ...
@overload
def load_scenario(scenario: Scenario = ..., **overrides: object) -> Farm: ...
def load_scenario(scenario: Scenario = DEFAULT_SCENARIO, **overrides: object) -> Farm:
    """The farm that `gym.make` builds from the same arguments.

    Args:
        scenario: A built-in name, a TOML file, a windIO or FLORIS file, a farm, or a farm's
            `to_dict()`.
        **overrides: Parameters of the farm. Each changes only the fields that it names.
            `dynamic=True` puts a wind farm in time, as does any parameter that only a
            `DynamicWindFarm` has. `dynamic=False` takes it out again. `defaults="v1"` gives a
            wind farm version 1's wake model, local winds and sensors, as do the names NAME-v1.

    Examples:
        >>> farm = load_scenario("additive", n_turbines=5, b={"std": 0.5})
        >>> farm.b.mean, farm.b.std
        (-2.0, 0.5)
        >>> load_scenario("grid", dynamic=True) == load_scenario("grid-dynamic")
        True
    """
    if isinstance(scenario, Farm):
        farm = scenario
    elif isinstance(scenario, Mapping):
        farm = farm_from_dict(scenario)
    elif isinstance(scenario, str) and scenario in _TYPE_BY_SCENARIO:
        farm_type = _TYPE_BY_SCENARIO[scenario]
        farm = farm_type(**_BUILT_IN[farm_type][scenario])
    elif isinstance(scenario, str | os.PathLike):
        path = Path(scenario)
        if not names_a_file(path):
            checks.choice("scenario", str(scenario), ALL_SCENARIOS)
        return _read_plant(path, overrides) if _is_plant(path) else _read_file(path, overrides)
    else:
        raise ValueError(
            f"scenario must be a name, a TOML file or a farm such as a Cascade, got "
            f"{checks.shown(scenario)}. The names are: {', '.join(ALL_SCENARIOS)}."
        )
    return _with_overrides(farm, overrides)


def _with_overrides(farm: Farm, overrides: Mapping[str, object]) -> Farm:
    """A copy with these parameters. They may turn a steady wind farm dynamic, or the reverse."""
    changes = dict(overrides)
    is_dynamic = changes.pop("dynamic", None)
    if not isinstance(is_dynamic, bool | None):
        raise ValueError(f"dynamic must be true or false, got {checks.shown(is_dynamic)}.")
    timed = [key for key in changes if key in TIME_PARAMETERS]
    if is_dynamic is False and timed:
        raise ValueError(f"{timed[0]} needs a farm in time, and dynamic is false. Leave one out.")
    if "defaults" in changes and not isinstance(farm, WindFarm | DynamicWindFarm):
        raise ValueError(
            f"Only wind farms have versions of their defaults, and this is a {farm.NOUN}, which "
            f"runs in {env_id(farm)}. Leave defaults out, or choose a wind farm such as grid-v1."
        )
    if isinstance(farm, WindFarm) and (is_dynamic or timed):
        return DynamicWindFarm.from_steady(farm, **changes)
    if isinstance(farm, DynamicWindFarm):
        farm = farm.steady if is_dynamic is False else farm
    elif is_dynamic:
        raise ValueError(
            f"Only a wind farm can be put in time, and this is a {farm.NOUN}, which runs in "
            f"{env_id(farm)}. Choose a wind farm, such as grid-dynamic."
        )
    return farm.replace(**changes) if changes else farm


def _split_off_time(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters that a steady farm takes, and those that concern time."""
    timed = {key: parameters[key] for key in _TIME_KEYS if key in parameters}
    return {key: parameters[key] for key in parameters if key not in timed}, timed


def _read_plant(path: Path, overrides: Mapping[str, object]) -> Farm:
    steady, timed = _split_off_time(overrides)
    return _with_overrides(plants.read_plant(path, steady), timed)


def farm_from_dict(parameters: Mapping[str, Any]) -> Farm:
    """The inverse of `Farm.to_dict`. The keys tell the kind, and by default it is a cascade."""
    given = {str(key): parameters[key] for key in parameters}
    is_dynamic = given.pop("dynamic", None)
    claimed = (each for each, keys in reversed(_IDENTIFYING_KEYS.items()) if given.keys() & keys)
    farm_type = next(claimed, Cascade if is_dynamic is None else WindFarm)
    model = given.get("wake_model")
    if farm_type is WakeFarm and (isinstance(model, Mapping) or model in list(WAKE_MODELS)):
        farm_type = WindFarm  # both kinds have that parameter
    return _with_overrides(farm_type(**given), {"dynamic": is_dynamic})


def env_id(farm: Farm) -> str:
    """The id of `gym.make` that takes this farm as its `scenario`."""
    return for_kind(_ENV_IDS, farm, "environment")


def differences(one: Farm, other: Farm) -> list[str]:
    """The parameters of `one` that `other` does not share."""
    names = one.parameter_names()
    return [name for name in names if getattr(one, name) != getattr(other, name, None)]


def scenario_label(farm: Farm) -> str:
    """Name a farm after the nearest built-in scenario: `grid`, or `grid with other max_yaw`."""
    built_in, changed = for_kind(_BUILT_IN, farm, "environment"), {}
    # The one that sets nothing is the default. It comes first, and so wins a tie.
    for name in sorted(built_in, key=lambda name: bool(built_in[name])):
        if not farm.may_be(built_in[name]):
            continue
        try:
            changed[name] = differences(farm, load_scenario(name))
        except ModuleNotFoundError:  # it needs an extra
            continue
        if not changed[name]:
            return name
    nearest = min(changed, key=lambda name: len(changed[name]))
    return f"{nearest} with other {', '.join(changed[nearest])}"


def _is_plant(path: Path) -> bool:
    """Whether a file is a windIO system or a FLORIS input, by its name."""
    return path.suffix.lower() in plants.SUFFIXES


def _beside(scenario: Path, given: object) -> object:
    """A parameter of a scenario file, with the file that it names looked for in the same folder."""
    if isinstance(given, dict) and "file" in given:
        return given | {"file": _beside(scenario, given["file"])}
    if isinstance(given, str) and (scenario.parent / given).is_file():
        return scenario.parent / given
    return given


def _read_file(path: Path, overrides: Mapping[str, object]) -> Farm:
    """The farm of a TOML scenario file."""
    if path.suffix.lower() in _TABLES:
        raise ValueError(
            f"{path} is a table, and a scenario is a TOML, windIO or FLORIS file. Give it as a "
            f"wind farm's layout, turbine or rose, as in --set layout={path}."
        )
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
    for key in parameters.keys() & FILE_KEYS:
        parameters[key] = _beside(path, parameters[key])
    base = parameters.pop("scenario", None)
    if isinstance(base, str) and _is_plant(Path(base)):
        return _read_plant(path.parent / base, merged(parameters, overrides))
    # Overrides that affect how the scenario's files are read must apply before that, and not after.
    early = {
        key: each
        for key, each in overrides.items()
        if key in parameters and (only_options(key, each) or key == "wind_series")
    }
    if "wind_series" in parameters:  # which must hold an episode
        early |= {key: overrides[key] for key in ("time_step", "episode_steps") if key in overrides}
    if "turbine" in parameters:  # whose yaw exponent may be used
        early |= {key: overrides[key] for key in ("defaults", "wake_model") if key in overrides}
    overrides = {key: each for key, each in overrides.items() if key not in early}
    if "turbine" in parameters and "rotor_diameter" in overrides and "turbine" not in overrides:
        early["rotor_diameter"] = overrides["rotor_diameter"]
    if {"layout", "rose", "wind_series"} & set(parameters) and "hub_height" in overrides:
        early["hub_height"] = overrides["hub_height"]
    parameters = merged(parameters, early)
    try:
        if base is None:
            farm = farm_from_dict(parameters)
        else:
            farm = load_scenario(checks.choice("scenario", base, ALL_SCENARIOS), **parameters)
    except ValueError as error:
        raise ValueError(f"In {path}: {error}") from None
    return _with_overrides(farm, overrides)
