"""Find the best yaws for many winds, solving each distinct one once and reporting progress."""

import sys
import time
from collections.abc import Callable

import numpy as np

from wind_gym import WindFarm
from wind_gym.farms.wind_farm.site import Belief, Winds
from wind_gym.support.arrays import Floats

MAX_TURBINES = 2_000
_SECONDS_BETWEEN_LINES = 5.0


class Progress:
    """Says on stderr how far a long search is. Plain lines suit terminals, logs and notebooks."""

    def __init__(self, total: int, task: str = "Finding the best yaws") -> None:
        self._total, self._task, self._done = total, task, 0.0
        self._started: float | None = None
        self._first, self._said = 0.0, 0.0

    def __call__(self, more: float) -> None:
        now = time.monotonic()
        self._done += more
        if self._started is None:  # the first part may have waited for the compiler
            self._started, self._said, self._first = now, now, self._done
        elif now - self._said >= _SECONDS_BETWEEN_LINES and self._done < self._total:
            left = (now - self._started) * (self._total - self._done) / (self._done - self._first)
            share, self._said = self._done / self._total, now
            print(f"{self._task}: {share:.0%}, about {left:.0f} s left", file=sys.stderr)


def check_size(farm: WindFarm) -> None:
    """Refuse a farm that is too large to search."""
    if farm.n_turbines > MAX_TURBINES:
        raise ValueError(
            f"The best yaws are found for up to {MAX_TURBINES:,} turbines, and the farm has "
            f"{farm.n_turbines:,}. Split it into parts that do not wake each other."
        )


def search_yaws(
    farm: WindFarm,
    winds: Winds,
    belief: Belief | None = None,
    progress: Callable[[float], None] | None = None,
) -> Floats:
    """The best yaws found, in degrees, of shape (winds, turbines) and in layout order.

    They are for the true directions. With a `belief`, which gives the true directions behind a
    measured one, they have the best expected power given the measured directions.
    """
    from baselines.wind_farm.search import best_yaws  # which imports Numba

    check_size(farm)
    known = winds.direction if belief is None else winds.measured_direction
    # A disk's power and wake scale with the speed, so one speed serves all.
    speed = winds.speed if farm.turbine.speed else np.ones_like(known)
    problems = np.array(winds._replace(direction=known, measured_direction=known, speed=speed))
    distinct, which = np.unique(problems, axis=1, return_inverse=True)
    # In order of direction, the easy and the hard would come in runs and spoil the forecast.
    mixed = np.random.default_rng(0).permutation(distinct.shape[1])
    progress = progress or Progress(len(known))
    share = len(known) / len(mixed)
    yaws = np.empty((len(mixed), farm.n_turbines))
    yaws[mixed] = best_yaws(
        farm.site, Winds(*distinct[:, mixed]), belief, lambda more: progress(more * share)
    )
    return farm.site.limited(yaws[which.reshape(-1)], winds.speed[:, None])
