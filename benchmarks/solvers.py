"""The solver, the evaluator and calibration. Each function returns (measured, detail)."""

import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from environments import ID, growth, peak_megabytes
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse, special
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from timing import best_seconds

import baselines
from wind_gym import load_scenario
from wind_lab import calibrate

SPEEDS, ACTIONS = 1001, 101


def _cold_solve(cascade: Any) -> Callable[[], Any]:
    modules = (baselines.cascade.optimum, baselines.cascade.grid_dp, baselines.cascade.quadrature)
    caches = [
        each for module in modules for each in vars(module).values() if hasattr(each, "cache_clear")
    ]

    def run() -> Any:
        for each in caches:
            each.cache_clear()
        return baselines.solve(cascade)

    return run


def _discrete_problem(cascade: Any) -> DiscreteDP:
    """Gaussian transitions, integrated exactly against hat functions on the speed grid."""
    grid = np.linspace(0.0, 1.75 * cascade.wind_speed, SPEEDS)
    step, inductions = grid[1], np.linspace(0.0, 0.5, ACTIONS)
    a, b, c = cascade.noises(0)
    blocks = []
    for speed in grid:
        mean = (a.mean + b.mean * inductions[:, None]) * speed + c.mean
        variance = (a.std**2 + (b.std * inductions[:, None]) ** 2) * speed**2 + c.std**2
        std = np.sqrt(variance - step**2 / 6)  # the hats add this much spread of their own
        score = (mean - grid) / std
        excess = std * (score * special.ndtr(score) + np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi))
        beyond = -np.diff(excess) / step
        chances = -np.diff(beyond, prepend=1.0, append=0.0)
        blocks.append(sparse.csr_matrix(np.where(chances > 1e-12, chances, 0.0)))
    rewards = np.outer(grid**3, inductions * (1 - inductions) ** 2).ravel()
    states, actions = np.divmod(np.arange(SPEEDS * ACTIONS), ACTIONS)
    with warnings.catch_warnings(action="ignore"):  # it warns of an undiscounted problem
        return DiscreteDP(rewards, sparse.vstack(blocks, "csr"), 1.0, states, actions)


@cache
def _solve_and_quantecon() -> tuple[float, float, float, float]:
    """Seconds for `solve`, QuantEcon's matrix and its induction; and how far the answers differ."""
    cascade = load_scenario("additive")
    problem = _discrete_problem(cascade)
    values, _ = backward_induction(problem, cascade.n_turbines)
    efficiency = 4 * np.interp(1.0, np.linspace(0, 1.75, SPEEDS), values[0]) / cascade.wind_speed**3
    ours, building, induction = best_seconds(
        _cold_solve(cascade),
        lambda: _discrete_problem(cascade),
        lambda: backward_induction(problem, cascade.n_turbines),
        rounds=3,
    )
    gap = abs(efficiency - baselines.solve(cascade).efficiency)
    return ours, building, induction, gap


def solve_beside_quantecon(with_matrix: bool) -> tuple[float, str]:
    ours, building, induction, gap = _solve_and_quantecon()
    theirs = induction + building * with_matrix
    return theirs / ours, f"{ours:.3f} and {theirs:.2f} s; answers {gap:.0e} apart"


def solve_time_for_more_turbines() -> tuple[float, str]:
    tasks = (_cold_solve(load_scenario("additive", n_turbines=count)) for count in (100, 1000))
    return growth(*best_seconds(*tasks, rounds=2), "s")


def solve_memory_for_more_turbines() -> tuple[float, str]:
    code = "baselines.solve(wind_gym.load_scenario('additive', n_turbines={}))"
    return growth(*(peak_megabytes(code.format(count))[1] for count in (100, 1000)), "MB")


def solve_time_for_more_samples() -> tuple[float, str]:
    rng = np.random.default_rng(0)
    noises = ({"samples": rng.normal(-2, 0.4, count)} for count in (100, 100_000))
    return growth(
        *best_seconds(*(_cold_solve(load_scenario("additive", b=b)) for b in noises)), "s"
    )


def evaluate_beside_rollouts() -> tuple[float, str]:
    env = Monitor(gym.make(ID))
    model = PPO("MlpPolicy", env, gamma=1.0, seed=0, device="cpu").learn(10_000)
    cascade = env.unwrapped.cascade
    baselines.solve(cascade)
    ours, theirs = best_seconds(
        lambda: baselines.evaluate(model, cascade),
        lambda: evaluate_policy(model, env, n_eval_episodes=1000),
        rounds=3,
    )
    return theirs / ours, f"{ours:.3f} and {theirs:.2f} s"


def calibrate_beside_read_csv() -> tuple[float, str]:
    rng = np.random.default_rng(0)
    times = pd.date_range("2020-01-01", periods=250_000, freq="10min")
    free_stream = rng.uniform(5, 11, (len(times), 1))
    speeds = free_stream * rng.normal([1.0, 0.8, 0.75, 0.74], 0.04, (len(times), 4))
    records = {
        "time": times.repeat(4),
        "turbine": np.tile(range(4), len(times)),
        "speed": speeds.ravel(),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        pd.DataFrame(records).to_csv(path, index=False)
        ours, theirs = best_seconds(lambda: calibrate(path), lambda: pd.read_csv(path), rounds=2)
    return ours / theirs, f"{ours:.2f} and {theirs:.2f} s"
