"""`calibrate`: from a measurement file to a cascade."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines import evaluate
from baselines.row.policies import LinearPolicy
from wind_gym import Cascade
from wind_gym.farms.actuator_disk import MAX_INDUCTION
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_lab.calibration.fitting import Fit, fit_records
from wind_lab.calibration.layouts import detect_layout, read_long, read_wide
from wind_lab.calibration.options import LAYOUTS, checked_selection
from wind_lab.calibration.profiles import fit_profile, power_ratios, read_profile
from wind_lab.calibration.records import Records, usable_records
from wind_lab.calibration.regression import Estimate
from wind_lab.calibration.result import Calibration
from wind_lab.calibration.tables import read_table, table_from_frame


def calibrate(
    data: str | os.PathLike[str] | pd.DataFrame,
    *,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    turbines: Sequence[str] | None = None,
    sector: Sequence[float] | None = None,
    speed_range: Sequence[float] | None = None,
    induction: float | None = None,
    a: float | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Calibration:
    """Fit a cascade to a file or a DataFrame of speeds along a row, or of mean power by position.

    `layout` is `long`, `wide` or `profile`, and is detected if left out. `columns` names columns
    by role: time, turbine, speed, induction, power, direction. `turbines` lists the row, upwind
    first. `sector` (degrees) and `speed_range` (m/s) are (from, to) at the first turbine.
    `induction` is the operating induction, for data in which it does not vary. `a` fixes the mean
    of a. `overrides` are keywords of `gym.make` for the result, such as `rotor_diameter`.
    """
    selection = checked_selection(columns, turbines, sector, speed_range)
    if layout is not None:
        checks.choice("layout", layout, LAYOUTS)
    if induction is not None:
        induction = checks.number("induction", induction, 0.01, MAX_INDUCTION)
    if a is not None:
        a = checks.number("a", a, 0.0, 1.0)
    if not isinstance(data, str | os.PathLike | pd.DataFrame):
        raise ValueError(f"data must be a file or a DataFrame, got {checks.shown(data)}.")
    try:
        if isinstance(data, pd.DataFrame):
            table = table_from_frame(data)
        else:
            table = read_table(Path(data), encoding, sheet)
        layout = layout or detect_layout(table, selection)
        if layout != "profile":
            readings = (read_long if layout == "long" else read_wide)(table, selection)
            return from_records(
                usable_records(readings, selection), layout, induction, a, overrides
            )
        if sector is not None or speed_range is not None:
            raise ValueError("A profile has no records to select. Drop the sector and speed range.")
        names, ratios = read_profile(table, selection)
    except ValueError as error:
        if isinstance(data, pd.DataFrame) or str(data) in str(error):
            raise
        raise ValueError(f"In {data}: {error}") from None
    return _from_profile(names, ratios, fit_profile(ratios, induction, a), dict(overrides or {}))


def from_records(
    records: Records,
    layout: str,
    induction: float | None = None,
    a: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Calibration:
    fit = fit_records(records, induction, a)
    fit.assumptions.append("Each record is scaled by the speed at its first turbine.")
    free_stream = records.speed[:, 0]
    wind_speed = Estimate(
        float(free_stream.mean()), float(free_stream.std() / len(free_stream) ** 0.5)
    )
    ratios = records.speed[:, 1] / free_stream
    ratios = ratios[np.isfinite(ratios)]
    if not len(ratios):
        raise ValueError(f"{records.turbines[1]} has no usable speed. Leave it out of --turbines.")
    return Calibration(
        layout=layout,
        turbines=records.turbines,
        counts=records.counts,
        speed_ratio={
            "mean": float(ratios.mean()),
            "std": float(ratios.std()),
            "count": len(ratios),
        },
        rms_error=None,
        _data=records,
        **_model(fit, len(records.turbines), wind_speed, dict(overrides or {})),
    )


def _from_profile(
    names: list[str], ratios: Floats, fit: Fit, overrides: dict[str, Any]
) -> Calibration:
    a, b = fit.estimates["a.mean"].value, fit.estimates["b.mean"].value
    misfit = power_ratios(a, b, fit.operating_induction, len(ratios)) - ratios
    wind_speed = Cascade().wind_speed
    if "wind_speed" not in overrides:
        fit.assumptions.append(
            f"The wind speed is taken to be {wind_speed:g} m/s. Give it with --set wind_speed=."
        )
    used = int(np.isfinite(ratios).sum())
    return Calibration(
        layout="profile",
        turbines=names,
        counts={"gaps": len(ratios) - used, "used": used},
        speed_ratio=None,
        rms_error=float(np.sqrt(np.nanmean(misfit**2))),
        _data=ratios,
        **_model(fit, len(ratios), Estimate(wind_speed, None), overrides),
    )


def _model(
    fit: Fit, n_turbines: int, wind_speed: Estimate, overrides: dict[str, Any]
) -> dict[str, Any]:
    """The fields of a `Calibration` that follow from the fit."""
    if "wind_speed" in overrides:  # c is relative to the free stream, so it follows
        wind_speed = Estimate(Cascade(wind_speed=overrides["wind_speed"]).wind_speed, None)
    estimates = {"wind_speed": wind_speed}
    noises = {name: {"mean": 0.0, "std": 0.0, "skew": 0.0} for name in "abc"}
    for key in (f"{name}.{moment}" for name in noises for moment in noises[name]):
        if key in fit.estimates:
            value, error = fit.estimates[key]
            unit = wind_speed.value if key in ("c.mean", "c.std") else 1.0
            estimates[key] = Estimate(value * unit, None if error is None else error * unit)
            noises[key[0]][key[2:]] = value * unit
    cascade = Cascade(n_turbines=n_turbines, wind_speed=wind_speed.value, **noises).replace(
        **overrides
    )
    assumptions = list(fit.assumptions)
    if noises["b"]["mean"] >= 0.0:
        assumptions.append("b is not negative: the data show no wake. Check the order and sector.")
    if "rotor_diameter" not in overrides:
        assumptions.append(
            f"Watts assume a rotor of {cascade.rotor_diameter:g} m. "
            "Give it with --set rotor_diameter=."
        )
    if changed := [name for name in overrides if name in noises]:
        assumptions.append(f"The scenario overrides the fitted {' and '.join(changed)}.")
    operating = evaluate(LinearPolicy(cascade, fit.operating_induction), cascade)
    return {
        "cascade": cascade,
        "estimates": estimates,
        "assumptions": assumptions,
        "operating_induction": fit.operating_induction,
        "predicted_gain": operating.optimal_efficiency / operating.efficiency - 1.0,
    }
