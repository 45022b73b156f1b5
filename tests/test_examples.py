"""The examples for other people's algorithms and libraries."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    monkeypatch.setattr("joblib.cpu_count", lambda *_: 1)
    return lambda name: runpy.run_path(str(EXAMPLES / name), run_name="__main__")


@pytest.mark.slow
def test_the_torch_learner_beats_greedy_in_a_study(run):
    scenario = run("torch_learner.py")["results"]["scenarios"][0]
    lines = {line["name"]: line for line in scenario["policies"]}
    ours = lines["reinforce"]
    assert (len(ours["runs"]), ours["steps"], ours["notes"]) == (3, 99_840, [])
    assert 0 < ours["regret"] < min(ours["curve"][0]["regret"], 0.011)  # untrained: 0.023


@pytest.mark.slow
def test_a_briefly_trained_critic_is_near_the_optimal_value(run):
    found = run("critic_error.py")
    assert Path("critic_error.png").stat().st_size
    errors = [line.get_ydata() for line in found["axes"].lines[:-1]]
    assert len(errors) == 4
    assert 0 < abs(errors[0]).mean() < 0.3 * found["solution"].value([1.0, 1.0])


def test_independent_learners_cooperate_only_for_a_shared_reward(run):
    pytest.importorskip("pettingzoo")
    scores = run("independent_learners.py")["scores"]
    assert scores["own"].induction == pytest.approx([1 / 3] * 3, abs=0.02)
    assert scores["shared"].regret < scores["own"].regret / 20


@pytest.mark.slow
def test_turbines_that_learn_side_by_side_come_to_steer(run):
    pytest.importorskip("pettingzoo")
    found = run("parallel_learners.py")
    before, after = found["before"], found["after"]
    assert after.net_gain > max(before.net_gain, 0) + 3 * after.net_gain_error


@pytest.mark.slow
def test_a_policy_fitted_to_a_minari_data_set_beats_its_data(run):
    pytest.importorskip("minari")
    found = run("offline_minari.py")
    assert found["dataset"].total_steps == 2_000
    collected = found["collected"]
    assert 0 < found["score"].regret < collected.regret - 5 * collected.error


@pytest.mark.slow
def test_rl_zoo_logs_the_regret_that_its_folder_is_scored_at(cli):
    pytest.importorskip("rl_zoo3")
    shutil.copytree(EXAMPLES, "examples")
    text, logged = (EXAMPLES / "rl_zoo.yml").read_text(encoding="utf-8"), []
    for program, *arguments in map(shlex.split, re.findall(r"^#   (.+)", text, re.MULTILINE)):
        if program == "python":
            out = subprocess.check_output([sys.executable, *arguments], text=True)
            logged.append(float(re.findall(r"regret +\| (\S+)", out)[-1]))
        else:
            assert "VecNormalize statistics in" in "".join(map(str, vars(cli(*arguments)).values()))
    results = json.loads(Path("zoo-study/results.json").read_text(encoding="utf-8"))
    scored = [run["regret"] for run in results["scenarios"][0]["policies"][-1]["runs"]]
    assert scored == pytest.approx(logged, rel=0.01)
    assert max(scored) < 0.011  # an untrained policy has 0.023
