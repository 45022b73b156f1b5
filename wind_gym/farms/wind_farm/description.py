"""The first lines of `WindFarm.describe`, which show a user that the files were understood."""

from collections.abc import Callable

import numpy as np

from wind_gym.farms.wind_farm.layouts import Layout, nearest_pair
from wind_gym.farms.wind_farm.roses import UNIFORM, Rose
from wind_gym.physics.turbines import Turbine

Mark = Callable[[str], str]  # what follows the value of the parameter with this name

_SECTOR = 30.0


def layout_line(layout: Layout, labels: tuple[str, ...], rotor_diameter: float, mark: Mark) -> str:
    """Describe the count of turbines, the farm's extent and its nearest pair."""
    if len(layout) == 1:
        return "Layout: 1 turbine."
    one, other, metres = nearest_pair(layout)
    east, north = np.ptp(layout, axis=0) / 1e3
    return (
        f"Layout: {len(layout):,} turbines over {east:.1f} km by {north:.1f} km{mark('layout')}. "
        f"The nearest, {labels[one]} and {labels[other]}, are {metres / rotor_diameter:.2f} "
        "diameters apart."
    )


def turbine_line(
    turbine: Turbine, rotor_diameter: float, hub_height: float | None, mark: Mark
) -> str:
    """Describe the turbine's size, rated power and cut-out."""
    hub = "" if hub_height is None else f" at {hub_height:g} m"
    rotor = f"{rotor_diameter:g} m{'' if turbine.speed else mark('rotor_diameter')}"
    start = f"Turbine: {turbine.name}{mark('turbine')}, with a rotor of {rotor}{hub}"
    if not turbine.speed:
        return f"{start}: an ideal one, with no rated power."
    running = np.array(turbine.speed)[np.array(turbine.power_watts) > 0.0]
    return (
        f"{start}, rated {max(turbine.power_watts) / 1e6:.4g} MW, and stopped above "
        f"{running[-1]:g} m/s."
    )


def wind_line(rose: Rose, speed: float | None, direction: float | None, mark: Mark) -> str:
    """Describe the mean speed and the prevailing direction, or the values that pin them."""
    how_fast = (
        f"mean speed {rose.mean(lambda each: each, direction):.2f} m/s{mark('rose')}"
        if speed is None
        else f"always {speed:g} m/s"
    )
    if direction is not None:
        return f"Wind: {how_fast}, always from {direction:g}°."
    centres, sector = np.unique(rose.direction, return_inverse=True)
    shares = np.bincount(sector, rose.frequency)
    if rose == UNIFORM or np.allclose(shares, shares[0]):
        return f"Wind: {how_fast}, with no prevailing direction{mark('rose')}."
    if len(centres) > 36:  # one narrow sector's peak may be chance
        wide = np.rint(centres / _SECTOR).astype(np.int64) % round(360 / _SECTOR)
        shares = np.bincount(wide, shares)
        centres = _SECTOR * np.arange(len(shares))
    return f"Wind: {how_fast}, prevailing from {centres[shares.argmax()]:g}°."
