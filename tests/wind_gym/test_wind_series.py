"""Records of the wind in time, in every form that they come in."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest

from wind_gym.readers.options import merged, only_options
from wind_gym.readers.tables import containers
from wind_gym.readers.wind_series import read_wind_series
from wind_gym.support import notes

pytestmark = pytest.mark.filterwarnings("error")

COUNT = 300
TIMES = pd.date_range("2021-01-12 22:00", periods=COUNT, freq="10min")
SECONDS = 600.0 * np.arange(COUNT)
DIRECTIONS = (350.0 + 0.25 * np.arange(COUNT)) % 360.0
SPEEDS = 5.0 + np.arange(COUNT) / 100.0
WIND = {"wd": DIRECTIONS, "ws": SPEEDS}
UNIX = (TIMES - pd.Timestamp(0)).total_seconds().to_numpy()
EXCEL = UNIX / 86400 + 25569


def assert_whole(record):
    assert record.seconds.tolist() == SECONDS.tolist()
    assert record.directions == pytest.approx(DIRECTIONS)
    assert record.speeds == pytest.approx(SPEEDS)


def said(record):
    return " ".join(note.text for note in record.notes)


@pytest.mark.parametrize(
    "time",
    [
        {"time": TIMES},
        {"stamp": TIMES.strftime("%d/%m/%Y %H:%M")},
        {"when": TIMES.strftime("%m/%d/%Y %I:%M %p")},
        {"time": TIMES.strftime("%d-%b-%Y %H:%M:%S")},
        {"time": TIMES.tz_localize("Asia/Kolkata")},
        {"Time": TIMES.strftime("%H:%M"), "Date": TIMES.strftime("%d.%m.%Y")},
        {"date": TIMES.strftime("%Y-%m-%d"), "hour": TIMES.hour, "minute": TIMES.minute},
        {"date": TIMES.strftime("%Y%m%d"), "time": TIMES.strftime("%H%M")},
        {"date": EXCEL // 1, "time": EXCEL % 1},
        {"Day": TIMES.day, "Month": TIMES.month, "Year": TIMES.year, "Time": TIMES.time},
        {"YY": 21, "MM": TIMES.month, "DD": TIMES.day, "hh": TIMES.hour, "mm": TIMES.minute},
        {"year": TIMES.year, "doy": TIMES.day_of_year, "hour": TIMES.hour, "min": TIMES.minute},
        {"Day": TIMES.day, "Tmstamp": TIMES.strftime("%H:%M")},
        {"MESS_DATUM": TIMES.strftime("%Y%m%d%H%M")},
        {"time": EXCEL.round(5)},
        {"timestamp": UNIX},
        {"epoch": UNIX * 1000},
        {"time (s)": SECONDS + 30_000},
        {"t_min": SECONDS / 60},
        {"hours": (SECONDS / 3600).round(4)},
        {"seconds": SECONDS},
        {"time": TIMES - TIMES[0]},
        {"exported": "2022-01-01 08:00", "time": TIMES},
    ],
    ids=lambda time: "+".join(time),
)
def test_every_form_of_time_gives_the_same_seconds(time, file):
    frame = pd.DataFrame(time | WIND)
    assert_whole(read_wind_series(time | WIND))
    assert_whole(read_wind_series(file(frame.to_csv(index=False))))


def test_every_container_gives_the_same_record(tmp_path):
    frame = pd.DataFrame(WIND, index=TIMES)
    frame.to_excel(tmp_path / "a.xlsx")
    text = frame.rename_axis("Zeit").to_csv(sep=";", decimal=",")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    for given in (frame, tmp_path / "a.xlsx", str(tmp_path / "a.csv.gz")):
        assert_whole(read_wind_series(given))


def test_the_end_of_a_day_may_be_24_00():
    times = ["2021-01-01 23:50", "2021-01-01 24:00", "2021-01-02 00:10"]
    record = read_wind_series({"time": times, "wd": [100, 110, 120], "ws": [5, 6, 7]})
    assert record.seconds.tolist() == [0, 600, 1200]


def test_bare_numbers_need_a_unit():
    table = {"time": SECONDS / 60} | WIND
    with pytest.raises(ValueError, match=r'no unit.*wind_series=\{"units": \{"time"'):
        read_wind_series(table)
    assert_whole(read_wind_series({"file": table, "units": {"time": "min"}}))


def test_the_order_of_day_and_month_is_never_guessed():
    table = {"time": (TIMES - pd.Timedelta(days=8)).strftime("%m/%d/%Y %H:%M")} | WIND
    with pytest.raises(ValueError, match="day or the month first"):
        read_wind_series(table)
    assert_whole(read_wind_series({"file": table, "date_order": "mdy"}))
    with pytest.raises(ValueError, match="Not all its dates"):
        read_wind_series(
            {"file": {"time": TIMES.strftime("%d/%m/%Y %H:%M")} | WIND, "date_order": "mdy"}
        )


def test_shuffled_reversed_and_doubled_rows_are_put_right():
    frame = pd.DataFrame({"time": TIMES} | WIND)
    for rows in (frame.sample(frac=1, random_state=0), frame[::-1], pd.concat([frame, frame[5:9]])):
        record = read_wind_series(rows)
        assert_whole(record)
        assert "in order" in said(record) or "repeat another" in said(record)


def test_sentinels_and_conflicts_leave_gaps_and_calms_stay(file):
    winds = "10,5|-999,5|20,99.9|,6|30,5|0,0|,0.2|40,0.3|40,0.3|360,4|-99,5"
    lines = [f"{60 * at},{wind}" for at, wind in enumerate(winds.split("|"))] + ["240,31,5"]
    with pytest.warns(UserWarning, match="^(2 .* different winds|4 .* impossible value)") as caught:
        record = read_wind_series(file("time (s),wd,ws\n" + "\n".join(lines)))
    assert len(caught) == 2
    assert record.seconds.tolist() == [0, 300, 360, 420, 480, 540]
    np.testing.assert_array_equal(record.directions, [10, np.nan, np.nan, 40, np.nan, 0])


@pytest.mark.parametrize("shift", [0.0, -360.0])
def test_directions_may_count_on_past_north(shift):
    directions = 350.0 + 0.25 * np.arange(COUNT) + shift
    assert_whole(read_wind_series({"time": TIMES, "wd": directions, "ws": SPEEDS}))


def local_record(zone, step="10min", start="2021-03-01", end="2021-11-20"):
    """Its speed tells each record's true time."""
    true = pd.date_range(start, end, freq=step, tz="UTC")
    seconds = (true - true[0]).total_seconds().to_numpy()
    wind = {"wd": seconds / 600 % 359, "ws": 1 + seconds / 1e6}
    return pd.DataFrame({"time": true.tz_convert(zone).tz_localize(None)} | wind)


def read_quietly(given):
    with warnings.catch_warnings(record=True, action="always") as caught:
        record = read_wind_series(given)
    return record, (record.speeds - record.speeds[0]) * 1e6, [str(w.message) for w in caught]


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/Dublin", "America/Denver"])
def test_a_timezone_undoes_both_changes_of_the_clock(zone, step):
    frame = local_record(zone, step)
    for rows in (frame, frame[::-1]):
        record, true, warned = read_quietly({"file": rows, "timezone": zone})
        assert (len(true), warned) == (len(frame), [])
        np.testing.assert_allclose(record.seconds, true, atol=1e-3)


@pytest.mark.parametrize("has_zone", [True, False])
@pytest.mark.parametrize("step", ["10min", "1h", "307s"])
@pytest.mark.parametrize("change", ["none", "sorted", "first", "last"])
def test_no_stretches_are_joined_that_were_apart(change, step, has_zone):
    frame = local_record("Europe/Berlin", step)
    if change == "sorted":
        frame = frame.sort_values("time", kind="stable")
    elif change != "none":  # the logger keeps one pass of the repeated hour
        frame = frame.drop_duplicates("time", keep=change)
    zone = {"timezone": "Europe/Berlin"} if has_zone else {}
    record, true, warned = read_quietly({"file": frame} | zone)
    is_joined = np.diff(record.seconds) < 1.5 * pd.Timedelta(step).total_seconds()
    np.testing.assert_allclose(
        np.diff(true)[is_joined], np.diff(record.seconds)[is_joined], atol=1e-3
    )
    assert len(true) >= len(frame) - 24
    assert has_zone or "timezone" in warned[0]


def test_a_repeated_hour_is_noticed_without_a_spring():
    frame = local_record("Europe/Berlin", "307s", "2021-10-30", "2021-11-01")
    record, true, warned = read_quietly(frame)
    assert "goes back" in warned[0]
    assert (np.diff(true) > 0).all()
    assert np.diff(record.seconds).max() > 3000


def test_offsets_need_no_zone_and_a_wrong_zone_is_refused(file):
    times = pd.date_range("2021-10-30", periods=COUNT, freq="10min", tz="Europe/Berlin")
    assert_whole(read_wind_series(file(pd.DataFrame({"time": times} | WIND).to_csv(index=False))))
    with pytest.raises(ValueError, match="2021-03-28 02:10, which clocks in Europe/Berlin skip"):
        read_wind_series({"file": local_record("UTC"), "timezone": "Europe/Berlin"})
    with pytest.raises(ValueError, match="Unknown timezone 'Berlin'"):
        read_wind_series({"file": local_record("UTC"), "timezone": "Berlin"})


@pytest.mark.parametrize("shape", ["long", "masts", "wide"])
def test_one_of_several_turbines_is_chosen(shape):
    other = {"wd": DIRECTIONS[::-1], "ws": SPEEDS + 1}
    if shape == "wide":
        winds = {f"{key}_{at}": other[key] for at in (1, 10) for key in other}
        frame = pd.DataFrame(
            {"time": TIMES, "site": "Hill", "wd_2": DIRECTIONS, "ws_2": SPEEDS} | winds
        )
    else:
        column = "turbine" if shape == "long" else "mast"
        parts = [{column: "T01"} | other, {column: "T02"} | WIND]
        frame = pd.concat(pd.DataFrame({"time": TIMES} | each) for each in parts)
    with pytest.raises(ValueError, match=r"turbines or masts: .*2'.*\"turbine\""):
        read_wind_series(frame)
    with pytest.raises(ValueError, match="Unknown turbine 'T7'"):
        read_wind_series({"file": frame, "turbine": "T7"})
    assert_whole(read_wind_series({"file": frame, "turbine": "T2"}))


def test_nacelle_plus_vane_is_taken_only_where_it_is_plain():
    vane = 8.0 * np.sin(np.arange(COUNT))
    base = {"time": TIMES, "ws": SPEEDS, "Nacelle direction": (DIRECTIONS - vane) % 360}
    record = read_wind_series(base | {"Relative wind direction": vane})
    assert np.cos(np.radians(record.directions - DIRECTIONS)) == pytest.approx(1)
    assert "'Nacelle direction' plus 'Relative wind direction'" in said(record)
    assert_whole(read_wind_series(base | {"vane": vane, "wind direction": DIRECTIONS}))
    with pytest.raises(ValueError, match="nacelle position and no wind direction"):
        read_wind_series({"time": TIMES, "ws": SPEEDS, "Nacelle position": DIRECTIONS})
    with pytest.warns(UserWarning, match="'Nacelle direction' is taken for the direction"):
        read_wind_series(base | {"yaw error": vane})
    with pytest.raises(ValueError, match="does not stay near 0"):
        read_wind_series(base | {"vane": vane + 180})
    relative = {"time": TIMES, "Wspd": SPEEDS, "Wdir": vane, "Ndir": 270 - vane}
    with pytest.raises(ValueError, match="measured from the nacelle"):
        read_wind_series(relative)
    record = read_wind_series({"file": relative, "columns": {"vane": "Wdir"}})
    assert record.directions == pytest.approx(270)


def test_the_height_nearest_to_the_hubs_is_taken():
    table = {"time": TIMES, "ws_10m": SPEEDS / 2, "wd_10m": 90, "ws_80m": SPEEDS}
    table |= {"wd_78m": DIRECTIONS}
    record = read_wind_series(table, hub_height=70)
    assert_whole(record)
    assert record.height == 80
    assert read_wind_series({"file": table, "height": 10, "shear": 0.1})[3:5] == (10, 0.1)
    with pytest.raises(ValueError, match="10 m, 80 m, and the hubs' height is not known"):
        read_wind_series(table)


def test_columns_and_comments_are_accounted_for(file):
    frame = pd.DataFrame({"time": TIMES, "temp": 3.5, "qc": np.arange(COUNT) % 2} | WIND)
    path = file("# measured at 60 m\n# serviced in May\n" + frame.to_csv(index=False))
    with notes.collected() as made, pytest.warns(UserWarning, match="'qc' is not used"):
        record = read_wind_series(path)
    assert record.height == 60
    assert list(record.notes) == made
    assert "the columns 'temp', 'qc'; the comment 'serviced in May'" in said(record)


def test_a_stated_zone_or_unit_that_is_not_used_is_a_warning(file):
    frame = pd.DataFrame({"time": TIMES, "unit": "km/h"} | WIND)
    warned = read_quietly(file("# Time zone: Europe/Berlin\n" + frame.to_csv(index=False)))[2]
    assert len(warned) == 2
    assert "names km/h" in warned[0]
    assert "If its clock changes" in warned[1]


def test_a_windio_resource_is_read_from_yaml_a_dict_and_netcdf(file, tmp_path):
    stamps = TIMES.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()
    speeds = {"data": np.column_stack([SPEEDS / 2, SPEEDS]).tolist(), "dims": ["time", "height"]}
    resource = {"time": stamps, "height": [10, 90], "wind_speed": speeds}
    resource = {"wind_resource": resource | {"wind_direction": DIRECTIONS.tolist()}}
    for given in (resource, file(repr(resource), "wind.yaml")):
        record = read_wind_series(given, hub_height=100)
        assert_whole(record)
        assert record.height == 90
    with warnings.catch_warnings(action="ignore"):
        netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "wind.nc", "w") as data:
        data.createDimension("time", COUNT)
        columns = {"time": SECONDS / 3600, "wind_direction": DIRECTIONS, "wind_speed": SPEEDS}
        for name, values in columns.items():
            data.createVariable(name, "f4", ["time"])[:] = values
        data["time"].units = "hours since 2018-01-01"
    assert_whole(read_wind_series(tmp_path / "wind.nc"))


def test_too_many_lines_are_refused(monkeypatch):
    monkeypatch.setattr(containers, "MAX_LINES", COUNT - 1)
    with pytest.raises(ValueError, match="limit of 299 lines"):
        read_wind_series({"time": TIMES} | WIND)


def test_options_add_to_a_scenarios_file():
    assert not only_options("wind_series", {"time": TIMES, "turbine": ["A"] * COUNT} | WIND)
    assert merged({"wind_series": "a.csv"}, {"wind_series": {"turbine": 3}}) == {
        "wind_series": {"file": "a.csv", "turbine": 3}
    }
