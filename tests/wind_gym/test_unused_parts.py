"""A part of a file that is not used, and could change the answer, is a warning."""

import pandas as pd
import pytest

from wind_gym import WindFarm

pytestmark = pytest.mark.filterwarnings("error")

SECTORS = "sector,A,k,f\n" + "".join(f"{each},7,2,25\n" for each in (0, 90, 180, 270))
CURVE = "3,0,.8\n8,1700,.8\n11.4,5000,.7\n25,5000,.1\n"
HOURS = pd.date_range("2021-01-01", periods=600, freq="1h")


def records(times=HOURS, direction="wd", **more):
    winds = {"time": times, "ws": 8.5, direction: [7 * at % 360 for at in range(len(times))]}
    return pd.DataFrame(winds | more).to_csv(index=False)


CHANGING = records(
    HOURS.append(pd.date_range("2021-03-01", periods=600, freq="10min")), ws=[6] * 600 + [9] * 600
)
CASES = {
    "names knots": ("rose", f"# speeds in knots\n{SECTORS}"),
    "names km/h": ("rose", records(unit="km/h")),
    "names ft": ("layout", "x,y,units\n0,0,ft\n1600,0,ft\n"),
    "height of 10 m": ("rose", f"# 10 m wind, airport\n{SECTORS}"),
    "Give the wind's height": ("rose", f"# 60 m mast\n{SECTORS}"),
    "'nacelle direction' is taken": ("rose", records(direction="nacelle direction")),
    "all its turbines": ("rose", records(turbine=["A"] * 300 + ["B"] * 300)),
    "'duration' is not used": ("rose", records(duration=[1, 9] * 300)),
    "10 minutes apart and some 60": ("rose", CHANGING),
    "'machine' is not used": ("layout", "name,x,y,machine\nA,0,0,V80\nB,600,0,V90\n"),
    "another power curve": (
        "turbine",
        "# diameter: 126\nws,power,ct,power mode 2\n" + CURVE.replace("\n", ",900\n"),
    ),
    "runs up to 25": ("turbine", f"# diameter: 126\n# Cut-out: 20 m/s\nws,power,ct\n{CURVE}"),
}


@pytest.mark.parametrize("warning", CASES)
def test_it_is_warned_of(file, warning):
    part, text = CASES[warning]
    with pytest.warns(UserWarning, match=warning):
        WindFarm(**{part: file(text)}, hub_height=90)


def test_a_unit_that_is_given_or_is_a_figures_needs_no_warning(file):
    rose = {"file": file(f"# speeds in knots\n{SECTORS}"), "units": {"weibull_a": "knots"}}
    assert WindFarm(rose=rose).rose.weibull_a[0] == pytest.approx(7 * 1852 / 3600)
    assert WindFarm(layout=file("# 12 km off the coast\nx,y\n0,0\n600,0\n")).n_turbines == 2


def test_a_part_of_a_plant_is_not_read_as_a_table(file):
    with pytest.raises(ValueError, match="as the scenario"):
        WindFarm(rose=file("wind_resource:\n  wind_speed: [5, 6]\n", "resource.yaml"))
