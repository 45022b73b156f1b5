"""Print the upper bound of farms in time, with its CPU seconds and how far other searches agree.

`foresight`'s gap to `dp` is that of `leaderboard.csv`. The last column has the seconds that solving
`dp` took, which are 0 if it was cached.
"""

import argparse
import csv
import time
from pathlib import Path
from unittest import mock

import numpy as np

from baselines import baseline, cache, upper_bound
from baselines.dynamic.bound.charges import Charger
from baselines.dynamic.bound.estimate import STAGES, paths_of
from baselines.dynamic.foresight.search import Search, Stage
from baselines.dynamic.sampling import draw_winds
from wind_gym import DynamicWindFarm, load_scenario
from wind_gym.farms.dynamic.site import Conditions

SCENARIOS = ("grid-dynamic", "grid-dynamic-v1", "lillgrund-dynamic", "horns-rev-dynamic")
FINER = (*STAGES, Stage(0.01, 0.3, 3, 4, 0.0))


def foresights_gap(scenario: str) -> float:
    with Path(__file__).with_name("leaderboard.csv").open(encoding="utf-8") as file:
        runs = [run for run in csv.DictReader(file) if run["scenario"] == scenario]
    net_gains = {run["policy"]: float(run["net_gain"]) for run in runs}
    return net_gains["foresight"] - net_gains["dp"]


def other_searches(farm: DynamicWindFarm) -> float:
    """The share of the reward that the best of four more searches adds, in some winds."""
    winds = Conditions(*draw_winds(farm, max(4, 288 // farm.n_turbines), 1)["conditions"])
    starts, charger, found = paths_of(baseline("dp", farm), farm, winds), Charger(farm), []
    aside = np.arange(farm.episode_steps + 1.0).clip(max=20.0)
    for wind, start in zip(np.transpose(winds), starts, strict=True):
        episode = Conditions(*wind[:, None])
        charges = charger(episode)
        usual, finer = (Search(farm.site, episode, None, each, charges) for each in (STAGES, FINER))
        paths = [usual.best_paths(each) for each in (start, None, start + aside, start - aside)]
        found.append([usual.simulate(each) for each in (*paths, finer.best_paths(start))])
    return np.max(found, axis=1).sum() / np.sum(found, axis=0)[0] - 1.0


def line(scenario: str) -> str:
    farm, stored = load_scenario(scenario), cache.stored_arrays
    started = time.process_time()
    baseline("dp", farm)
    solving = time.process_time() - started
    more = other_searches(farm)  # which also compiles

    def only_dp(name: str, identity: object) -> cache.Arrays | None:
        return stored(name, identity) if name in ("dp", "table") else None

    with mock.patch.object(cache, "stored_arrays", only_dp):
        started = time.process_time()
        bound = upper_bound(farm)
        seconds = time.process_time() - started
    cells = (
        f"`{scenario}`",
        f"{bound.net_gain:.2%} ± {bound.error:.3%}",
        f"{bound.gap:.3%} ± {bound.gap_error:.3%}",
        f"{bound.gap / foresights_gap(scenario):.2f}",
        f"{more:.4%}",
        f"{seconds:.0f}",
        f"{solving:.0f}",
    )
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    print(
        "| Scenario | Bound | Gap to `dp` | Over `foresight`'s | More searches | Seconds | `dp` |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in parser.parse_args().scenarios:
        print(line(name), flush=True)
