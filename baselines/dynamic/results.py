"""The solution of a farm in time, and the score of a policy on it."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from baselines.scoring.exact_values import ExactValues
from baselines.scoring.solver import AnyScore
from wind_gym.internal import ArrayPolicy
from wind_gym.support.arrays import Values


@dataclass(frozen=True, eq=False)
class DynamicSolution:
    """What the reference earns: the optimal policy where `exact`, and elsewhere `foresight`.

    Attributes:
        reward: Its mean reward a step. Where `exact`, that is the best in the long run.
        error: The uncertainty of `reward`.
        watts, annual_energy_gwh: The farm's mean power, and its energy in 8,760 hours.
        gain, net_gain: The shares by which it passes `greedy_watts` and `greedy_reward`.
        travel: The degrees that a steered turbine turns in an hour.
        policy: The optimal policy where `exact`, or else None.
    """

    reward: float
    error: float
    exact: bool
    watts: float
    gain: float
    net_gain: float
    travel: float
    greedy_reward: float
    greedy_watts: float
    annual_energy_gwh: float
    policy: ArrayPolicy | None = field(repr=False)

    def value(self, observation: ArrayLike) -> Values:
        """V* on a pair: the extra reward to come in the long run, over facing the mean wind.

        It is undiscounted, and counts a wake when it is shed. It is a float for one observation,
        has shape (n,) for a batch of n, and is NaN beyond the solver's grid.
        """
        return self._exact_values().value(observation)

    def q_value(self, observation: ArrayLike, action: ArrayLike) -> Values:
        """Q*: `value` if the first action is this one. Give one action, or one per observation."""
        return self._exact_values().q_value(observation, action)

    def _exact_values(self) -> ExactValues:
        if not isinstance(self.policy, ExactValues):
            raise ValueError(
                "The optimum of this farm is not known, so it has no exact values. Choose "
                "pair-dynamic or a cascade."
            )
        return self.policy


@dataclass(frozen=True, eq=False)
class DynamicScore(AnyScore):
    """How a policy does on a farm in time, beside the reference and `greedy` in the same winds.

    Each error is half the width of a 95% confidence interval. `interval` is the regret's. With
    `reference=None`, the regret, its error, `best_reward` and `share_of_gain` are NaN.

    Attributes:
        watts, annual_energy_gwh: The farm's mean power, and its energy in 8,760 hours.
        regret, error: 1 − `reward` / `best_reward`, and its uncertainty.
        reward, best_reward: The mean reward a step of the policy, and of the reference.
        gain, net_gain: The shares by which it passes `greedy_watts` and `greedy_reward`.
        share_of_gain: `net_gain` over the reference's, or NaN if that gains nothing.
        travel, starts: The degrees turned and the turns begun, by a steered turbine in an hour.
        yawed_hours: The hours a year in which a steered turbine makes power more than 10° out of
            its wind: a plain stand-in for loads. A score that was stored without it has None.
        episodes: How many were played.
        method: `advantages` for the sum of V* − Q*, or `rollouts` for the rewards themselves.
        exact: Whether the reference is the optimal policy, and the policy kept within the
            solver's grid. Where the optimum is not known, the reference is `foresight`.
        reference: `bound` if regret is from the upper bound, and otherwise None.
    """

    watts: float
    regret: float
    error: float
    reward: float
    gain: float
    net_gain: float
    share_of_gain: float
    travel: float
    starts: float
    annual_energy_gwh: float
    best_reward: float
    greedy_reward: float
    greedy_watts: float
    greedy_travel: float
    greedy_starts: float
    gain_error: float
    net_gain_error: float
    watts_error: float
    episodes: int
    method: str
    exact: bool
    notes: tuple[str, ...] = ()
    scenario: str = ""
    yawed_hours: float | None = None
    greedy_yawed_hours: float | None = None
    reference: str | None = None
