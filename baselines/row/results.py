"""The solution of a row, and the score of a policy on it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.row.policies import RowPolicy
from baselines.scoring.exact_values import ExactValues
from baselines.scoring.sampling_error import BATCHES, t_quantile
from baselines.scoring.solver import AnyScore
from wind_gym.farms.row import RowFarm
from wind_gym.physics.actuator_disk import EFFICIENCY_PER_POWER
from wind_gym.support.arrays import Floats, Values, read_only


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum of a row.

    `error` estimates the error of `efficiency`. `gains` has each turbine's induction where the
    policy is linear, and is None elsewhere. `exact` is False for a wake model, where this is
    the best that a search found.
    """

    efficiency: float
    watts: float
    error: float
    policy: RowPolicy
    gains: Floats | None
    exact: bool
    _values: ExactValues | None = field(default=None, repr=False)

    def value(self, observation: ArrayLike) -> Values:
        """V*: the most reward that can be expected from here to the episode's end, undiscounted.

        It is a float for one observation, and has shape (n,) for a batch of n.

        Examples:
            >>> from baselines import solve
            >>> round(solve("deterministic").value([1.0, 0.1]), 4)  # the last turbine earns 4/27
            0.1481
        """
        return self._exact_values().value(observation)

    def q_value(self, observation: ArrayLike, action: ArrayLike) -> Values:
        """Q*: `value` if the first action is this one. Give one action, or one per observation."""
        return self._exact_values().q_value(observation, action)

    def _exact_values(self) -> ExactValues:
        if self._values is None:
            raise ValueError(
                "This solution has no exact values: a wake model has none, and an earlier release "
                "kept none. Call solve on a cascade, such as additive."
            )
        return self._values


@dataclass(frozen=True, eq=False)
class Score(AnyScore):
    """How a policy does on a row. Arrays have one entry per turbine.

    `regret` is 1 − efficiency / optimal_efficiency, and `interval` is its 95% interval. `error` is
    its numerical tolerance, plus one standard error if episodes were played.
    `regret_by_turbine` sums to it. `subarray_efficiency[k]` is that of turbines k to N − 1 in the
    wind that this policy leaves them, and `optimal_subarray_efficiency[k]` is the best possible in
    that same wind; both are NaN where no wind is left. `speed` (m/s), `induction` and
    `power_watts` are expectations. `method` is `quadrature` or `rollouts`. `exact` is False where
    the optimum is only the best found. `scenario` names what the policy was scored on.
    """

    efficiency: float
    watts: float
    regret: float
    error: float
    optimal_efficiency: float
    method: str
    exact: bool
    notes: tuple[str, ...]
    regret_by_turbine: Floats
    subarray_efficiency: Floats
    optimal_subarray_efficiency: Floats
    speed: Floats
    induction: Floats
    power_watts: Floats
    scenario: str = ""

    def _half_width(self) -> float:
        # Quadrature's error is a tolerance. That of episodes is one standard error.
        return self.error * (t_quantile(BATCHES) if self.method == "rollouts" else 1.0)


class Profile(NamedTuple):
    """A policy's expectations along a row, each of shape (turbines,).

    Speeds are in m/s. Powers and values are in units of stage power, ψ(1 − ψ)²x³.
    """

    speed: Floats
    speed_cubed: Floats
    induction: Floats
    power: Floats
    optimal_value: Floats  # V* at the speeds that this policy brings about
    loss: Floats  # V*(x) − Q*(x, ψ)


def row_score(farm: RowFarm, best: Solution, profile: Profile, error: float, method: str) -> Score:
    """The score of a policy with this profile. `error` is that of its regret.

    Sub-array efficiency is that of Corollary 1 of Guo, Rotea and Summers, as a ratio of means.
    """
    by_turbine = profile.loss * farm.watts_per_power / best.watts
    regret = float(by_turbine.sum())
    if best.exact:
        achieved = profile.optimal_value - profile.loss[::-1].cumsum()[::-1]
    else:
        achieved = profile.power[::-1].cumsum()[::-1]
    arriving = np.where(profile.speed_cubed > 1e-290, profile.speed_cubed, np.nan)
    return Score(
        efficiency=best.efficiency * (1.0 - regret),
        watts=best.watts * (1.0 - regret),
        regret=regret,
        error=error + best.error / best.efficiency,
        optimal_efficiency=best.efficiency,
        method=method,
        exact=best.exact,
        notes=(),
        regret_by_turbine=read_only(by_turbine),
        subarray_efficiency=read_only(EFFICIENCY_PER_POWER * achieved / arriving),
        optimal_subarray_efficiency=read_only(
            EFFICIENCY_PER_POWER * profile.optimal_value / arriving
        ),
        speed=read_only(profile.speed),
        induction=read_only(profile.induction),
        power_watts=read_only(profile.power * farm.watts_per_power),
    )
