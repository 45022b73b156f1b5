"""How far the mean of some episodes can be trusted."""

import math

import numpy as np

from wind_gym.support.arrays import Floats

BATCHES = 16
_MAX_SKEW_OF_MEAN = 0.2  # Cochran's rule: 25 × skew² episodes make a mean near enough to normal


def standard_error(totals: Floats) -> float:
    """Of the mean of episodes. Batches are compared too, in case their slots share randomness."""
    if len(totals) < 2:
        return 0.0
    batches = np.array([part.mean() for part in np.array_split(totals, min(BATCHES, len(totals)))])
    return max(float(each.std(ddof=1)) / math.sqrt(len(each)) for each in (totals, batches))


def is_lopsided(totals: Floats, limit: float = _MAX_SKEW_OF_MEAN) -> bool:
    """Whether so few episodes carry the mean that its standard error is no guide."""
    offsets = totals - totals.mean()
    largest = np.abs(offsets).max()
    if largest <= 1e-9 * np.abs(totals).max():
        return False
    offsets /= largest
    return bool(abs(np.sum(offsets**3)) > limit * np.sum(offsets**2) ** 1.5)


def too_few_episodes(count: int) -> str:
    return (
        f"A few of the {count:,} episodes carry most of the result, so the regret may be further "
        "off than its error says. Run more episodes, or score a policy that is a function of the "
        "observation without `episodes`."
    )
