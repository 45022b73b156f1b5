"""Solving and scoring the farm in time. Each gives (figure, detail), and times are CPU seconds."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import cache
from unittest import mock

import gymnasium as gym
import numpy as np
import torch
import wind_farms as steady

from baselines import DynamicScore, baseline, evaluate, solve
from baselines.dynamic.exact.pair import pair_optimum
from baselines.dynamic.reference import greedy_episodes, reference
from wind_gym import load_scenario

SEEDS = range(1, 21)


def _cpu_seconds(task: Callable[[], object]) -> float:
    started = time.process_time()
    task()
    return time.process_time() - started


@cache
def _network() -> torch.nn.Module:
    """Two layers of 64 that serve each turbine. They imitate `dp`, so that they steer."""
    envs = gym.make_vec("WindFarmDynamic-v0", 128, scenario="grid-dynamic")
    teacher, observations, pairs = baseline("dp", "grid-dynamic"), envs.reset(seed=0)[0], []
    for _ in range(120):
        actions = teacher.predict(observations)[0]
        pairs.append(np.dstack([observations, actions]).reshape(-1, 26))
        observations = envs.step(actions)[0]
    torch.manual_seed(0)
    rows, (linear, tanh) = torch.tensor(np.vstack(pairs)), (torch.nn.Linear, torch.nn.Tanh)
    network = torch.nn.Sequential(linear(25, 64), tanh(), linear(64, 64), tanh(), linear(64, 1))
    optimizer = torch.optim.Adam(network.parameters(), 3e-3)
    for _ in range(3_000):
        some = rows[torch.randint(len(rows), (512,))]
        optimizer.zero_grad()
        (network(some[:, :25]) - some[:, 25:]).square().mean().backward()
        optimizer.step()
    evaluate(
        network, load_scenario("grid-dynamic", episode_steps=3), episodes=64, reference=None
    )  # to compile
    return network


def _summary(score: DynamicScore) -> str:
    return (
        f"{score.episodes:,} episodes; net gain {score.net_gain:.2%} ± {score.net_gain_error:.3%}"
    )


def solve_the_pair() -> tuple[float, str]:
    farm = load_scenario("pair-dynamic")
    found = pair_optimum(farm)
    seconds = _cpu_seconds(lambda: pair_optimum.__wrapped__(farm))
    return seconds, f"{found.mean_reward:.5f} ± {found.error:.0e}"


def solve_many_pairs() -> tuple[float, str]:
    """The slowest of 40 pairs, whose parameters are log-uniform in these ranges."""
    ranges = {
        "wind_speed": (4.5, 14),
        "direction_spread": (1, 25),
        "direction_memory": (200, 20_000),
        "yaw_rate": (0.03, 3),
        "time_step": (1, 120),
        "travel_price": (0.001, 1),
    }
    curve = {"speed": [4, 6, 11, 25], "power_watts": [6e4, 3e5, 1.8e6, 1.8e6]}
    rated = {
        "turbine": curve | {"thrust_coefficient": [0.9, 0.85, 0.7, 0.05]},
        "rotor_diameter": 80,
    }
    rng, seconds, errors = np.random.default_rng(0), [], []
    pair_optimum(load_scenario("pair-dynamic"))
    for index in range(40):
        drawn = {name: np.exp(rng.uniform(*np.log(ends))) for name, ends in ranges.items()}
        layout = [[0, 0], rng.uniform((200, -100), (1500, 100))]
        farm = load_scenario("pair-dynamic", layout=layout, **drawn, **(rated if index % 2 else {}))
        seconds.append(_cpu_seconds(lambda farm=farm: pair_optimum(farm)))
        errors.append(pair_optimum(farm).error / pair_optimum(farm).mean_reward)
    return max(seconds), f"median {np.median(seconds):.1f} s; errors up to {max(errors):.0e}"


def score_a_network() -> tuple[float, str]:
    network, scores = _network(), []
    solve("grid-dynamic")
    with steady.threads(1):
        seconds = _cpu_seconds(lambda: scores.append(evaluate(network, "grid-dynamic")))
    return seconds, _summary(scores[0])


def first_score(scenario: str) -> tuple[float, str]:
    """From an empty cache, on two threads, with the kernels compiled."""
    network, scores = _network(), []
    reference.cache_clear()
    greedy_episodes.cache_clear()
    with (
        tempfile.TemporaryDirectory() as empty,
        mock.patch.dict(os.environ, WIND_GYM_CACHE=empty),
        steady.threads(2),
    ):
        started = time.perf_counter()
        seconds = _cpu_seconds(lambda: scores.append(evaluate(network, scenario)))
        waited = time.perf_counter() - started
        best = evaluate("foresight", scenario)
    detail = f"{waited:.0f} s by the clock; {_summary(scores[0])}"
    return seconds, f"{detail}; foresight {best.net_gain:.2%} ± {best.net_gain_error:.2%}"


def first_quick_score(scenario: str) -> tuple[float, str]:
    """With `reference=None`: from an empty cache, on one thread, with the kernels compiled."""
    network, scores = _network(), []
    # To compile this farm's kernels, and for Horns Rev to import PyWake.
    evaluate(network, load_scenario(scenario, episode_steps=3), episodes=64, reference=None)
    greedy_episodes.cache_clear()
    with (
        tempfile.TemporaryDirectory() as empty,
        mock.patch.dict(os.environ, WIND_GYM_CACHE=empty),
        steady.threads(1),
    ):
        seconds = _cpu_seconds(lambda: scores.append(evaluate(network, scenario, reference=None)))
    return seconds, _summary(scores[0])


def error_bars_that_cover(scenario: str, episodes: int) -> tuple[float, str]:
    """Of `table`'s regret over 20 seeds. A score with 16 times the episodes is the truth."""
    truth = evaluate("table", scenario, episodes=16 * episodes)
    scores = [evaluate("table", scenario, episodes=episodes, seed=seed) for seed in SEEDS]
    errors = {"regret": "error"} | {key: f"{key}_error" for key in ("net_gain", "gain", "watts")}
    counts = {
        key: sum(abs(getattr(x, key) - getattr(truth, key)) <= getattr(x, error) for x in scores)
        for key, error in errors.items()
    }
    return counts.pop("regret"), ", ".join(f"`{key}` {count}" for key, count in counts.items())
