import numpy as np
import pytest

from .scada import SECTOR, SPEED, assert_clean, long, read, saved, wide


@pytest.mark.parametrize(
    ("name", "per_metre_a_second"),
    [
        *((f"speed {unit}", 3.6) for unit in ("(km/h)", "[KPH]", "km h-1", "in km/hr", "(km·h⁻¹)")),
        *((name, 3.6) for name in ("wind_speed_kmh", "windSpeedKmph", "ws_km_per_h_avg", "WSKMH")),
        *((f"speed {unit}", 1 / 0.44704) for unit in ("(mph)", "[mi/h]", "(miles per hour)")),
        *((f"speed {unit}", 3600 / 1852) for unit in ("(kn)", "[kts]", "knots", "(Knoten)")),
        *((name, 1.0) for name in ("speed [m s^-1]", "speed_ms", "speed (m/sec)", "speed_mps")),
        ("speed (0.1 m/s)", 10.0),
    ],
)
def test_speeds_are_converted(name, per_metre_a_second):
    frame = long(f"time|turbine|{name}|power|direction")
    frame[name] *= per_metre_a_second
    assert not assert_clean(frame).columns[2].unit_assumed


def test_each_turbine_may_have_its_own_unit():
    frame = wide("ws_ms_{}|P{}|wd").rename(columns={"ws_ms_2": "ws_kph_2"})
    assert_clean(frame.assign(ws_kph_2=frame["ws_kph_2"] * 3.6))


def test_a_unit_that_the_header_lacks(tmp_path):
    frame = long().assign(speed=SPEED.ravel() * 3.6)
    assert "speed_unit=" in read(frame, sector=SECTOR).warnings[0]
    titled = saved(frame, tmp_path / "data.csv", "# Wind speeds are in km/h\n")
    with pytest.raises(ValueError, match="speed_unit="):
        read(titled)
    assert assert_clean(titled, speed_unit="kph").warnings == ()
    with pytest.raises(ValueError, match="says that it is in km/h"):
        read(frame.rename(columns={"speed": "speed (km/h)"}), speed_unit="knots")


def test_directions_in_radians():
    frame = long().assign(direction=lambda frame: np.radians(frame["direction"]))
    assert_clean(frame.rename(columns={"direction": "direction (rad)"}))
    with pytest.raises(ValueError, match="radians"):
        read(frame, sector=SECTOR)
