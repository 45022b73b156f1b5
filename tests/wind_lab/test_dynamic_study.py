"""The commands and the report on a farm in time."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from baselines import YawController, baseline, evaluate, read_yaw_table, solve
from baselines.internal import steady_promise
from wind_gym import load_scenario
from wind_lab import compare, write_steering
from wind_lab.kinds.details import MAP_DIRECTION, MAP_YAW
from wind_lab.plotting import assign_styles
from wind_lab.report.files import panels
from wind_lab.study.stored import study_from

STEADY = "layout = [[0, 0], [400, 30]]\nwind_direction = 262\n"
FEW = ("--episodes", 32)


@pytest.fixture
def farm(cli):
    """A pair with noisy vanes as `farm.toml`, and its steady table as `table.csv`."""
    Path("farm.toml").write_text(STEADY)
    solve(load_scenario("farm.toml", wind_direction=None)).yaw_table(2.0).save("table.csv")
    return load_scenario("farm.toml", dynamic=True)


def test_a_table_in_time_is_shown_beside_its_steady_promise(cli, farm):
    command = ("evaluate", "table.csv", "--scenario", "farm.toml", "--dynamic", *FEW)
    data = cli(*command, "--json").json
    steady, in_time = evaluate("table.csv", farm.steady), evaluate("table.csv", farm, episodes=32)
    promise = data["steady_promise"]
    assert promise["gain"] == pytest.approx(steady.gain, rel=1e-6)
    assert promise["gain_gwh"] == pytest.approx((steady.watts - steady.greedy_watts) * 8760e-9)
    assert (data["gain"], data["travel"]) == (in_time.gain, in_time.travel)
    assert data["gain_gwh"] == pytest.approx((in_time.watts - in_time.greedy_watts) * 8760e-9)
    assert 0.0 < in_time.gain < steady.gain

    printed = cli(*command, "--out", "scores").out
    assert f"keeps {in_time.gain / steady.gain:.0%} of the promise" in printed
    assert "no controller can reach a regret of 0" in printed
    lines = pd.read_csv("scores/score.csv").set_index("policy")
    assert list(lines.index) == [
        "table, steady promise",
        "table, in time",
        "tuned-greedy",
        "greedy",
    ]
    tracker = evaluate("tuned-greedy", farm, episodes=32)
    starts = [in_time.starts, tracker.starts, in_time.greedy_starts]
    assert list(lines["starts"][1:]) == pytest.approx(starts)
    parts = [tracker.net_gain, in_time.net_gain - tracker.net_gain]
    assert [data["tracking"], data["steering"]] == pytest.approx(parts)
    assert f"leaves {parts[1]:.2%} for steering" in " ".join(printed.split())


def test_the_controllers_settings_are_the_users(cli, farm):
    command = ("evaluate", "table.csv", "--scenario", "farm.toml", "--dynamic", *FEW)
    flags = ("--time-constant", 20, "--dead-band", 4, "--vanes", "mean")
    table = read_yaw_table("table.csv", farm)
    controller = YawController(farm, table, time_constant=20, dead_band=4, vanes="mean")
    score = evaluate(controller, farm, episodes=32)
    assert cli(*command, *flags, "--json").json["gain"] == score.gain
    printed = cli(*command, *flags).out
    assert "evaluate greedy --time-constant 20 --dead-band 4 --vanes mean" in printed
    assert "of the promise" not in printed  # part of the gain is the controller's own
    tighter = cli("evaluate", "greedy", *command[2:], *flags, "--json").json
    assert tighter["travel"] > 1.5 * tighter["greedy_travel"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("evaluate greedy --scenario grid --dead-band 4", "--dead-band sets the controller"),
        ("evaluate random --dynamic --vanes mean", "--vanes sets the controller"),
        ("evaluate greedy --dynamic --dead-band -1", "dead_band must be"),
        ("evaluate optimal --dynamic", "because it is not a pair of turbines"),
        ("evaluate geometric --dynamic", "foresight, dp, tuned-table"),
        ("calibrate --scenario pair-dynamic", "is fitted to a row"),
    ],
)
def test_a_mistake_is_named(cli, command, message):
    assert message in " ".join(cli(*command.split(), status=2).err.split())


def test_foresight_is_shown_to_pass_the_pairs_optimum(cli):
    printed = cli("evaluate", "foresight", "--scenario", "pair-dynamic", *FEW).out
    assert "Regret -" in printed
    assert "By that measure the optimal policy's is 3." in printed


def test_the_promise_is_for_the_winds_of_the_record_and_the_steered_turbines(farm):
    table = read_yaw_table("table.csv", farm)
    times = pd.date_range("2024-03-01", periods=400, freq="10min")
    record = {"time": times, "direction": np.repeat([262.0, 180.0], 200), "speed": 8.0}
    recorded = load_scenario("grid", layout=farm.layout, wind_series=pd.DataFrame(record))
    each = [evaluate("table.csv", farm.steady.replace(wind_direction=d)) for d in (262, 180)]
    expected = sum(s.watts for s in each) / sum(s.greedy_watts for s in each) - 1.0
    assert steady_promise(table, recorded).gain == pytest.approx(expected, rel=0.03)
    assert steady_promise(table, farm.replace(steered=[1])).gain == pytest.approx(0.0, abs=1e-9)


def test_write_steering_says_how_to_save_a_table_in_time(farm):
    with pytest.raises(ValueError, match="tuned-table"):
        write_steering(farm, "steering")


@pytest.mark.slow
def test_the_tuned_table_earns_what_solve_printed(cli, farm):
    scenario = ("--scenario", "farm.toml", "--dynamic")
    solved = cli("solve", *scenario, "--out", "tuned", "--json").json
    again = cli("evaluate", "tuned/yaw_table.csv", *scenario, "--json", "--gif", "one.gif").json
    assert again["controller"] == solved["yaw_table"]["controller"]
    assert again["net_gain"] == pytest.approx(solved["yaw_table"]["net_gain"], rel=1e-9)
    assert evaluate("table.csv", farm).net_gain < again["net_gain"] < solved["net_gain"]
    assert (solved["reference"], solved["exact"]) == ("foresight", False)
    with Image.open("one.gif") as gif:
        assert gif.n_frames > 30


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning:wind_lab.kinds.details")
def test_a_study_in_time(cli, farm):
    """On the pair, and on a farm without an optimum, with a learner and a table of the user's."""
    farm = farm.replace(episode_steps=40)
    scenarios = {"pair": load_scenario("pair-dynamic", episode_steps=40), "<noisy>": farm}
    include = {"mine": "table.csv"}
    compare(scenarios, ["ppo"], steps=20_000, seeds=1, workers=1, include=include, out="study")
    stored = json.loads(Path("study/results.json").read_text())
    pair, noisy = study_from(stored).scenarios
    assert (pair.exact, pair.reference.name) == (True, "optimal")
    assert (noisy.exact, noisy.reference.name, noisy.farm) == (False, "foresight", farm)
    mine = pd.read_csv("study/results.csv").set_index(["scenario", "policy"]).loc["<noisy>", "mine"]
    assert mine["net_gain"] == pytest.approx(evaluate("table.csv", farm).net_gain)
    assert pair.bound is None
    assert mine["share_of_bound"] == pytest.approx(mine["net_gain"] / noisy.bound.net_gain)

    page = " ".join(Path("study/report.html").read_text("utf-8").split())
    expected = ["<td>optimal policy</td>", "<td>policy with foresight</td>", "&lt;noisy&gt;"]
    expected += ["no controller can reach a regret of 0", "regret is not above 0: foresight"]
    assert [text for text in expected if text not in page] == []
    styles = assign_styles(each.name for each in pair.policies)
    drawn = {panel.name: panel.figure for panel in panels(pair, styles)}
    assert len(drawn["headings"].axes) == len(pair.policies)
    assert [axes.get_title("left") for axes in drawn["policy-map"].axes][:2] == ["optimal", "ppo"]
    assert not list(Path("study/figures").glob("2-*policy-map*"))

    by_name = {each.name: each.details for each in pair.policies}
    prices, travel, gain = by_name["dp"].price_curve.T
    assert (list(prices), list(travel)) == (sorted(prices), sorted(travel, reverse=True))
    assert gain[0] > gain[-1]
    # The map is of the policy itself: ask it about each cell's middle.
    actions = pair.reference.details.action_map
    yaws, offsets = (
        np.linspace(-end, end, 2 * count + 1)[1::2]
        for end, count in zip((MAP_YAW, MAP_DIRECTION), actions.shape, strict=True)
    )
    yaws, offsets = np.meshgrid(yaws, offsets, indexing="ij")
    headings, seen = np.radians(270.0 + offsets - yaws).ravel(), np.zeros((yaws.size, 1, 25))
    seen[:, 0, :3] = np.column_stack([yaws.ravel() / 90.0, np.sin(headings), np.cos(headings)])
    asked = baseline("optimal", "pair-dynamic").predict(seen)[0].reshape(actions.shape)
    assert np.nanmean(np.abs(actions - asked)) < 0.03
