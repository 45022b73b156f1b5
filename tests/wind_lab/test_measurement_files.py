import re

import numpy as np
import pandas as pd
import pytest

from wind_lab import calibrate

pytestmark = pytest.mark.filterwarnings("ignore:There is no power column")

COUNT = 60
RNG = np.random.default_rng(0)
# These cross the autumn clock change in Berlin.
TIMES = pd.date_range("2023-10-28 22:00", periods=COUNT, freq="10min", tz="UTC")
SPEEDS = (RNG.uniform(5, 11, (COUNT, 1)) * RNG.normal([1, 0.8, 0.75], 0.02, (COUNT, 3))).round(3)
PROFILE = pd.DataFrame({"position": [1, 2, 3, 4], "power": [1520.5, 1010.25, 980.5, 960.75]})


def long(times=TIMES):
    names = np.tile(["Mühle 1", "Mühle 2", "Mühle 3"], COUNT)
    return pd.DataFrame({"time": np.repeat(times, 3), "turbine": names, "speed": SPEEDS.ravel()})


def wide(times=TIMES):
    return pd.DataFrame({"time": times} | {f"T{k + 1}": SPEEDS[:, k] for k in range(3)})


def fitted(data, **options):
    return [estimate.value for estimate in calibrate(data, **options).estimates.values()]


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def spaced(frame):
    return csv(frame.replace(" (?=\\d$)", "_", regex=True)).replace(",", "   ")


SAVINGS = {
    "byte-order mark": lambda frame: csv(frame).encode("utf-8-sig"),
    "utf-16 with tabs": lambda frame: csv(frame, sep="\t").encode("utf-16"),
    "windows": lambda frame: csv(frame).replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": lambda frame: csv(frame, sep=";", decimal=","),
    "quoted decimal commas": lambda frame: csv(frame, decimal=","),
    "spaces": spaced,
    "spaces and decimal commas": lambda frame: spaced(frame).replace(".", ","),
    "titles": lambda frame: f"Export 2024, site 12\n\n# a; note\n{csv(frame)}",
    "padded title": lambda frame: f"sep=;\nWind farm;;\n{csv(frame, sep=';')}",
    "header as comment": lambda frame: f"# made by a logger\n# {csv(frame)}# end\n",
    "upper case": lambda frame: csv(frame).upper(),
    "empty rows": lambda frame: re.sub(r"(5\n)", r"\1\n,\n", csv(frame)),
    "trailing delimiters": lambda frame: csv(frame).replace("\n", ",\n"),
    "joined exports": lambda frame: csv(frame[:2]) + csv(frame[2:]),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("frame", [long(), wide(), PROFILE], ids=["long", "wide", "profile"])
def test_any_way_of_saving_gives_the_clean_result(tmp_path, frame, saving):
    content = SAVINGS[saving](frame)
    (tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert fitted(tmp_path / "data.csv") == pytest.approx(fitted(frame))


@pytest.mark.parametrize("layout", [long, wide])
@pytest.mark.parametrize(
    "spelling", ["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M", "%FT%T%z"]
)
def test_local_times_across_a_clock_change(tmp_path, layout, spelling):
    layout(TIMES.tz_convert("Europe/Berlin").strftime(spelling)).to_csv(
        tmp_path / "d.csv", index=False
    )
    assert fitted(tmp_path / "d.csv") == pytest.approx(fitted(long()))


def test_turbines_may_spell_the_same_instant_differently():
    frame = long(TIMES.strftime("%FT%T%z"))
    frame.loc[1::3, "time"] = TIMES.tz_convert("Asia/Tokyo").strftime("%FT%T%z")
    assert fitted(frame.sort_values("turbine", kind="stable")) == pytest.approx(fitted(long()))


def test_a_workbook_with_a_title(tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"About": ["a logger"]}).to_excel(book, sheet_name="Notes", index=False)
        long(TIMES.tz_localize(None)).to_excel(
            book, sheet_name="Data", startrow=2, startcol=1, index=False
        )
        book.sheets["Data"]["A1"] = "Export"
    assert fitted(tmp_path / "data.xlsx") == pytest.approx(fitted(long()))


def test_options_name_columns_and_order():
    frame = long().set_axis(["when", "which", "anemometer"], axis=1)
    frame["which"] = np.tile(["north", "mid", "south"], COUNT)
    columns = {"time": "When", "turbine": "which", "speed": "anemometer"}
    found = fitted(frame[::-1], columns=columns, turbines=["North", "mid", "south"])
    assert found == pytest.approx(fitted(long()))
    assert fitted(wide()[["T3", "T1", "T2"]], turbines=["t1", "t2", "t3"]) == pytest.approx(found)


def test_all_that_is_dropped_is_counted():
    frame = long().assign(power=100.0, direction=np.repeat([355.0, 5, 90], COUNT))
    frame.loc[[1, 4], "speed"] = [np.nan, -999]
    frame.loc[[8, 11], "power"] = [-2, 0.5]
    frame.loc[30, "speed"] = 30
    counts = calibrate(
        pd.concat([frame, frame[100:104]]), sector=(350, 10), speed_range=(0, 20)
    ).counts
    assert counts == {
        "records": 60,
        "duplicates": 4,
        "repeated_by_clock_change": 0,
        "outside_sector": 20,
        "outside_speed_range": 1,
        "gaps": 2,
        "stopped": 2,
        "used": 37,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (csv(long().assign(wind_speed=1.5)), "Several columns could hold the speed"),
        (csv(long().replace({"Mühle 2": "Mühle 7"})), "turbines="),
        (csv(long(TIMES.date)), "several different readings"),
        (csv(long().assign(induction=25)), "from 0 to 0.5"),
        (csv(long().rename(columns={"speed": "speed (Bft)"})), "mean wind speed"),
        (csv(wide().assign(temperature=11.5)), "unclear which of the columns"),
        (csv(long()) + "2024-01-01,Mühle 1,8.1.2\n", "'8.1.2'"),
        (csv(long()) + "2024-01-01,Mühle 1,8,1\n", "more than 3 fields"),
        (csv(long()[:9]), "Fewer than 10 records"),
        ("position;power\n1;1.520\n2;987\n3;950\n", "thousands separator"),
        ("position,power\n1,\n2,0.7\n3,0.6\n4,0.6\n", "first position"),
        ("time,turbine,speed\n", "no rows of numbers"),
    ],
    ids=lambda value: value[-20:],
)
def test_an_ambiguous_file_names_the_cause(tmp_path, content, message):
    (tmp_path / "data.csv").write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=re.escape(message)):
        calibrate(tmp_path / "data.csv")
