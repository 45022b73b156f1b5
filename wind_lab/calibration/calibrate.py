"""`calibrate`: load measurements, fit them, and build the cascade and its `Calibration`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines import evaluate
from baselines.internal import LinearPolicy
from wind_gym import Cascade
from wind_gym.physics.actuator_disk import MAX_INDUCTION
from wind_gym.support import checks
from wind_gym.support.wording import option
from wind_lab.calibration.fitting import Fit, fit_records
from wind_lab.calibration.profile_fit import fit_profile, power_ratios
from wind_lab.calibration.regression import Estimate
from wind_lab.calibration.result import Calibration
from wind_lab.measurements.large_arrays import compress_in_place
from wind_lab.measurements.load import Data, load
from wind_lab.measurements.profiles import MeasuredProfile
from wind_lab.measurements.records import Records
from wind_lab.measurements.selection import Date, Status, checked_selection


def calibrate(
    data: Data,
    *,
    layout: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    turbines: Sequence[str] | None = None,
    sector: Sequence[float] | None = None,
    speed_range: Sequence[float] | None = None,
    induction: float | None = None,
    a: float | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    start: Date | None = None,
    end: Date | None = None,
    date_order: str | None = None,
    status: Status | Sequence[Status] | None = None,
    speed_unit: str | None = None,
) -> Calibration:
    """Fit a cascade to speeds along a row, or to mean power or speed by position.

    Args:
        data: A file, a folder, a list of them, or a DataFrame.
        layout: `long`, `wide` or `profile`. It is detected if left out.
        columns: Names of columns by role: time, turbine, speed, induction, power, direction,
            status.
        turbines: The row, upwind first.
        sector: The directions to keep, from and to, in degrees at the first turbine.
        speed_range: The speeds to keep, from and to, in m/s at the first turbine.
        induction: The induction at which the turbines ran, for data in which it does not vary.
        a: The mean of the noise a, to be used instead of a fitted one.
        encoding: The encoding of a text file, where it is not detected.
        sheet: The sheet of a workbook.
        overrides: Keywords of `gym.make` for the result, such as `rotor_diameter`.
        start: The first date to keep.
        end: The last date to keep.
        date_order: `dmy` or `mdy`: how the file writes dates, where that does not show.
        status: The values of the status column to keep.
        speed_unit: The unit of speeds whose column gives none, such as `km/h`.

    Examples:
        >>> import pandas as pd
        >>> powers = {"turbine": [1, 2, 3, 4, 5], "power_ratio": [1, 0.7, 0.66, 0.65, 0.645]}
        >>> calibrate(pd.DataFrame(powers), induction=0.25).cascade.n_turbines
        5
    """
    selection = checked_selection(
        layout=layout,
        columns=columns,
        turbines=turbines,
        sector=sector,
        speed_range=speed_range,
        start=start,
        end=end,
        date_order=date_order,
        status=status,
        speed_unit=speed_unit,
    )
    if induction is not None:
        induction = checks.number("induction", induction, 0.01, MAX_INDUCTION)
    if a is not None:
        a = checks.number("a", a, 0.0, 1.0)
    try:
        layout, measured = load(data, selection, encoding, sheet)
        if isinstance(measured, MeasuredProfile):
            result = _from_profile(measured, induction, a, dict(overrides or {}))
        else:
            result = from_records(measured, layout, induction, a, overrides)
    except MemoryError:
        raise MemoryError(
            f"The measurements do not fit in memory. Keep fewer of them: list one row with "
            f"{option('turbines')}, or give dates with {option('start')} and {option('end')}. "
            "A workbook takes far less memory once it is saved as CSV."
        ) from None
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def from_records(
    records: Records,
    layout: str,
    induction: float | None = None,
    a: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Calibration:
    """Fit a cascade to clean records. The other arguments are those of `calibrate`."""
    fit = fit_records(records, induction, a)
    fit.assumptions.append("Each record is scaled by the speed at its first turbine.")
    free_stream = records.speed[:, 0]
    wind_speed = Estimate(
        float(free_stream.mean()), float(free_stream.std() / len(free_stream) ** 0.5)
    )
    ratios = records.speed[:, 1] / free_stream
    ratios = compress_in_place(ratios, np.isfinite(ratios))
    if not len(ratios):
        raise ValueError(
            f"{records.turbines[1]} has no usable speed. Choose a row with {option('turbines')}."
        )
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
        columns=list(records.columns),
        **_fitted_fields(
            fit._replace(warnings=records.warnings + fit.warnings),
            len(records.turbines),
            wind_speed,
            dict(overrides or {}),
        ),
    )


def _from_profile(
    profile: MeasuredProfile,
    induction: float | None,
    given_a: float | None,
    overrides: dict[str, Any],
) -> Calibration:
    ratios = profile.ratios
    fit = fit_profile(ratios, induction, given_a)
    fit.assumptions.extend(profile.assumptions)
    a, b = fit.estimates["a.mean"].value, fit.estimates["b.mean"].value
    misfit = power_ratios(a, b, fit.operating_induction, len(ratios)) - ratios
    wind_speed = profile.wind_speed or Cascade().wind_speed
    if "wind_speed" not in overrides:
        origin = ", the first turbine's" if profile.wind_speed else ""
        fit.assumptions.append(
            f"The wind speed is taken to be {wind_speed:g} m/s{origin}. "
            f"Give it with {option('overrides', 'wind_speed')}."
        )
    used = int(np.isfinite(ratios).sum())
    return Calibration(
        layout="profile",
        turbines=profile.turbines,
        counts={"gaps": len(ratios) - used, "used": used},
        speed_ratio=None,
        rms_error=float(np.sqrt(np.nanmean(misfit**2))),
        _data=ratios,
        columns=list(profile.columns),
        **_fitted_fields(
            fit._replace(warnings=profile.warnings + fit.warnings),
            len(ratios),
            Estimate(wind_speed, None),
            overrides,
        ),
    )


def _fitted_fields(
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
    assumptions, warned = list(fit.assumptions), list(fit.warnings)
    if noises["b"]["mean"] >= 0.0:
        assumptions.append("b is not negative: the data show no wake. Check the order and sector.")
        warned.append(assumptions[-1])
    if "rotor_diameter" not in overrides:
        assumptions.append(
            f"Watts assume a rotor of {cascade.rotor_diameter:g} m. "
            f"Give it with {option('overrides', 'rotor_diameter')}."
        )
    if changed := [name for name in overrides if name in noises]:
        assumptions.append(f"The scenario overrides the fitted {' and '.join(changed)}.")
    operating = evaluate(LinearPolicy(cascade, fit.operating_induction), cascade)
    return {
        "cascade": cascade,
        "estimates": estimates,
        "assumptions": assumptions,
        "warnings": warned,
        "operating_induction": fit.operating_induction,
        "predicted_gain": operating.optimal_efficiency / operating.efficiency - 1.0,
    }
