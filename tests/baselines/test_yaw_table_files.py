"""Yaw tables as engineers write them: signs, ranges, FLORIS's results and awkward names."""

import pickle

import numpy as np
import pandas as pd
import pytest

from baselines import YawTable, read_yaw_table
from wind_gym import WindFarm

PAIR = WindFarm(layout=[[0, 0], [400, 30]], turbine_names=["A", "B"], wind_direction=270)
SIGN = "# Positive yaw is counter-clockwise\n"
LINES = "direction,A,B\n270,20,0\n"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, farm=PAIR, **options):
        (tmp_path / "yaws.csv").write_text(text, encoding="utf-8")
        return read_yaw_table(tmp_path / "yaws.csv", farm, **options)

    return read


def row(count, names=None):
    return PAIR.replace(layout=[[500 * at, 0] for at in range(count)], turbine_names=names)


@pytest.mark.parametrize(
    ("comment", "yaw"),
    [
        ("positive is clockwise", -20),
        ("Yaw: clockwise", -20),
        ("sign convention: CW = +", -20),
        ("yaw > 0: anticlockwise", 20),
        ("Positive yaw is clockwise, negative counter-clockwise", -20),
        ("Clockwise negative, counter-clockwise positive", 20),
        ("Positive yaw is clockwise, seen from below", 20),
        ("Positive yaw is clockwise.\n# Seen from below.", 20),
        ("Positive yaw is clockwise (opposite to FLORIS)", -20),
        ("Positive yaw is clockwise, not counter-clockwise", -20),
        ("Yaw offsets are positive clockwise from the wind direction", -20),
        ("Wind direction clockwise from N, yaw positive counter-clockwise", 20),
        ("Directions are positive clockwise. Positive offsets are counter-clockwise", 20),
        ("Yaw by wind direction (degrees clockwise from N); positive yaw is clockwise", -20),
        ("Positive yaw moves the wake to the left when looking upwind", 20),
        ("Positive yaw moves the wake to the left, looking downstream", -20),
        ("Seen from upwind, negative yaw deflects the wake to the right", -20),
        ("Positive yaw is ccw from above and steers the wake left, looking into the wind", 20),
    ],
)
def test_a_clear_statement_gives_the_sign(read, comment, yaw):
    assert read(f"# {comment}\n{LINES}").yaw(270, 8)[0] == yaw


@pytest.mark.parametrize(
    "comment",
    [
        "Yaw offsets by wind direction (degrees clockwise from N)",
        "Yaw offsets by wind direction (positive clockwise)",
        "Yaw table for turbines numbered clockwise",
        "Positive yaw moves the wake to the left",
        "Positive yaw moves the wake to the left, seen from above",
        "Positive yaw is clockwise, seen from behind",
        "Positive yaw is not clockwise",
        "Positive yaw is clockwise or counter-clockwise",
        "Is positive yaw clockwise?",
        "In SCADA positive yaw is clockwise; here it is reversed",
        "The rotor spins clockwise",
        "Nacelle heading is positive clockwise",
    ],
)
def test_any_other_comment_flips_nothing_and_is_listed(read, comment):
    with pytest.warns(UserWarning, match="does not state its sign"):
        table = read(f"# {comment}\n{LINES}")
    assert table.yaw(270, 8)[0] == 20
    assert "degrees" in comment or f"the comment {comment!r}" in " ".join(table.notes)


def test_the_argument_settles_comments_that_disagree(read):
    text = f"{SIGN}# positive yaw is clockwise\n{LINES}"
    with pytest.raises(ValueError, match=r"both signs.*positive="):
        read(text)
    with pytest.warns(UserWarning, match="although the yaw table says"):
        assert read(text, positive="clockwise").yaw(270, 8)[0] == -20


@pytest.mark.parametrize(
    ("comment", "line"),
    [
        ("yaw in radians, direction in degrees", "270,0.34906585,0"),
        ("direction in radians, yaw in degrees", "4.71238898,20,0"),
        ("direction and yaw in rad", "4.71238898,0.34906585,0"),
        ("yaws are not in radians", "270,20,0"),
    ],
)
def test_a_comments_unit_is_that_of_its_subject(read, comment, line):
    assert read(f"{SIGN}# {comment}\nwd,A,B\n{line}\n").yaw(270, 8)[0] == pytest.approx(20)


@pytest.mark.parametrize(
    "text",
    [
        "direction,A,B\n255-270,-20,0\n270-285,20,0\n350-10,5,0\n",
        "wd_min,wd_max,A,B\n255,270,-20,0\n270,285,20,0\n-10,10,5,0\n",
        "from;to;A;B\n350;10;5;0\n255;270;-20;0\n270;285;20;0\n",
        "direction from,direction to,A,B\n255,270,-20,0\n270,285,20,0\n350,10,5,0\n",
        "turbine,sector,yaw\nA,255 to 270,-20\nA,270 to 285,20\nA,350 to 10,5\nB,0 to 360,0\n",
    ],
)
def test_ranges_end_where_they_say_and_are_saved_so(read, text):
    winds = [254.9, 255, 269.9, 270, 284.9, 285.1, 349.9, 350, 0, 9.9, 10.1]
    yaws = [0, -20, -20, 20, 20, 0, 0, 5, 5, 5, 0]
    table = read(SIGN + text)
    for each in (table, read(table.to_bytes().decode()), read_yaw_table(table.to_frame(), PAIR)):
        assert each.yaw(winds, 8)[:, 0].tolist() == yaws


def test_ranges_of_speed_and_intervals_that_hold_their_upper_end(read):
    table = read(f'{SIGN}wd,ws,A,B\n"(260, 270]",4-10,20,0\n"(270, 280]",4-12,9,0\n')
    winds = [270, 270, 270, 270.1, 260], [4, 9.9, 10.1, 11, 8]
    assert table.yaw(*winds)[:, 0].tolist() == [20, 20, 0, 9, 0]


def test_ranges_that_overlap_are_refused_and_those_that_miss_are_warned_of(read):
    with pytest.raises(ValueError, match="two yaws for turbine A at 267"):
        read(f"{SIGN}wd,A,B\n255-270,-20,0\n264-285,20,0\n")
    with pytest.warns(UserWarning, match="gaps of 1°"):
        read(f"{SIGN}wd,A,B\n260-269,-20,0\n270-279,20,0\n")


@pytest.mark.parametrize(("count", "winds"), [(2, 1), (12, 3)])
@pytest.mark.parametrize("index", [True, False])
def test_floriss_result_as_a_frame_and_as_csv(read, count, winds, index):
    yaws = np.random.default_rng(0).uniform(-25, 25, (winds, count))
    directions = 270.0 - 2 * np.arange(winds)
    frame = pd.DataFrame({"wind_direction": directions, "wind_speed": 8.0})
    frame = frame.assign(turbulence_intensity=0.06, yaw_angles_opt=list(yaws), farm_power_opt=1e6)
    with np.printoptions(precision=1, threshold=5):
        tables = [read_yaw_table(frame, row(count), "counterclockwise")]
    tables.append(read(frame.to_csv(index=index), row(count), positive="counterclockwise"))
    for table in tables:
        assert table.yaw(directions, 8) == pytest.approx(yaws, abs=1e-6)
        assert "'farm_power_opt'" in next(each for each in table.notes if "Not used" in each)


def test_columns_can_be_named_and_left_out(read):
    text = f"{SIGN}vane,west one,B,checked\n270,0.34906585,0,1\n"
    with pytest.raises(ValueError, match=r'columns=\{"direction"'):
        read(text)
    options = {"columns": {"direction": "vane", "A": "west one"}, "units": {"yaw": "rad"}}
    with pytest.raises(ValueError, match=r"yaws for 'checked'.*ignore="):
        read(text, **options)
    assert read(text, **options, ignore=["checked"]).yaw(270, 8) == pytest.approx([20, 0])


def test_an_unused_part_that_could_matter_is_a_warning(read):
    with pytest.warns(UserWarning, match="'enabled' is not used"):
        read(f"{SIGN}turbine,wd,yaw,enabled\nA,270,20,0\nB,270,0,1\n")
    with pytest.warns(UserWarning, match="choose linear"):
        read(f"{SIGN}# Interpolate between the lines\n{LINES}")


@pytest.mark.parametrize(
    "names",
    [
        ["WTG #1", "#2", "NA"],
        ["speed", "direction", "wind_speed"],
        ["=1+1", "'=1+1", "-A"],
        ["North\nEnd", 'the "big" one', "a,b;c"],
        ["007", "7", "1"],
        ["1", "2", "3"],
        ["ti", "yaw", "turbine"],
        ["from", "to", "power"],
        ["yaw cw", "Ærø", "gain"],
        ["direction_min", "wd_max", "index"],
    ],
)
@pytest.mark.parametrize("speeds", [[], [6.0, 8.0]])
def test_our_own_table_reads_back_whatever_the_names(tmp_path, names, speeds):
    farm = row(3, names)
    degrees = np.random.default_rng(0).uniform(-25, 25, (2, len(speeds) or 1, 3)).round(1)
    table = YawTable(farm, np.array([269.0, 270.0]), np.array(speeds), degrees)
    table.save(path := tmp_path / "table.csv")
    frame = pd.read_csv(path, comment="#")
    assert [each.lstrip("'") for each in frame][-3:] == [n.lstrip("'") for n in farm.turbine_names]
    for source in (path, table.to_frame()):
        back = read_yaw_table(source, farm)
        assert (back.degrees.tolist(), back.speeds.tolist()) == (degrees.tolist(), speeds)


def test_an_earlier_table_with_a_turbine_called_speed(read):
    table = read(
        f"{SIGN}direction,speed,direction,speed\n270,8,20,5\n", row(2, ["direction", "speed"])
    )
    assert (table.yaw(270, 8).tolist(), table.speeds.tolist()) == ([20, 5], [8])


@pytest.mark.skipif(np.__version__ < "2", reason="it was pickled under NumPy 2")
def test_a_table_pickled_by_release_0_2(root):
    table = pickle.loads((root / "tests/fixtures/yaw-table-v1.pickle").read_bytes())
    assert table.yaw([268, 270], 8).tolist() == [[-10, 0], [15, 0]]
    assert table.to_frame().columns.tolist() == ["direction", "A", "B"]


@pytest.mark.parametrize(
    "line",
    [
        "# Controller: time_constant=60 s dead_band=4.5 deg vanes=own format_version=2,,",
        '"# Controller: time constant 60 s, dead band 4.5°",,',
        "# Controller settings: time_constant: 60; dead_band: 4,5",
        "# Yaw controller Time-constant=60 deadband=4.5 degrees.",
    ],
)
def test_a_controller_line_as_spreadsheets_and_people_write_it(read, line):
    settings = read(f"{SIGN}{line}\n{LINES}").controller
    assert (settings.time_constant, settings.dead_band) == (60, 4.5)


@pytest.mark.parametrize(
    "line", ["Controller: a PID", "Controller: time constant 1 min", "made for a dead band of 4°"]
)
def test_a_controller_line_that_is_not_understood_is_a_warning(read, line):
    with pytest.warns(UserWarning, match="is not used. Give each setting once"):
        assert read(f"{SIGN}# {line}\n{LINES}").controller is None


def test_one_numbered_turbine_counts_from_0_only_as_we_write_it(read):
    with pytest.warns(UserWarning, match="nothing for '0', '2'"):
        assert read(f"{SIGN}direction,turbine_1\n270,20\n", row(3)).yaw(270, 8).tolist() == [
            0,
            20,
            0,
        ]
    with pytest.raises(ValueError, match="turbine_0 to turbine_2"):
        read(f"{SIGN}direction,T1\n270,20\n", row(3))
