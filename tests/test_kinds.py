"""A new kind of farm, or a new learner, is one class and one line in a table."""

from dataclasses import dataclass

import numpy as np
import pytest

import agents
import baselines
from agents import learners
from agents.actors import TableActor
from agents.learner import Learner
from wind_gym import Cascade, FarmVectorEnv
from wind_gym.farms.row import RowFarm
from wind_gym.internal import env_id
from wind_lab.kinds import presenter_for


@dataclass(frozen=True, init=False)
class Calm(RowFarm):
    """A row without wakes."""

    def wind(self, num_envs):
        return Cascade(n_turbines=self.n_turbines, b=0).wind(num_envs)


def test_the_environment_needs_only_the_farm():
    envs = FarmVectorEnv(2, Calm(n_turbines=2))
    envs.reset(seed=0)
    assert [envs.step([1 / 3] * 2)[1][0] for _ in range(2)] == pytest.approx([4 / 27] * 2)


@pytest.mark.parametrize(
    "use",
    [
        env_id,
        baselines.solve,
        lambda farm: baselines.evaluate(lambda _: 0.0, farm),
        lambda farm: agents.train("spsa", farm),
        presenter_for,
    ],
)
def test_an_unknown_kind_is_never_taken_for_another(use):
    with pytest.raises(TypeError, match="for a Calm"):
        use(Calm())


def test_a_learner_is_one_entry(monkeypatch):
    def learn(task):
        gains = np.full(task.farm.n_turbines, task.settings["induction"])
        task.tracker.record(1, TableActor.from_gains(gains))

    defaults, ranges = {"steps": 1, "induction": 0.2}, {"induction": (0, 0.5)}
    learner = Learner("fixed", learn, defaults, ranges, farm_type=RowFarm)
    monkeypatch.setitem(learners.BY_NAME, "fixed", learner)
    agent = agents.train("fixed", settings={"induction": 1 / 3})
    regrets = [baselines.evaluate(each, "input-noise").regret for each in (agent, "greedy")]
    assert regrets[0] == pytest.approx(regrets[1])
    with pytest.raises(ValueError, match=r"from 0 to 0\.5"):
        agents.train("fixed", settings={"induction": 1})
