"""Read a turbine as FLORIS or windIO defines it, in a file of its own or within a plant.

Each reader returns `turbine` in the stored form, `rotor_diameter`, and `hub_height` if it is given.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.readers import power_curves
from wind_gym.readers.power_curves import Curve, curve_of
from wind_gym.readers.tables.containers import errors_naming
from wind_gym.readers.yaml_loading import load_yaml
from wind_gym.readers.yaml_values import (
    Keys,
    number,
    numbers,
    rotor_diameter,
    structure_explained,
    text,
)
from wind_gym.support import checks
from wind_gym.support.air import AIR_DENSITY, watts_in_wind
from wind_gym.support.notes import Account, TrackedKeys, add_note, warn
from wind_gym.support.wording import listed

_RISING_POINTS = 141
# Without set-points, FLORIS's turbine follows its tabled curves in these.
_PLAIN_OPERATION = ("cosine-loss", "simple", "simple-derating", "mixed", "awc")


def read_turbine_yaml(path: Path, diameter: float | None) -> dict[str, Any]:
    """Read a turbine's own file. `diameter` is the user's, and replaces the file's."""
    with errors_naming(str(path)), Account("turbine", str(path)) as account:
        keys = account.track(load_yaml(path))
        if "power_thrust_table" in keys:
            with structure_explained("FLORIS"):
                return floris_turbine(keys, path.stem, diameter, AIR_DENSITY)
        if "performance" in keys:
            with structure_explained("windIO"):
                return windio_turbine(keys, path.stem, diameter)
        if "components" in keys:
            raise ValueError(
                "It describes a turbine's design, and has no power curve. Give the turbine's file "
                "for windIO plants, which has a performance."
            )
        raise ValueError(
            "It is neither a FLORIS turbine, with a power_thrust_table, nor a windIO turbine, with "
            "a performance. Give a whole plant as the scenario."
        )


def one_definition(definitions: Sequence[TrackedKeys], name_key: str, replaced: bool) -> Keys:
    """The definition that all of a plant's turbines share.

    Mixed ones are refused. If the user has `replaced` the turbine, they are a warning, and only a
    hub height that they share is returned.
    """
    first = definitions[0]
    if all(each is first or each == first for each in definitions):
        return first
    names = sorted({text(each, name_key, "unnamed") for each in definitions})
    heights = sorted({number(each, "hub_height", 0.0) for each in definitions})
    if len(names) > 1:
        mixed = f"mixed turbine types: {listed(names)}"
    elif len(heights) > 1:
        mixed = f"mixed hub heights: {listed(f'{each:g} m' for each in heights)}"
    else:
        mixed = "mixed turbine types under one name"
    refuse_mixed(mixed, replaced)
    return {"hub_height": heights[0]} if len(heights) == 1 else {}


def refuse_mixed(mixed: str, replaced: bool) -> None:
    """Refuse a plant that has `mixed` turbines, or warn if the user has `replaced` them."""
    if not replaced:
        raise ValueError(
            f"It has {mixed}. The wake model has one kind of turbine at one height. Keep the "
            "turbines of one kind, or give turbine as well to treat them all alike."
        )
    warn(f"The plant has {mixed}. All are replaced by the turbine that you gave.")


def hub_height(keys: Keys) -> dict[str, float]:
    """The parameter `hub_height`, or nothing if a turbine's definition has none."""
    height = number(keys, "hub_height", 0.0)
    return {"hub_height": height} if height else {}


def _curve(keys: Keys, speeds: str, values: str) -> Curve:
    return curve_of(values, numbers(keys, speeds), numbers(keys, values))


def floris_turbine(
    keys: Keys, default_name: str, diameter: float | None, air_density: float
) -> dict[str, Any]:
    """A FLORIS turbine, with its power taken from its reference density to `air_density`."""
    name, table = text(keys, "turbine_type", default_name), keys["power_thrust_table"]
    if keys.get("multi_dimensional_cp_ct"):
        raise ValueError(
            f"The curves of {name!r} depend on more than the wind's speed. Give turbine as a "
            "table with one power curve and one thrust curve."
        )
    diameter = rotor_diameter(keys, "rotor_diameter", diameter)
    speeds, power = _curve(table, "wind_speed", "power")
    is_version_3 = "thrust" in table and "thrust_coefficient" not in table
    thrust = _curve(table, "wind_speed", "thrust" if is_version_3 else "thrust_coefficient")
    holder, key = (keys, "ref_density_cp_ct") if is_version_3 else (table, "ref_air_density")
    reference = checks.number(key, number(holder, key, AIR_DENSITY), 0.5, 2.0)
    if is_version_3:
        add_note("turbine", "It is a FLORIS 3 turbine, whose power is a coefficient.")
        efficiency = number(keys, "generator_efficiency", 1.0) * reference / AIR_DENSITY
        watts = power * efficiency * watts_in_wind(speeds, diameter)
    else:
        watts = 1e3 * power
    if air_density != reference:
        # As in FLORIS and IEC 61400-12: the curve is read at the speed that carries equal power.
        speeds = speeds * (reference / air_density) ** (1 / 3)
        add_note("turbine", f"Power was taken from air of {reference:g} to {air_density:g} kg/m³.")
    _warn_of_floris_operation(keys, name)
    turbine = power_curves.stored_turbine(name, (speeds, watts), thrust, diameter, (0.0, 100.0))
    for holder, key in ((keys, "pP"), (table, "cosine_loss_exponent_yaw")):
        if key in holder:
            turbine["yaw_loss_exponent"] = number(holder, key, 3.0)
    return {"turbine": turbine, "rotor_diameter": diameter} | hub_height(keys)


def _warn_of_floris_operation(keys: Keys, name: str) -> None:
    unused = []
    if (model := text(keys, "operation_model", "cosine-loss")) not in _PLAIN_OPERATION:
        unused.append(f"its operation_model, {model}")
    if keys.get("correct_cp_ct_for_tilt"):
        unused.append("its correction for tilt")
    if unused:
        warn(
            f"Of the turbine {name!r}, this is not used: {'; '.join(unused)}. wind-gym reads the "
            "tabled curves at the speed times a power of the yaw's cosine, so gains will differ."
        )


def windio_turbine(keys: Keys, default_name: str, diameter: float | None) -> dict[str, Any]:
    """Read a turbine of windIO's schema for plants."""
    name, performance = text(keys, "name", default_name), keys["performance"]
    diameter = rotor_diameter(keys, "rotor_diameter", diameter)
    power = _windio_power(keys, diameter)
    if "Ct_curve" in performance:
        thrust = _curve(performance["Ct_curve"], "Ct_wind_speeds", "Ct_values")
    else:
        thrust = power_curves.standard_thrust(name, power, diameter, "Add its Ct_curve.")
    running = (
        number(performance, "cutin_wind_speed", 0.0),
        number(performance, "cutout_wind_speed", np.inf),
    )
    turbine = power_curves.stored_turbine(name, power, thrust, diameter, running)
    return {"turbine": turbine, "rotor_diameter": diameter} | hub_height(keys)


def _windio_power(keys: Keys, diameter: float) -> Curve:
    """The power curve in watts. The schema asks for those, but files often have kW or MW."""
    performance, remedy = keys["performance"], "Give the power in W."
    if "power_curve" in performance:
        power = _curve(performance["power_curve"], "power_wind_speeds", "power_values")
        return power_curves.power_in_watts(power, diameter, remedy)
    if "Cp_curve" in performance:
        cp = _curve(performance["Cp_curve"], "Cp_wind_speeds", "Cp_values")
        speeds, watts = power_curves.power_from_cp(cp, diameter)
        holder = performance if "generator_efficiency" in performance else keys
        watts = watts * number(holder, "generator_efficiency", 1.0)
        capped = watts.clip(max=number(performance, "rated_power", np.inf))
        if capped.max() < watts.max() / 100.0:
            raise ValueError(f"Its rated_power is far below its Cp_curve's. {remedy}")
        return speeds, capped
    cut_in, rated, cut_out = (
        checks.number(key, number(performance, key), 0.0, 100.0)
        for key in ("cutin_wind_speed", "rated_wind_speed", "cutout_wind_speed")
    )
    if not cut_in < rated < cut_out:
        raise ValueError("Its rated_wind_speed must lie between those of cut-in and cut-out.")
    add_note(
        "turbine",
        "The file gives only rated values, so power rises as the cube of the speed past cut-in, "
        "as in the IEA Task 37 case studies.",
    )
    rising = np.linspace(0.0, 1.0, _RISING_POINTS)
    speeds = np.append(cut_in + (rated - cut_in) * rising, cut_out)
    values = number(performance, "rated_power") * np.append(rising**3, 1.0)
    return power_curves.power_in_watts((speeds, values), diameter, remedy)
