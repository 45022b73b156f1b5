"""Policies on a row, as functions from a turbine and a speed in m/s to an induction.

Baselines are made that way, and `InductionsBySpeed` sees a user's policy that way.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from baselines.numerics import SpeedGrid
from baselines.scoring.rollouts import Rollouts
from baselines.scoring.turn_based import StatelessPolicy
from wind_gym.farms.row import RowFarm
from wind_gym.internal import TurnBasedPolicy, observed_step
from wind_gym.physics.actuator_disk import GREEDY_INDUCTION, MAX_INDUCTION, to_action, to_induction
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Ints, Values, read_only

_Row = TypeVar("_Row", bound=RowFarm)

SIMPLE_BASELINES = ("constant", "greedy", "random")
_JUMP = 0.02
_SPEEDS_PER_BIN = 4


class RowPolicy(TurnBasedPolicy):
    """The base of a row's baselines. Besides `predict`, it has `induction(turbine, speed)`."""

    _observation_shape = (2,)

    def __init__(self, farm: RowFarm) -> None:
        self._n_turbines = farm.n_turbines
        self._wind_speed = farm.wind_speed

    @abstractmethod
    def _at(self, turbine: Ints, speed: Floats) -> Floats:
        """The induction at each turbine and speed, which have one shape."""

    @overload
    def induction(self, turbine: int, speed: float) -> float: ...
    @overload
    def induction(self, turbine: int, speed: Floats | Sequence[float]) -> Floats: ...
    def induction(self, turbine: int, speed: ArrayLike) -> Values:
        """The induction of a turbine at a speed, or speeds, in m/s."""
        index = checks.integer("turbine", turbine, 0, self._n_turbines - 1)
        speeds = checks.number_array("speed", speed, 0.0, 1e100)
        inductions = self._at(np.full(speeds.shape, index), speeds)
        return inductions if speeds.ndim else float(inductions)

    def _actions(self, observations: Floats) -> Floats:
        turbine = observed_step(observations, self._n_turbines)
        return to_action(self._at(turbine, observations[:, 0] * self._wind_speed))


class LinearPolicy(RowPolicy):
    """One induction per turbine, whatever the speed."""

    def __init__(self, farm: RowFarm, gains: ArrayLike) -> None:
        super().__init__(farm)
        self.gains = read_only(np.broadcast_to(np.asarray(gains), farm.n_turbines))

    def _at(self, turbine: Ints, speed: Floats) -> Floats:
        return self.gains[turbine]


class GridPolicy(RowPolicy):
    """Looks inductions up in a `table` of shape (turbines, speeds of the grid)."""

    def __init__(self, farm: RowFarm, grid: SpeedGrid, table: Floats) -> None:
        super().__init__(farm)
        self._grid = grid
        self._table = table

    def _at(self, turbine: Ints, speed: Floats) -> Floats:
        cell, across = self._grid.locate(speed)
        below = self._table[turbine, cell]
        rise = self._table[turbine, cell + 1] - below
        # Where the best induction jumps, those between are worse than either. Take the nearer.
        return below + rise * np.where(np.abs(rise) > _JUMP, np.rint(across), across)


class RandomPolicy(RowPolicy):
    """A uniformly random induction at every call."""

    def __init__(self, farm: RowFarm, seed: int) -> None:
        super().__init__(farm)
        # A second word of entropy keeps this stream apart from an environment's of that seed.
        self._rng = np.random.default_rng([seed, 1])

    def _at(self, turbine: Ints, speed: Floats) -> Floats:
        return self._rng.uniform(0.0, MAX_INDUCTION, speed.shape)


def simple_baseline(
    name: str, farm: _Row, seed: int, constant_power: Callable[[_Row, float], float]
) -> RowPolicy:
    """The policy of a name in `SIMPLE_BASELINES`.

    `constant_power` gives the row's power with one induction throughout, in any unit.
    """
    if name == "random":
        return RandomPolicy(farm, seed)
    induction = GREEDY_INDUCTION if name == "greedy" else _best_constant(farm, constant_power)
    return LinearPolicy(farm, induction)


@lru_cache(maxsize=16)
def _best_constant(farm: _Row, power: Callable[[_Row, float], float]) -> float:
    # A scan comes first, because there can be several peaks.
    scanned = farm.max_induction * np.linspace(0.0, 1.0, 21) ** 2
    best = int(np.argmax([power(farm, induction) for induction in scanned]))
    bounds = (scanned[max(best - 1, 0)], scanned[min(best + 1, len(scanned) - 1)])
    peak = minimize_scalar(
        lambda induction: -power(farm, induction),
        bounds=bounds,
        method="bounded",
        options={"xatol": 1e-7},
    )
    return float(peak.x)


class InductionsBySpeed:
    """A stateless policy as a function from a turbine and speeds in m/s to inductions.

    It gives NaN where the policy raises, as a lookup table does past its end. `failure` says why.
    """

    def __init__(self, farm: RowFarm, policy: StatelessPolicy) -> None:
        self._farm, self._policy = farm, policy
        self.failure: str | None = None

    def __call__(self, turbine: int, speeds: Floats) -> Floats:
        # Quadrature reaches far tails; keep them inside float32.
        speeds = speeds.clip(max=1e37 * self._farm.wind_speed)
        actions = self._answers(turbine, speeds)
        if actions is None:
            order = np.argsort(speeds)
            actions = np.empty_like(speeds)
            actions[order] = self._in_halves(turbine, speeds[order])
        return to_induction(actions).clip(0.0, self._farm.max_induction)

    def _answers(self, turbine: int, speeds: Floats) -> Floats | None:
        try:
            return self._policy(self._farm.observe(turbine, speeds))
        except Exception as error:  # the policy ran on real episodes, so the speeds are to blame
            if len(speeds) == 1:
                self.failure = f"{type(error).__name__} at {speeds[0]:.3g} m/s"
            return None

    def _in_halves(self, turbine: int, rising: Floats) -> Floats:
        """The actions at speeds for which one call has failed, found by bisection."""
        middle = len(rising) // 2
        tried = (self._answers(turbine, rising[[each]]) for each in {0, middle, len(rising) - 1})
        if all(each is None for each in tried) or len(rising) == 1:
            return np.full(len(rising), np.nan)
        halves = [(each, self._answers(turbine, each)) for each in np.split(rising, [middle])]
        return np.concatenate(
            [self._in_halves(turbine, each) if found is None else found for each, found in halves]
        )


def inductions_at(
    farm: RowFarm, policy: StatelessPolicy | None, played: Rollouts, turbine: int, speeds: Floats
) -> Floats:
    """A turbine's induction at rising speeds in m/s, or NaN where it is not known.

    A policy with memory or chance has no one answer. For it give None, to get its means in the
    episodes `played`.
    """
    if policy is not None:
        return InductionsBySpeed(farm, policy)(turbine, speeds)
    edges, seen = speeds[::_SPEEDS_PER_BIN], played.info["speed"][turbine]
    counts = np.histogram(seen, edges)[0]
    sums = np.histogram(seen, edges, weights=played.info["induction"][turbine])[0]
    if not counts.any():
        return np.full_like(speeds, np.nan)
    centres, met = (edges[:-1] + edges[1:]) / 2, counts > 0
    return np.asarray(np.interp(speeds, centres[met], sums[met] / counts[met], np.nan, np.nan))
