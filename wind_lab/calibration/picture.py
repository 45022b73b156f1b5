"""Plot a fitted cascade against the data that it was fitted to."""

import warnings
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from wind_gym.farms.noise import Moments
from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Floats
from wind_lab.calibration.profile_fit import power_ratios
from wind_lab.calibration.regression import Estimate
from wind_lab.measurements.records import Records
from wind_lab.plotting import figure_bytes, new_figure, styled, whole_ticks

_DATA, _MODEL = "#1f2933", "#d55e00"
_SIMULATED, _MOST_DRAWN = 20_000, 2_000_000
_POSITION = "Turbine (0 is upwind)"


def fit_picture(
    data: Records | Floats, estimates: Mapping[str, Estimate], induction: float
) -> bytes:
    """The plot as a PNG. `data` is the records, or a profile's power ratios by turbine."""
    if isinstance(data, Records):
        return figure_bytes(_records_figure(data, estimates, induction), "png")
    figure, axes = new_figure(_POSITION, "Mean power / first turbine's")
    a, b = estimates["a.mean"].value, estimates["b.mean"].value
    axes.plot(data, "o", color=_DATA, label="data")
    axes.plot(power_ratios(a, b, induction, len(data)), color=_MODEL, label="fitted cascade")
    axes.set_ylim(bottom=0.0)
    axes.legend(frameon=False)
    whole_ticks(axes)
    return figure_bytes(figure, "png")


def _records_figure(
    records: Records, estimates: Mapping[str, Estimate], induction: float
) -> Figure:
    drawn = records.speed[:: records.speed.size // _MOST_DRAWN + 1]
    measured = drawn / drawn[:, :1]
    simulated = _simulate(records, estimates, induction)
    figure = Figure(figsize=(9.0, 3.9), layout="constrained")
    along = styled(figure.add_subplot(1, 2, 1), _POSITION, "Speed / free stream, mean ± std")
    second = styled(figure.add_subplot(1, 2, 2), "Second turbine's speed / first's", "Density")
    positions = np.arange(measured.shape[1])
    low, high = np.nanquantile(np.append(measured[:, 1], simulated[:, 1]), [0.001, 0.999])
    margin = 0.15 * (high - low) + 1e-3
    edges = np.linspace(low - margin, high + margin, 41).tolist()
    series = ((measured, _DATA, "data", -0.04), (simulated, _MODEL, "fitted cascade", 0.04))
    for speeds, colour, label, shift in series:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an empty turbine
            means, spreads = np.nanmean(speeds, axis=0), np.nanstd(speeds, axis=0)
            along.errorbar(
                positions + shift, means, spreads, fmt="o-", color=colour, label=label, markersize=4
            )
            second.hist(speeds[:, 1], edges, density=True, histtype="step", color=colour)
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    whole_ticks(along)
    return figure


def _simulate(records: Records, estimates: Mapping[str, Estimate], induction: float) -> Floats:
    """Relative speeds of the fitted model, under the inductions that the data had."""
    values = {name: each.value for name, each in estimates.items()}
    a, b, c = (
        Moments(*(values.get(f"{name}.{moment}", 0.0) for moment in ("mean", "std", "skew")))
        for name in "abc"
    )
    rng = np.random.default_rng(0)
    speeds = np.full((_SIMULATED, records.speed.shape[1]), values["wind_speed"])
    inductions = np.full_like(speeds, induction)
    if records.induction is not None and np.nanmax(records.induction) > 0.0:
        inductions = np.nan_to_num(rng.choice(records.induction, _SIMULATED), nan=induction)
    for turbine in range(speeds.shape[1] - 1):
        drawn = (noise.draw(rng, _SIMULATED) for noise in (a, b, c))
        speeds[:, turbine + 1] = actuator_disk.next_speed(
            speeds[:, turbine], inductions[:, turbine], *drawn
        )
    # The data's zero speeds were dropped as stopped turbines.
    return np.where(speeds > 0.0, speeds / values["wind_speed"], np.nan)
