"""Yaw tables, written and read, and the second opinion."""

import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from baselines import evaluate, read_yaw_table, solve
from wind_gym import WindFarm

# From 270°, B stands a little to the left of A's wake, so A should steer to the right.
PAIR = WindFarm(layout=[[0, 0], [400, 30]], turbine_names=["A1", "B2"], wind_direction=270)
SIGN = "# Positive yaw is counter-clockwise\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "yaws.csv").write_text(text, encoding="utf-8")
        return tmp_path / "yaws.csv"

    return write


def test_a_written_table_read_back_scores_as_the_solution(tmp_path):
    farm = PAIR.replace(wind_direction=None, turbine_names=["=A", "007"])
    best = solve(farm)
    best.yaw_table().save(path := tmp_path / "table.csv")
    frame = pd.read_csv(path, comment="#")
    assert list(frame) == ["direction", "speed", "'=A", "007"]
    assert frame.iloc[270, 2:].tolist() == pytest.approx(best.yaw(270), abs=0.06)
    score = evaluate(path, farm)
    assert 0.97 < score.share_of_gain <= 1
    assert evaluate(best.yaw_table().to_frame(), farm).gain == score.gain
    with pytest.raises(FileExistsError):
        best.yaw_table().save(path)


@pytest.mark.slow
def test_under_a_direction_error_the_table_is_the_robust_one():
    farm = PAIR.replace(
        wind_direction=None,
        direction_error=5,
        rose={"direction": [260, 270], "frequency": [1, 1], "speed": [8, 8]},
    )
    robust = evaluate(solve(farm).yaw_table(2), farm).gain
    assert robust == pytest.approx(evaluate("robust-table", farm).gain, rel=0.03)
    assert robust > 1.1 * evaluate("table", farm).gain


@pytest.mark.slow
def test_a_table_over_speeds_steers_below_rated_power_only():
    curve = {"speed": [3, 8, 11, 25], "power": [0, 700, 1800, 1800], "ct": [0.8, 0.8, 0.7, 0.1]}
    rose = {"direction": [90, 270], "frequency": [1, 1], "weibull_a": [9, 9], "weibull_k": [2, 2]}
    best = solve(PAIR.replace(turbine=curve, rotor_diameter=80, rose=rose))
    table = best.yaw_table()
    assert table.yaw(270, [7.2, 20]) == pytest.approx(
        np.array([best.yaw(270, 7), [0, 0]]), abs=0.06
    )


@pytest.mark.parametrize(
    "text",
    [
        f"{SIGN}direction,speed,B2,A1\n270,8,-2,17.5\n",
        f"{SIGN}Wind direction (°);yaw_b02 (deg);yaw_a01 (deg)\n270;-2;17,5\n",
        "# Yaw: positive clockwise. Direction clockwise from north\nwd,A1,B2\n270,-17.5,2\n",
        "# negative yaw is clockwise\nwd,A1,B2\n-90,17.5,358\n",
        f"{SIGN}direction (towards),A1 (rad),B2 (rad)\n90,0.30543262,-0.03490659\n",
        f"{SIGN}turbine,direction,yaw\nB2,270,-2\nA1,270,17.5\n",
        f"{SIGN}wd,ti,A1,B2\n270,0.06,17.5,-2\n270,0.12,5,0\n",
        f"{SIGN},wind_direction,wind_speed,turbulence_intensity,yaw_angles_opt,farm_power_opt\n"
        "0,270.0,8.0,0.06,[17.5 -2. ],1e6\n",
    ],
)
def test_a_table_however_it_is_written(file, text, watts_by_turbine):
    table = read_yaw_table(file(text), PAIR)
    assert table.yaw(270, 8) == pytest.approx([17.5, -2])
    watts = watts_by_turbine(PAIR, [[17.5, -2]]).sum()
    assert evaluate(table, PAIR).watts == pytest.approx(watts)


@pytest.mark.parametrize("header", ["T2,T1", "turbine_1,turbine_0", "2,1"])
def test_numbered_columns_go_by_their_numbers(file, header):
    farm = PAIR.replace(turbine_names=None)
    table = read_yaw_table(file(f"{SIGN}direction,{header}\n270,-6,15\n"), farm)
    env = gym.make("WindFarm-v0", scenario=farm)
    assert env.step(table.predict(env.reset(seed=0)[0])[0])[4]["yaw"] == pytest.approx(15)


def test_a_text_file_is_a_table_by_its_header(tmp_path):
    (path := tmp_path / "yaws.txt").write_text(f"{SIGN}direction A1 B2\n270 15 0\n")
    assert evaluate(path, PAIR).absolute_yaw == pytest.approx([15, 0])


def test_a_coarse_and_partial_table(file):
    lines = "350,6,10,0\n350,8,20,0\n0,6,-10,0\n0,8,-20,0\n10,6,4,0\n"
    path = file(f"{SIGN}direction,speed,A1,B2\n{lines}")
    winds = ([354, 356, 346, 344, 180, 350, 350, 10], [6, 8, 8.9, 8, 8, 9.1, 4.9, 8])
    table = read_yaw_table(path, PAIR)
    assert table.yaw(*winds)[:, 0].tolist() == [10, -20, 20, 0, 0, 0, 0, 0]
    assert "100% of the energy lie outside" in " ".join(table.notes)
    assert read_yaw_table(path, PAIR, lookup="linear").yaw(352.5, 7)[0] == pytest.approx(7.5)


def test_an_unstated_sign_is_doubted(file):
    path = file("direction,A1,B2\n270,-17,0\n")
    with pytest.warns(UserWarning, match=r"does not state its sign.*would make [\d.]+% more"):
        assert evaluate(path, PAIR).gain < 0
    assert evaluate(read_yaw_table(path, PAIR, positive="clockwise"), PAIR).gain > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("direction,A1,C3\n270,10,0\n", "yaws for 'C3'"),
        ("direction,A1,a01\n270,10,0\n", "all for turbine A1"),
        ("direction,A1,B2\n0,10,0\n360,12,0\n", "two yaws for turbine A1"),
        ("direction,A1,B2\n90,100,90\n", "headings"),
        ("direction,A1,B2\n270,35,0\n", "Raise max_yaw"),
        ("direction,A1,B2\n270,0.3,0\n", "radians"),
        ("direction,A1,B2\n270,,5\n275,3,4\n", "no number in entry 1"),
    ],
)
def test_an_unclear_table_is_refused(file, text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_yaw_table(file(text), PAIR)


def test_the_second_opinion_is_floriss_own_gain(file):
    floris = pytest.importorskip("floris")
    model = floris.FlorisModel("defaults")
    winds = {"wind_directions": [270] * 3, "wind_speeds": [8] * 3}
    model.set(layout_x=[0, 700], layout_y=[0, 50], turbulence_intensities=[0.06] * 3, **winds)
    model.set(yaw_angles=np.array([[0.0, 0], [20, 0], [-20, 0]]))
    model.run()
    greedy, *steered = model.get_farm_power()
    own = model.core.farm.turbine_definitions[0]["power_thrust_table"]
    curves = {key: own[key] for key in ("wind_speed", "power", "thrust_coefficient")}
    with pytest.warns(UserWarning, match="above 1"):
        farm = PAIR.replace(
            layout=[[0, 0], [700, 50]], turbine=curves, rotor_diameter=125.88, hub_height=90
        )
    for yaw, watts in zip((20, -20), steered, strict=True):
        score = evaluate(file(f"{SIGN}direction,T0,T1\n270,{yaw},0\n"), farm, judge="floris")
        assert score.judge.gain == pytest.approx(watts / greedy - 1, abs=1e-6)
        assert score.judge.annual_energy_gwh == pytest.approx(watts * 8760e-9)
        assert score.judge.our_gain == pytest.approx(score.gain)
        assert np.sign(score.gain) == np.sign(score.judge.gain) == np.sign(yaw)


def test_only_a_wind_farm_has_a_judge():
    with pytest.raises(ValueError, match="Choose a wind farm"):
        evaluate("greedy", "additive", judge="floris")


def test_running_past_the_cut_out_is_no_gain_from_steering():
    curve = {"speed": [3, 12, 25], "power_watts": [0, 2e6, 2e6], "thrust_coefficient": [0.8] * 3}
    rose = {"direction": [270, 270, 90], "speed": [20, 26, 20], "frequency": [1, 1, 0]}
    lone = WindFarm(
        layout=[[0, 0]], turbine=curve, rotor_diameter=80, rose=rose, wind_direction=270
    )
    assert solve(lone).yaw(270, 26).tolist() == [0]
    assert solve(lone).gain == 0


def test_the_text_picture_names_the_turbines():
    farm = WindFarm(layout={"name": ["West", "East"], "x": [0, 400], "y": [0, 0]})
    env = gym.make("WindFarm-v0", scenario=farm, render_mode="ansi")
    env.reset(seed=0, options={"direction": 270})
    assert env.render().splitlines()[2].split()[0] == "West"
