"""windIO systems and FLORIS inputs, held against the examples that those libraries ship."""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from wind_gym import load_scenario

windIO, floris, yaml = map(pytest.importorskip, ("windIO", "floris", "yaml"))
PLANT = Path(windIO.__file__).parent / "examples" / "plant"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def system(name):
    return next((PLANT / "wind_energy_system").glob(f"*{name}*"))


@pytest.mark.parametrize(
    ("name", "count", "megawatts"),
    [
        ("study_1_2", 16, 3.35),
        ("study_3", 25, 10),
        pytest.param("study_4", 81, 10, marks=pytest.mark.slow),
        ("epdf", 25, 10),
        ("timeseries", 25, 10),
        ("weibull", 25, 10),
    ],
)
def test_every_windio_example_opens_and_names_its_other_wake_model(name, count, megawatts):
    with pytest.warns(UserWarning, match=r"wake model \(Bastankhah2014\)"):
        farm = load_scenario(system(name))
    assert (farm.n_turbines, max(farm.turbine.power_watts)) == (count, megawatts * 1e6)
    assert farm.turbulence_intensity == pytest.approx(0.0191 if "time" in name else 0.075, 1e-2)
    assert load_scenario(farm.to_dict()) == farm


def test_rated_values_and_probabilities_within_sectors_give_the_case_studys_energy():
    wind = windIO.load_yaml(system("study_3"))["site"]["energy_resource"]["wind_resource"]
    chances = np.array(wind["sector_probability"]["data"]) @ np.array(wind["probability"]["data"])
    speeds = np.array(wind["wind_speed"])
    watts = 10e6 * ((speeds - 4) / (11 - 4)).clip(0, 1) ** 3 * (speeds <= 25)
    assert load_scenario(system("study_3")).lone_watts == pytest.approx(chances @ watts, rel=3e-4)


@pytest.fixture
def changed(tmp_path):
    def write(resource=None, **farm):
        data = windIO.load_yaml(system("study_1_2"))
        data["wind_farm"] |= farm
        if resource:
            data["site"]["energy_resource"]["wind_resource"] = resource
        (tmp_path / "plant.yaml").write_text(yaml.safe_dump(data))
        return tmp_path / "plant.yaml"

    return write


def test_joint_probabilities_in_either_order_with_shear_and_names(changed):
    resource = {
        "wind_direction": [90, 270],
        "wind_speed": [5, 10],
        "probability": {"data": [[0.1, 0.2], [0.3, 0.4]], "dims": ["wind_speed", "wind_direction"]},
        "shear": {"alpha": 0.2, "h_ref": 55},
    }
    layout = {"coordinates": {"x": [0, 700], "y": [0, 0]}, "turbine_identifiers": ["W", "E"]}
    farm = load_scenario(changed(resource, layouts=layout))
    assert (farm.rose.frequency, farm.turbine_names) == ((0.1, 0.3, 0.2, 0.4), ("W", "E"))
    assert farm.rose.speed[1] == pytest.approx(10 * 2**0.2)


def test_a_power_coefficient_curve(changed):
    turbine = windIO.load_yaml(PLANT / "plant_energy_turbine" / "IEA37_15MW_turbine.yaml")
    farm = load_scenario(changed(turbines=turbine), wind_speed=8)
    curve = turbine["performance"]["Cp_curve"]
    cp = np.interp(8, curve["Cp_wind_speeds"], curve["Cp_values"])
    assert farm.lone_watts == pytest.approx(0.5 * 1.225 * np.pi * 120**2 * 8**3 * cp, rel=1e-3)


def test_what_windio_holds_and_we_cannot_is_refused_unless_replaced(changed, tmp_path):
    mixed = PLANT / "plant_wind_farm" / "multiple_types.yaml"
    with pytest.raises(ValueError, match="mixed turbine types"):
        load_scenario(mixed, rose="uniform")
    assert len(load_scenario(mixed, rose="uniform", turbine="disk").turbine_names) == 25
    resource = windIO.load_yaml(PLANT / "plant_energy_resource" / "WTResource.yaml")
    with pytest.raises(ValueError, match="varies with wind_turbine"):
        load_scenario(changed(resource["wind_resource"]))
    (lone := tmp_path / "moved.yaml").write_text(system("study_3").read_text())
    with pytest.raises(ValueError, match=r"includes .*energy_site\.yaml, which is not there"):
        load_scenario(lone)


@pytest.fixture
def floris_file(tmp_path):
    def write(types=("nrel_5MW",), **flow):
        data = floris.FlorisModel.get_defaults()
        data["farm"] = {"layout_x": [0, 0], "layout_y": [0, 900], "turbine_type": list(types)}
        winds = {"wind_directions": [270], "wind_speeds": [8], "turbulence_intensities": [0.08]}
        data["flow_field"] |= winds | flow
        (tmp_path / "gch.yaml").write_text(yaml.safe_dump(data))
        return tmp_path / "gch.yaml"

    return write


@pytest.mark.parametrize("height", [-1, 50])
def test_a_floris_input_makes_floriss_power_where_there_is_no_wake(floris_file, height):
    model = floris.FlorisModel(path := floris_file(reference_wind_height=height))
    model.run()
    with pytest.warns(UserWarning, match="FLORIS's gauss"):
        farm = load_scenario(path)
    assert (farm.wind_direction, farm.turbulence_intensity) == (270, 0.08)
    assert 2 * farm.lone_watts == pytest.approx(model.get_farm_power()[0], rel=0.015)


def test_a_rose_replaces_a_floris_inputs_one_wind(floris_file, tmp_path):
    (tmp_path / "rose.csv").write_text("direction,frequency,A,k\n90,30,7,2\n270,70,9,2\n")
    (tmp_path / "site.toml").write_text(f'scenario = "{floris_file().name}"\nrose = "rose.csv"\n')
    farm = load_scenario(tmp_path / "site.toml")
    assert (farm.wind_direction, farm.wind_speed, farm.rose.weibull_a) == (None, None, (7, 9))


def test_gym_make_replaces_a_part_as_load_scenario_does(floris_file):
    rose = {"direction": [0, 180], "frequency": [1, 3], "speed": [7, 9]}
    farm = gym.make("WindFarm-v0", scenario=floris_file(), rose=rose).unwrapped.farm
    assert (farm.wind_direction, farm.wind_speed, farm.rose.speed) == (None, None, (7, 9))


def test_what_floris_holds_and_we_cannot_is_refused(floris_file, monkeypatch):
    with pytest.raises(ValueError, match="mixed turbine types"):
        load_scenario(floris_file(["nrel_5MW", "iea_10MW"]))
    with pytest.raises(ValueError, match="lists no winds"):
        load_scenario(floris_file(wind_directions=[], wind_speeds=[]))
    path = floris_file()
    monkeypatch.setitem(sys.modules, "floris", None)
    with pytest.raises(ModuleNotFoundError, match=r"wind-gym\[floris\]"):
        load_scenario(path)
