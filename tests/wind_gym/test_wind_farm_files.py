"""Wind farms from keywords, tables and scenario files."""

import json
import re
import sys

import gymnasium as gym
import pytest

from wind_gym import WindFarm, load_scenario

LAYOUT = ((0.0, 0.0), (600.5, 30.0), (1200.0, -45.25))
CURVES = {
    "speed": [3, 7.5, 11, 25],
    "power_watts": [0, 1.2e6, 3e6, 3e6],
    "thrust_coefficient": [0.9, 0.8, 0.7, 0.1],
}
CURVE = "speed,power,ct\n3,0,0.9\n7.5,1200,0.8\n11,3000,0.7\n25,3000,0.1\n"
ROSE = "direction,frequency,A,k\n0,10,7,2\n120,30,8.5,2.2\n240,60,10,2.4\n"


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,0\n600.5,30\n1200,-45.25\n",
        "0,0\n600.5,30\n1200,-45.25\n",
        "Site plan\n\nName;Northing [m];Easting [m]\nA;0;0\nB;30;600,5\n;;\nC;-45,25;1200\n",
        "id\tX (km)\tY (km)\tz\n1\t0\t0\t90\n2\t0.6005\t0.03\t90\n3\t1.2\t-0.04525\t90\n",
    ],
)
def test_a_layout_however_it_is_written(file, text):
    found = WindFarm(layout=file(text, encoding="utf-16")).layout
    assert [*zip(*found, strict=True)] == [
        pytest.approx(each) for each in zip(*LAYOUT, strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "given"),
    [
        (CURVE, {"rotor_diameter": 112}),
        (f"# Rotor diameter: 112 m\n{CURVE}", {}),
        ("ws,P,Ct,D\n25,3,0.1,112\n3,0,0.9,\n7.5,1.2,0.8,\n11,3,0.7,\n", {}),
        (
            "Wind speed (km/h);Power [W];Thrust coefficient [-]\n"
            "10,8;0;0,9\n27;1200000;0,8\n39,6;3000000;0,7\n90;3000000;0,1\n",
            {"rotor_diameter": 112},
        ),
    ],
)
def test_a_turbine_in_any_unit(file, text, given):
    farm = WindFarm(turbine=file(text), **given)
    assert (farm.rotor_diameter, farm.layout[1]) == (112, (5 * 112, 0))
    assert {key: getattr(farm.turbine, key) for key in CURVES} == {
        key: pytest.approx(each) for key, each in CURVES.items()
    }


def test_a_rose_of_binned_speeds_is_drawn_by_its_frequencies(file):
    rose = file("wd,ws,freq\n90,5,1\n270,5,1\n270,10,2\n0,7,0\n")
    envs = gym.make_vec("WindFarm-v0", 20_000, layout=[[0, 0]], rose=rose)
    seen = envs.reset(seed=0)[0]
    westerly, fast = seen[:, 16] < -0.7, seen[:, 15] == 0.25
    assert (westerly.mean(), fast.mean(), fast[~westerly].sum()) == pytest.approx(
        (0.75, 0.5, 0), abs=0.01
    )
    assert envs.farm.lone_watts / WindFarm().lone_watts == pytest.approx((125 + 1000) / 2 / 512)


def test_a_scenario_file_finds_its_tables_beside_it_and_keeps_their_data(file, tmp_path):
    tables = [
        file("x,y\n0,0\n600,30\n", "farm.csv"),
        file(CURVE, "curve.csv"),
        file(ROSE, "rose.csv"),
    ]
    lines = 'layout = "farm.csv"\nturbine = "curve.csv"\nrotor_diameter = 112\nrose = "rose.csv"\n'
    farm = load_scenario(file(lines, "site.toml"))
    for table in tables:
        table.unlink()
    again = load_scenario(json.loads(json.dumps(farm.to_dict())))
    assert (again, hash(again)) == (farm, hash(farm))
    assert (farm.n_turbines, farm.rose.weibull_a, farm.wind_speed) == (2, (7, 8.5, 10), None)
    with pytest.raises(AttributeError):
        farm.max_yaw = 10


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("layout", "x,y\n0,0\n5,0\n", "Turbines 0 and 1 are 5 m apart"),
        ("layout", "x,y\n0,0\n500,\n900,0\n", "no number in entry 2"),
        ("layout", "x,east,y\n0,0,0\n500,500,0\n", "Several columns could hold"),
        ("layout", "x (yd),y (yd)\n0,0\n1500,0\n", "no known unit of length"),
        ("layout", "1,0,0\n2,500,0\n4,900,0\n", "header such as x,y"),
        ("turbine", CURVE, "rotor_diameter"),
        ("turbine", f"# diameter: 20\n{CURVE}", "none of W, kW, MW"),
        ("turbine", "# diameter: 112\nspeed,power,thrust\n4,90,60\n9,2000,400\n", "coefficient"),
        ("turbine", f"# diameter: 112\n{CURVE}25,0,0\n", "25 m/s twice"),
        ("rose", "direction,frequency\n0,1\n180,2\n", "no speeds"),
        ("rose", f"{ROSE}360,12,7,2\n", "0° twice"),
        ("rose", f"{ROSE}50,10,7,2\n", "not evenly spaced"),
        ("rose", "sector,frequency,A,k\n1,10,7,2\n2,30,8,2\n3,30,8,2\n", "sector numbers"),
    ],
)
def test_an_unclear_table_is_refused_with_the_cause(file, key, text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        WindFarm(**{key: file(text)})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"layout": [0, 400]}, "[east, north]"),
        ({"layout": [[0, 160 * k] for k in range(10_001)]}, "to 10,000"),
        ({"layout": "horns rev"}, "Did you mean 'horns-rev'"),
        ({"turbine": CURVES}, "needs rotor_diameter"),
        ({"n_turbines": 4}, "layout has 9"),
        ({"direction_error": 11}, "from 0 to 10"),
        ({"turbulence_intensity": 6}, "from 0 to 0.5"),
        ({"scenario": "additive"}, "runs in WindCascade-v0"),
        ({"num_envs": 4_000_000}, "to 30,000,000"),
    ],
)
def test_a_bad_keyword_is_named(arguments, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        gym.make_vec("WindFarm-v0", **arguments)


def test_the_real_farms_say_which_extra_they_need(monkeypatch):
    monkeypatch.setitem(sys.modules, "py_wake", None)
    assert load_scenario("random-layouts").n_turbines == 25
    with pytest.raises(ModuleNotFoundError, match=r"wind-gym\[wake\]"):
        load_scenario("horns-rev")
