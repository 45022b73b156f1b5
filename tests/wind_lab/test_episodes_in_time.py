"""The lab on episodes that run in time: tasks count their steps, and results can be stored."""

from dataclasses import fields

import gymnasium as gym
import numpy as np
import pytest

from wind_gym import load_scenario
from wind_lab import Task
from wind_lab.kinds import PRESENTERS

FARM = load_scenario("grid-dynamic", steered=[0, 1, 2], episode_steps=7)


def test_a_task_counts_steps_across_truncations_and_sees_wrappers():
    task = Task(FARM)
    assert (task.discount, task.steps_used, Task("additive").discount) == (0.99, 0, 1.0)
    env = gym.wrappers.ClipAction(task.make_env())
    env.reset()
    assert [env.step(np.zeros(3))[3] for _ in range(7)] == [False] * 6 + [True]
    envs, sb3 = task.make_vec(2), task.make_sb3(4)
    envs.reset(), sb3.reset()
    for _ in range(9):  # the eighth only resets `envs`
        envs.step(np.zeros((2, 3))), sb3.step(np.zeros((4, 3)))
    assert task.steps_used == 7 + 2 * 8 + 4 * 9
    (note,) = task._result(lambda seen: seen[..., 0])[2]
    assert note.startswith("It was trained through ClipAction, and")


@pytest.mark.parametrize("presenter", PRESENTERS.values(), ids=lambda each: type(each).__name__)
def test_no_stored_field_overwrites_another(presenter):
    score, details = (
        [field.name for field in fields(each)]
        for each in (presenter.SCORE_TYPE, presenter.DETAILS_TYPE)
    )
    policy = ["name", "kind", "interval", "steps", "seconds", "curve", "runs", "profile_seed"]
    keys = [*score, *details, *policy, "clock", "seed", "folder", "versions", "curve_versions"]
    assert len(keys) == len(set(keys))
    assert {"watts", "regret", "error"} <= set(presenter.METRICS.averaged) <= set(score)
