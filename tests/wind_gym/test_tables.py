import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest

from wind_gym.readers.tables import open_sources, text
from wind_gym.readers.tables.containers import errors_naming, whole_table
from wind_gym.readers.tables.units import parse_unit, speed_unit, split_unit
from wind_gym.support import text_files

CURVE = "speed (km/h),power [kW],ct\n18,150.5,0.8\n36,1400,0.75\n54,2000,n/a\n"


def zipped(content, members=("curve.csv", "__MACOSX/._curve.csv")):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in members:
            archive.writestr(name, content)
    return packed.getvalue()


def converted(method):
    def convert(content):
        if method != "to_excel":
            pytest.importorskip("pyarrow")
        file = io.BytesIO()
        options = {} if method == "to_feather" else {"index": False}
        getattr(pd.read_csv(io.BytesIO(content)), method)(file, **options)
        return file.getvalue()

    return convert


@pytest.fixture
def table_of(tmp_path):
    def read(content):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        (source,), _ = open_sources([tmp_path / "data"])
        with errors_naming(source.name):
            return whole_table(source)

    return read


@pytest.mark.parametrize(
    "pack",
    [
        bytes,
        gzip.compress,
        bz2.compress,
        lzma.compress,
        zipped,
        lambda content: zipped(gzip.compress(content), ["curve.csv.gz"]),
        *map(converted, ("to_excel", "to_parquet", "to_feather")),
    ],
)
def test_a_file_is_known_by_its_content(table_of, pack):
    table = table_of(pack(CURVE.encode()))
    assert (table.names, table.units) == (("speed (km/h)", "power [kW]", "ct"), ("km/h", "kW", ""))
    assert table.numbers(0) * speed_unit(table.units[0]).factor == pytest.approx([5, 10, 15])
    assert table.numbers("ct") == pytest.approx([0.8, 0.75, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("head", "names", "units"),
    [
        ("", "column 1|column 2|column 3", "||"),
        ("x,y,z\n[m],[m],[-]\n", "x|y|z", "m|m|"),
        ("Site 12\n\n,m s-1,kW\nn,u,p\n", "n|u|p", "|m s-1|kW"),
        ('n,"wind\nspeed\n(kn)","power\n(kW)"\n', "n|wind speed (kn)|power (kW)", "|kn|kW"),
        ("Layout,,\nx,y,z\n", "x|y|z", "||"),
        (",speed,speed\nn,A,B\n,knots,mph\n", "n|speed A|speed B", "|knots|mph"),
        ("A,,B\nu,p,u\n", "A u|A p|B u", "||"),
        (",A,B\n,speed,speed\nn,,\n", "n|A speed|B speed", "||"),
        ("TOA5,logger\nn,ws,ws\nRN,m/s,m/s\n,Avg,Std\n", "n|ws Avg|ws Std", "RN|m/s|m/s"),
    ],
)
def test_titles_levels_and_units_are_told_apart(table_of, head, names, units):
    table = table_of(head + "10,2.5,3\n11,4.5,6\n12,1.5,9\n")
    assert ("|".join(table.names), "|".join(table.units)) == (names, units)
    assert table.numbers(1) == pytest.approx([2.5, 4.5, 1.5])


@pytest.mark.parametrize(
    "lines", ["x,y\n0,0\n400,30\n", "x y\n0 0\n400 30\n", ";x;y\n;0;0\n;400;30\n"]
)
def test_a_small_layout(table_of, lines):
    table = table_of(lines)
    assert (table.names, list(table.numbers("x")), len(table)) == (("x", "y"), [0, 400], 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_blocks_may_end_anywhere(table_of, monkeypatch, encoding):
    monkeypatch.setattr(text, "text_blocks", partial(text_files.text_blocks, size=301))
    notes = [f"Mühle\n{at}" if at > 40 and at % 3 else "-" for at in range(200)]
    frame = pd.DataFrame({"value": np.arange(200) + 0.5, "note": notes})
    table = table_of(frame.to_csv(index=False).replace("\n", "\r\n").encode(encoding))
    assert list(table.numbers("value")) == list(frame["value"])
    assert list(table.cells("note")) == notes


def test_only_the_columns_asked_for_are_kept(tmp_path):
    (tmp_path / "curve.csv").write_text(CURVE)
    (source,), _ = open_sources([tmp_path])
    assert [part.frame.to_dict("list") for part in source.chunks([1])] == [{1: [150.5, 1400, 2000]}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CURVE.encode())[:-12], "damaged or cut short"),
        (zipped(CURVE)[:-30], "damaged or cut short"),
        (b"BZh91AY&SY" + bytes(40), "damaged or cut short"),
        (zipped(CURVE, ["photo.jpg"]), "no table"),
        (b"\x89PNG\r\n\0\0\0" + b"x" * 50, "binary data"),
        (CURVE + "72,2000,0,1\n", "more than 3 fields"),
        (CURVE + '72,"2000,0\n', "quotes"),
        ("a,speed (kph)\n,mph\n1,2.5\n", "also said to be in mph"),
        ("", "no rows of numbers"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_named_with_the_cause(table_of, content, message):
    with pytest.raises(ValueError, match=re.escape(message)) as refusal:
        table_of(content)
    assert "data" in str(refusal.value)


def test_tables_with_different_headers_are_not_joined(table_of):
    with pytest.raises(ValueError, match="different headers"):
        table_of("x,y\n1.5,2\n3.5,4\n5.5,6\ny,x\n8,7.5\n").numbers("x")


def test_the_limit_holds_for_what_a_file_unpacks_to(table_of, monkeypatch):
    monkeypatch.setattr(text, "MAX_MEGABYTES", 1)
    with pytest.raises(ValueError, match="unpacks to more"):
        table_of(gzip.compress(b"1.5,2.5\n" * 200_000))


def test_parquet_names_its_extra(table_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ModuleNotFoundError, match=r"wind-gym\[parquet\]"):
        table_of(b"PAR1")


@pytest.mark.parametrize("name", ["KT01 speed", "speed_KT01", "speed_A", "Ms Smith", "speed_1_w"])
def test_a_name_is_not_mistaken_for_a_unit(name):
    assert split_unit(name) == (name, "")
    assert parse_unit(name) is None


def test_importing_wind_gym_does_not_import_pandas(python):
    assert python("import sys, wind_gym; print('pandas' in sys.modules)") == "False\n"
