"""What an owner is told: a table's sensitivity, and version 1 in the commands and the report."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from agents import load
from baselines import YawController, baseline, evaluate, read_yaw_table
from baselines.internal import policy_runner
from wind_gym import load_scenario
from wind_lab.kinds import presenter_for
from wind_lab.kinds.details import _example_episode, dynamic_details
from wind_lab.kinds.sensitivity import WithNorthOff, cases, verdict
from wind_lab.kinds.wind_farm import is_own_farm

PAIR = {"layout": [[0, 0], [400, 20]], "wind_direction": 270, "wind_speed": 8}
IN_TIME = PAIR | {"episode_steps": 40, "direction_spread": 2}
pytestmark = pytest.mark.filterwarnings("ignore:A few of", "ignore:The yaw table does not state")


def flags(parameters):
    return [each for key, value in parameters.items() for each in ("--set", f"{key}={value}")]


@pytest.fixture
def table(cli):
    """It steers the first turbine only in a narrow sector, so it needs a true north."""
    lines = (f"{direction},{20 * (266 <= direction <= 274)},0" for direction in range(360))
    Path("table.csv").write_text("\n".join(["direction,turbine_0,turbine_1", *lines]))
    return "table.csv"


@pytest.mark.parametrize("vanes", ["own", "kalman"])
def test_each_line_is_the_given_controller_on_a_changed_farm(cli, table, vanes):
    command = ("evaluate", table, *flags(IN_TIME), "--vanes", vanes, "--episodes", 16)
    data = cli(*command, "--sensitivity", "--json", "--out", "out").json
    lines = {line["case"]: line for line in data["sensitivity"]}
    farm = load_scenario(IN_TIME)
    controller = YawController(farm, read_yaw_table(table, farm), vanes=vanes)
    changes = {
        "as given": {},
        "wake model niayifar": {},
        "wake model les-fit": {"wake_model": "les-fit"},
        "expansion a quarter up": {"wake_model": {"expansion": 1.25}},
        "expansion a quarter down": {"wake_model": {"expansion": 0.75}},
        "local winds of 3.5°": {"local_spread": 3.5},
        "compass bias of 5°": {"compass_bias": 5},
        "vane bias of 3°": {"vane_bias": 3},
        **{f"north off by {each:+}°": {"compass_bias": [each] * 2} for each in (5, -5, 10, -10)},
    }
    assert list(lines) == list(changes) == pd.read_csv("out/sensitivity.csv")["case"].tolist()
    for name, change in changes.items():
        score = evaluate(controller, farm.replace(**change), episodes=16, reference=None)
        assert lines[name]["gain"] == pytest.approx(score.gain, abs=1e-5), name
        extra = score.gain * score.annual_energy_gwh / (1 + score.gain)
        assert lines[name]["gain_gwh"] == pytest.approx(extra, abs=1e-3), name
    assert json.loads(Path("out/sensitivity.json").read_text()) == data


def test_a_north_that_is_off_is_the_same_to_dp_as_biased_compasses():
    farm = load_scenario(IN_TIME, vane_bias=2)
    dp, off = baseline("dp", farm), farm.replace(compass_bias=[7, 7])
    shown = evaluate(WithNorthOff(dp, 7), farm, episodes=16, reference=None)
    assert shown.gain == pytest.approx(
        evaluate(dp, off, episodes=16, reference=None).gain, abs=1e-4
    )


def test_faults_that_a_farm_has_are_doubled():
    farm = load_scenario(IN_TIME, defaults="v1", vane_bias=[40, -2])
    changed = {case.name: case.farm for case in cases(farm)}
    assert changed["compass bias of 10°"] == farm.replace(compass_bias=10)
    assert changed["vane bias doubled"].vane_bias == (45, -4)
    assert changed["expansion a quarter up"].wake_model.label == "les-fit with expansion=1.25"


@pytest.mark.parametrize(
    ("gains", "text"),
    [
        ((3, 2, 2), "None of these turns the gain into a loss."),
        ((3, -2, 0.5), "The gain turns into a loss with: b. It cannot be told from 0 with: c."),
        ((-3, -2, 2), "The gain is a loss already, on the farm as given."),
        ((0.5, -2, 2), "As given, the gain cannot be told from 0. It is a loss with: b."),
    ],
)
def test_only_clear_losses_are_named(gains, text):
    lines = [
        SimpleNamespace(case=c, gain=g, gain_error=1) for c, g in zip("abc", gains, strict=True)
    ]
    assert verdict(lines, "gain") == text


def test_a_steady_farm_is_put_in_time(cli, table):
    command = ("evaluate", table, *flags(PAIR), "--vanes", "mean", "--episodes", 4)
    printed = cli(*command, "--sensitivity").out
    assert "north off by +10°" in printed
    assert "assumes true compasses" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("random",), "is for a yaw table"), (("greedy", "--judge", "floris"), "takes no")],
)
def test_what_sensitivity_cannot_do_is_refused(cli, arguments, message):
    assert message in cli("evaluate", *arguments, "--sensitivity", status=2).err


@pytest.mark.parametrize(
    ("changes", "is_told"),
    [({}, True), ({"wake_model": "niayifar"}, False), ({"defaults": "v1"}, False)],
)
def test_solve_tells_of_version_1_unless_a_model_was_chosen(cli, changes, is_told):
    assert ("defaults=v1" in cli("solve", *flags(PAIR | changes)).err) == is_told


def test_a_built_in_farm_with_other_settings_is_not_an_own_one():
    assert not is_own_farm(load_scenario("grid-v1", max_yaw=20))
    assert not is_own_farm(load_scenario("pair-dynamic", yaw_rate=1))
    assert is_own_farm(load_scenario("pair-dynamic", layout=[[0, 0], [500, 0]]))


def test_a_report_of_an_own_farm_with_limits(cli):
    own = {**PAIR, "defaults": "v1", "max_yaw": [0, 20], "max_steering_speed": 12}
    data = cli("compare", *flags(own), "--agents", "none", "--out", "study", "--json").json
    page = Path("study/report.html").read_text(encoding="utf-8")
    first = re.search(r"</h1>\s*<p[^>]*>(.*?)</p>", page)[1]
    energy = {each["name"]: each["annual_energy_gwh"] for each in data["scenarios"][0]["policies"]}
    assert f"{energy['greedy']:#.4g} GWh a year in the wake model les-fit" in first
    assert f"{energy['table'] - energy['greedy']:#.2g} GWh a year more" in first
    assert "from 0° to 20° out of the wind at up to 12 m/s" in page
    assert "<dt>max_yaw</dt><dd>0° to 20°</dd>" in page


def test_floris_replays_yaws_within_an_owners_limits():
    pytest.importorskip("floris")
    farm = load_scenario(PAIR, max_yaw=[0, 20])

    def opinion(action, **changes):
        return evaluate(
            lambda _: action, farm.replace(**changes), judge="floris", reference=None
        ).judge

    assert opinion(-1.0).gain == opinion(1.0, max_steering_speed=6).gain == 0
    assert opinion(1.0).gain == pytest.approx(opinion(20 / 30, max_yaw=30).gain, abs=1e-6)


def test_the_words_for_a_farm_in_time():
    farm = load_scenario(IN_TIME, defaults="v1", steered=[0], vane_bias=[1, -2], max_yaw=[0, 20])
    presenter = presenter_for(farm)
    parameters = presenter.parameters(farm)
    assert (parameters["steered"], parameters["vane_bias"]) == ("only turbine 0", "1°, -2°")
    assert "compasses are biased" in presenter.introduction(farm)
    assert "biased" not in presenter.introduction(load_scenario(IN_TIME))


def test_a_shared_record_is_named_where_something_may_be_tuned(cli):
    times = pd.date_range("2024-03-01", periods=60, freq="10min")
    directions = 270 + np.random.default_rng(0).normal(0, 3, 60).cumsum()
    pd.DataFrame({"time": times, "speed": 8, "direction": directions}).to_csv(
        "mast.csv", index=False
    )
    farm = flags({"layout": PAIR["layout"], "wind_series": "mast.csv", "episode_steps": 5})
    for name, is_said in (("tuned-greedy", True), ("greedy", False)):
        printed = cli("evaluate", name, *farm, "--reference", "none", "--episodes", 16).out
        assert ("share one record" in printed) == is_said


def test_the_example_episode_shows_the_heading_that_the_actions_give():
    farm = load_scenario(IN_TIME, local_spread=5)
    with policy_runner(lambda observation: 0 * observation[..., 0] + 0.1, farm) as runner:
        details = dynamic_details(runner, farm)
    assert np.diff(details.example_headings) == pytest.approx(-0.3, abs=0.011)
    env = gym.make("WindFarmDynamic-v0", scenario=farm)
    env.reset(options={key: each.item() for key, each in _example_episode(farm).options.items()})
    yaws = [env.step(np.full(2, 0.1))[4]["yaw"][details.example_turbine] for _ in range(40)]
    assert details.example_directions - details.example_headings == pytest.approx(yaws, abs=0.011)


def test_a_pretrained_agent_is_told_of_other_wakes_and_faults():
    farm = load_scenario("grid-dynamic-v1", episode_steps=3)
    with pytest.warns(UserWarning, match="differs in: wake_model, local_spread, compass_bias"):
        evaluate(load("pretrained-dynamic"), farm, episodes=16, reference=None)


def test_a_small_fault_does_not_weaken_its_line_and_a_reset_model_says_so():
    farm = load_scenario("grid-dynamic", compass_bias=0.2, wake_model={"expansion": 1.5})
    names = {case.name for case in cases(farm)}
    assert {"compass bias of 5°", "wake model niayifar, without your changes"} <= names
