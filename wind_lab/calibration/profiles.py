"""Estimate a and b from a profile of mean power by position in the row."""

import numpy as np
from scipy.optimize import least_squares

from wind_gym.farms import actuator_disk
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_lab.calibration.fitting import Fit, assumed_a, operating_induction, steady_assumptions
from wind_lab.calibration.layouts import numbered_order
from wind_lab.calibration.names import plain
from wind_lab.calibration.options import Selection
from wind_lab.calibration.regression import Estimate
from wind_lab.calibration.tables import Table

_PLAUSIBLE_RATIOS = (0.005, 3.0)


def read_profile(table: Table, selection: Selection) -> tuple[list[str], Floats]:
    """The turbines, and their power over the first one's. A missing position is NaN."""
    if len(table.names) < 2:
        raise ValueError("A profile needs two columns: position and mean power.")
    position = table.column("turbine", selection.columns.get("turbine")) or 0
    column = table.column("power", selection.columns.get("power"))
    if column is None:
        others = [index for index in range(len(table.names)) if index != position]
        starts_with_p = [index for index in others if plain(table.names[index]).startswith("p")]
        column = next(
            (index for index in starts_with_p if "std" not in plain(table.names[index])), others[0]
        )
    powers: dict[str, float] = {}
    numbers = []
    for label, power in zip(table.frame.iloc[:, position], table.numbers(column), strict=True):
        key = plain(label)
        if key.isdigit():
            numbers.append(int(key))
        if np.isfinite(power) and key != "nan" and powers.setdefault(key, power) != power:
            raise ValueError(f"The position {key} has two different powers. Keep one.")
    if selection.turbines is not None:
        order = [checks.choice("turbine", plain(name), powers) for name in selection.turbines]
    elif numbers:
        checks.integer("positions", max(numbers) - min(numbers) + 1, 1, checks.MAX_TURBINES)
        order = [str(number) for number in range(min(numbers), max(numbers) + 1)]
    else:
        order = numbered_order(list(powers)) or list(powers)
    profile = np.array([powers.get(key, np.nan) for key in order])
    if np.isfinite(profile).sum() < 2 or not profile[0] > 0.0:
        raise ValueError(
            f"A profile needs positive power at the first position and one more, got {profile}."
        )
    ratios = profile / profile[0]
    odd = (ratios < _PLAUSIBLE_RATIOS[0]) | (ratios > _PLAUSIBLE_RATIOS[1])
    if odd.any():
        raise ValueError(
            f"Position {order[odd.argmax()]} has power {profile[odd][0]:g}, against "
            f"{profile[0]:g} at the first. Check for a thousands separator that reads as a "
            "decimal mark, and that the column holds power (--power-column)."
        )
    return order, ratios


def power_ratios(a: float, b: float, induction: float, count: int) -> Floats:
    """Along a noiseless row whose c is (1 − a) × the free stream."""
    speeds = [1.0]
    for _ in range(count - 1):
        speeds.append(
            actuator_disk.next_speed(speeds[-1], induction, float(a), float(b), float(1 - a))
        )
    ratios: Floats = np.array(speeds) ** 3
    return ratios


def fit_profile(ratios: Floats, given_induction: float | None, given_a: float | None) -> Fit:
    induction, origin = operating_induction(given_induction)
    assumptions = steady_assumptions(induction, origin)
    assumptions.append("A profile of means says nothing of the noise, so the cascade has none.")
    known = np.flatnonzero(np.isfinite(ratios))[1:]

    def fit(fixed_a: float | None) -> tuple[Floats, Floats | None]:
        def residuals(free: Floats) -> Floats:
            a = free[1] if fixed_a is None else fixed_a
            return (power_ratios(a, free[0], induction, len(ratios)) - ratios)[known]

        count = 2 if fixed_a is None else 1
        bounds = ([-1.0 / induction, 0.0][:count], [0.5, 1.0][:count])
        found = least_squares(residuals, [-0.5, 0.4][:count], bounds=bounds, xtol=1e-13, ftol=1e-13)
        spare = len(known) - count
        if spare < 1:
            return found.x, None
        slopes = np.asarray(found.jac)
        covariance = np.linalg.pinv(slopes.T @ slopes) * 2.0 * found.cost / spare
        return found.x, np.sqrt(np.diag(covariance))

    no_wake = np.abs(ratios[known] - 1.0).max() < 0.01
    fixed_a = None
    if given_a is not None or len(known) < 2 or no_wake:
        reason = "The profile shows no wake" if no_wake else "Two turbines cannot give a"
        fixed_a, note = assumed_a(given_a, reason)
        assumptions.append(note)
    values, errors = fit(fixed_a)
    if errors is None:
        assumptions.append("The fit has as many unknowns as points, so it has no uncertainty.")
    fitted = [
        Estimate(float(value), None if errors is None else float(errors[index]))
        for index, value in enumerate(values)
    ]
    a = fitted[1] if fixed_a is None else Estimate(fixed_a, None)
    estimates = {"a.mean": a, "b.mean": fitted[0], "c.mean": Estimate(1.0 - a.value, a.error)}
    return Fit(estimates, assumptions, induction)
