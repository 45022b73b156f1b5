"""The steady farm's yaw tables, made for a farm in time and kept on disk."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from baselines.cache import Arrays, cached_arrays
from baselines.dynamic.controllers.filtering import filter_variance, journey_variance
from baselines.wind_farm.batch_search import Progress, check_size, search_yaws
from baselines.wind_farm.yaw_tables import YawTable
from baselines.wind_farm.yaw_tables.optimizing import search_table, table_note, table_speeds
from baselines.wind_farm.yaw_tables.settings import ControllerSettings
from wind_gym import DynamicWindFarm
from wind_gym.farms.wind_farm.site import MAX_DIRECTION_ERROR, Winds
from wind_gym.support.arrays import Floats, read_only

SMALL_FARM = 16
_BELIEF_NODES, _BELIEF_CUT = 11, 2.0  # the cut is in standard deviations


def check_one_layout(name: str, farm: DynamicWindFarm) -> None:
    """Refuse a farm with random layouts for the baseline of this name."""
    if farm.layout == "random":
        raise ValueError(
            f"{name} is made for one layout, and this farm draws a new one for each episode. "
            "Give a layout, or choose tuned-greedy, greedy or random."
        )


def usual_speeds(farm: DynamicWindFarm, count: int) -> Floats:
    """Up to `count` free-stream speeds in m/s, in rising order, that stand for equal shares."""
    shares = (np.arange(count) + 0.5) / count
    if farm.site.stretches is not None:
        _, _, speeds = farm.site.records
    else:
        speeds = farm.site.conditions(np.random.default_rng(0).random((5, 20_000)), {}).speed
    return np.unique(np.quantile(speeds, shares, method="nearest").round(2))


def controller_error(farm: DynamicWindFarm) -> float:
    """The standard deviation, in degrees, of the direction's error under `greedy`'s settings.

    It adds up the filter's error, the wind's change during a wake's journey, and its change while
    the turbine waits within the dead band, where a random walk has a triangular distribution.
    """
    waiting = min(ControllerSettings.dead_band**2 / 6.0, farm.direction_spread**2)
    filtering = filter_variance(farm, farm.site.constants.own_gain, 1)
    variance = waiting + filtering + journey_variance(farm, usual_speeds(farm, 1)[0])
    return round(min(math.sqrt(variance), MAX_DIRECTION_ERROR), 1)


@lru_cache(maxsize=8)
def steady_table(
    farm: DynamicWindFarm,
    direction_error: float = 0.0,
    direction_step: float = 1.0,
    speed_step: float = 1.0,
) -> YawTable:
    """The steady farm's best yaws for the steered turbines, with the others facing the wind.

    With a `direction_error`, in degrees, they have the best expected power given such an error.
    The table goes all the way round, since the wind wanders away from its mean.
    """
    steady = farm.steady
    check_size(steady)
    # A robust search costs ten plain ones, and its yaws vary slowly with the wind.
    coarser = 2.0 if direction_error and farm.n_turbines > SMALL_FARM else 1.0
    directions = np.linspace(0.0, 360.0, round(360.0 / direction_step / coarser), endpoint=False)
    speeds = table_speeds(steady, coarser * speed_step, at_any_speed=farm.wind_series is not None)

    def compute() -> Arrays:
        search = partial(_search, farm, direction_error)
        return {"degrees": search_table(steady, directions, speeds, search, direction_error)}

    identity = [steady.to_dict(), farm.steered, len(directions), speeds.tolist(), direction_error]
    degrees = cached_arrays("table", identity, compute)["degrees"]
    directions, speeds, degrees = map(read_only, (directions, speeds, degrees))
    note = table_note(steady, direction_error)
    return YawTable(steady, directions, speeds, degrees, notes=(note,))


def smoothed(table: YawTable, degrees: float) -> YawTable:
    """A table that goes all the way round, under a Gaussian of this standard deviation."""
    from scipy.ndimage import gaussian_filter1d

    yaws, lines = table.degrees, degrees / table.direction_step
    yaws = gaussian_filter1d(yaws, lines, axis=0, mode="wrap") if lines else yaws
    return replace(table, degrees=yaws, lookup="linear")


def _search(farm: DynamicWindFarm, direction_error: float, winds: Winds) -> Floats:
    errors = np.linspace(-_BELIEF_CUT, _BELIEF_CUT, _BELIEF_NODES)
    weights = np.exp(-0.5 * errors**2)

    def gaussian(measured: float, speed: float) -> tuple[Floats, Floats]:
        return measured + direction_error * errors, weights / weights.sum()

    belief = gaussian if direction_error else None
    if farm.steered is None:
        return search_yaws(farm.steady, winds, belief)
    from baselines.dynamic.controllers.responses import best_steered_yaws  # which imports Numba

    site = farm.site
    return best_steered_yaws(site.steady, site.steered, winds, belief, Progress(len(winds.speed)))
