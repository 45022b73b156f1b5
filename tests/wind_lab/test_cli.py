import csv
import json
import shlex
import shutil
import subprocess
from pathlib import Path

import gymnasium as gym
import pytest
from PIL import Image
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from baselines import evaluate, solve
from wind_gym import load_scenario

COMMANDS = ["solve", "train", "evaluate", "compare", "figures", "calibrate"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, command):
    assert f"Example:\n    wind-gym {command}" in cli(command, "--help").out


def test_help_and_solve_start_without_torch(python):
    printed = python("""
import contextlib, sys
from wind_lab.cli import main
for arguments in (["--help"], ["solve", "--scenario", "additive"]):
    with contextlib.suppress(SystemExit):
        main(arguments)
print({"torch", "matplotlib", "pandas"} & set(sys.modules))
""")
    assert "Optimal efficiency 0.671267" in printed
    assert printed.endswith("set()\n")


def test_solve_takes_changes_and_writes_files(cli):
    result = cli("solve", "--set", "b.std=.5", "--set", "n_turbines=4", "--json", "--out", "here")
    best = solve(load_scenario(n_turbines=4, b={"std": 0.5}))
    assert (result.json["efficiency"], result.json["gains"]) == (
        best.efficiency,
        best.gains.tolist(),
    )
    assert json.loads(Path("here/solution.json").read_text()) == result.json
    assert len(Path("here/solution.csv").read_text().splitlines()) == 5


@pytest.mark.parametrize(
    ("arguments", "injects"),
    [
        ("--set a.std=0.05", True),
        ("--scenario additive", True),
        ("", False),
        ("--scenario recovery", False),
    ],
)
def test_solve_says_when_energy_is_injected(cli, arguments, injects):
    result = cli("solve", *arguments.split())
    assert ("inject energy" in result.out, result.err) == (injects, "")


def test_a_trained_run_is_scored_on_its_own_cascade_or_says_otherwise(cli):
    trained = cli(
        "train", "spsa", "--scenario", "recovery", "--steps", "1e4", "--out", "run", "--json"
    )
    assert cli("evaluate", "run", "--json").json["regret"] == trained.json["regret"]
    moved = cli("evaluate", "run", "--set", "n_turbines=3", "--json")
    assert "different cascade" in moved.err
    assert (moved.json["cascade"]["a"]["mean"], len(moved.json["notes"])) == (0.39, 1)


def test_a_users_zip_is_scored_with_its_statistics(cli):
    env = VecNormalize(make_vec_env("WindCascade-v0", seed=0))
    model = PPO("MlpPolicy", env, n_steps=64, learning_rate=lambda _: 0.01, seed=0).learn(128)
    model.save("mine")
    without = cli("evaluate", "mine.zip", "--vecnormalize", "none", "--json").json["regret"]
    env.save("stats.pkl")
    expected = evaluate(
        lambda seen: model.predict(env.normalize_obs(seen), deterministic=True), "input-noise"
    )
    found = cli("evaluate", "mine", "--json").json["regret"]
    assert found == pytest.approx(expected.regret) != without
    sampled = [cli("evaluate", "mine.zip", "--stochastic", "--json").json for _ in range(2)]
    assert (sampled[0]["method"], sampled[0]) == ("rollouts", sampled[1])
    shutil.copy("mine.zip", "other.zip")
    assert "--vecnormalize" in cli("evaluate", "mine.zip", status=2).err
    assert (
        cli("evaluate", "other.zip", "--vecnormalize", "stats.pkl", "--json").json["regret"]
        == found
    )


def test_a_zips_algorithm_and_task_are_recognised(cli):
    model = SAC("MlpPolicy", gym.make("WindCascade-v0"), buffer_size=10, seed=0)
    model.save("sac")
    expected = evaluate(model, "input-noise").regret
    assert cli("evaluate", "sac.zip", "--json").json["regret"] == pytest.approx(expected)
    PPO("MlpPolicy", "Pendulum-v1").save("pendulum")
    assert "trained on WindCascade-v0" in cli("evaluate", "pendulum.zip", status=2).err


def test_evaluate_animates_an_episode(cli):
    cli("evaluate", "greedy", "--set", "n_turbines=3", "--gif", "one.gif")
    with Image.open("one.gif") as gif:
        assert gif.n_frames == 4


@pytest.mark.slow
def test_figures_come_with_data_that_monte_carlo_confirms(cli):
    files = cli("figures", "--set", "n_turbines=3", "--json").json["files"]
    assert len(files) == 21
    for name in ("fig4-efficiency-sigma-b", "fig6-efficiency-sigma-a"):
        rows = list(csv.DictReader(Path(f"figures/{name}.csv").read_text().splitlines()))
        assert len(rows) == 15
        for row in rows:
            gap = abs(float(row["efficiency"]) - float(row["monte_carlo"]))
            assert gap < 4 * float(row["standard_error"]) + 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve --scenario aditive", "Did you mean 'additive'"),
        ("solve --scenario gone.toml", "no file gone.toml"),
        ("solve --set b.std", "KEY=VALUE"),
        ("solve --set b.std=nan", "finite"),
        ("solve --set b.std=wide", "'wide'"),
        ("solve --set self=1", "Unknown parameter"),
        ("solve --set b=[1,2]", "2 noises for 10"),
        ("solve --set a=1e6", "overflow"),
        ("solve --out notes.txt/x", "is a file"),
        ("train pop", "Did you mean 'ppo'"),
        ("train ppo --steps nan", "steps must be"),
        ("train ppo --seed -1", "seed must be"),
        ("train ppo --out .", "already holds other files"),
        ("evaluate gredy", "Did you mean 'greedy'"),
        ("evaluate notes.txt", "not a whole Stable-Baselines3 zip"),
        ("evaluate gone.zip", "nothing at gone.zip"),
        ("evaluate .", "not a saved run"),
        ("evaluate gone:policy", "No module named 'gone'"),
        ("evaluate faulty:polcy", "polcy"),
        ("evaluate faulty:policy", "ZeroDivisionError"),
        ("evaluate greedy --episodes 0", "episodes must be"),
        ("evaluate greedy --gif notes.txt", "--overwrite"),
        ("compare --agents ppo,sca", "Did you mean 'sac'"),
        ("compare --seeds 100000", "from 1 to 1,000"),
        ("compare --workers 0", "workers must be"),
        ("compare --setting tau=1", "needs the learner"),
        ("compare --include faulty:policy", "ZeroDivisionError"),
        ("compare --out .", "already holds other files"),
        ("compare --redraw", "no file"),
        ("figures --out .", "already holds other files"),
        ("calibrate", "Give a FILE"),
        ("calibrate notes.txt", "no rows of numbers"),
        ("calibrate notes.txt --sector north", "two numbers"),
        ("calibrate notes.txt --induction 2", "induction must be"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_nothing(cli, tmp_path, arguments, message):
    Path("notes.txt").write_text("keep me")
    Path("faulty.py").write_text("def policy(observation):\n    return 1 / 0\n")
    result = cli(*arguments.split(), status=2)
    assert message in result.err
    assert (result.out, result.err.count("\n")) == ("", 1)
    assert {path.name for path in tmp_path.iterdir()} - {"__pycache__"} == {
        "notes.txt",
        "faulty.py",
    }
    assert Path("notes.txt").read_text() == "keep me"


def test_a_fault_inside_a_library_is_placed_in_the_users_file(cli):
    Path("deep.py").write_text("import numpy\ndef policy(seen):\n    return numpy.stack([])\n")
    error = cli("evaluate", "deep.py:policy", status=2).err
    assert error.endswith(f"(line 3 of {Path('deep.py').absolute()})\n")


def test_the_command_that_a_report_shows_reproduces_its_study(cli):
    flags = "--scenario deterministic --set n_turbines=2 --agents spsa --seeds 1 --steps 200"
    flags += " --setting spsa.perturbation=0.05 --include Mine=greedy_too.py:policy --out study"
    Path("greedy_too.py").write_text("def policy(seen):\n    return 1 / 3\n")
    first = cli("compare", *flags.split(), "--json").json
    assert cli(*shlex.split(first["command"])[1:], "--json").json == first


def test_an_unwritable_folder_is_refused_before_training(cli, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("pathlib.Path.touch", refuse)
    assert "Cannot write to run" in cli("train", "ppo", "--out", "run", status=2).err


@pytest.mark.slow
def test_it_works_beside_a_users_own_agents_and_baselines(tmp_path, executable, python):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents" / "__init__.py").write_text("raise RuntimeError('not ours')")
    (tmp_path / "baselines.py").write_text(
        "print('hello')\ndef mine(observation):\n    return -0.5\n"
    )
    arguments = (
        "compare --agents spsa --steps 500 --seeds 2 --workers 2 --include baselines:mine --json"
    )
    done = subprocess.run(
        [executable, *arguments.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    names = [policy["name"] for policy in json.loads(done.stdout)["scenarios"][0]["policies"]]
    assert (names[-2:], done.stderr) == (["spsa", "baselines:mine"], "hello\n")
    assert (
        python("import gymnasium as g; print(g.make('wind_gym:WindCascade-v0').reset()[0])")
        == "[1. 1.]\n"
    )
