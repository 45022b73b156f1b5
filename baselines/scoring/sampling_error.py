"""How far the mean of some episodes can be trusted."""

import math

import numpy as np
from scipy.special import stdtrit

from wind_gym.support.arrays import Floats

BATCHES = 16
_MAX_SKEW_OF_MEAN = 0.2  # Cochran's rule: 25 × skew² episodes make a mean near enough to normal


def standard_error(totals: Floats) -> float:
    """The standard error of the mean of one number per episode.

    The means of batches are compared too, in case the episodes of a batch share random numbers.
    """
    if len(totals) < 2:
        return 0.0
    batches = np.array([part.mean() for part in np.array_split(totals, min(BATCHES, len(totals)))])
    return max(float(each.std(ddof=1)) / math.sqrt(len(each)) for each in (totals, batches))


def t_quantile(samples: int) -> float:
    """Half the width of a 95% interval, in standard errors that come from so many samples."""
    return float(stdtrit(samples - 1, 0.975))


def rests_on_few(totals: Floats) -> bool:
    """Whether the episodes are too few or too skewed for an interval of their mean to hold."""
    varies = np.ptp(totals) > 1e-9 * np.abs(totals).max()
    return bool(varies and len(totals) < BATCHES) or is_skewed(totals)


def is_skewed(totals: Floats, limit: float = _MAX_SKEW_OF_MEAN) -> bool:
    """Whether the episodes' totals are so skewed that their mean's standard error misleads."""
    offsets = totals - totals.mean()
    largest = np.abs(offsets).max()
    if largest <= 1e-9 * np.abs(totals).max():
        return False
    offsets /= largest
    return bool(abs(np.sum(offsets**3)) > limit * np.sum(offsets**2) ** 1.5)


def too_few_episodes(count: int, figure: str = "regret") -> str:
    """The warning for a result that `rests_on_few`."""
    return (
        f"A few of the {count:,} episodes carry most of the result, so the {figure} may be further "
        "off than its error says. Run more episodes, or score a policy that is a function of the "
        "observation without `episodes`."
    )
