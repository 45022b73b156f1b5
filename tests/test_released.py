"""What users rely on: names, flags, seeded trajectories and stored files.

The fixtures stand for past releases. Add to them; never change or regenerate what is there.
"""

import dataclasses
import importlib
import inspect
import json
import pickle
import re
import shutil
import tomllib
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import typer
from stable_baselines3 import PPO, SAC

from agents import learner_settings, load, train
from baselines import baseline, evaluate, read_yaw_table, solve
from wind_gym import (
    DYNAMIC_SCENARIOS,
    SCENARIOS,
    WIND_FARM_SCENARIOS,
    Cascade,
    WakeFarm,
    WindFarm,
    load_scenario,
    multi_agent_env,
)
from wind_lab import compare
from wind_lab.cli import app
from wind_lab.study.stored import read_score

FIXTURES = Path(__file__).parent / "fixtures"
OBSERVATIONS = [[1.0, 1.0], [0.7, 2 / 3], [0.4, 1 / 3]]


def pinned(name):
    return json.loads((FIXTURES / f"{name}.json").read_text(encoding="utf-8"))


def described(value):
    if dataclasses.is_dataclass(value):
        names = {*dir(value), *(field.name for field in dataclasses.fields(value))}
        return " ".join(sorted(name for name in names if not name.startswith("_")))
    if isinstance(value, tuple):
        return " ".join(value)
    if inspect.isclass(value) and issubclass(value, Warning):
        return "warning"
    if not callable(value) or getattr(value, "_is_protocol", False):
        return "type"
    signature = inspect.signature(value)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature(bare))


def interface():
    modules = map(importlib.import_module, ("wind_gym", "baselines", "agents", "wind_lab"))
    names = {
        f"{m.__name__}.{name}": described(getattr(m, name)) for m in modules for name in m.__all__
    }
    commands = typer.main.get_command(app).commands
    return names | {
        f"wind-gym {name}": " ".join(flag for each in command.params for flag in each.opts)
        for name, command in commands.items()
    }


def trajectory(name):
    """One episode's speeds, then three returns from a batch large enough for Box-Muller."""
    env_id = "WindCascadeWake-v0" if isinstance(load_scenario(name), WakeFarm) else "WindCascade-v0"
    env, envs = gym.make(env_id, scenario=name), gym.make_vec(env_id, 1024, scenario=name)
    env.reset(seed=7)
    envs.reset(seed=7)
    actions = np.linspace(-0.8, 0.2, 10)
    returns = sum(envs.step(np.full(1024, action))[1] for action in actions)
    return [env.step([action])[4]["speed"] for action in actions] + returns[::500].tolist()


def test_public_names_and_flags():
    earlier = pinned("interface") | pinned("interface-2") | pinned("interface-3")
    assert interface() == earlier | pinned("interface-4") | pinned("interface-5")


def only_adds(released, now):
    """Whether a name as it is `described` now serves all that it served in a release."""
    if not released.startswith("("):
        return set(released.split()) <= set(now.split())
    if "cascade=None" in now and "scenario" not in released:  # `scenario` took its place
        released = re.sub(r"cascade(?!=)", "cascade=None", released).replace("cascade", "scenario")
    # New arguments come last, and have defaults.
    return bool(re.fullmatch(re.escape(released[:-1]) + r"(, \*)?(, \w+=[^,]+)*\)", now))


@pytest.mark.parametrize("release", ["interface", "interface-2", "interface-3"])
def test_the_source_only_adds_to_each_release(release):
    now = interface()
    assert [name for name, was in pinned(release).items() if not only_adds(was, now[name])] == []


@pytest.mark.parametrize(
    ("released", "now"),
    [
        ("(a, b=1)", "(a, b=2)"),
        ("(a, b=1)", "(a, c=1, b=1)"),
        ("(a, b=1)", "(a, *, b=1)"),
        ("(a)", "(a, b)"),
        ("(cascade)", "(scenario=None)"),
        ("--out --seed", "--out"),
    ],
)
def test_a_change_that_breaks_a_program_is_no_addition(released, now):
    assert not only_adds(released, now)


@pytest.mark.parametrize(
    "call",
    [
        lambda **farm: solve(**farm).watts,
        lambda **farm: baseline("linear", **farm).gains.tolist(),
        lambda **farm: evaluate("greedy", **farm).regret,
        lambda **farm: train("spsa", steps=60, **farm).cascade,
        lambda **farm: learner_settings("ppo", **farm),
    ],
)
def test_cascade_is_still_a_name_for_the_scenario(call):
    farm = Cascade(n_turbines=2)
    assert call(cascade=farm) == call(scenario=farm)
    with pytest.raises(TypeError, match="not both"):
        call(cascade=farm, scenario=farm)


@pytest.mark.parametrize("name", SCENARIOS)
def test_seeded_trajectories(name):
    if isinstance(load_scenario(name), WakeFarm):
        pytest.importorskip("py_wake")
    assert trajectory(name) == pytest.approx(pinned("trajectories")[name], rel=1e-5)


def wind_farm_trajectory(name):
    """The second observation after a seeded reset, its return, and three from a batch."""
    env, envs = (
        gym.make("WindFarm-v0", scenario=name),
        gym.make_vec("WindFarm-v0", 3, scenario=name),
    )
    env.reset(seed=7)
    envs.reset(seed=7)
    actions = np.linspace(-0.8, 0.6, envs.farm.n_turbines)
    steps = [env.step([action]) for action in actions]
    returns = sum(envs.step(np.full(3, action))[1] for action in actions)
    return [*steps[1][0].tolist(), sum(step[1] for step in steps), *returns.tolist()]


@pytest.mark.parametrize("name", WIND_FARM_SCENARIOS)
def test_seeded_wind_farm_trajectories(name):
    if name in ("horns-rev", "lillgrund"):
        pytest.importorskip("py_wake")
    expected = pinned("wind-farm-trajectories")[name]
    assert wind_farm_trajectory(name) == pytest.approx(expected, rel=1e-5, abs=1e-7)


def dynamic_trajectory(scenario):
    """The last turbine's observation after 20 seeded steps, their return, and three of a batch."""
    env = gym.make("WindFarmDynamic-v0", scenario=scenario)
    envs = gym.make_vec("WindFarmDynamic-v0", 3, scenario=scenario)
    env.reset(seed=7)
    envs.reset(seed=7)
    actions = np.sin(np.arange(20)[:, None] / 8 + np.arange(env.action_space.shape[0]))
    steps = [env.step(action) for action in actions]
    returns = sum(envs.step(np.tile(action, (3, 1)))[1] for action in actions)
    return [*steps[-1][0][-1].tolist(), sum(step[1] for step in steps), *returns.tolist()]


@pytest.mark.parametrize("name", [*DYNAMIC_SCENARIOS, "dynamic-v1.toml"])
def test_seeded_trajectories_in_time(name):
    if name in ("horns-rev-dynamic", "lillgrund-dynamic"):
        pytest.importorskip("py_wake")
    scenario = name if name in DYNAMIC_SCENARIOS else FIXTURES / name
    expected = pinned("dynamic-trajectories")[name]
    assert dynamic_trajectory(scenario) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_a_farm_in_time_with_its_wind_series_as_it_was_stored():
    farm = load_scenario(FIXTURES / "dynamic-v1.toml")
    assert (farm.steered, farm.episode_steps, farm.travel_price) == ((0, 1), 30, 0.02)
    assert farm.wind_series.records[:, :2].tolist() == [[0, 300], [354, 358], [7.5, 8]]
    pickled = pickle.loads((FIXTURES / "dynamic-v1.pickle").read_bytes())
    assert pickled == farm
    assert dynamic_trajectory(pickled) == dynamic_trajectory(farm)


def test_a_wind_farm_in_each_format_1(cli):
    farm = load_scenario(FIXTURES / "wind-farm-v1.toml")
    assert (type(farm), farm.n_turbines, farm.turbine.speed, farm.rose.weibull_k) == (
        WindFarm,
        2,
        (3, 11, 25),
        (2, 2.5),
    )
    shutil.copytree(FIXTURES / "wind-farm-study-v1", "study")
    stored = pinned("wind-farm-study-v1/results")
    assert cli("compare", "--redraw", "--out", "study", "--json").json == stored
    assert Path("study/figures/1-wind-farm-v1-map.png").stat().st_size > 10_000
    run = stored["scenarios"][0]["policies"][-1]["runs"][0]
    assert load(Path("study") / run["folder"]).cascade == farm
    score = cli("evaluate", Path("study") / run["folder"], "--json").json
    assert score["regret"] == pytest.approx(run["regret"], abs=1e-6)


def test_a_study_in_time_of_format_1(cli):
    shutil.copytree(FIXTURES / "dynamic-study-v1", "study")
    stored = pinned("dynamic-study-v1/results")
    assert cli("compare", "--redraw", "--out", "study", "--json").json == stored
    assert Path("study/figures/1-short-pair-policy-map.png").stat().st_size > 10_000
    run = stored["scenarios"][0]["policies"][-1]["runs"][0]
    score = cli("evaluate", Path("study") / run["folder"], "--json").json
    assert score["regret"] == pytest.approx(run["regret"], abs=run["error"])


def test_a_study_whose_run_scores_have_format_4(cli):
    folder = Path(shutil.copytree(FIXTURES / "yawed-hours-study", "study"))
    stored = pinned("yawed-hours-study/results")
    assert cli("compare", "--redraw", "--out", folder, "--json").json == stored
    (scenario,) = stored["scenarios"]
    (run,) = scenario["policies"][-1]["runs"]
    job = SimpleNamespace(folder=run["folder"], farm=load_scenario(scenario["cascade"]), own=None)
    assert read_score(folder / run["folder"], job).score.yawed_hours == run["yawed_hours"] > 0
    assert "Yawed (h/yr)" in (folder / "table.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["paired-pg", "sac"])
def test_a_wind_farm_run_of_format_1_acts_as_it_did(name):
    folder, stored = FIXTURES / "wind-farm-runs-v1" / name, pinned("wind-farm-runs-v1/actions")
    policies = [load(folder)]
    if name == "sac" and np.__version__ >= "2":
        policies.append(SAC.load(folder / "model.zip", device="cpu"))
    for policy in policies:
        actions = policy.predict(np.float32(stored["observations"]), deterministic=True)[0]
        assert actions[:, 0] == pytest.approx(stored[name], abs=1e-5)


@pytest.mark.parametrize("name", ["es", "ppo"])
def test_a_run_in_time_of_format_1_acts_as_it_did(name):
    folder, stored = FIXTURES / "dynamic-runs-v1" / name, pinned("dynamic-runs-v1/actions")
    policies = [load(folder)]
    if name == "ppo" and np.__version__ >= "2":
        policies.append(PPO.load(folder / "model.zip", device="cpu"))
    for policy in policies:
        actions = policy.predict(np.float32(stored["observations"]), deterministic=True)[0]
        assert actions == pytest.approx(np.array(stored[name]), abs=1e-4)


def test_a_yaw_table_as_it_was_written():
    farm = WindFarm(layout=[[0, 0], [400, 30], [800, 0]], turbine_names=["A1", "A2", "A3"])
    table = read_yaw_table(FIXTURES / "yaw-table-v1.csv", farm)
    assert table.yaw([266, 269], 8).tolist() == [[-16.7, -11.3, 0.0], [18.5, -13.5, 0.0]]


def test_a_yaw_table_with_its_controllers_settings_as_it_was_written():
    farm = WindFarm(layout=[[0, 0], [400, 30], [800, 0]], turbine_names=["A1", "A2", "A3"])
    table = read_yaw_table(FIXTURES / "yaw-table-v2.csv", farm)
    assert table.yaw([265, 270], 8).tolist() == [[-15.1, -9.4, 0.0], [12.2, -11.0, 0.0]]
    assert (table.lookup, *dataclasses.astuple(table.controller)) == ("linear", 80, 3.5, "mean")


def test_turbines_as_agents_follow_the_pinned_trajectory():
    pytest.importorskip("pettingzoo")
    env = multi_agent_env("grid-uncertain")
    env.reset(seed=7)
    for action in np.linspace(-0.8, 0.6, 9):
        env.step([action])
    assert env.agent_selection == "turbine_0"
    single, total = gym.make("WindFarm-v0", scenario="grid-uncertain"), 0.0
    first = single.reset(seed=7)[1]["turbine"]
    while env.agents:
        total += env.last()[1] * (env.agent_selection == f"turbine_{first}")
        env.step(None)
    assert total == pytest.approx(pinned("wind-farm-trajectories")["grid-uncertain"][22], rel=1e-5)


def test_the_version_is_stated_alike(root):
    version = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (root / "CITATION.cff").read_text("utf-8")


def test_a_study_of_format_1_goes_on_from_its_runs(tmp_path):
    folder = shutil.copytree(FIXTURES / "study-v1", tmp_path / "study")
    again = compare({"short": Cascade(n_turbines=3)}, ["spsa"], out=folder, seeds=2, steps=60)
    ours, stored = (
        each["scenarios"][0]["policies"][-1] for each in (again, pinned("study-v1/results"))
    )
    assert ours == stored | {"scenario": ""}


def test_scenario_format_1():
    b = [-2, {"std": 0.3, "skew": 0.5}, {"samples": [-1.5, -2.5]}]
    expected = Cascade(n_turbines=3, wind_speed=9, a=0.99, b=b, c={"std": 0.2}, inflow={"std": 1})
    assert load_scenario(FIXTURES / "scenario-v1.toml") == expected


@pytest.mark.parametrize("name", ["ppo", "fitted-q"])
def test_run_format_1(name):
    agent = load(FIXTURES / "runs-v1" / name)
    assert (agent.learner, agent.seed, agent.cascade) == (name, 0, Cascade(n_turbines=3))
    assert agent.curve[-1].steps == agent.steps
    assert agent.predict(OBSERVATIONS)[0][:, 0] == pytest.approx(pinned("actions")[name], abs=1e-6)


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot unpickle what NumPy 2 wrote")
def test_the_zip_of_run_format_1():
    model = PPO.load(FIXTURES / "runs-v1" / "ppo" / "model.zip", device="cpu")
    actions = model.predict(np.float32(OBSERVATIONS), deterministic=True)[0]
    assert actions[:, 0] == pytest.approx(pinned("actions")["ppo"], abs=1e-5)


def test_study_format_1(cli):
    shutil.copytree(FIXTURES / "study-v1", "study")
    stored = pinned("study-v1/results")
    assert cli("compare", "--redraw", "--out", "study", "--json").json == stored
    assert "spsa has regret" in Path("study/report.html").read_text(encoding="utf-8")
    run = stored["scenarios"][0]["policies"][-1]["runs"][0]
    score = cli("evaluate", Path("study") / run["folder"], "--json").json
    assert score["regret"] == pytest.approx(run["regret"], abs=1e-6)
    Path("study/results.json").write_text(json.dumps(stored | {"format_version": 2}))
    assert "Upgrade wind-gym" in cli("compare", "--redraw", "--out", "study", status=2).err
