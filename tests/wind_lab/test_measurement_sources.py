import shutil

import pandas as pd
import pytest

from wind_lab import calibrate

from .scada import SECTOR, assert_clean, long, read, saved, wide

ALARMS = pd.DataFrame(
    {"Timestamp start": ["2021-06-12 07:00:03"] * 3, "Status": "Stop", "Code": [7, 8, 9]}
)


def by_turbine(frame=None):
    frame = long() if frame is None else frame
    return [frame[at::3].drop(columns="turbine") for at in range(3)]


def test_a_greenbyte_folder_and_its_zip(tmp_path):
    folder = tmp_path / "Hill_SCADA_2021"
    frame = long("Date and time|turbine|Wind speed (m/s)|Power (kW)|Wind direction (°)")
    for number, own in enumerate(by_turbine(frame), start=9):
        title = f"# An export\n#\n# Turbine: Hill {number:02}\n# Turbine type: M 92\n#\n"
        ending = f"Hill_{number:02}_2021-01-01_-_2022-01-01_{240 - number}.csv"
        saved(own, folder / f"Turbine_Data_{ending}", f"{title}# ")
        saved(ALARMS, folder / f"Status_{ending}", title)
    static = pd.DataFrame({"Title": ["Hill 09", "Hill 10"], "Rated power (kW)": 2050})
    saved(static, folder / "Hill_static.csv")
    saved(by_turbine()[0].drop(columns="power"), folder / "met_mast.csv")
    saved(by_turbine()[0][["time", "power"]], folder / "grid_meter.csv")
    (folder / "readme.txt").write_text("About the data.")
    (folder / "map.png").write_bytes(b"\x89PNG\0")
    for data in (folder, shutil.make_archive(tmp_path / "all", "zip", folder)):
        records = assert_clean(data)
        assert records.turbines == ["Hill 09", "Hill 10", "Hill 11"]
        assert [each[:8] for each in records.warnings] == ["Left out"]
    assert read(folder, turbines=[11, 10]).turbines == ["Hill 11", "Hill 10"]


@pytest.mark.parametrize(
    "name",
    [
        "WTG{turbine}_2021-{month:02}.csv",
        "2021{month:02}_scada_T{turbine:02}_10min.csv",
        "T{turbine}/2021_{month:02}.csv",
        "2021-{month:02}/turbine {turbine}.txt",
        "T{turbine}_2021-{month:02}-01_{month}77.csv",
    ],
)
def test_files_named_for_turbine_and_month(tmp_path, name):
    for turbine, own in enumerate(by_turbine(), start=1):
        saved(own[:60], tmp_path / name.format(turbine=turbine, month=6))
        saved(own[50:], tmp_path / name.format(turbine=turbine, month=7))
    assert assert_clean(tmp_path).counts["duplicates"] == 30


def test_a_turbines_file_is_not_left_out_for_its_column_names(tmp_path):
    for turbine, own in enumerate(by_turbine(), start=1):
        odd = own.set_axis(["time", "anem", "out", "phi"], axis=1)
        saved(odd if turbine == 1 else own, tmp_path / f"T{turbine}.csv")
    with pytest.raises(ValueError, match=r"T1\.csv"):
        read(tmp_path)


def test_one_turbines_months_are_not_turbines(tmp_path):
    own = by_turbine()[0]
    files = [
        saved(own[:50], tmp_path / "T1_2021-06.csv"),
        saved(own[50:], tmp_path / "T1_2021-07.csv"),
    ]
    with pytest.raises(ValueError, match="one turbine"):
        read(files)


def test_months_may_differ_in_order_of_columns_and_unit(tmp_path):
    frame = wide("speed_{} (m/s)|power_{} (kW)|wd")
    later = frame[50:].rename(
        columns={"speed_2 (m/s)": "speed_2 (kph)", "power_1 (kW)": "power_1 (MW)"}
    )
    later = later.assign(
        **{
            "speed_2 (kph)": later["speed_2 (kph)"] * 3.6,
            "power_1 (MW)": later["power_1 (MW)"] / 1e3,
        }
    )
    saved(frame[:50], tmp_path / "a.csv")
    saved(later[later.columns[::-1]], tmp_path / "b.csv", sep=";", decimal=",")
    assert_clean(tmp_path)


def test_signals_in_separate_files_are_joined(tmp_path):
    frame = long()
    saved(frame.drop(columns="power"), tmp_path / "long" / "a_turbine.csv")
    saved(frame[::-1][["time", "turbine", "power"]], tmp_path / "long" / "b_grid.csv")
    for role in ("speed", "power", "direction"):
        table = frame.pivot(index="time", columns="turbine", values=role)
        saved(table, tmp_path / "wide" / f"{role}.csv", index=True)
        for turbine, own in enumerate(by_turbine(), start=1):
            saved(own[["time", role]], tmp_path / "single" / f"T{turbine}_{role}.csv")
    for folder in tmp_path.iterdir():
        assert assert_clean(folder).counts["stopped"] == 5


def test_turbines_split_over_wide_files(tmp_path):
    frame = wide()
    saved(frame.filter(regex="time|[12]$"), tmp_path / "a.csv")
    saved(frame.filter(regex="time|3$"), tmp_path / "b.csv")
    assert_clean(tmp_path)


def test_a_sheet_for_each_turbine(tmp_path):
    with pd.ExcelWriter(tmp_path / "farm.xlsx") as book:
        for turbine, own in enumerate(by_turbine(), start=1):
            own.to_excel(book, sheet_name=f"T{turbine}", index=False)
    with pytest.raises(ValueError, match=r"sheet=, or '\*' for all"):
        read(tmp_path / "farm.xlsx")
    assert assert_clean(tmp_path / "farm.xlsx", sheet="*").turbines == ["T1", "T2", "T3"]


def test_parquet_and_feather_keep_an_index(tmp_path):
    pytest.importorskip("pyarrow")
    indexed = long().astype({"turbine": "category"}).set_index(["time", "turbine"])
    indexed.to_parquet(tmp_path / "long.parquet")
    indexed.unstack().to_parquet(tmp_path / "levels.parquet")
    wide().set_index("time").rename_axis(None).to_parquet(tmp_path / "wide.parquet")
    long().to_feather(tmp_path / "long.feather")
    for file in tmp_path.iterdir():
        assert_clean(file)


def test_files_in_different_time_zones_are_named(tmp_path):
    for turbine, (own, zone) in enumerate(zip(by_turbine(), ("UTC", "CET", "UTC"), strict=True)):
        saved(own, tmp_path / f"T{turbine}.csv", f"# Time zone: {zone}\n")
    assert "'CET', 'UTC'" in read(tmp_path, sector=SECTOR).warnings[0]


def test_the_command_shows_what_it_read_and_names_flags(cli, tmp_path):
    frame = long("time|turbine|speed (kph)|P\nformat_version = 9|direction")
    frame["speed (kph)"] *= 3.6
    files = [saved(own, tmp_path / f"T{at}.csv") for at, own in enumerate(by_turbine(frame), 1)]
    run = cli("calibrate", *files, "--end", "2021-06-13", "--out", "farm.toml", "--json")
    speed = {"role": "speed", "name": "speed (kph)", "turbine": None, "unit": "km/h"}
    assert run.json["columns"][1] == speed | {"unit_assumed": False}
    assert run.json["counts"]["records"] == 84
    comments = (tmp_path / "farm.toml").read_text(encoding="utf-8")
    assert all(text in comments for text in ('"speed (kph)", in km/h', "stopped not known"))
    for flag in ("--power-column", "--sector"):
        assert all(flag in text for text in (run.err, comments, str(run.json["warnings"])))
    assert "--turbine-column" in cli("calibrate", files[0], status=2).err


def test_python_callers_get_warnings_that_name_arguments():
    with pytest.warns(UserWarning, match="Give sector=") as caught:
        result = calibrate(long())
    assert [str(each.message) for each in caught] == result.warnings
    assert caught[0].filename == __file__
    assert "--" not in result.summary()


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"position": [1, 2, 3, 4], "power": [1, 0.4, 0.6, 0.65]}),
        wide("T{}|P{}").assign(T3=lambda frame: 0.95 * frame["T1"]),
    ],
)
def test_an_estimate_on_its_bound_is_named(data):
    with pytest.warns(UserWarning, match="a sits on its bound of 0"):
        assert calibrate(data).cascade.a.mean == pytest.approx(0, abs=1e-6)


def test_running_out_of_memory_gives_advice(cli, tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    path = saved(long(), tmp_path / "data.csv")
    monkeypatch.setattr(pd, "read_csv", exhausted)
    assert "--turbines, or give dates with --start" in cli("calibrate", path, status=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "12/06/2021"}, "start must be a date"),
        ({"start": "2021-07", "end": "2021-06"}, "must not be after"),
        ({"end": "2020"}, "lines outside dates: 300"),
        ({"date_order": "ymd"}, "Unknown date order"),
        ({"speed_unit": "kW"}, "not a known unit of speed"),
        ({"columns": {"status": "power"}}, "Give status="),
        ({"columns": {"power": "powr"}}, "Did you mean 'power'"),
        ({"columns": {"speed": "sped"}}, "Did you mean 'speed'"),
        ({"turbines": ["T1", "T9"]}, "Choose from: T1, T2, T3"),
        ({"turbines": ["T1", "1"]}, "does not single out"),
    ],
)
def test_a_wrong_option_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        calibrate(long(), **options)
