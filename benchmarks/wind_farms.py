"""`WindFarm-v0` on Horns Rev, beside PyWake and FLORIS. Each returns (measured, detail)."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from timing import best_seconds

import baselines
from baselines.wind_farm import reference, solver
from baselines.wind_farm.batch_search import search_yaws
from wind_gym import WindFarm, load_scenario
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.physics import wakes
from wind_gym.physics.wake_model import NIAYIFAR

ID = "wind_gym:WindFarm-v0"


@contextmanager
def threads(count: int) -> Iterator[None]:
    with mock.patch.dict(os.environ, WIND_GYM_THREADS=str(count)):
        yield


def _horns_rev(**changes: object) -> Any:
    return load_scenario("horns-rev", **changes)


def episodes(farm: WindFarm, num_envs: int, count: int = 1) -> Callable[[], float]:
    """One episode in each environment, from the reset on, at random yaws."""
    envs = gym.make_vec(ID, num_envs, scenario=farm)
    actions = np.random.default_rng(0).uniform(-1, 1, (farm.n_turbines, num_envs, 1))

    def run() -> float:
        with threads(count):
            envs.reset(seed=0)
            return float(sum(envs.step(each)[1] for each in actions).sum())

    return run


def _pywake(farm: WindFarm, count: int) -> Callable[[], object]:
    from py_wake.deflection_models import JimenezWakeDeflection
    from py_wake.examples.data.hornsrev1 import V80, Hornsrev1Site
    from py_wake.literature.gaussian_models import Niayifar_PorteAgel_2016

    model = Niayifar_PorteAgel_2016(
        Hornsrev1Site(ti=0.06), V80(), deflectionModel=JimenezWakeDeflection()
    )
    rng = np.random.default_rng(0)
    directions, yaws = rng.uniform(0, 360, count), rng.uniform(-30, 30, (farm.n_turbines, count))
    winds = {"wd": directions, "ws": np.full(count, 8.0), "time": True}
    return lambda: model(
        *np.transpose(farm.layout), **winds, yaw=yaws, tilt=0, return_simulationResult=False
    )


def batched_beside_pywake() -> tuple[float, str]:
    """PyWake runs at the better of two batch sizes."""
    farm, sizes = _horns_rev(wind_speed=8), (100, 400)
    ours, *theirs = best_seconds(
        episodes(farm, 1024), *(_pywake(farm, each) for each in sizes), rounds=5
    )
    rate, rival = (
        1024 / ours,
        max(size / seconds for size, seconds in zip(sizes, theirs, strict=True)),
    )
    return rate / rival, f"{rate:,.0f} and {rival:,.0f} per second"


def single_beside_pywake() -> tuple[float, str]:
    farm, count = _horns_rev(wind_speed=8), 100
    env = gym.make(ID, scenario=farm)
    actions = list(np.random.default_rng(0).uniform(-1, 1, (farm.n_turbines, 1)).astype(np.float32))

    def run() -> None:
        for episode in range(count):
            env.reset(seed=None if episode else 0)
            for action in actions:
                env.step(action)

    ours, theirs = best_seconds(run, _pywake(farm, 1))
    return theirs * count / ours, f"{count / ours:,.0f} and {1 / theirs:,.1f} per second"


def two_threads_beside_one() -> tuple[float, str]:
    return gain_of_two_threads(*(episodes(_horns_rev(), 4096, count) for count in (1, 2)))


def gain_of_two_threads(one: Callable[[], float], two: Callable[[], float]) -> tuple[float, str]:
    """The detail has what the machine gives to two loops that share nothing and never wait."""
    if one() != two():
        raise AssertionError("Two threads give other rewards than one.")

    def spin(_: int) -> None:
        arrays = np.random.default_rng(0).random((4, 4000))
        for _ in range(1000):
            wakes.at_rotors(NIAYIFAR, wakes.Wake(8.0, 0.8, 0.25, 0.03, 0.1, 0.0, 0.2), *arrays)

    with ThreadPoolExecutor(2) as pool:
        times = best_seconds(
            one,
            two,
            lambda: list(map(spin, (0, 1))),
            lambda: list(pool.map(spin, (0, 1))),
            rounds=12,
        )
    gain, limit = times[0] / times[1], times[2] / times[3]
    return gain, f"identical rewards; this machine's own limit is {limit:.2f}"


def _floris_seconds(farm: WindFarm, directions: Any) -> float:
    from floris import FlorisModel
    from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR

    settings = FlorisModel.get_defaults()
    settings["solver"]["turbine_grid_points"] = 1
    for effect in ("secondary_steering", "yaw_added_recovery", "transverse_velocities"):
        settings["wake"][f"enable_{effect}"] = False
    model = FlorisModel(settings)
    # FLORIS has no V80, so its own turbine stands as many diameters apart.
    east, north = farm.site.positions.T * model.core.farm.rotor_diameters.flat[0]
    same = np.ones_like(directions)
    model.set(
        layout_x=east,
        layout_y=north,
        wind_directions=directions,
        wind_speeds=8 * same,
        turbulence_intensities=0.06 * same,
    )
    search = YawOptimizationSR(model, minimum_yaw_angle=-30.0, maximum_yaw_angle=30.0)
    return best_seconds(lambda: search.optimize(print_progress=False), rounds=1)[0]


def search_beside_floris() -> tuple[float, str]:
    farm, directions = _horns_rev(), np.arange(0.0, 360.0, 5.0)
    same = np.ones_like(directions)
    winds = Winds(directions, 8 * same, directions, 0.06 * same, 0 * same)
    with threads(1):
        (ours,) = best_seconds(lambda: search_yaws(farm, winds), rounds=3)
    theirs = _floris_seconds(farm, directions)
    return theirs / ours, f"{ours:.2f} and {theirs:.0f} s"


@cache
def _rose_seconds() -> tuple[float, float, int]:
    """To solve from an empty cache with the kernels compiled, and then to score a network."""
    farm = _horns_rev()
    search_yaws(farm, Winds(*np.array([[270.0], [8.0], [270.0], [0.06], [0.0]])))
    model = PPO("MlpPolicy", gym.make(ID, scenario=farm), seed=0, device="cpu").learn(4096)
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, WIND_GYM_CACHE=empty):
        started = time.perf_counter()
        with threads(2):
            baselines.solve(farm)
        solving = time.perf_counter() - started
        with threads(1):
            (scoring,) = best_seconds(lambda: baselines.evaluate(model, farm), rounds=2)
        return (
            solving,
            scoring,
            len(reference.reference_yaws(farm, range(solver.first_blocks(farm))).watts),
        )


def solve_the_rose() -> tuple[float, str]:
    return _rose_seconds()[0], f"{_rose_seconds()[2]:,} winds"


def score_a_network() -> tuple[float, str]:
    return _rose_seconds()[1], "Stable-Baselines3's PPO, two layers of 64"


def pairs_reached(farm: WindFarm) -> float:
    """In the cone that an unyawed wake in a waked farm is searched in, over all directions."""
    mouth, slope = wakes.cone(
        NIAYIFAR, wakes.Wake(8.0, 0.8, 0.254, wakes.growth_rate(NIAYIFAR, 0.1), 0.0, 0.0, 0.0)
    )
    points = farm.site.positions @ (1, 1j)
    gaps = (points[:, None] - points).ravel()
    turned = (gaps * np.exp(1j * angle) for angle in np.linspace(0.0, np.pi, 37))
    return float(
        np.mean(
            [
                np.sum((each.real > 0) & (np.abs(each.imag) < mouth + slope * each.real))
                for each in turned
            ]
        )
    )


def ten_times(small: Any) -> Any:
    """Ten Horns Revs side by side, five by two."""
    points = np.array(small.layout)
    across, down = 10 * (points[8] - points[0]), 8 * (points[1] - points[0])
    return small.replace(
        layout=np.vstack([points + i * across + j * down for i in range(5) for j in range(2)])
    )


def time_for_more_turbines() -> tuple[float, str]:
    """The ratio of times over the ratio of pairs."""
    small = _horns_rev(wind_speed=8)
    large = ten_times(small)
    times = best_seconds(episodes(small, 256), episodes(large, 256), rounds=3)
    growth, pairs = times[1] / times[0], pairs_reached(large) / pairs_reached(small)
    return growth / pairs, f"{growth:.0f} times the time, {pairs:.0f} times the pairs"


def les_fit_beside_niayifar(name: str, num_envs: int) -> tuple[float, str]:
    new, old = best_seconds(
        *(episodes(load_scenario(each), num_envs) for each in (f"{name}-v1", name))
    )
    return old / new, f"{num_envs / new:,.0f} and {num_envs / old:,.0f} per second"
