"""Estimate a, b and c from records of speeds.

Each record is scaled by its own free stream, so the model reads y' = a y + b ψ y + c / wind_speed.
"""

from typing import NamedTuple

import numpy as np

from wind_gym.support.arrays import Floats, Ints
from wind_lab.calibration.records import Records
from wind_lab.calibration.regression import Bootstrap, Estimate, estimate

DEFAULT_INDUCTION = 1 / 3
DEFAULT_A = 0.39  # the scenario `recovery`: Jensen's model at 7 diameters
_MIN_INDUCTION_SPREAD = 0.02
_MAX_ERROR_OF_A = 0.25
_REWEIGHTINGS = 4
_MAX_SKEW = 5.0


class Fit(NamedTuple):
    """Estimates by names such as `b.std`, with c relative to the free stream."""

    estimates: dict[str, Estimate]
    assumptions: list[str]
    operating_induction: float


class _Pairs(NamedTuple):
    """One entry for each turbine and its neighbour downwind in each record."""

    position: Ints
    speed: Floats
    induction: Floats
    next_speed: Floats
    bootstrap: Bootstrap


def fit_records(records: Records, induction: float | None, a: float | None) -> Fit:
    relative = records.speed / records.speed[:, :1]
    logged = np.zeros_like(relative) if records.induction is None else records.induction
    valid = np.isfinite(relative[:, :-1] + relative[:, 1:] + logged[:, :-1])
    record, position = np.nonzero(valid)
    columns = relative[:, :-1][valid], logged[:, :-1][valid], relative[:, 1:][valid]
    pairs = _Pairs(position, *columns, Bootstrap(record))
    if pairs.induction.std() >= _MIN_INDUCTION_SPREAD:
        return _fit_varied(pairs, a)
    if induction is None and pairs.induction.mean() >= 0.01:
        induction, origin = float(pairs.induction.mean()), "the mean of the logged induction"
    else:
        induction, origin = operating_induction(induction)
    return _fit_steady(pairs, induction, origin, a)


def operating_induction(given: float | None) -> tuple[float, str]:
    if given is None:
        return DEFAULT_INDUCTION, "the default; give the real one with --induction"
    return given, "as given"


def steady_assumptions(induction: float, origin: str) -> list[str]:
    return [
        f"Induction does not vary in the data, so a and b cannot be separated. Every turbine is "
        f"taken to run at ψ = {induction:.3g} ({origin}).",
        "The mean of c is tied to (1 − E[a]) × the free stream, so an idle row keeps its speed.",
    ]


def assumed_a(given: float | None, reason: str) -> tuple[float, str]:
    if given is not None:
        return given, f"a = {given:g} was given, not fitted."
    return DEFAULT_A, (
        f"{reason}, so a = {DEFAULT_A} is assumed (Jensen's model at 7 diameters). "
        "Give a better value with --a."
    )


def _fit_steady(pairs: _Pairs, induction: float, origin: str, given_a: float | None) -> Fit:
    """y' = m y + 1 − a, with m = a + bψ, on the means by position.

    Means are used because anemometer noise would flatten a regression on single records.
    """
    assumptions = steady_assumptions(induction, origin)
    positions = int(pairs.position.max()) + 1
    count, ahead, behind = (
        pairs.bootstrap.sums(values, pairs.position, positions)
        for values in (np.ones_like(pairs.speed), pairs.speed, pairs.next_speed)
    )
    ahead, behind = ahead / np.maximum(count, 1), behind / np.maximum(count, 1)

    def total(values: Floats) -> Floats:
        return np.asarray((count * values).sum(axis=1))

    centred = ahead - (total(ahead) / count.sum(axis=1))[:, None]
    slope = total(centred * behind) / np.maximum(total(centred**2), 1e-300)
    a_draws = 1.0 - total(behind - slope[:, None] * ahead) / count.sum(axis=1)
    a = estimate(a_draws)
    undetermined = total(centred**2)[0] < 1e-6 * count[0].sum() or a_draws.std() > _MAX_ERROR_OF_A
    if given_a is not None or positions == 1 or undetermined:
        reason = (
            "Two turbines cannot give a" if positions == 1 else "The wakes are too weak to give a"
        )
        value, note = assumed_a(given_a, reason)
        a, a_draws = Estimate(value, None), np.full_like(a_draws, value)
        assumptions.append(note)
    elif not 0.0 <= a.value <= 1.0:
        assumptions.append(f"The fit gave a = {a.value:.3g}, which was brought into [0, 1].")
        a_draws = a_draws.clip(0.0, 1.0)
        a = Estimate(float(a_draws[0]), a.error)
    slope = total((behind - 1.0 + a_draws[:, None]) * ahead) / total(ahead**2)

    residual = pairs.next_speed - slope[0] * pairs.speed - (1.0 - a.value)
    ones = np.ones((1, len(residual)))
    variance, third = (pairs.bootstrap.regress(ones, residual**k, ones[0])[:, 0] for k in (2, 3))
    assumptions.append(
        "All scatter is put into c, anemometer noise included: at one induction, the noise of "
        "b cannot be told from it."
    )
    estimates = {
        "a.mean": a,
        "b.mean": estimate((slope - a_draws) / induction),
        "c.mean": Estimate(1.0 - a.value, a.error),
        "c.std": estimate(np.sqrt(variance)),
    }
    return Fit(estimates | _skew("c", third, variance, assumptions), assumptions, induction)


def _fit_varied(pairs: _Pairs, given_a: float | None) -> Fit:
    """Regress the next speed on [y, u, 1], and the residual's square and cube on their powers."""
    assumptions = []
    terms = {"a": pairs.speed, "b": pairs.speed * pairs.induction, "c": np.ones_like(pairs.speed)}
    estimates: dict[str, Estimate] = {}
    target = pairs.next_speed
    only_two = not pairs.position.any()
    if only_two or given_a is not None:
        value, note = assumed_a(given_a, "Two turbines cannot tell a from c")
        assumptions.append(note)
        estimates["a.mean"] = Estimate(value, None)
        target = target - value * pairs.speed
    free = [name for name in terms if f"{name}.mean" not in estimates]
    design = np.array([terms[name] for name in free])
    noisy = ["b", "c"] if only_two else list(terms)
    squares = np.array([terms[name] ** 2 for name in noisy])

    precision, clear = np.ones_like(target), np.ones(len(target), bool)
    for _ in range(_REWEIGHTINGS + 1):
        means = pairs.bootstrap.regress(design, target, precision * clear)
        residual = target - means[0] @ design
        variances, limits = _variances(pairs.bootstrap, squares, residual**2, precision**2 * clear)
        variance = variances[0] @ squares
        precision = 1.0 / (variance + 1e-5 * variance.mean() + 1e-18)
        precision /= precision.mean()
        # Near the floor at zero, speeds are cut off. Leaving out pairs by what is expected of
        # them, and not by what came, biases nothing.
        above_floor = pairs.next_speed - residual > 3.0 * np.sqrt(variance)
        clear = above_floor if above_floor.mean() > 0.05 else clear
    estimates |= {f"{name}.mean": estimate(means[:, index]) for index, name in enumerate(free)}

    present = np.flatnonzero(variances[0] > 0.0)
    cubes = squares[present] * np.sqrt(squares[present])
    thirds = pairs.bootstrap.regress(cubes, residual * residual * residual, precision**3 * clear)
    for index, name in enumerate(noisy):
        if index not in present:
            estimates[f"{name}.std"] = Estimate(0.0, float(np.sqrt(limits[index])))
            continue
        estimates[f"{name}.std"] = estimate(np.sqrt(variances[:, index].clip(min=0.0)))
        third = thirds[:, present.tolist().index(index)]
        estimates |= _skew(name, third, variances[:, index], assumptions)
    return Fit(estimates, assumptions, float(pairs.induction.mean()))


def _variances(
    bootstrap: Bootstrap, squares: Floats, target: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Each noise's variance, 0 where the data show none; and the errors before any was set to 0."""
    weighted = squares * weights
    gram, moments = (
        bootstrap.products(weighted, squares),
        bootstrap.products(weighted, target[None]),
    )
    active, limits = list(range(len(squares))), None
    while True:
        draws = np.zeros(moments.shape[:2])
        if active:
            inverse = np.linalg.pinv(gram[:, active][:, :, active], hermitian=True)
            draws[:, active] = (inverse @ moments[:, active])[..., 0]
        errors = draws[1:].std(axis=0)
        limits = errors if limits is None else limits
        evidence = {index: draws[0, index] / (errors[index] + 1e-13) for index in active}
        if min(evidence.values(), default=np.inf) >= 3.0:
            return draws, limits
        active.remove(min(evidence, key=evidence.__getitem__))


def _skew(
    name: str, third: Floats, variance: Floats, assumptions: list[str]
) -> dict[str, Estimate]:
    """The skew if it stands three standard errors from 0, and otherwise 0."""
    if variance[0] < 1e-12:
        return {}
    draws = third / variance.clip(min=0.01 * variance[0]) ** 1.5
    skew, error = float(draws[0]), float(draws[1:].std())
    if abs(skew) < 3.0 * error or abs(skew) > _MAX_SKEW:
        assumptions.append(
            f"The data do not settle the skew of {name} ({skew:.2f} ± {error:.2f}), so it is 0."
        )
        skew = 0.0
    return {f"{name}.skew": Estimate(skew, error)}
