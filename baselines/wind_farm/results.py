"""The solution of a wind farm, and the score of a policy on it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from baselines.scoring.sampling_error import t_quantile
from baselines.scoring.solver import AnyScore
from baselines.wind_farm.nodes import COPIES, ERRORS_WIDE
from baselines.wind_farm.yaw_tables import YawTable
from baselines.wind_farm.yaw_tables.optimizing import best_table
from baselines.wind_farm.yaw_tables.policies import TablePolicy, table_policy
from wind_gym import WindFarm
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.support import checks
from wind_gym.support.arrays import Floats

_HOURS_A_YEAR = 8_760
ANNUAL_GWH_PER_WATT = _HOURS_A_YEAR / 1e9
_FAR_YAW = 10.0 + 1e-5  # degrees; an action of float32 may pass a yaw of just 10° by rounding


def yawed_hours(yaws: Floats, watts: Floats) -> Floats:
    """The hours a year that each yaw stands for: all if it is past 10° at power, and else none."""
    return np.where((np.abs(yaws) > _FAR_YAW) & (watts > 0.0), float(_HOURS_A_YEAR), 0.0)


@dataclass(frozen=True, eq=False)
class WindFarmSolution:
    """The best yaws found with the true wind known. They are not proven best: `exact` is False.

    `watts` is the farm's mean power with them, `error` its uncertainty in watts, and `gain` the
    share by which it passes `greedy_watts`. `policy` looks the yaws up for the measured wind.
    """

    watts: float
    error: float
    greedy_watts: float
    gain: float
    annual_energy_gwh: float
    exact: bool
    policy: TablePolicy = field(repr=False)

    def yaw(
        self,
        direction: ArrayLike,
        speed: ArrayLike | None = None,
        turbulence_intensity: ArrayLike | None = None,
        layout_seed: ArrayLike | None = None,
    ) -> Floats:
        """The best yaws in degrees and in layout order, for a true wind or for arrays of them.

        What the farm does not draw may be left out.

        Args:
            direction: Where the wind comes from, in degrees clockwise from north.
            speed: The free stream, in m/s.
            turbulence_intensity: Such as 0.06.
            layout_seed: Which of the random layouts.

        Examples:
            >>> solve("grid").yaw([265, 270]).shape
            (2, 9)
        """
        given = {
            "direction": direction,
            "speed": speed,
            "turbulence_intensity": turbulence_intensity,
            "layout_seed": layout_seed,
        }
        farm = self.policy.farm
        values = _fixed_conditions(farm) | {
            name: each for name, each in given.items() if each is not None
        }
        if missing := [name for name in given if name not in values]:
            raise ValueError(f"This farm draws its {missing[0]}, so yaw() needs that too.")
        numbers = [checks.number_array(name, values[name], -1e12, 1e12) for name in given]
        shape = np.broadcast_shapes(*(each.shape for each in numbers))
        flat = {
            name: np.broadcast_to(each, shape).ravel()
            for name, each in zip(given, numbers, strict=True)
        }
        checked = farm.site.check_options(flat, int(np.prod(shape)))
        winds = Winds(**checked, measured_direction=checked["direction"])
        return table_policy(farm, "best-found").yaws(winds).reshape(*shape, farm.n_turbines)

    @property
    def greedy_annual_energy_gwh(self) -> float:
        """The annual energy without steering."""
        return self.greedy_watts * ANNUAL_GWH_PER_WATT

    def yaw_table(self, direction_step: float = 1.0, speed_step: float = 1.0) -> YawTable:
        """A table for a farm controller. With a direction error it is the robust one.

        Args:
            direction_step: Degrees between its directions. It must divide 360.
            speed_step: m/s between its speeds.

        Examples:
            >>> solve("grid").yaw_table(direction_step=2).save("yaw_table.csv")
        """
        return best_table(self.policy.farm, direction_step, speed_step)


def _fixed_conditions(farm: WindFarm) -> dict[str, ArrayLike]:
    """The parts of the wind that are the same in every episode of this farm."""
    speeds = {farm.wind_speed} if farm.wind_speed else set(farm.rose.speed)
    fixed: dict[str, ArrayLike] = {"speed": speeds.pop()} if len(speeds) == 1 else {}
    if not isinstance(farm.turbulence_intensity, tuple):
        fixed["turbulence_intensity"] = farm.turbulence_intensity
    return fixed if farm.layout == "random" else fixed | {"layout_seed": 0}


@dataclass(frozen=True, eq=False)
class WindFarmScore(AnyScore):
    """How a policy does on a wind farm.

    `regret` is 1 − `watts` / `best_watts`, and `interval` is its 95% interval. `error` is three
    standard errors by `quadrature`, and one by `rollouts`. `gain` is the share by which the policy
    passes `greedy_watts`, and `share_of_gain` is that over the best found's gain, or NaN if
    steering gains nothing. `regret_by_direction` sums to `regret` over sectors centred on
    `directions`, and `gain_by_direction` is the gain within each, or NaN where there is no wind.
    `power_watts`, `speed` and `absolute_yaw` are means by turbine, in layout order.
    `watts_error` is the uncertainty of `watts`, which includes that of `best_watts`.
    `yawed_hours` is the hours a year in which a turbine makes power more than 10° out of the wind,
    as a mean over turbines. A score that was stored without it has None.

    With `reference=None`, the regrets, `error`, `best_watts` and `share_of_gain` are NaN. Only such
    a score has `gain_error`, which is half the width of the gain's 95% interval.
    """

    watts: float
    regret: float
    error: float
    gain: float
    share_of_gain: float
    annual_energy_gwh: float
    best_watts: float
    greedy_watts: float
    method: str
    exact: bool
    notes: tuple[str, ...]
    directions: Floats = field(repr=False)
    regret_by_direction: Floats = field(repr=False)
    gain_by_direction: Floats = field(repr=False)
    power_watts: Floats = field(repr=False)
    speed: Floats = field(repr=False)
    absolute_yaw: Floats = field(repr=False)
    watts_error: float = 0.0
    scenario: str = ""
    yawed_hours: float | None = None
    gain_error: float | None = None

    def _half_width(self) -> float:
        # Either method's error may come from the scatter between the lattice's few copies.
        standard_error = self.error / (ERRORS_WIDE if self.method == "quadrature" else 1.0)
        return t_quantile(COPIES) * standard_error
