"""The environments beside their peers. Each function returns (measured, detail)."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv
from timing import best_seconds

from agents import CascadeVecEnv

ID = "wind_gym:WindCascade-v0"
CALLS = 110  # ten episodes, and the call that resets after each


def _actions(env: Any, count: int) -> list[Any]:
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def _batched(env_id: str, rows: int, calls: int = CALLS, **arguments: Any) -> Callable[[], None]:
    env = gym.make_vec(env_id, num_envs=rows, **arguments)
    env.reset(seed=0)
    actions = _actions(env, 11)

    def run() -> None:
        for call in range(calls):
            env.step(actions[call % len(actions)])

    return run


def _rates(steps: float, ours: float, theirs: float) -> tuple[float, str]:
    return theirs / ours, f"{steps / ours / 1e6:.3g}M and {steps / theirs / 1e6:.3g}M per second"


def batched_beside_cartpole() -> tuple[float, str]:
    rows, calls = 4096, 10 * CALLS
    times = best_seconds(_batched(ID, rows, calls), _batched("CartPole-v1", rows, calls))
    return _rates(rows * calls, *times)


def batched_beside_random_numbers() -> tuple[float, str]:
    """Calls that only reset draw nothing, so they cost time here and count as no steps."""
    rows, acting = 65_536, CALLS * 10 // 11
    rng = np.random.default_rng(0)

    def draw() -> None:
        for _ in range(acting):
            rng.standard_normal(rows)

    return _rates(rows * acting, *best_seconds(_batched(ID, rows), draw))


def single_beside_pendulum() -> tuple[float, str]:
    def runner(env_id: str) -> Callable[[], None]:
        env = gym.make(env_id)
        actions = _actions(env, 20_000)

        def run() -> None:
            env.reset(seed=0)
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()

        return run

    return _rates(20_000, *best_seconds(runner(ID), runner("Pendulum-v1")))


def vec_env_beside_dummy() -> tuple[float, str]:
    rows, calls = 1024, 30
    actions = np.random.default_rng(0).uniform(-1, 1, (calls, rows, 1)).astype(np.float32)

    def runner(env: Any) -> Callable[[], None]:
        env.reset()

        def run() -> None:
            for action in actions:
                env.step(action)

        return run

    dummy = DummyVecEnv([lambda: gym.make(ID)] * rows)
    return _rates(rows * calls, *best_seconds(runner(CascadeVecEnv(rows)), runner(dummy)))


def growth(small: float, large: float, unit: str) -> tuple[float, str]:
    return large / small, f"{small:.3g} and {large:.3g} {unit}"


def time_for_more_rows(rows: int) -> tuple[float, str]:
    """Both sizes take the same number of steps in all."""
    small, large = best_seconds(_batched(ID, rows, 550), _batched(ID, 10 * rows, 55), rounds=3)
    return growth(small / 550 * 1e3, large / 55 * 1e3, "ms per step")


def time_for_more_turbines() -> tuple[float, str]:
    short, long = best_seconds(
        _batched(ID, 4096, 10 * 101, n_turbines=100, scenario="recovery"),
        _batched(ID, 4096, 1001, n_turbines=1000, scenario="recovery"),
    )
    return growth(short / 10, long, "s per episode")


def peak_megabytes(code: str) -> tuple[float, float]:
    """Of a fresh interpreter: the whole process (on Linux), and what the code allocates."""
    script = (
        "import re, tracemalloc, gymnasium as gym, numpy as np, baselines, wind_gym\n"
        f"tracemalloc.start()\n{code}\n"
        "status = open('/proc/self/status').read()\n"
        "print(re.search(r'VmHWM:\\s*(\\d+)', status)[1], tracemalloc.get_traced_memory()[1])"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    kibibytes, allocated = map(float, printed.split())
    return kibibytes * 1024 / 1e6, allocated / 1e6


def _episodes_code(rows: int) -> str:
    return (
        f"env = gym.make_vec({ID!r}, num_envs={rows}); env.reset(seed=0)\n"
        f"for _ in range(22): step = env.step(np.zeros(({rows}, 1), np.float32))"
    )


def memory_for_more_rows() -> tuple[float, str]:
    return growth(*(peak_megabytes(_episodes_code(rows))[1] for rows in (100_000, 1_000_000)), "MB")


def memory_of_a_million_rows() -> tuple[float, str]:
    return peak_megabytes(_episodes_code(1_000_000))[0], "the whole process"
