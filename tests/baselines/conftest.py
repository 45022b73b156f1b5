import gymnasium as gym
import pytest

from baselines import solve


@pytest.fixture(scope="session")
def steady():
    """Makes the scenario `deterministic`, on which one episode is the truth."""
    return lambda **options: gym.make(
        "wind_gym:WindCascade-v0", scenario="deterministic", **options
    )


@pytest.fixture(scope="session")
def true_regret():
    """Of one episode of a Gymnasium environment or of a VecEnv, from the watts in its infos."""

    def run(act, env):
        single, watts = isinstance(env, gym.Env), 0.0
        observation = env.reset()[0] if single else env.reset()
        for _ in range(10):
            observation, *_, info = env.step(act(observation))
            watts += (info if single else info[0])["power_watts"]
        return 1 - watts / solve("deterministic").watts

    return run
