import numpy as np
import pandas as pd
import pytest

from .scada import SPEED, read, saved, wide


@pytest.mark.parametrize(
    "text",
    [
        "position (D),power\n0,1000\n7,512\n14,343\n",
        "distance [m],P (kW)\n1120,343\n560,512\n0,1000\n",
        "x/D,P/P0\n0,1\n3.8,0.512\n7.6,0.343\n",
        "position,power\n0D,1000\n7D,512\n14D,343\n",
        "turbine,wind speed (km/h)\nT1,36\nT2,28.8\nT3,25.2\n",
        "row,std,U/U0\n1,0.1,1\n2,0.2,0.8\n3,0.2,0.7\n",
        "turbine,speed,power\n1,9,1000\n2,9,512\n3,9,343\n",
        "x_m,velocity\n0,10\n400,8\n800,7\n",
    ],
)
def test_a_profile_of_power_or_speed_by_number_or_distance(tmp_path, text):
    (tmp_path / "profile.csv").write_text(text)
    profile = read(tmp_path / "profile.csv")
    assert profile.ratios == pytest.approx([1, 0.512, 0.343])
    assert profile.wind_speed == (pytest.approx(10) if "km/h" in text or "velo" in text else None)
    assert profile.warnings == ()


@pytest.mark.parametrize("counter", [None, "record", "row"])
def test_records_beside_a_counter_are_not_a_profile(tmp_path, counter):
    frame = wide("T{}").drop(columns="time").rename_axis(counter)[:20]
    assert read(saved(frame, tmp_path / "data.csv", index=True)).speed == pytest.approx(SPEED[:20])


def test_doubtful_profiles():
    powers = [1, 0.6, 0.5]
    skipping = read(pd.DataFrame({"distance": [0, 5, 15], "power": powers}))
    assert skipping.ratios == pytest.approx([1, 0.6, np.nan, 0.5], nan_ok=True)
    with pytest.raises(ValueError, match="not evenly spaced"):
        read(pd.DataFrame({"distance": [0, 7, 11], "power": powers}))
    with pytest.raises(ValueError, match="mean power or speed"):
        read(pd.DataFrame({"turbine": [1, 2, 3], "velocity deficit": powers}))
    assert "may be speed" in read(pd.DataFrame({"turbine": [1, 2, 3], "y": powers})).warnings[0]
