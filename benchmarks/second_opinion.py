"""The best yaws' gain in our model and in FLORIS, and that of FLORIS's own Serial-Refine.

python benchmarks/second_opinion.py [SCENARIO ...]
"""

import sys
import time

import numpy as np
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR

from baselines import SecondOpinion, evaluate, solve
from baselines.wind_farm.floris_model import floris_model, set_winds
from baselines.wind_farm.judging import opinion_of
from baselines.wind_farm.nodes import nodes_of
from baselines.wind_farm.reference import reference_yaws
from wind_gym import WindFarm, load_scenario

FIRST_BLOCK = range(1)  # Serial-Refine runs FLORIS some 80 times in each wind


def serial_refine(farm: WindFarm) -> SecondOpinion:
    """With its default passes, and our limits of yaw."""
    model = floris_model(farm)
    set_winds(model, farm, nodes_of(farm, FIRST_BLOCK).winds)
    search = YawOptimizationSR(model, *farm.site.yaw_limits)
    yaws = np.vstack(search.optimize(print_progress=False)["yaw_angles_opt"])
    return opinion_of(farm, FIRST_BLOCK, yaws, solve(farm).greedy_watts)


def show(scenario: str, yaws: str, opinion: SecondOpinion, started: float) -> None:
    print(
        f"| `{scenario}` | {yaws} | {opinion.winds:,} "
        f"| {opinion.our_gain:.2%} ± {opinion.our_error:.2%} "
        f"| {opinion.gain:.2%} ± {opinion.error:.2%} | {time.process_time() - started:.0f} s |",
        flush=True,
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("grid", "horns-rev", "lillgrund"):
        farm = load_scenario(name)
        solve(farm)
        started = time.process_time()
        show(name, "`best-found`", evaluate("best-found", farm, judge="floris").judge, started)
        if name == "grid":
            started, best = time.process_time(), reference_yaws(farm, FIRST_BLOCK).yaws
            opinion = opinion_of(farm, FIRST_BLOCK, best, solve(farm).greedy_watts)
            show(name, "`best-found`", opinion, started)
            started = time.process_time()
            show(name, "FLORIS's Serial-Refine", serial_refine(farm), started)
