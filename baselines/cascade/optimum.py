"""A cascade's optimum, refined until its error is known to be small."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.cascade.grid_dp import GridValues
from baselines.cascade.linear_dp import LinearValues, has_linear_optimum
from baselines.cascade.quadrature import inflow_quadrature, is_gaussian
from baselines.cascade.values import CascadeValues
from baselines.numerics import Levels, Refinement, refine
from baselines.row.policies import LinearPolicy
from baselines.row.results import Solution
from wind_gym import Cascade
from wind_gym.physics.actuator_disk import EFFICIENCY_PER_POWER
from wind_gym.support.arrays import Floats
from wind_gym.support.threads import one_thread

_INFLOW_NODES = 4096
_MAX_LEVEL = 9
_MAX_WORK = 2.5e9  # points evaluated at one resolution
_ROUNDING = 1e-12  # the least error that is ever claimed
# Below the promised error for any noise, since every regret inherits the optimum's error.
_TARGET_ERROR = 2.5e-7


class SolutionAndValues(NamedTuple):
    """The solution that users see, and the value function behind it, which scoring needs."""

    solution: Solution
    values: LinearValues | GridValues


@lru_cache(maxsize=16)
def optimum_of(cascade: Cascade) -> SolutionAndValues:
    """Solve a cascade by the cheaper method that applies. Recent results are cached."""
    with one_thread():
        return solve_by(cascade, LinearValues if has_linear_optimum(cascade) else GridValues)


def shortfall(cascade: Cascade) -> str | None:
    """The text of a warning if the optimum is less accurate than the docs promise, or else None."""
    solution = optimum_of(cascade).solution
    if solution.error <= _promised_error(cascade) * max(1, solution.efficiency):
        return None
    return (
        f"The optimal efficiency {solution.efficiency:.8g} is only known to within "
        f"{solution.error:.1e}: the finest grid did not reach {_promised_error(cascade):.0e}. "
        "Fewer turbines, or noises that are smoother or smaller, are easier."
    )


def _promised_error(cascade: Cascade) -> float:
    """The error in efficiency that the docs promise for noises like this cascade's."""
    noises = {noise for k in range(cascade.n_turbines) for noise in cascade.noises(k)}
    return 1e-6 if all(map(is_gaussian, noises | {cascade.free_stream})) else 1e-5


def solve_by(cascade: Cascade, method: type[LinearValues] | type[GridValues]) -> SolutionAndValues:
    """Solve a cascade by one method, at finer resolutions until the error is small enough.

    The efficiency is E[P] / E[½ρA x³]. At constant inflow that is equation (15) of Guo, Rotea and
    Summers.
    """
    inflow = inflow_quadrature(cascade, _INFLOW_NODES)
    unit = inflow.mean(inflow.points**3) / EFFICIENCY_PER_POWER  # stage power at efficiency 1
    # Sub-arrays are compared too, since one number can agree between levels by chance.
    compared = range(0, cascade.n_turbines, max(1, cascade.n_turbines // 8))
    promised = _promised_error(cascade)

    def compute(levels: Levels) -> tuple[LinearValues | GridValues, Floats]:
        values = method(cascade, levels)
        return values, np.array(
            [inflow.mean(values.value(k, inflow.points)) / unit for k in compared]
        )

    def affordable(levels: Levels, error: float) -> bool:
        limit = _MAX_WORK / 10 if error <= promised else _MAX_WORK
        return max(levels) <= _MAX_LEVEL and method.work(cascade, levels) <= limit

    values, relative_error = refine(
        Refinement(
            method.AXES,
            max_reduction=8.0,
            compute=compute,
            distance=lambda one, other: float((abs(one - other) / np.maximum(1.0, other)).max()),
            tolerance=lambda efficiencies, _: _TARGET_ERROR / float(np.clip(efficiencies[0], 1, 4)),
            affordable=affordable,
        )
    )
    power = inflow.mean(values.value(0, inflow.points))
    gains = values.policy.gains if isinstance(values.policy, LinearPolicy) else None
    error = max(relative_error, _ROUNDING) * max(1.0, power / unit)
    watts = power * cascade.watts_per_power
    observed = CascadeValues(cascade, values)
    return SolutionAndValues(
        Solution(power / unit, watts, error, values.policy, gains, True, observed), values
    )
