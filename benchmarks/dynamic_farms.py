"""`WindFarmDynamic-v0` beside foxes, Pendulum and the steady farm. Each gives (figure, detail)."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
import wind_farms as steady
from environments import peak_megabytes
from timing import best_seconds

from wind_gym import DynamicWindFarm, load_scenario
from wind_gym.farms.dynamic.wind import wind_paths

ID = "wind_gym:WindFarmDynamic-v0"
# Two of foxes' set-ups: the nearest to our wake model, and the cheapest Gaussian one.
SAME_MODEL = {
    "wake_models": ["Niayifar", "CrespoHernandez_max_k004"],
    "wake_deflection": "JimenezPath",
}
LIGHTEST_MODEL = {"wake_models": ["Bastankhah2014_linear_k004"], "partial_wakes": "centre"}


def _steps(farm: DynamicWindFarm, num_envs: int, threads: int = 1) -> Callable[[], float]:
    """One episode in each environment, from the reset on. Turbines turn to and fro at random."""
    envs = gym.make_vec(ID, num_envs, scenario=farm)
    turns = np.random.default_rng(0).uniform(-1, 1, (4, *envs.action_space.shape))
    actions = [*turns, *-turns]

    def run() -> float:
        with steady.threads(threads):
            envs.reset(seed=0)
            return sum(envs.step(actions[step % 8])[1].sum() for step in range(farm.episode_steps))

    return run


def _foxes(farm: DynamicWindFarm, steps: int, physics: dict[str, Any]) -> Callable[[], object]:
    """foxes on the same layout, in the same kind of wind."""
    import foxes
    import foxes.variables as variables

    long = farm.replace(episode_steps=steps - 1).site
    directions, speeds = wind_paths(long, long.conditions(np.full((5, 1), 0.75), {}))
    times = pd.date_range("2024-01-01", periods=steps, freq=f"{farm.time_step:g}s")
    wind = pd.DataFrame({variables.WD: directions[0], variables.WS: speeds[0]}, times)
    curves = pd.DataFrame({"ws": np.arange(26.0), "P": np.arange(26.0) ** 3, "ct": 8 / 9})

    def run() -> object:
        models, theirs = foxes.ModelBook(), foxes.WindFarm()
        models.turbine_types["disk"] = foxes.models.turbine_types.PCtFile(
            curves, D=farm.rotor_diameter, H=70.0
        )
        for place in farm.layout:
            theirs.add_turbine(foxes.Turbine(np.array(place), ["disk"]), verbosity=0)
        states = foxes.input.states.Timeseries(
            wind,
            output_vars=[variables.WS, variables.WD, variables.TI, variables.RHO],
            fixed_vars={variables.TI: farm.turbulence_intensity, variables.RHO: 1.225},
        )
        algorithm = foxes.algorithms.Iterative(
            theirs,
            states,
            rotor_model="centre",
            wake_frame="timelines",
            mbook=models,
            max_wake_length_km=1.2,  # just past the grid's diagonal, which spares it work
            verbosity=0,
            **physics,
        )
        with foxes.Engine.new("single", verbosity=0):
            return algorithm.calc_farm()

    return run


def batched_beside_foxes(physics: dict[str, Any], name: str = "grid-dynamic") -> tuple[float, str]:
    """foxes runs at the better of two lengths of series."""
    farm, lengths = load_scenario(name), (360, 720)
    ours, *theirs = best_seconds(
        _steps(farm, 1024), *(_foxes(farm, each, physics) for each in lengths), rounds=2
    )
    rate = 1024 * farm.episode_steps / ours
    rival = max(steps / seconds for steps, seconds in zip(lengths, theirs, strict=True))
    return rate / rival, f"{rate:,.0f} and {rival:,.0f} per second"


def changed_beside_v0(**changes: object) -> tuple[float, str]:
    farms = load_scenario("grid-dynamic", **changes), load_scenario("grid-dynamic")
    new, old = (256 * 360 / each for each in best_seconds(*(_steps(farm, 256) for farm in farms)))
    return new / old, f"{new:,.0f} and {old:,.0f} per second"


def batched_beside_steady() -> tuple[float, str]:
    farm = load_scenario("horns-rev-dynamic", episode_steps=180)
    ours, theirs = best_seconds(_steps(farm, 256), steady.episodes(farm.steady, 1024), rounds=3)
    rate, rival = 256 * farm.episode_steps / ours, 1024 / theirs
    return rate / rival, f"{rate:,.0f} and {rival:,.0f} per second"


def single_beside_pendulum() -> tuple[float, str]:
    count = 10_000

    def runner(env_id: str) -> Callable[[], None]:
        env = gym.make(env_id)
        shape = (count, *env.action_space.shape)
        actions = list(np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32))

        def run() -> None:
            env.reset(seed=0)
            for action in actions:
                if env.step(action)[3]:
                    env.reset()

        return run

    ours, theirs = best_seconds(runner(ID), runner("Pendulum-v1"))
    return theirs / ours, f"{count / ours:,.0f} and {count / theirs:,.0f} per second"


def two_threads_beside_one() -> tuple[float, str]:
    farm = load_scenario("horns-rev-dynamic", episode_steps=40)
    return steady.gain_of_two_threads(*(_steps(farm, 512, threads) for threads in (1, 2)))


def time_for_more_turbines() -> tuple[float, str]:
    """The ratio of times over the ratio of pairs. The larger is ten Horns Revs."""
    small = load_scenario("horns-rev-dynamic", wind_speed=8)
    large = steady.ten_times(small)
    times = best_seconds(_steps(small, 8), _steps(large, 8), rounds=2)
    growth = times[1] / times[0]
    pairs = steady.pairs_reached(large.steady) / steady.pairs_reached(small.steady)
    return growth / pairs, f"{growth:.0f} times the time, {pairs:.0f} times the pairs"


_MEMORY = f"""
tracemalloc.stop()  # whose own records would count
envs = gym.make_vec({ID!r}, 1024, scenario="horns-rev", wind_speed=3, episode_steps=10**6)
envs.reset(seed=0)
for _ in range(envs.farm.site.longest_lag + 1):
    envs.step(np.zeros((1024, 80)))
"""


def memory_of_many_farms() -> tuple[float, str]:
    """In the lightest wind, whose wakes are kept longest."""
    return peak_megabytes(_MEMORY)[0], "the whole process, at 3 m/s"
