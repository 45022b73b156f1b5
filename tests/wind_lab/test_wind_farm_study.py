import csv
import json
from pathlib import Path

import pytest
from PIL import Image

from agents import load, train
from baselines import evaluate
from wind_gym import WindFarm

PAIR = ("--scenario", "grid", "--set", "layout=[[0,0],[400,30]]")


def test_ppo_learns_to_steer_and_its_run_opens_again(tmp_path):
    farm = WindFarm(layout=[[0, 0], [400, 30]], wind_direction=270)
    train("ppo", farm, steps=30_000).save(tmp_path)
    agent = load(tmp_path)
    assert (agent.cascade, evaluate(agent, farm).share_of_gain > 0.8) == (farm, True)
    with pytest.raises(ValueError, match="cannot act on WindCascade-v0"):
        evaluate(agent, "input-noise")


def test_the_commands_work_on_a_wind_farm(cli):
    solved = cli("solve", *PAIR, "--out", "solved")
    assert "not proven best" in solved.out
    best = json.loads(Path("solved/solution.json").read_text())
    trained = cli("train", "td3", *PAIR, "--steps", 300, "--out", "run", "--json").json
    assert trained["best_watts"] == best["watts"]
    zipped = cli("evaluate", "run/model.zip", "--json", "--gif", "one.gif").json
    assert (zipped["regret"], zipped["scenario"]) == (
        pytest.approx(trained["regret"], abs=1e-6),
        "grid with other n_turbines, layout",
    )
    with Image.open("one.gif") as gif:
        assert gif.n_frames == 3
    assert "gain 0.00% over greedy" in cli("evaluate", "greedy", *PAIR).out
    assert "Choose from: ppo, sac" in cli("train", "spsa", *PAIR, status=2).err
    assert "is fitted to a row" in cli("calibrate", *PAIR, status=2).err


def test_a_study_of_two_kinds_has_each_ones_figures(cli):
    Path("pair.toml").write_text(
        "layout = [[0, 0], [400, 30]]\ndirection_error = 4\nwind_direction = 270\n"
    )
    Path("row.toml").write_text("n_turbines = 2\n")
    arguments = "compare --scenario pair.toml --scenario row.toml --steps 300 --seeds 1 --workers 1"
    printed = cli(*arguments.split()).out
    assert "no policy can reach a regret of 0" in printed
    drawn = {path.stem for path in Path("results/figures").glob("1-*.png")}
    assert {"1-pair-map", "1-pair-gain-by-direction", "1-pair-yaw-by-direction"} < drawn
    lines = list(csv.DictReader(Path("results/results.csv").read_text().splitlines()))
    farm, row = lines[0], lines[-1]
    assert (farm["policy"], float(farm["share_of_gain"]), farm["efficiency"]) == (
        "best-found",
        pytest.approx(1),
        "",
    )
    assert (row["gain"], float(row["efficiency"]) > 0.3) == ("", True)
