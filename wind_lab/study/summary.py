"""Combine an agent's runs over seeds into one result, with intervals.

Interquartile means with percentile-bootstrap intervals follow Agarwal et al. (2021), "Deep
Reinforcement Learning at the Edge of the Statistical Precipice".
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.stats import trim_mean

from baselines.internal import AnyScore
from wind_gym.support.arrays import Floats
from wind_lab.results import (
    AnyPolicyResult,
    Clock,
    Interval,
    PolicyResult,
    RegretPoint,
    Role,
    RunResult,
    Versions,
)

_Curve: TypeAlias = tuple[RegretPoint, ...]

_RESAMPLES = 2_000
_MAX_MERGED_POINTS = 60


class SeedResult(NamedTuple):
    """One seed of an agent: a run, or an included policy, which has no curve and no folder."""

    seed: int
    score: AnyScore
    details: object
    steps: int | None
    seconds: float | None
    clock: Clock
    versions: Versions
    curve_versions: Versions
    curve: _Curve = ()
    folder: str = ""


def interquartile_mean(values: Sequence[float] | Floats) -> float:
    """The mean of the middle half."""
    return float(trim_mean(values, 0.25))


def bootstrap_interval(values: Sequence[float] | Floats) -> Interval | None:
    """The 95% percentile interval of the interquartile mean. One value has none."""
    if len(values) < 2:
        return None
    resampled = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values)))
    low, high = np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975])
    return float(low), float(high)


def over_seeds(
    name: str,
    role: Role,
    runs: Sequence[SeedResult],
    averaged: Sequence[str],
    notes: Sequence[str] = (),
) -> AnyPolicyResult:
    """One result for all the seeds of an agent.

    The score's `averaged` fields are interquartile means. Its other fields, and the details, are
    those of the seed whose regret is nearest to the mean.
    """
    averaged = [
        key for key in averaged if all(getattr(run.score, key, None) is not None for run in runs)
    ]
    figures = [{key: getattr(run.score, key) for key in averaged} for run in runs]
    means = {key: interquartile_mean([each[key] for each in figures]) for key in averaged}
    regrets = [run.score.regret for run in runs]
    typical = runs[int(np.abs(np.array(regrets) - interquartile_mean(regrets)).argmin())]
    all_notes = dict.fromkeys([*(note for run in runs for note in run.score.notes), *notes])
    steps, clocks = _mean_if_known([run.steps for run in runs]), {run.clock for run in runs}
    return PolicyResult(
        name,
        role,
        dataclasses.replace(typical.score, **means, notes=tuple(all_notes)),
        typical.details,
        interval=bootstrap_interval(regrets),
        steps=None if steps is None else round(steps),
        seconds=_mean_if_known([run.seconds for run in runs]),
        curve=merged_curve([run.curve for run in runs]),
        runs=tuple(
            RunResult(
                run.seed, run.steps, run.seconds, run.folder, each, run.versions, run.curve_versions
            )
            for run, each in zip(runs, figures, strict=True)
        ),
        profile_seed=typical.seed,
        clock=clocks.pop() if len(clocks) == 1 else "unknown",
    )


def _mean_if_known(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return interquartile_mean(known) if len(known) == len(values) else None


def merged_curve(curves: Sequence[_Curve]) -> _Curve:
    """One learning curve from the seeds' curves. It ends with their final policies.

    Before that, a seed without checkpoints is left out. Where the seeds' checkpoints are at
    different steps, each seed counts with its latest one.
    """
    if not all(curves):
        return ()
    last = _merged_point([curve[-1] for curve in curves])
    with_checkpoints = [curve for curve in curves if len(curve) > 1]
    schedules = {tuple(point.steps for point in curve[:-1]) for curve in with_checkpoints}
    if len(schedules) <= 1:
        earlier = [
            _merged_point(each) for each in zip(*(c[:-1] for c in with_checkpoints), strict=True)
        ]
        return (*(point for point in earlier if point.steps <= last.steps), last)
    start = max(each[0] for each in schedules)
    grid = sorted({steps for each in schedules for steps in each if start <= steps < last.steps})
    earlier = []
    for steps in grid[:: math.ceil(len(grid) / _MAX_MERGED_POINTS) or 1]:
        latest = [
            [point for point in curve if point.steps <= steps][-1] for curve in with_checkpoints
        ]
        earlier.append(dataclasses.replace(_merged_point(latest), steps=steps))
    return (*earlier, last)


def _merged_point(points: Sequence[RegretPoint]) -> RegretPoint:
    return RegretPoint(
        interquartile_mean([point.steps for point in points]),
        interquartile_mean([point.seconds for point in points]),
        interquartile_mean([point.regret for point in points]),
        bootstrap_interval([point.regret for point in points]),
    )
