"""From an engineer's files to a yaw table and a second opinion, by the command."""

import json
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from wind_gym import WindFarm
from wind_lab.kinds.wind_farm import FILES, write_steering

FARM = ("--set", "layout=farm.csv", "--set", "wind_direction=270")


@pytest.fixture(autouse=True)
def _layout(cli):
    Path("farm.csv").write_text("name,x,y\n=A,0,0\n$\\x$,400,30\n")


def test_solve_writes_a_table_that_evaluate_scores(cli):
    pytest.importorskip("floris")
    solved = cli("solve", *FARM, "--out", "out")
    assert "2 turbines" in solved.err
    assert "5.01 diameters" in solved.err
    data = json.loads(Path("out/solution.json").read_text())
    assert f"{data['greedy_annual_energy_gwh']:.5g} GWh without steering" in solved.out
    assert pd.read_csv("out/solution.csv")["turbine"].tolist() == ["'=A", "$\\x$"]
    assert all(Image.open(f"out/{name}.png").width > 500 for name in ("map", "gain_by_direction"))
    score = cli("evaluate", "out/yaw_table.csv", *FARM, "--judge", "floris", "--json").json
    assert score["gain"] == pytest.approx(data["gain"], rel=1e-3)
    assert score["gain"] == data["yaw_table"]["gain"]
    assert (score["judge"]["gain"] > 0, score["turbine_names"]) == (True, ["=A", "$\\x$"])
    Path("today.csv").write_text("direction,=A,$\\x$\n270,15,0\n")
    turned = cli("evaluate", "today.csv", *FARM, "--positive", "clockwise", "--judge", "floris")
    assert "it loses" in turned.out


def test_solve_replaces_no_table_unasked(cli):
    Path("out").mkdir()
    Path("out/yaw_table.csv").write_text("mine")
    assert "--overwrite" in cli("solve", *FARM, "--out", "out", status=2).err
    assert [each.read_text() for each in Path("out").iterdir()] == ["mine"]


@pytest.mark.slow
def test_python_writes_what_the_command_does(cli):
    cli("solve", *FARM, "--out", "out")
    write_steering(WindFarm(layout="farm.csv", wind_direction=270), "own")
    assert [Path("own", name).read_bytes() for name in FILES] == [
        Path("out", name).read_bytes() for name in FILES
    ]


@pytest.mark.slow
def test_a_study_and_its_runs_keep_the_names_without_the_files(cli):
    from agents import load

    Path("today.csv").write_text("# positive yaw is ccw\ndirection,=A,$\\x$\n270,15,0\n")
    learner = ("--agents", "ppo", "--steps", 300, "--seeds", 1)
    cli(
        "compare", "--scenario", "grid", *FARM, *learner, "--include", "today.csv", "--out", "study"
    )
    Path("farm.csv").unlink()
    scenario = json.loads(Path("study/results.json").read_text())["scenarios"][0]
    assert scenario["cascade"]["turbine_names"] == ["=A", "$\\x$"]
    run = next(Path("study").rglob("manifest.json")).parent
    assert load(run).cascade.turbine_names == ("=A", "$\\x$")
    assert "=A, $\\x$" in Path("study/report.html").read_text()


def test_evaluate_names_a_tables_columns_by_flags(cli):
    Path("today.csv").write_text("# positive yaw is ccw\nvane,west,ok\n270,0.2617994,1\n")
    assert "--column direction=" in cli("evaluate", "today.csv", *FARM, status=2).err
    Path("farm.csv").write_text("name,x,y\nA,0,0\nB,400,30\n")
    flags = ("--column", "direction=vane", "--column", "A=west", "--unit", "yaw=rad")
    result = cli("evaluate", "today.csv", *FARM, *flags, "--ignore", "ok", "--json")
    assert result.json["absolute_yaw"] == pytest.approx([15, 0])
    assert "Not used in today.csv: the column 'ok'" in " ".join(result.json["notes"])
