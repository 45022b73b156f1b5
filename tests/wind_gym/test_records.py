"""Series, roses and measurements have one reader of times, names and headers."""

import warnings

import numpy as np
import pandas as pd
import pytest

from wind_gym import WindFarm, load_scenario
from wind_gym.readers.tables import names
from wind_gym.readers.wind_series import read_wind_series
from wind_lab import calibrate

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:The rose comes from only", "ignore:There is no power column"
)

COUNT = 200
TIMES = pd.date_range("2024-01-12 20:00", periods=COUNT, freq="10min")
UNIX = (TIMES - pd.Timestamp(0)).total_seconds().to_numpy()
RNG = np.random.default_rng(0)
ROW = (RNG.uniform(5, 10, (COUNT, 1)) * RNG.normal([1, 0.8, 0.78], 0.02, (COUNT, 3))).round(2)
SPEEDS, DIRECTIONS = ROW[:, 0], RNG.normal(250, 5, COUNT).round(1)


def table(columns, **options):
    return pd.DataFrame({"time": TIMES} | columns).to_csv(index=False, **options)


def assert_read(given, height=None, **options):
    record = read_wind_series({"file": given, **options}, hub_height=100)
    assert record.seconds.tolist() == (UNIX - UNIX[0]).tolist()
    assert (record.speeds.tolist(), record.height) == (pytest.approx(SPEEDS), height)
    assert record.directions == pytest.approx(DIRECTIONS)
    return record


def spelt(**parts):
    return {name: TIMES.strftime(spelling) for name, spelling in parts.items()}


@pytest.mark.parametrize(
    "time",
    [
        {"epoch": UNIX},
        {"timestamp": 1000 * UNIX, "year": TIMES.year, "month": TIMES.month, "day": TIMES.day},
        {"time": (UNIX / 86400 + 25569).round(6)},
        spelt(year="%Y", doy="%j", hour="%H", minute="%M"),
        spelt(Year="%Y", Month="%b", Day="%d", Hour="%H", Minute="%M"),
        spelt(date="%d/%m/%Y", heure="%Hh%M"),
        spelt(YYYYMMDD="%Y%m%d", HHMM="%H%M"),
        spelt(date="%F", time="%H%M%S"),
        spelt(date="%F", time="1899-12-30 %T"),
        spelt(date="%F", MST="%I:%M %p"),
        spelt(time="%d.%m.%Y %H.%M.%S"),
        spelt(time="%d-%b-%y %H:%M"),
        spelt(time="%Y%m%d_%H%M"),
        spelt(time="%Y%m%d_%H%M%S"),
        spelt(time="%F %T GMT+1"),
        spelt(time="%Y年%m月%d日 %H:%M"),
        spelt(when="%a %b %d %T %Y"),
        spelt(date="%F", time="%T") | {"last alarm": TIMES.floor("6h")},
    ],
    ids=lambda time: " ".join(str(each[1]) for each in time.values()),
)
def test_every_reader_takes_every_form_of_time(file, time):
    mast = file(pd.DataFrame(time | {"wd": DIRECTIONS, "ws": SPEEDS}).to_csv(index=False))
    assert_read(mast)
    assert "The rose holds only 33 hours" in WindFarm(rose=mast).describe()
    long = pd.concat(pd.DataFrame(time | {"turbine": k, "ws": ROW[:, k]}) for k in range(3))
    fit = calibrate(file(long.to_csv(index=False)), start="2024-01-13", end="2024-01-13")
    assert fit.counts["used"] == 144
    assert fit.cascade.wind_speed == pytest.approx(SPEEDS[24:168].mean())


def test_a_name_may_give_the_order_of_day_and_month():
    days = (TIMES - pd.Timedelta(days=10)).strftime("%m/%d/%Y %H:%M")
    assert_read({"Time (MM/DD/YYYY)": days, "wd": DIRECTIONS, "ws": SPEEDS})


def test_labels_that_are_no_times_still_pair_measurements():
    keys = {"run": np.arange(COUNT) // 7, "step": np.arange(COUNT) % 7}
    long = pd.concat(pd.DataFrame(keys | {"turbine": k, "ws": ROW[:, k]}) for k in range(3))
    assert calibrate(long, columns={"time": ["run", "step"]}).counts["used"] == COUNT


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("Spd80mW", ("speed", 80, "w", "mean", "")),
        ("Dir78mSStd", (None, 78, "s", "deviation", "")),
        ("Spd80mSD", ("speed_std", 80, "", "deviation", "")),
        ("SPD80MWSTD", ("speed_std", 80, "w", "deviation", "")),
        ("spd80ms", ("speed", 80, "s", "mean", "")),
        ("Ch13_Vane_97.00m_S_Avg_Deg", ("direction", 97, "ch 13 s", "mean", "Deg")),
        ("Ch1_Anem_100.00m_N_Gust_m/s", (None, 100, "ch 1 n", "extreme", "m/s")),
        ("Avg Wind Speed (std dev) @ 100m [m/s]", ("speed_std", 100, "", "deviation", "m/s")),
        ("Speed 80 m B TI", ("turbulence", 80, "b", "mean", "")),
        ("WS_80_MEAN", ("speed", 80, "", "mean", "")),
        ("WindDir Smp", ("direction", None, "", "sample", "")),
        ("Wind speed (10 min) [kn]", ("speed", None, "", "mean", "kn")),
        ("YawAngleMean", ("nacelle", None, "", "mean", "")),
        ("T12_ws", ("speed", None, "", "mean", "")),
    ],
)
def test_a_name_is_parsed_into_its_parts(name, parts):
    said = names.meaning(name)
    assert (said.quantity, said.height, " ".join(said.boom), said.statistic, said.unit) == parts


@pytest.mark.parametrize("booms", ["N S", "E W", "NW SE", "_A _B", "_north _south"])
def test_two_booms_are_a_question(booms):
    one, other = (f"Spd100m{boom}" for boom in booms.split())
    columns = {"time": TIMES, one: SPEEDS, other: 0.85 * SPEEDS, "Dir98mW": DIRECTIONS}
    with pytest.raises(ValueError, match="Several columns could hold the speed"):
        read_wind_series(columns)
    deviations = {f"{other}_std": 0.2 * SPEEDS, f"{one}_std": 0.1 * SPEEDS}
    record = assert_read(columns | deviations, 100, columns={"speed": one})
    assert record.turbulence == pytest.approx(0.1)


def test_a_second_anemometer_that_disagrees_is_a_warning():
    columns = {"time": TIMES, "ws_100m": SPEEDS, "wd": DIRECTIONS}
    assert_read(columns | {"ws_100m_B": 1.01 * SPEEDS, "100m Z-wind": 0.1}, 100)
    with pytest.warns(UserWarning, match="'ws_100m_B' is not used. Its mean speed is"):
        assert_read(columns | {"ws_100m_B": 1.1 * SPEEDS}, 100)


def test_a_loggers_means_come_before_its_samples(file):
    columns = {"WindDir": DIRECTIONS + 9, "WS": SPEEDS, "WindDir_D1_WVT": DIRECTIONS, "WS_ms": 3.0}
    names_line, lines = table(columns).split("\n", 1)
    header = f"TOA5,mast\n{names_line}\nTS,deg,m/s,deg,m/s\n,Smp,Avg,WVc,Smp\n"
    assert_read(path := file(header + lines))
    chosen = read_wind_series({"file": path, "columns": {"direction": "WindDir"}})
    assert chosen.directions == pytest.approx(DIRECTIONS + 9)


def test_a_ground_station_beside_a_lidar_is_a_question():
    columns = {"time": TIMES, "MET Wind Speed": 3.0, "MET Direction": 90.0}
    columns |= {"Speed at 40m": 5.0, "Speed at 100m": SPEEDS, "Direction at 100m": DIRECTIONS}
    with pytest.raises(ValueError, match="40 m, 100 m, and in 'MET Wind Speed' at no stated"):
        read_wind_series(columns, hub_height=100)
    record = read_wind_series({"file": columns, "height": 100})
    assert (record.speeds.tolist(), record.directions.tolist()) == ([*SPEEDS], [*DIRECTIONS])


@pytest.mark.parametrize("count", [30, 450, 6000])
@pytest.mark.parametrize(
    "line", ["Channel:\t{0}\nType:\tspare\n", "2020-01-01,{0},1.5,serviced,\n", "gain {0},0.5\n"]
)
def test_named_columns_are_found_under_any_preamble(file, line, count):
    preamble = "Site,Name,Height\n" + "".join(map(line.format, range(count)))
    assert_read(
        file(preamble + table({"ws": SPEEDS, "wd": DIRECTIONS}).replace("time", "Stamp")),
        columns={"speed": "ws"},
    )
    path = file(preamble + table({"a": SPEEDS, "b": DIRECTIONS}, sep=";", decimal=","))
    assert_read(path, columns={"speed": "a", "direction": "b"})
    preamble = preamble.partition("\n")[2]
    long = pd.concat(pd.DataFrame({"time": TIMES, "id": k, "a": ROW[:, k]}) for k in range(3))
    fit = calibrate(
        file(preamble + long.to_csv(index=False)), columns={"speed": "a", "turbine": "id"}
    )
    assert fit.counts["used"] == COUNT


@pytest.mark.parametrize(
    "title",
    [
        "Lat=50.0 Lon=10.0 Hub-Height=60 Timezone=00.0 ASL-Height(avg. 3km-grid)=240",
        "# Site at 240 m above sea level; anemometer at 60 m",
        "# Wind at 60 m (site elevation 240 m)",
    ],
)
def test_a_height_is_told_from_an_altitude_beside_it(file, title):
    assert_read(file(f"{title}\n" + table({"ws": SPEEDS, "wd": DIRECTIONS})), 60)


def test_turbulence_comes_from_its_own_column_or_else_from_a_deviation():
    columns = {"time": TIMES, "ws (km/h)": 3.6 * SPEEDS, "wd": DIRECTIONS, "wd_std": 4.0}
    assert assert_read(columns).turbulence is None
    columns["ws_std"] = 3.6 * 0.12 * SPEEDS
    assert assert_read(columns).turbulence == pytest.approx(0.12)
    assert WindFarm(rose=columns).turbulence_intensity == pytest.approx(0.12)
    columns["TI (%)"] = np.where(np.arange(COUNT) == 5, -999, 8)
    assert assert_read(columns).turbulence == pytest.approx(0.08)


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ({"air_density": 1.0}, "1 kg/m³"),
        ({"weight": np.arange(COUNT) % 3}, "'weight' is not used"),
        ({"CH1SD": 0.8}, "depends on turbulence.*speed_std"),
        ({"TI raw": 0.1, "TI filtered": 0.2}, "depends on turbulence"),
    ],
)
def test_what_is_a_warning_for_a_rose_is_one_for_a_series(more, warning):
    with pytest.warns(UserWarning, match=warning):
        assert_read({"time": TIMES, "ws": SPEEDS, "wd": DIRECTIONS} | more)


@pytest.mark.parametrize("shape", ["long", "wide"])
def test_a_rose_takes_one_turbine(shape):
    own = [{"ws": ROW[:, k], "wd": DIRECTIONS, "ti": 0.1 + k / 100} for k in range(3)]
    frame = pd.concat(
        pd.DataFrame({"time": TIMES, "turbine": f"Hill {k}"} | own[k]) for k in range(3)
    )
    if shape == "wide":
        frame = {"time": TIMES} | {f"{key}_1{k}": own[k][key] for k in range(3) for key in own[k]}
    farm = WindFarm(rose={"file": frame, "turbine": 1 if shape == "long" else 11}, hub_height=90)
    assert farm.rose.mean(lambda speed: speed, None) == pytest.approx(ROW[:, 1].mean())
    assert farm.turbulence_intensity == pytest.approx(0.11)


def test_a_roses_records_count_by_their_time():
    times = pd.date_range("2024-01-01", periods=600, freq="1h")
    times = times.append(pd.date_range("2024-01-26", periods=600, freq="10min"))
    columns = {"time": times, "ws": [6] * 600 + [13] * 600, "wd": np.arange(1200) % 360}
    with pytest.warns(UserWarning, match="7.00 m/s, where records that count alike give 9.50"):
        farm = WindFarm(rose=columns)
    assert farm.rose.mean(lambda speed: speed, None) == pytest.approx(7, abs=1e-3)


def test_sparse_records_are_not_taken_for_a_slower_logger():
    kept = np.r_[0:3000, 3000 + np.random.default_rng(0).geometric(0.05, 300).cumsum()]
    columns = {"time (s)": 600 * kept, "ws": 8.0, "wd": kept % 359}
    assert read_wind_series(columns).durations is None


@pytest.mark.parametrize("unit", ["milliseconds", "microseconds", "nanoseconds"])
def test_netcdf_in_fine_units_with_a_scalar_height_and_turbulence(tmp_path, unit):
    with warnings.catch_warnings(action="ignore"):
        netcdf = pytest.importorskip("netCDF4")
    ticks = (TIMES - TIMES[0]) // pd.Timedelta(1, unit)
    columns = {"time": ticks, "wind_direction": DIRECTIONS, "wind_speed": SPEEDS}
    with netcdf.Dataset(tmp_path / "wind.nc", "w") as data:
        data.createDimension("time", COUNT)
        for name, values in (columns | {"turbulence_intensity": SPEEDS / 100}).items():
            data.createVariable(name, "f8", ["time"])[:] = np.asarray(values)
        data["time"].units = f"{unit} since 2024-01-12"
        data.createVariable("reference_height", "f8")[...] = 90.0
    assert assert_read(tmp_path / "wind.nc", 90).turbulence == pytest.approx(SPEEDS / 100)


@pytest.mark.parametrize("code", ["ESRI:102100", "wkid = 102100", "EPSG:900913", "Esri 54004"])
def test_an_esri_code_in_a_layout(file, code):
    pytest.importorskip("pyproj")
    farm = WindFarm(layout=file(f"# {code}\nx,y\n800000,8399738\n801000,8399738\n"))
    # At 60° north, Mercator's scale is 2.
    assert np.hypot(*np.subtract(*farm.layout)) == pytest.approx(500, rel=0.01)


def test_a_remark_among_the_data_is_not_taken_for_a_header(file):
    lines = table({f"T{k}": ROW[:, k] for k in range(3)}).split("\n")
    lines.insert(120, "# turbine speed checked")
    assert calibrate(file("\n".join(lines))).counts["used"] == COUNT


def test_a_roses_empty_lines_do_not_make_a_year():
    hours = pd.date_range("2023-01-01", periods=8760, freq="1h")
    columns = {
        "time": hours,
        "ws": np.where(hours.month == 2, 8, np.nan),
        "wd": hours.day_of_year + 90,
    }
    with pytest.warns(UserWarning, match="have a gap"):
        assert "holds only 28 days" in WindFarm(rose=columns).describe()


def test_a_deviation_gives_the_turbulence_of_wind_components():
    times = pd.date_range("2024-03-01", periods=200, freq="10min")
    east = 6 + 0.01 * np.random.default_rng(0).normal(size=200).cumsum()
    record = pd.DataFrame({"time": times, "u": east, "v": 8.0, "ws_std": 1.2})
    farm = load_scenario("grid", wind_series=record)
    assert farm.turbulence_intensity == pytest.approx(0.12, abs=0.002)
