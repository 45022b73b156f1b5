"""`solve`: the optimum, refined until its error is known to be small."""

import warnings
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from baselines.cascade.grid_dp import GridValues
from baselines.cascade.linear_dp import LinearValues, has_linear_optimum
from baselines.numerics.quadrature import inflow_rule, is_gaussian
from baselines.numerics.refinement import Levels, Refinement, refine
from baselines.policies import LinearPolicy, Policy
from baselines.wake import search
from wind_gym import Cascade, WakeFarm, load_scenario
from wind_gym.farms.actuator_disk import EFFICIENCY_PER_POWER
from wind_gym.farms.base import Farm
from wind_gym.scenarios import Scenario
from wind_gym.support.arrays import Floats
from wind_gym.support.threads import one_thread

_INFLOW_NODES = 4096
_MAX_LEVEL = 9
_MAX_WORK = 2.5e9
_ROUNDING = 1e-12
_AIM = 2.5e-7  # whatever the noise, since a regret is no better than the optimum behind it


class AccuracyWarning(UserWarning):
    """A result is less accurate than promised. Its `error` says by how much."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum of a farm.

    `error` estimates the error of `efficiency`. `gains` has each turbine's induction where the
    policy is linear, and is None elsewhere. `exact` is False for a wake model, where this is
    the best that a search found.
    """

    efficiency: float
    watts: float
    error: float
    policy: Policy
    gains: Floats | None
    exact: bool
    _values: LinearValues | GridValues | None = field(repr=False)


def solve(cascade: Scenario) -> Solution:
    """The optimal policy and efficiency of a `Cascade`, or of a scenario's name or file.

    The efficiency is right to 1e-6, or 1e-5 with skewed or empirical noise (relative, above an
    efficiency of 1). Where that cannot be met, an `AccuracyWarning` says so. Results are cached.
    """
    farm = load_scenario(cascade)
    with one_thread():
        solution = cached_solution(farm)
    if isinstance(farm, Cascade) and solution.error > _promise(farm) * max(1, solution.efficiency):
        warnings.warn(
            f"The optimal efficiency {solution.efficiency:.8g} is only known to within "
            f"{solution.error:.1e}: the finest grid did not reach {_promise(farm):.0e}. "
            "Fewer turbines, or noises that are smoother or smaller, are easier.",
            AccuracyWarning,
            stacklevel=2,
        )
    return solution


@lru_cache(maxsize=16)
def cached_solution(farm: Farm) -> Solution:
    if isinstance(farm, Cascade):
        return solve_by(farm, LinearValues if has_linear_optimum(farm) else GridValues)
    if not isinstance(farm, WakeFarm):
        raise TypeError(f"There is no solver for {type(farm).__name__}.")
    gains, efficiency = search.search(farm)
    policy = LinearPolicy(farm, gains)
    watts = efficiency * free_stream_power(farm) * farm.watts_per_power
    return Solution(efficiency, watts, 0.0, policy, policy.gains, False, None)


def free_stream_power(farm: Farm) -> float:
    """The stage power that is an efficiency of 1."""
    if not isinstance(farm, Cascade):
        return farm.wind_speed**3 / EFFICIENCY_PER_POWER
    inflow = inflow_rule(farm, _INFLOW_NODES)
    return inflow.mean(inflow.points**3) / EFFICIENCY_PER_POWER


def _promise(cascade: Cascade) -> float:
    noises = {noise for k in range(cascade.n_turbines) for noise in cascade.noises(k)}
    return 1e-6 if all(map(is_gaussian, noises | {cascade.free_stream})) else 1e-5


def solve_by(cascade: Cascade, method: type[LinearValues] | type[GridValues]) -> Solution:
    inflow, unit = inflow_rule(cascade, _INFLOW_NODES), free_stream_power(cascade)
    # Sub-arrays are compared too, since one number can agree between levels by chance.
    watched = range(0, cascade.n_turbines, max(1, cascade.n_turbines // 8))
    promise = _promise(cascade)

    def compute(levels: Levels) -> tuple[LinearValues | GridValues, Floats]:
        values = method(cascade, levels)
        return values, np.array(
            [inflow.mean(values.value(k, inflow.points)) / unit for k in watched]
        )

    def affordable(levels: Levels, error: float) -> bool:
        limit = _MAX_WORK / 10 if error <= promise else _MAX_WORK
        return max(levels) <= _MAX_LEVEL and method.work(cascade, levels) <= limit

    values, relative_error = refine(
        Refinement(
            method.AXES,
            fastest_gain=8.0,
            compute=compute,
            distance=lambda one, other: float((abs(one - other) / np.maximum(1.0, other)).max()),
            tolerance=lambda efficiencies, _: _AIM / float(np.clip(efficiencies[0], 1, 4)),
            affordable=affordable,
        )
    )
    power = inflow.mean(values.value(0, inflow.points))
    gains = values.policy.gains if isinstance(values.policy, LinearPolicy) else None
    error = max(relative_error, _ROUNDING) * max(1.0, power / unit)
    return Solution(
        power / unit, power * cascade.watts_per_power, error, values.policy, gains, True, values
    )
