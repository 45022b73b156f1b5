"""From runs over seeds to one entry of the results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import trim_mean

from wind_gym.support.arrays import Floats

_RESAMPLES = 2_000


def interquartile_mean(values: Sequence[float] | Floats) -> float:
    return float(trim_mean(values, 0.25))


def bootstrap_interval(values: Sequence[float] | Floats) -> list[float] | None:
    """The 95% percentile interval of the interquartile mean. One value has none."""
    if len(values) < 2:
        return None
    resampled = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values)))
    low, high = np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975])
    return [float(low), float(high)]


def policy_entry(name: str, kind: str, measured: Mapping[str, Any]) -> dict[str, Any]:
    """The entry of a policy that the study did not train."""
    blank: dict[str, Any] = {"interval": None, "steps": None, "seconds": None}
    return {"name": name, "kind": kind, **measured, **blank, "curve": [], "runs": []}


def agent_entry(name: str, runs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Numbers are interquartile means; profiles are those of the seed nearest to that regret."""
    scores = [run["score"] for run in runs]
    regrets = [score["regret"] for score in scores]
    regret = interquartile_mean(regrets)
    typical = min(runs, key=lambda run: abs(run["score"]["regret"] - regret))
    curve = [
        {
            key: interquartile_mean([point[key] for point in points])
            for key in ("steps", "seconds", "regret")
        }
        | {"interval": bootstrap_interval([point["regret"] for point in points])}
        for points in zip(*(run["curve"] for run in runs), strict=True)
    ]
    headline = ("efficiency", "watts", "regret", "error")
    return (
        policy_entry(name, "agent", typical["score"])
        | {key: interquartile_mean([score[key] for score in scores]) for key in headline}
        | {
            "interval": bootstrap_interval(regrets),
            "steps": round(interquartile_mean([run["steps"] for run in runs])),
            "seconds": interquartile_mean([run["seconds"] for run in runs]),
            "profile_seed": typical["seed"],
            "curve": curve,
            "runs": [
                {key: run[key] for key in ("seed", "steps", "seconds", "folder")}
                | {key: run["score"][key] for key in headline}
                for run in runs
            ],
        }
    )
