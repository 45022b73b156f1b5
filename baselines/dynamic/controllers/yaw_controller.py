"""The industry's yaw controller: a low-pass filter, a dead band, and optionally a yaw table."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.dynamic.controllers.filtering import (
    FilteredPolicy,
    filter_gain,
    free_speeds,
)
from baselines.wind_farm.yaw_tables import YawTable
from baselines.wind_farm.yaw_tables.settings import ControllerSettings
from wind_gym import DynamicWindFarm, Scenario, load_scenario
from wind_gym.farms.dynamic import observation as seen
from wind_gym.support import checks, notes
from wind_gym.support.arrays import Floats
from wind_gym.support.wording import listed


class YawController(FilteredPolicy):
    """The industry's yaw controller, as a policy for a farm in time.

    Each turbine filters the measured direction. Once it is more than the dead band off its target,
    it turns at full rate until it is there. The target is the table's yaw for the filtered
    direction and the free stream. With no table it is to face the wind, which is `greedy`.
    The logic and its defaults follow Simley, Fleming and King (2020, Wind Energy Science 5, 451).

    A setting that is left out is the one in the table's file, or else 35 s, 8° and `own`. With
    those it needs no memory, as the observation holds that filter. Another filter's memory is the
    `state` of `predict`; a caller who drops it gets the observation's filter instead.

    Args:
        scenario: The farm, or its name or file. A steady one is put in time.
        table: A `YawTable` for that farm's layout, as from `read_yaw_table`.
        time_constant: That of the low-pass filter, in seconds, or 0 for none.
        dead_band: The degrees by which a turbine may be off its target before it turns.
        vanes: `own` if each turbine goes by its own vane, `mean` for the mean of all, or
            `kalman` for a filter that also estimates local winds and biased sensors.

    Attributes:
        table: The `YawTable`, or None.
        settings: The `time_constant`, `dead_band` and `vanes` in force.

    Examples:
        >>> YawController("grid-dynamic", dead_band=5).settings
        ControllerSettings(time_constant=35.0, dead_band=5.0, vanes='own')
    """

    _max_steering_speed = math.inf  # for a controller that an earlier release pickled

    def __init__(
        self,
        scenario: Scenario,
        table: YawTable | None = None,
        *,
        time_constant: float | None = None,
        dead_band: float | None = None,
        vanes: str | None = None,
    ) -> None:
        farm = load_scenario(scenario, dynamic=True)
        assert isinstance(farm, DynamicWindFarm)  # any other kind was refused
        if not isinstance(table, YawTable | None):
            raise ValueError(
                f"table must be a YawTable, got {checks.shown(table)}. Read a file or a DataFrame "
                "with read_yaw_table."
            )
        if table is not None:
            table.serves(farm.steady)  # raises if it is for other turbines
            turning = np.flatnonzero(table.degrees.any(axis=(0, 1)))
            if unused := [farm.labels[each] for each in np.setdiff1d(turning, farm.site.steered)]:
                notes.warn(
                    f"The yaw table's yaws for {listed(unused)} are not used: those turbines are "
                    "not steered, and face the wind. Add them to steered."
                )
        given: dict[str, Any] = {
            "time_constant": time_constant,
            "dead_band": dead_band,
            "vanes": vanes,
        }
        self.table = table
        self.settings = replace(
            (table and table.controller) or ControllerSettings(),
            **{name: each for name, each in given.items() if each is not None},
        )
        self._steered = farm.site.steered
        self._max_steering_speed = farm.max_steering_speed or math.inf
        super().__init__(farm, filter_gain(farm, self.settings.time_constant), self.settings.vanes)

    def _turns(self, observations: Floats, yaw: Floats) -> Floats:
        error = -yaw
        if self.table is not None:
            direction = self._directions(observations, yaw, self.settings.vanes == "mean").round(4)
            speed = free_speeds(observations)
            target = self.table.yaw_by_turbine(direction, speed, self._steered)
            error += target * (speed <= self._max_steering_speed)
        # A turn is at full rate until its last step, so the last action tells if one is under way.
        is_turning = observations[..., seen.LAST_ACTION] * np.sign(error) >= 1.0
        should_turn = is_turning | (np.abs(error) > self.settings.dead_band)
        return np.where(should_turn, error, 0.0)
