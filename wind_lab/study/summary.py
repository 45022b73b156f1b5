"""From runs over seeds to one result."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.stats import trim_mean

from wind_gym.support.arrays import Floats
from wind_lab.results import AnyPolicyResult, Interval, PolicyResult, RegretPoint, RunResult
from wind_lab.study.runs import FinishedRun

_RESAMPLES = 2_000


def interquartile_mean(values: Sequence[float] | Floats) -> float:
    return float(trim_mean(values, 0.25))


def bootstrap_interval(values: Sequence[float] | Floats) -> Interval | None:
    """The 95% percentile interval of the interquartile mean. One value has none."""
    if len(values) < 2:
        return None
    resampled = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values)))
    low, high = np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975])
    return float(low), float(high)


def learner_result(
    name: str, runs: Sequence[FinishedRun], averaged: Sequence[str]
) -> AnyPolicyResult:
    """Numbers are interquartile means; profiles are those of the seed nearest to that regret."""
    figures = [{key: getattr(run.scored.score, key) for key in averaged} for run in runs]
    means = {key: interquartile_mean([each[key] for each in figures]) for key in averaged}
    regrets = [run.scored.score.regret for run in runs]
    typical = runs[int(np.abs(np.array(regrets) - interquartile_mean(regrets)).argmin())]
    curve = [
        RegretPoint(
            interquartile_mean([point.steps for point in points]),
            interquartile_mean([point.seconds for point in points]),
            interquartile_mean([point.regret for point in points]),
            bootstrap_interval([point.regret for point in points]),
        )
        for points in zip(*(run.scored.curve for run in runs), strict=True)
    ]
    return PolicyResult(
        name,
        "agent",
        dataclasses.replace(typical.scored.score, **means),
        typical.scored.details,
        interval=bootstrap_interval(regrets),
        steps=round(interquartile_mean([run.steps for run in runs])),
        seconds=interquartile_mean([run.seconds for run in runs]),
        curve=tuple(curve),
        runs=tuple(
            RunResult(run.job.seed, run.steps, run.seconds, run.job.folder, each)
            for run, each in zip(runs, figures, strict=True)
        ),
        profile_seed=typical.job.seed,
    )
