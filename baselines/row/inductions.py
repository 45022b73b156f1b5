"""A policy's inductions at chosen speeds, some of which no episode may ever reach."""

import numpy as np

from baselines.scoring.rollouts import Rollouts
from baselines.scoring.turn_based import StatelessPolicy
from wind_gym.farms.actuator_disk import to_induction
from wind_gym.farms.row import RowFarm
from wind_gym.support.arrays import Floats

_SPEEDS_PER_BIN = 4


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
