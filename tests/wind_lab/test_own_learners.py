import copy
import json
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import evaluate
from baselines.kinds import solver_for
from baselines.scoring.wrappers import wrapper_stack_of
from wind_gym import Cascade, WindFarm
from wind_lab import Task
from wind_lab.results import RegretPoint
from wind_lab.study.compare import run_study
from wind_lab.study.jobs import make_jobs, named_learners
from wind_lab.study.runs import train_own
from wind_lab.study.summary import merged_curve
from wind_lab.users.learners import own_learner
from wind_lab.users.policies import load_policy, opened

FARM = Cascade(n_turbines=3)


def lines(results):
    return {line["name"]: line for line in results["scenarios"][0]["policies"]}


def trained(learner, farm=FARM):
    """One run, in this process."""
    (job,) = make_jobs({"farm": farm}, named_learners(learner, []), 1, 30, {})
    return train_own(job, job.own, None)


def spend(env, steps):
    for step in range(steps):
        if step % env.unwrapped.farm.n_turbines == 0:
            env.reset()
        env.step(env.action_space.sample())


def test_every_environment_counts_and_has_its_own_wind():
    task = Task("additive", seed=1)
    one, other = task.make_env(), task.make_env()
    first = one.np_random.random()
    assert first == Task("additive", 1).make_env().np_random.random()
    assert first not in (
        other.np_random.random(),
        Task("additive", 2).make_env().np_random.random(),
    )
    spend(one, 7)
    spend(copy.deepcopy(other), 2)
    assert task.steps_used == 9
    envs, sb3 = task.make_vec(4), task.make_sb3(5)
    envs.reset(), sb3.reset()
    for _ in range(11):  # the last of these only resets `envs`
        envs.step(np.zeros(4)), sb3.step(np.zeros(5))
    assert task.steps_used == 9 + 40 + 55


def test_a_multi_agent_environment_counts_turns_and_follows_the_seed():
    pytest.importorskip("pettingzoo")

    def episode(task, reward="shared"):
        env, returns = task.make_multi_agent(reward), {}
        env.reset()
        for agent in env.agent_iter():
            _, earned, ended, _, _ = env.last()
            returns[agent] = returns.get(agent, 0.0) + earned
            env.step(None if ended else env.action_space(agent).sample())
        return list(returns.values())

    task = Task("additive", seed=1)
    shared, again = episode(task), episode(task)
    assert task.steps_used == 20
    assert shared == episode(Task("additive", seed=1))
    assert shared not in (again, episode(Task("additive", seed=2)))
    own = episode(Task("additive", seed=1), "own")
    assert shared == pytest.approx([sum(own)] * 10)
    assert len(set(own)) > 1


def test_one_policy_per_turbine_from_a_multi_agent_environment_is_scored():
    pytest.importorskip("pettingzoo")

    def learner(task):
        env = task.make_multi_agent()
        env.reset(), env.step([0.0])
        return {agent: lambda _: 1 / 3 for agent in env.possible_agents}, env

    run = trained(learner)
    assert (run.steps, run.score.notes) == (1, ())
    assert run.score.regret == pytest.approx(evaluate("greedy", FARM).regret, abs=1e-6)


@pytest.mark.parametrize("farm", [FARM, WindFarm(layout=[[0, 0], [400, 30]], wind_direction=270)])
def test_a_checkpoint_is_of_the_policy_as_it_was(farm):
    def learner(task):
        env, action = task.make_env(), np.zeros(1)
        for action[0] in (-0.8, 0.1, 0.4):
            spend(env, 10)
            task.checkpoint(policy := lambda seen: np.full(seen.shape[:-1], action[0]))
        return policy

    curve = trained(learner, farm).curve
    expected = [evaluate(lambda _, a=a: a, farm).regret for a in (-0.8, 0.1, 0.4)]
    assert [point.steps for point in curve] == [10, 20, 30]
    assert [point.regret for point in curve] == pytest.approx(expected, rel=1e-3)


def test_a_checkpoint_costs_no_seconds_steps_or_random_numbers(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: now[0])
    task, rng = Task(FARM), np.random.default_rng(0)
    env = task.make_env()
    monkeypatch.setattr(np, "tick", lambda: now.append(now.pop() + 1), raising=False)

    def planner(_):
        spend(env, 1)
        np.tick()
        return 0.0 * rng.random()

    now[0] += 2.0
    task.checkpoint(planner)
    assert now[0] > 3
    assert task._meter.spent() == (0, 2.0)
    assert rng.random() == np.random.default_rng(0).random()


def test_a_policy_behind_wrappers_is_scored_through_them_or_the_report_says_not():
    def learner(task, with_env):
        env = gym.wrappers.RescaleAction(task.make_env(), np.float32(0), np.float32(0.5))
        spend(env, 3)
        return (lambda _: 0.125, env) if with_env else lambda _: 0.0

    through = trained(partial(learner, with_env=True))
    rescaled = evaluate(lambda _: -0.5, FARM).regret
    assert through.score.regret == pytest.approx(rescaled, abs=1e-6)
    assert abs(evaluate(lambda _: 0.125, FARM).regret - rescaled) > 0.01
    assert (through.steps, through.score.notes) == (3, ())
    assert "through RescaleAction" in trained(partial(learner, with_env=False)).score.notes[0]


class ThroughAHelper(gym.Wrapper):
    def step(self, action):
        return self.halved(action)

    def halved(self, action):
        return self.env.step(action / 2)


@pytest.mark.parametrize(
    ("wrapper", "before", "after"),
    [
        (gym.wrappers.NormalizeObservation, 1, 1),
        (gym.wrappers.NormalizeObservation, 130, 1),
        (ThroughAHelper, 5, 9),
    ],
)
def test_wrappers_are_noted_whenever_they_were_put_on(wrapper, before, after):
    def learner(task):
        envs = [task.make_env() for _ in range(6)]
        for env in envs:
            spend(gym.wrappers.RecordEpisodeStatistics(env), before)
        spend(wrapper(envs[-1]), after)
        return lambda _: 0.0

    (note,) = trained(learner).score.notes
    assert note.startswith(f"It was trained through {wrapper.__name__}, and is scored")


@pytest.mark.parametrize("mode", ["next-step", "same-step"])
def test_a_vector_wrapper_is_noted_however_late_it_was_put_on(mode):
    def learner(task):
        envs = task.make_vec(2, mode)
        envs.reset()
        for _ in range(130):
            envs.step(np.zeros((2, 1)))
        gym.wrappers.vector.ClipAction(envs).step(np.zeros((2, 1)))
        return lambda _: 0.0

    (note,) = trained(learner).score.notes
    assert note.startswith("It was trained through ClipAction, and is scored")


def test_what_scoring_says_of_checkpoints_is_kept_once():
    class NeedsArguments:
        def reset(self, size): ...

        def __call__(self, seen):
            return 0.0

    def learner(task):
        env = gym.wrappers.ClipAction(task.make_env())
        for policy in (NeedsArguments(), NeedsArguments(), lambda _: 1 / 0):
            spend(env, 3)
            task.checkpoint(policy)
        return lambda _: 0.0, env

    with pytest.warns(UserWarning, match="could not be scored"):
        run = trained(learner)
    failure, reset, wrappers = run.checkpoints.notes
    assert "ZeroDivisionError" in failure
    assert failure.endswith(f" of {__file__})")
    assert reset.startswith("At a checkpoint: The policy's reset was not called")
    assert wrappers.endswith("call `task.checkpoint(policy, env)`.")
    assert run.score.notes == ()


def test_a_checkpoint_that_batches_would_get_wrong_is_right_and_says_so():
    def policy(seen):
        return np.tanh(100 * (seen / np.linalg.norm(seen))[..., 0] - 3).clip(0, 1)

    def singly(seen):
        assert seen.ndim == 1
        return policy(seen)

    def learner(task):
        task.checkpoint(policy)
        spend(task.make_env(), 2)
        return lambda _: 0.0

    farm = WindFarm(layout=[[0, 0], [400, 30]])
    run = trained(learner, farm)
    assert run.curve[0].regret == pytest.approx(evaluate(singly, farm).regret, rel=0.02)
    (note,) = run.checkpoints.notes
    assert "one observation at a time" in note


def test_a_zip_that_cannot_show_its_statistics_says_so(tmp_path):
    from stable_baselines3 import SAC

    env = Task(FARM).make_env()
    SAC("MlpPolicy", env, buffer_size=10, seed=0).learn(5).save(tmp_path / "first")
    SAC.load(tmp_path / "first", env).save(tmp_path / "resaved")
    first, resaved = (
        opened(load_policy(str(tmp_path / name)), wrapper_stack_of(FARM)).notes
        for name in ("first", "resaved")
    )
    assert first == ()
    assert "without VecNormalize" in resaved[0]


def test_notes_on_a_built_in_learners_checkpoints_are_stored(tmp_path, monkeypatch):
    def rough_regret(solver, runner, farm):
        runner.notes.warn(f"Batches gave other answers in {len(asked)} places.")
        asked.append(runner)
        return 0.5

    asked = []
    monkeypatch.setattr(type(solver_for(FARM)), "rough_regret", rough_regret)
    for _ in ("trained", "reused"):
        results = run_study(FARM, "spsa", seeds=1, steps=600, out=tmp_path)
        notes = lines(results)["spsa"]["notes"]
        assert notes == ["At a checkpoint: Batches gave other answers in 0 places."]
    assert len(asked) > 1


def test_a_model_brings_its_own_statistics():
    def learner(task):
        from stable_baselines3 import PPO
        from stable_baselines3.common.vec_env import VecNormalize

        env = VecNormalize(task.make_sb3(2))
        return PPO("MlpPolicy", env, n_steps=16, batch_size=32, seed=task.seed).learn(task.steps)

    run, model = trained(learner), learner(Task(FARM, 0, 30))
    assert (run.steps, run.score.notes) == (32, ())
    assert run.score.regret == pytest.approx(evaluate(model, model.get_env()).regret, abs=1e-9)


def test_seeds_that_checkpoint_at_different_steps_stand_at_their_latest():
    def curve(*pairs):
        return tuple(RegretPoint(steps, 1.0, regret) for steps, regret in pairs)

    merged = merged_curve([curve((1, 8), (5, 4), (10, 1)), curve((2, 6), (12, 3)), curve((8, 2))])
    assert [(point.steps, point.regret) for point in merged] == [(2, 7), (5, 5), (10, 2)]


NOTEBOOK = """
import numpy as np
RATE, UNUSED = 0.1, 1
def helper(x): return x + 2
class Learner:
    names = {"a", "b", "c"}
    def __init__(self): self.table = np.zeros(3)
    def __call__(self, task, size=4): return lambda seen: helper(RATE) * 5
"""


@pytest.mark.parametrize(
    ("before", "after", "same"),
    [
        ("0.1, 1", "0.1, 7", True),
        ("import", "\n\nimport", True),
        ("0.1,", "0.2,", False),
        ("x + 2", "x - 2", False),
        ('"c"', '"d"', False),
        ("zeros", "ones", False),
        ("size=4", "size=8", False),
        ("* 5", "* 6", False),
    ],
)
def test_a_learner_without_a_file_is_known_by_all_that_it_reaches(before, after, same):
    def digest(source):
        exec(source, names := {"__name__": "__main__"})
        first = own_learner("mine", names["Learner"]()).digest
        assert own_learner("mine", names["Learner"]()).digest == first
        return first

    assert (digest(NOTEBOOK) == digest(NOTEBOOK.replace(before, after))) == same


def test_a_module_that_the_learner_imports_late_counts(tmp_path, monkeypatch):
    def learner(task):
        import late_helper

        return late_helper.policy

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "late_helper.py").write_text("from deeper_helper import policy")
    digests = set()
    for text in ("policy = abs", "policy = min"):
        (tmp_path / "deeper_helper.py").write_text(text)
        digests.add(own_learner("mine", learner).digest)
    assert len(digests) == 2


@pytest.mark.parametrize(
    ("agents", "message"),
    [([3], "no learner"), ([lambda: 0], "cannot be called"), (["pop"], "module:function")],
)
def test_what_is_no_learner_is_refused(tmp_path, agents, message):
    with pytest.raises(ValueError, match=message):
        run_study(FARM, agents, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


MODULE = """
import numpy as np

class Counter:
    runs = 0

    def __call__(self, task):
        self.runs += 1
        with open("log", "a") as log:
            print(task.seed, self.runs, file=log)
        envs = task.make_vec(10)
        envs.reset()
        task.checkpoint(lambda seen: 0.9)
        for _ in range(2 + task.seed):
            envs.step(np.zeros(10))
        action = task.settings["action"] + np.random.rand() / 10
        return lambda seen: action

mine = Counter()

def broken(task):
    return 1 / 0
"""


def test_on_the_command_line_it_resumes_and_its_faults_have_a_line(cli):
    Path("theirs.py").write_text(MODULE)
    command = "compare --set n_turbines=3 --seeds 2 --steps 20 --workers 1 --setting mine.action=0"
    first = cli(*command.split(), "--agents", "theirs.py:mine,greedy=theirs.py:broken", status=1)
    fault = f"ZeroDivisionError: division by zero (line 22 of {Path('theirs.py').absolute()})"
    assert f"greedy (2) failed with seed 1. {fault}" in first.out
    assert "over its budget of 20 steps with 1 of 2 seeds, and took up to 30" in first.out
    assert "CPU seconds" in first.out
    again = lines(cli(*command.split(), "--agents", "theirs.py:mine", "--json").json)["mine"]
    assert Path("log").read_text() == "0 1\n1 1\n"
    actions = [np.random.RandomState(seed).rand() / 10 for seed in (0, 1)]
    expected = [evaluate(lambda _, a=a: a, FARM).regret for a in actions]
    assert [run["regret"] for run in again["runs"]] == pytest.approx(expected, abs=1e-5)


def test_included_files_under_one_name_are_seeds(cli):
    runs = Path(__file__).parents[1] / "fixtures/study-v1/runs/short"
    command = ["compare", "--set", "n_turbines=3", "--agents", "none", "--json"]
    ours = lines(cli(*command, "--include", f"Mine={runs}/*").json)["Mine"]
    stored = lines(json.loads((runs.parents[1] / "results.json").read_text()))["spsa"]
    assert ours["interval"] == pytest.approx(stored["interval"], abs=1e-6)
    assert (ours["steps"], len(ours["runs"])) == (stored["steps"], 2)
    twice = ["--include", f"Mine={next(runs.iterdir())}"] * 2
    assert "included twice" in cli(*command, *twice, status=2).err


def test_a_model_is_scored_through_wrappers_that_change_its_spaces(monkeypatch):
    from stable_baselines3 import PPO

    monkeypatch.setattr("wind_lab.kinds.row._EPISODES", 16)
    monkeypatch.setattr("baselines.cascade.solver.PROBE_STEPS", 40)
    farm = Cascade(n_turbines=2, b=-2)

    def learner(task):
        env = gym.wrappers.RescaleAction(task.make_env(), np.float32(0), np.float32(0.5))
        model = PPO("MlpPolicy", env, seed=task.seed, device="cpu")
        model.policy.action_net.weight.data[:] = 0.0
        model.policy.action_net.bias.data[:] = 0.25  # the action 0, through the wrapper
        task.checkpoint(model)
        spend(env, 2)
        return model

    expected = evaluate(lambda seen: 0.0, farm).regret
    regrets = [point.regret for point in trained(learner, farm).curve]
    assert regrets == pytest.approx([expected] * 2, rel=1e-4)
