"""The upper bound in a study's files, and on the command line."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from baselines import evaluate, upper_bound
from wind_gym import load_scenario
from wind_lab import compare
from wind_lab.report.finding import finding
from wind_lab.report.notes import notes_by_name
from wind_lab.report.tables import header
from wind_lab.study.stored import study_from

FARM = "layout = [[0, 0], [400, 30]]\nwind_direction = 262\nepisode_steps = 30\n"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_report_says_where_the_best_controller_lies_or_why_it_cannot(cli):
    Path("farm.toml").write_text(FARM)
    farm = load_scenario("farm.toml")
    drawn = load_scenario("random-layouts-dynamic", n_turbines=2, episode_steps=5)
    include = {"still": lambda observations: 0 * observations[..., 0]}
    compare({"fixed": farm, "drawn": drawn}, [], include=include, workers=1, out="study")
    fixed, other = study_from(json.loads(Path("study/results.json").read_text())).scenarios
    bound, best = fixed.bound, max(each.score.net_gain for each in fixed.others)
    assert bound == upper_bound(farm, episodes=fixed.reference.score.episodes)
    assert best < bound.net_gain < fixed.reference.score.net_gain
    page = " ".join(Path("study/report.html").read_text("utf-8").split())
    assert f"best possible controller has a net gain between {best:.2%}" in page
    assert f"and {bound.net_gain:.2%} ± {bound.error:.2%}, an estimated upper bound" in page
    shares = pd.read_csv("study/results.csv").set_index(["scenario", "policy"])["share_of_bound"]
    dp = evaluate("dp", farm, reference="bound")
    assert shares["fixed", "dp"] == pytest.approx(dp.share_of_gain)
    assert "upper bound" not in str(notes_by_name(fixed))

    assert other.bound is None
    assert ("Of bound" in header(fixed), "Of bound" in header(other)) == (True, False)
    assert "no upper bound, because it draws a layout" in page

    beaten = replace(fixed, bound=replace(bound, net_gain=dp.net_gain / 2))
    assert "passes the upper bound" in finding(beaten)
    warned = {name for name, own in notes_by_name(beaten).items() if "beats the up" in str(own)}
    assert warned & {"dp", "foresight", "greedy"} == {"dp"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_evaluate_measures_from_the_bound(cli):
    Path("farm.toml").write_text(FARM)
    command = ("evaluate", "dp", "--scenario", "farm.toml", "--episodes", 32)
    data = cli(*command, "--reference", "bound", "--json").json
    score = evaluate("dp", "farm.toml", episodes=32, reference="bound")
    assert (data["reference"], data["regret"]) == ("bound", score.regret)
    printed = " ".join(cli(*command, "--reference", "bound").out.split())
    assert "Regret is from the upper bound" in printed
    assert "foresight" not in printed
