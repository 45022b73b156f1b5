"""Make the table of the best yaws, or of the robust ones where the direction has an error."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from baselines.wind_farm.batch_search import search_yaws
from baselines.wind_farm.outcomes import follow_yaws
from baselines.wind_farm.yaw_tables.policies import table_policy
from baselines.wind_farm.yaw_tables.table import YawTable
from wind_gym import WindFarm
from wind_gym.farms.wind_farm.site import ERROR_CUT, Winds
from wind_gym.support import checks
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats, read_only

_LEAST_GAIN = 1e-5  # of the farm's power: less is not worth a turn of the nacelles
LAST_SPEED = 25.0


def check_steps(direction_step: float = 1.0, speed_step: float = 1.0) -> None:
    """Refuse steps, in degrees and m/s, that no table can have."""
    count = 360.0 / checks.number("direction_step", direction_step, 0.1, 45.0)
    if not math.isclose(count, round(count)):
        raise ValueError(f"direction_step must divide 360, as 1 or 2.5 do, got {direction_step:g}.")
    checks.number("speed_step", speed_step, 0.1, 5.0)


@lru_cache(maxsize=4)
def best_table(farm: WindFarm, direction_step: float, speed_step: float) -> YawTable:
    """Search for the yaws at each wind of a grid with these steps, in degrees and m/s."""
    check_steps(direction_step, speed_step)
    if farm.layout == "random":
        raise ValueError("A yaw table is for one layout, and this farm draws a new one each time.")
    directions, speeds = _directions(farm, direction_step), table_speeds(farm, speed_step)
    error = farm.direction_error
    belief = table_policy(farm, "robust-table").belief if error else None
    degrees = search_table(
        farm, directions, speeds, lambda winds: search_yaws(farm, winds, belief), error
    )
    directions, speeds, degrees = map(read_only, (directions, speeds, degrees))
    return YawTable(farm, directions, speeds, degrees, notes=(table_note(farm, error),))


def search_table(
    farm: WindFarm,
    directions: Floats,
    speeds: Floats,
    search: Callable[[Winds], Floats],
    direction_error: float,
) -> Floats:
    """A table's yaws in degrees, of shape (directions, speeds, turbines).

    `search` gives the best yaws for some winds, allowing for `direction_error`. It is asked only
    where there is something to gain.
    """
    direction, speed = (each.ravel() for each in np.meshgrid(directions, speeds, indexing="ij"))
    turbulence = float(np.mean(farm.turbulence_intensity))
    winds = Winds(direction, speed, direction, np.full_like(speed, turbulence), 0.0 * speed)
    yaws = np.zeros((len(speed), farm.n_turbines))
    greedy = follow_yaws(farm, winds, yaws).watts.sum(axis=1)
    # Where every turbine is at its rating, there is nothing to gain.
    rated = farm.n_turbines * max(farm.turbine.power_watts, default=np.inf)
    short = (greedy > 0.0) & (greedy < rated * (1.0 - _LEAST_GAIN))
    if direction_error:  # the true direction may be another
        short = np.tile(short.reshape(len(directions), -1).any(axis=0), len(directions))
    short &= farm.site.may_steer(speed)
    if short.any():
        found = search(winds.part(np.flatnonzero(short)))
        yaws[short] = found.round(1).clip(*farm.site.yaw_limits)
    if not direction_error:
        yaws[follow_yaws(farm, winds, yaws).watts.sum(axis=1) <= greedy * (1 + _LEAST_GAIN)] = 0.0
    return yaws.reshape(len(directions), len(speeds), -1)


def table_note(farm: WindFarm, direction_error: float) -> str:
    """Say what a table from `search_table` assumes."""
    error = f"a direction error of {direction_error:g} degrees"
    turbulence = float(np.mean(farm.turbulence_intensity))
    limit = farm.max_steering_speed
    return (
        f"{f'Robust to {error}' if direction_error else 'For a direction known exactly'} at a "
        f"turbulence intensity of {turbulence:.3g}. The wake model is {farm.wake_model.label}. It "
        "is steady and has no loads or yaw-rate limit."
    ) + ("" if limit is None else f" No turbine steers in a wind above {limit:g} m/s.")


def _directions(farm: WindFarm, step: float) -> Floats:
    if farm.wind_direction is None:
        return (step * np.arange(round(360.0 / step), dtype=np.float64)).round(9)
    reach = math.ceil(ERROR_CUT * farm.direction_error / step)
    return np.unique((farm.wind_direction + step * np.arange(-reach, reach + 1)).round(9) % 360.0)


def table_speeds(farm: WindFarm, step: float, at_any_speed: bool = False) -> Floats:
    """The speeds that a table needs, in m/s. `at_any_speed` is for winds not from the rose."""
    blowing = {
        speed for speed, often in zip(farm.rose.speed, farm.rose.frequency, strict=False) if often
    }
    varies = bool(farm.turbine.speed) or farm.max_steering_speed is not None
    needs_all = at_any_speed and varies
    if not needs_all and (farm.wind_speed is not None or len(blowing) == 1):
        return np.array([farm.wind_speed or blowing.pop()])
    if not varies:  # a disk's best yaws are the same at every speed
        return np.array([round(farm.rose.mean(lambda speeds: speeds, None), 1)])
    speeds = (step * np.arange(1, MAX_WIND_SPEED // step, dtype=np.float64)).round(9)
    running = farm.turbine.watts(speeds, farm.rotor_diameter) > 0.0
    return np.asarray(speeds[running & (speeds <= LAST_SPEED)])
