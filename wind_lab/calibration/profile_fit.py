"""Estimate a and b from a profile of mean power by position in the row."""

import numpy as np
from scipy.optimize import least_squares

from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Floats
from wind_lab.calibration.fitting import (
    Fit,
    assumed_a,
    bound_warning,
    operating_induction,
    steady_assumptions,
)
from wind_lab.calibration.regression import Estimate


def power_ratios(a: float, b: float, induction: float, count: int) -> Floats:
    """Each of `count` turbines' power over the first one's, in a cascade with no noise.

    All run at one induction, and c is (1 − a) × the free stream.
    """
    speeds = [1.0]
    for _ in range(count - 1):
        speeds.append(
            actuator_disk.next_speed(speeds[-1], induction, float(a), float(b), float(1 - a))
        )
    ratios: Floats = np.array(speeds) ** 3
    return ratios


def fit_profile(ratios: Floats, given_induction: float | None, given_a: float | None) -> Fit:
    """Fit `power_ratios` to measured ones, of shape (turbines,), by least squares."""
    induction, origin = operating_induction(given_induction)
    assumptions = steady_assumptions(induction, origin)
    assumptions.append("A profile of means says nothing of the noise, so the cascade has none.")
    lowest, highest = [-1.0 / induction, 0.0], [0.5, 1.0]  # of b and a
    known = np.flatnonzero(np.isfinite(ratios))[1:]

    def fit(fixed_a: float | None) -> tuple[Floats, Floats | None]:
        def residuals(free: Floats) -> Floats:
            a = free[1] if fixed_a is None else fixed_a
            return (power_ratios(a, free[0], induction, len(ratios)) - ratios)[known]

        count = 2 if fixed_a is None else 1
        bounds = (lowest[:count], highest[:count])
        found = least_squares(residuals, [-0.5, 0.4][:count], bounds=bounds, xtol=1e-13, ftol=1e-13)
        degrees_of_freedom = len(known) - count
        if degrees_of_freedom < 1:
            return found.x, None
        jacobian = np.asarray(found.jac)
        covariance = np.linalg.pinv(jacobian.T @ jacobian) * 2.0 * found.cost / degrees_of_freedom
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
    warnings = tuple(
        bound_warning(name, bound)
        for name, value, *bounds in zip("ba", values, lowest, highest, strict=False)
        for bound in bounds
        if abs(value - bound) < 1e-6
    )
    return Fit(estimates, assumptions, induction, warnings)
