"""An upper bound on what any controller earns: `foresight`, paying for what it foresees.

charges   what each heading pays at each step of an episode
estimate  the search under those charges, and the mean over winds

Both import Numba, so what is needed without them is here.
"""

import math
from dataclasses import dataclass

from wind_gym import DynamicWindFarm

VERSION = 1  # raise it with any change to the charges or their search
_LEAST_GAIN = 5e-5  # a smaller net gain reads as 0.00%
BEATEN = "Either the bound's search fell short here, or the policy knows the wind to come."


@dataclass(frozen=True)
class UpperBound:
    """An estimate of a mean reward that no real controller passes, over episodes of a farm in time.

    It comes from a local search, and is no proof. Each error is half the width of a 95% confidence
    interval.

    Attributes:
        reward, reward_error: The bound on the mean reward a step, and its uncertainty.
        net_gain, error: The share by which it passes `greedy`'s reward, and its uncertainty.
        gap, gap_error: How much of `net_gain` the baseline `dp` does not reach.
        episodes: How many `dp` and `greedy` each played.
    """

    reward: float
    net_gain: float
    error: float
    reward_error: float
    gap: float
    gap_error: float
    episodes: int

    def share(self, net_gain: float) -> float:
        """A net gain as a share of the bound's, or NaN if the bound's is too small to tell."""
        return net_gain / self.net_gain if self.net_gain > _LEAST_GAIN else math.nan


def why_no_bound(farm: DynamicWindFarm) -> str | None:
    """What keeps this farm from having an upper bound, as a clause; or None if it has one."""
    if farm.wind_series is not None:
        return "its wind comes from a wind_series, and the bound needs the chances of every change"
    if farm.layout == "random":
        return "it draws a layout for each episode, and the bound builds on dp, which needs one"
    return None


def check_has_bound(farm: DynamicWindFarm) -> None:
    """Refuse a farm that has no upper bound, with the reason."""
    if reason := why_no_bound(farm):
        raise ValueError(
            f"This farm has no upper bound, because {reason}. Measure from foresight, the default "
            "reference, or give a fixed layout and a rose."
        )
