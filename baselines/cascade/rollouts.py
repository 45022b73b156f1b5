"""A score from episodes, for policies that are stochastic or have memory."""

import numpy as np

from baselines.cascade.optimum import Optimum
from baselines.row.results import Profile
from baselines.scoring.notes import AccuracyWarning, Notes
from baselines.scoring.rollouts import Rollouts
from baselines.scoring.sampling_error import (
    is_skewed,
    rests_on_few,
    standard_error,
    too_few_episodes,
)
from wind_gym import Cascade

_NEGLIGIBLE = 1e-6


def advantage_profile(
    cascade: Cascade, episodes: Rollouts, optimum: Optimum, notes: Notes
) -> tuple[Profile, float]:
    """A policy's profile, and the error of its regret, from sums of V*(x) − Q*(x, ψ).

    These sums of advantages have the regret as their mean, as returns do, but vary far less.
    """
    speeds, inductions = episodes.info["speed"], episodes.info["induction"]
    power = episodes.info["power_watts"] / cascade.watts_per_power
    value, loss = np.empty((2, *power.shape))
    for turbine, (speed, induction) in enumerate(zip(speeds, inductions, strict=True)):
        value[turbine] = optimum.values.value(turbine, speed)
        to_come = optimum.values.expected_next_value(turbine, speed, induction)
        loss[turbine] = value[turbine] - power[turbine] - to_come
    columns = (speeds, speeds**3, inductions, power, value, loss)
    profile = Profile(*(column.mean(axis=1) for column in columns))

    unit = optimum.solution.watts / cascade.watts_per_power
    regrets, error = loss.sum(axis=0) / unit, standard_error(loss.sum(axis=0)) / unit
    # Under any policy, power made plus value lost has the optimum as its mean. What the episodes
    # leave unaccounted for is in winds that they never met, and any of it may be regret.
    accounted = regrets + power.sum(axis=0) / unit
    unmet, spread = abs(1.0 - float(accounted.mean())), standard_error(accounted)
    if is_skewed(accounted) or unmet > 5.0 * spread + 1e-4:
        error += unmet + spread
        notes.warn(
            f"Rare strong winds carry much of this cascade's power, and {len(regrets):,} episodes "
            f"are too few to meet them in their true share. So the error is widened by "
            f"{unmet + spread:.1e}, to {error:.1e}. Run more episodes, or leave `episodes` out to "
            "score a policy without memory or chance exactly.",
            AccuracyWarning,
        )
    elif error > _NEGLIGIBLE and rests_on_few(regrets):
        notes.warn(too_few_episodes(len(regrets)), AccuracyWarning)
    return profile, error
