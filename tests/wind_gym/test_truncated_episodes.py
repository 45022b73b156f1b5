"""The environments take the length, the end and the sizes of an episode from the farm."""

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from wind_gym import FarmEnv, FarmVectorEnv

from ..drifting_farm import DriftingFarm


@pytest.mark.parametrize("n_turbines", [1, 3])
def test_a_single_episode_is_truncated_at_its_length(n_turbines):
    env = FarmEnv(DriftingFarm(n_turbines=n_turbines))
    check_env(env, skip_render_check=True)
    observation, ends = env.reset(seed=0)[0], []
    for _ in range(7):
        observation, reward, *end, _ = env.step(observation[:, 0])
        assert reward == pytest.approx(1)
        ends.append(end)
    assert ends == [[False, False]] * 6 + [[False, True]]
    with pytest.raises(ResetNeeded):
        env.step(observation[:, 0])


def test_a_batch_is_truncated_and_then_reset():
    envs = FarmVectorEnv(2, DriftingFarm(episode_steps=2))
    envs.reset(seed=0)
    steps = [envs.step(np.zeros((2, 3))) for _ in range(4)]
    assert not np.any([step[2] for step in steps])
    assert [step[3][0] for step in steps] == [False, True, False, False]
    assert steps[2][4]["yaw"].shape == (2, 3)
    assert steps[2][4]["_yaw"].all()


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (np.zeros(6), r"shape \(2, 3\), got"),
        (np.zeros((3, 2)), r"shape \(2, 3\), got"),
        ([[0, 0, 0], [0, np.nan, 0]], "row 1 is NaN"),
    ],
)
def test_actions_must_fit_the_space(actions, message):
    envs = FarmVectorEnv(2, DriftingFarm())
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        envs.step(actions)
