import re

import numpy as np
import pandas as pd
import pytest

from .scada import SECTOR, SPEED, assert_clean, long, read, saved, wide

GREENBYTE = (
    "Wind speed, Standard deviation (m/s)|Wind speed, Minimum (m/s)|Long Term Wind (m/s)|"
    "Wind speed Sensor 1 (m/s)|Wind speed Sensor 2 (m/s)|Density adjusted wind speed (m/s)|"
    "Nacelle position (°)|Vane position 1+2 (°)|Wind direction, Maximum (°)|Energy Export (kWh)|"
    "Potential power default PC (kW)|Turbine Power setpoint (kW)|Power factor (cosphi)|"
    "Reactive power (kvar)|Rotor speed (RPM)|Time-based System Avail.|Production Factor|"
    "Available Capacity for Production (kW)|Manufacturer Potential Power (SCADA) (kW)"
)
LONG = {
    "greenbyte": (
        "Date and time|Turbine|Wind speed (m/s)|Power (kW)|Wind direction (°)",
        GREENBYTE,
    ),
    "engie": (
        "Date_time|Wind_turbine_name|Ws_avg|P_avg|Wa_avg",
        "Ws1_avg|Ws2_avg|Ws_std|P_max|Q_avg|S_avg|Wa_c_avg|Va_avg|Ya_avg|Rs_avg|Pas_avg",
    ),
    "edp": (
        "Timestamp|Turbine_ID|Amb_WindSpeed_Avg|Grd_Prod_Pwr_Avg|Amb_WindDir_Abs_Avg",
        "Amb_WindSpeed_Est_Avg|Amb_WindSpeed_Max|Amb_WindDir_Relative_Avg|Grd_Prod_PsblePwr_Avg|"
        "Grd_Prod_ReactPwr_Avg|Prod_LatestAvg_TotActPwr|Prod_LatestAvg_ActPwrGen0|Gen_RPM_Avg",
    ),
    "siemens": (
        "TimeStamp|StationId|wtc_AcWindSp_mean|wtc_ActPower_mean|wtc_ActualWindDirection_mean",
        "wtc_PrWindSp_mean|wtc_SeWindSp_mean|wtc_AcWindSp_stddev|wtc_PowerRef_endvalue",
    ),
    "iec": (
        "time|asset_id|WMET_HorWdSpd|WTUR_W|WMET_HorWdDir",
        "WMET_HorWdDirRel|WROT_RotSpd|WTUR_SupWh|WTUR_VAr|WMET_EnvTmp",
    ),
    "enercon": (
        "Zeit|Anlage|Wind Ø [m/s]|Leistung Ø [kW]|Windrichtung [°]",
        "Wind max. [m/s]|Drehzahl Ø [1/min]|Leistung min. [kW]|Blindleistung Ø [kvar]",
    ),
    "german": (
        "Zeitstempel|WEA-Nr.|Windgeschwindigkeit|Wirkleistung|Windrichtung",
        "Rotorgeschwindigkeit|Sollleistung|Scheinleistung|Windgeschwindigkeit Messmast",
    ),
    "french": (
        "Horodatage|Éolienne|Vitesse du vent (m/s)|Puissance active (kW)|Direction du vent",
        "Vitesse rotor|Puissance réactive|Vitesse du vent écart-type|Consigne de puissance",
    ),
    "spanish": (
        "Fecha y hora|Aerogenerador|Velocidad del viento|Potencia activa|Dirección del viento",
        "Velocidad del generador|Potencia reactiva|Velocidad del viento máxima",
    ),
    "kaggle": (
        "Date/Time|WTG|Wind Speed (m/s)|LV ActivePower (kW)|Wind Direction (°)",
        "Theoretical_Power_Curve (KWh)",
    ),
    "camel": (
        "timeStampUtc|turbineId|nacelleWindSpeed|activePowerKw|windDirectionDeg",
        "metMastWindSpeed|lidarWindSpeed|windSpeedStdDev|powerSetPoint|generatorSpeed|x|y",
    ),
    "prefixed": ("ts|id|WEC: ava. windspeed|Generator Power|WindDir10MinAvg", "WEC: max. Power"),
    "glued": ("TIMESTAMP|TURBINEID|WINDSPEEDAVG|ACTIVEPOWER|WINDDIRECTION", "WINDSPEEDMAX|PMAX"),
    "brackets": ("t|unit|ws 10min (avg)|power (avg)|wd", "ws 10min (std)|power (max)|speed (rpm)"),
}
WIDE = {
    "smarteole": (
        "wind_speed_{}_avg|active_power_{}_avg|wind_direction_{}_avg",
        "wind_speed_{}_std|wind_speed_{}_count|active_power_{}_min|generator_speed_{}_avg|"
        "wind_vane_{}_avg|windcube_wind_speed_80m|nacelle_position_{}_avg",
    ),
    "flasc": ("ws_{:03}|pow_{:03}|wd_{:03}", "ws_truth|wd|ws|pow_ref|ti_{:03}|ws_est_{:03}"),
    "vestas": (
        "N{:02}_Amb_WindSpeed_Avg|N{:02}_Grd_Prod_Pwr_Avg|N{:02}_Amb_WindDir_Abs_Avg",
        "N{:02}_Amb_WindSpeed_Est_Avg|N{:02}_Amb_WindDir_Relative_Avg|N{:02}_Rtr_RPM_Avg",
    ),
    "masts": (
        "WTG{} wind speed|WTG{} power|WTG{} wind direction",
        "Mast {} wind speed|Lidar wind speed 80m|WTG{} rotor speed|WTG{} reactive power|"
        "WTG{} wind speed filtered|Farm power",
    ),
    "sensors": ("R8071{}_Ws_avg|R8071{}_P_avg|R8071{}_Wa_avg", "R8071{}_Ws1_avg|MM1_Ws_avg"),
    "bare": ("T{}|T{} power|T{} dir", "T{} std"),
    "remarks": ("Park {} u|Park {} power (net)|dir_deg{}", ""),
    "symbols": ("v{}|P{}|dir{}", "v{}_max|Q{}"),
    "units alone": ("T{} (m/s)|T{} (kW)|direction", ""),
    "two spellings": ("Hill Farm {}.WindSpeed|power_{}|wd_{}", ""),
    "heights": ("T{}_ws_80m|T{}_kW|T{}_wd_80m", "T{}_ws_80m_sd"),
}


@pytest.mark.parametrize("export", LONG)
def test_a_long_export_is_read_by_its_mean_readings(tmp_path, export):
    records = assert_clean(saved(long(*LONG[export]), tmp_path / "data.csv"))
    assert [column.name for column in records.columns] == LONG[export][0].split("|")
    assert records.warnings == ()


@pytest.mark.parametrize("export", WIDE)
def test_a_wide_export_is_read_by_its_mean_readings(tmp_path, export):
    frame = wide(*WIDE[export])
    records = assert_clean(saved(frame[frame.columns[::-1]], tmp_path / "data.csv"))
    powers = [column.name for column in records.columns if column.role == "power"]
    assert powers == [WIDE[export][0].split("|")[1].format(turbine) for turbine in (1, 2, 3)]
    assert records.warnings == ()


@pytest.mark.parametrize(
    ("frame", "message", "settled_by"),
    [
        (long(decoys="nacelle wind speed"), '{"speed"', {"columns": {"speed": "speed"}}),
        (long(decoys="active power"), '{"power"', {"columns": {"power": "power"}}),
        (
            long("time_stamp|asset_id|wind_speed_3_avg|power|wd", "wind_speed_4_avg"),
            '{"speed"',
            {"columns": {"speed": "wind_speed_3_avg"}},
        ),
        (
            long("time|turbine|speed|power|YawAngleMean"),
            "Perhaps 'YawAngleMean'",
            {"columns": {"direction": "YawAngleMean"}},
        ),
        (
            long("time|turbine|Wspd|Patv|Ndir").assign(Wdir=np.tile([-4.0, 2, 5, -1], 75)),
            "vane",
            {"columns": {"direction": "Ndir"}},
        ),
        (
            long("time|turbine|a7|power|wd", "rotor speed"),
            "recognised as a turbine's mean wind speed",
            {"columns": {"speed": "a7"}},
        ),
        (wide(turbines=(12, 7, 4)), "numbers have gaps", {"turbines": [12, 7, 4]}),
        (wide(turbines=("A1", "A2", "B1")), "turbines=", {"turbines": "A1,A2,B1"}),
        (wide(decoys="speed_xq"), "turbines=", {"turbines": "speed_1,speed_2,speed_3"}),
        (wide("T{} ws|T{} P|wd", "T{} speed"), "'T* speed'", {"columns": {"speed": "T* ws"}}),
        (wide("T{} ws|T{} P|wd", "T{} speed"), '{"speed"', {"columns": {"speed": "ws"}}),
        (wide("an{}|power_{}|wd", "pitch{}"), "unclear", {"columns": {"speed": "an"}}),
        (
            wide(turbines=("ref1", "test1", "ref2")),
            "columns=",
            {
                "columns": {"speed": "speed_*", "power": "power_*", "direction": "direction_*"},
                "turbines": "ref1,test1,ref2",
            },
        ),
    ],
)
def test_a_doubtful_file_is_refused_with_the_option_that_settles_it(frame, message, settled_by):
    with pytest.raises(ValueError, match=re.escape(message)) as refusal:
        read(frame, sector=SECTOR)
    assert "--" not in str(refusal.value)
    assert_clean(frame, **settled_by)


@pytest.mark.parametrize(
    ("names", "decoys"),
    [
        ("Date and time|Turbine|Wind speed (m/s)", GREENBYTE),
        ("Date_time|Turbine|Ws_avg|P_avg", "Ws1_avg|Ws2_avg"),
        ("time|Turbine|Ws1|P", "Ws2"),
        ("time|Turbine|Ws|P", "Ws1|Ws2|Ws3|Power L1|Power L2|Power L3"),
        ("time|Turbine|anemometer 1", "anemometer 2"),
        ("time|Turbine|ws_80m", "ws_60m|ws_40m"),
        ("time|Turbine|wind speed sensor 1", "wind speed sensor 2|wind speed sensor 3"),
        ("time|Turbine|wind speed front|power", "wind speed back"),
        ("time|Turbine|speed", "speed_std|speed_min|speed_max"),
    ],
)
def test_one_turbines_speeds_are_not_a_row(names, decoys):
    with pytest.raises(ValueError, match=r"one turbine|anemometers of one|Several columns"):
        read(long(names, decoys)[::3].drop(columns="Turbine"))


def test_columns_of_another_kind_are_not_speeds():
    with pytest.raises(ValueError, match="unclear"):
        read(wide("temperature_{}"))
    with pytest.raises(ValueError, match="wind speed"):
        read(wide("rotor_speed_{}|power_{}"))
    with pytest.raises(ValueError, match="not wind in m/s"):
        read(wide("gone{}|T{}").filter(regex="time|T"))


@pytest.mark.parametrize("names", ["speed_{}|power_{}|wd", "T{}|power_{}|wd"])
@pytest.mark.parametrize("late", [2, 4, slice(1, None)])
def test_a_column_that_starts_with_weeks_of_gaps_is_still_read(tmp_path, names, late):
    frame = wide(names)
    before = frame.iloc[np.full(3_000, 7)].reset_index(drop=True)  # wind from the east
    before["time"] = pd.date_range(end="2021-06-01", periods=len(before), freq="10min")
    before.iloc[:, late] = np.nan
    assert_clean(saved(pd.concat([before, frame]), tmp_path / "d.csv", sep=";", decimal=","))


def test_an_empty_turbine_is_not_stepped_over():
    with pytest.raises(ValueError, match="'T2'"):
        read(wide("T{}").assign(T2=np.nan))
    records = read(wide("T{}").assign(T3=np.nan))
    assert records.turbines == ["T1", "T2"]
    assert "'T3' is empty" in records.warnings[0]


@pytest.mark.parametrize(
    ("frame", "options", "warning"),
    [
        (long().drop(columns="power"), {"sector": SECTOR}, "no power column"),
        (long().assign(power=np.nan), {"sector": SECTOR}, "no power column"),
        (long(), {}, "no sector was given"),
        (wide(), {}, "no sector was given"),
        (wide().drop(columns="power_2"), {"sector": SECTOR}, "95 at speed_2"),
        (wide("speed_{}|power"), {}, "One power column"),
        (wide(turbines=("up", "mid", "down")), {"sector": SECTOR}, "order of their columns"),
        (long("time|turbine|wind speed xq|power"), {}, "'wind speed xq' is taken for the speed"),
        (wide("T{}").assign(T2=np.roll(SPEED[:, 1], 2)), {}, "do not rise and fall together"),
        (wide("T{}").assign(T1=8.0), {}, "'T1' never changes"),
        (pd.concat([long(), long()[::3].assign(turbine="Met mast 4")]), {}, "masts"),
    ],
)
def test_what_is_missing_or_in_doubt_is_said(frame, options, warning):
    assert any(warning in each for each in read(frame, **options).warnings)


@pytest.mark.parametrize(
    "indexed",
    [
        long().set_index("time"),
        long().set_index(["time", "turbine"]),
        long().set_index(["turbine", "time"]).rename_axis([None, None]),
        long().set_index(["time", "turbine"]).unstack(),
        long().set_index(["time", "turbine"]).unstack().swaplevel(axis=1).sort_index(axis=1),
        long().set_index(["time", "turbine"]).unstack().rename_axis(None),
        long(turbines=(1, 2, 3)).set_index(["time", "turbine"]).unstack(),
        wide().set_index("time").rename_axis(None).tz_localize("Europe/Paris"),
    ],
)
def test_an_index_and_levels_of_names_in_a_frame_and_its_files(tmp_path, indexed):
    assert_clean(indexed)
    if indexed.columns.nlevels > 1:
        indexed.to_excel(tmp_path / "data.xlsx")
    if indexed.index.names != [None, None]:
        saved(indexed, tmp_path / "data.csv", index=True)
    for file in tmp_path.iterdir():
        assert_clean(file)
