"""Redraw Figures 3 to 6 of Guo, Rotea and Summers (arXiv:1908.09034), and three of our own.

The means of a and b are those in the paper's captions. Its text gives no standard deviations, so
those are ours.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from baselines import Solution, evaluate, solve
from baselines.internal import solver_for
from wind_gym import Cascade, FarmVectorEnv, load_scenario
from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Floats
from wind_gym.support.storage import check_folder, write_file
from wind_lab.plotting import add_legend, figure_bytes, new_figure, whole_ticks
from wind_lab.text_formats import csv_bytes

NAMES = (
    "fig3-induction-sigma-b",
    "fig4-efficiency-sigma-b",
    "fig5-induction-sigma-a",
    "fig6-efficiency-sigma-a",
    "deterministic-loss",
    "skew",
    "additive-policy",
)
_SUFFIXES = ("png", "pdf", "csv")
_SIGMA_B = (0.0, 0.2, 0.4, 0.6, 0.8)
_SIGMA_A = (0.0, 0.025, 0.05, 0.075, 0.1)
_SKEWS = (-2.0, -1.0, 0.0, 1.0, 2.0)
_MONTE_CARLO_STEPS, _MONTE_CARLO_POINTS = 400_000, 10
_TURBINE = "Turbine k (0 is upwind)"
_INDUCTION = "Normalised induction ψ / (1/3)"


class _Plot(NamedTuple):
    """A figure, with the header and lines of its CSV file."""

    figure: Figure
    header: Sequence[str]
    lines: list[list[object]]


def draw_figures(
    base: Cascade, folder: Path, seed: int, progress: Callable[[float, int], None]
) -> list[Path]:
    """Write each figure in `NAMES` as PNG, PDF and CSV, and return the files' paths.

    `base` gives the row's length and wind speed and, if it has additive noise, the last figure's
    cascade. `seed` is for the Monte Carlo points, and `progress` is called with (done, total).
    """
    check_folder(folder, allowed=[f"{name}.{suffix}" for name in NAMES for suffix in _SUFFIXES])
    written = []
    for done, (name, plot) in enumerate(zip(NAMES, _plots(base, seed), strict=True), 1):
        for suffix in _SUFFIXES:
            is_data = suffix == "csv"
            data = csv_bytes(*plot[1:]) if is_data else figure_bytes(plot.figure, suffix)
            written.append(folder / f"{name}.{suffix}")
            write_file(written[-1], data)
        progress(done, len(NAMES))
    return written


def _plots(base: Cascade, seed: int) -> Iterator[_Plot]:
    plain = Cascade(n_turbines=base.n_turbines, wind_speed=base.wind_speed, b=-2)
    by_b = {std: plain.replace(b={"std": std}) for std in _SIGMA_B}
    by_a = {std: plain.replace(a={"mean": 0.99, "std": std}) for std in _SIGMA_A}
    for cascades, key, symbol in ((by_b, "sigma_b", "$σ_b$"), (by_a, "sigma_a", "$σ_a$")):
        yield _inductions(cascades, key, symbol)
        yield _efficiencies(cascades, key, symbol, seed)
    yield _deterministic_loss(plain)
    by_skew = {skew: plain.replace(b={"std": 0.6, "skew": skew}) for skew in _SKEWS}
    yield _inductions(by_skew, "skew_b", "skew of b, at $σ_b$ = 0.6")
    additive = load_scenario("additive", n_turbines=base.n_turbines, wind_speed=base.wind_speed)
    yield _nonlinear_policy(solve(base if solve(base).gains is None else additive), base)


def _shades(count: int) -> Floats:
    return np.asarray(colormaps["viridis"](np.linspace(0.0, 0.85, count)))


def _inductions(cascades: dict[float, Cascade], key: str, symbol: str) -> _Plot:
    """Figures 3 and 5: the optimal induction over 1/3 along the row, a line for each cascade."""
    figure, axes = new_figure(_TURBINE, _INDUCTION)
    lines: list[list[object]] = []
    entries: list[tuple[Artist, str]] = []
    for (value, cascade), colour in zip(cascades.items(), _shades(len(cascades)), strict=True):
        score = solver_for(cascade).reference_score(cascade)
        normalised = score.induction / actuator_disk.GREEDY_INDUCTION
        (line,) = axes.plot(normalised, marker=".", color=colour)
        entries.append((line, f"{value:g}"))
        lines += [
            [value, turbine, score.induction[turbine], normalised[turbine], score.efficiency]
            for turbine in range(cascade.n_turbines)
        ]
    axes.set_ylim(0.0, 1.05)
    whole_ticks(axes)
    add_legend(figure, entries, symbol)
    return _Plot(figure, [key, "turbine", "induction", "normalised", "farm_efficiency"], lines)


def _efficiencies(cascades: dict[float, Cascade], key: str, symbol: str, seed: int) -> _Plot:
    """Figures 4 and 6: the sub-arrays' optimal efficiency, equation (16), checked by episodes."""
    figure, axes = new_figure("First turbine of the sub-array", "Optimal sub-array efficiency")
    lines: list[list[object]] = []
    entries: list[tuple[Artist, str]] = []
    seeds = np.random.default_rng(seed)
    for (value, cascade), colour in zip(cascades.items(), _shades(len(cascades)), strict=True):
        exact = solver_for(cascade).reference_score(cascade).optimal_subarray_efficiency
        starts = range(0, cascade.n_turbines, math.ceil(cascade.n_turbines / _MONTE_CARLO_POINTS))
        sampled = {k: _monte_carlo(cascade, k, int(seeds.integers(2**32))) for k in starts}
        means, errors = np.array(list(sampled.values())).T
        (line,) = axes.plot(exact, color=colour)
        axes.errorbar(starts, means, 2 * errors, fmt="o", color=colour, markersize=3.5)
        entries.append((line, f"{value:g}"))
        lines += [[value, k, exact[k], *sampled.get(k, (None, None))] for k in range(len(exact))]
    whole_ticks(axes)
    axes.set_title("Lines: DP. Points: Monte Carlo ± 2 standard errors.", fontsize=9)
    add_legend(figure, entries, symbol)
    return _Plot(figure, [key, "turbine", "efficiency", "monte_carlo", "standard_error"], lines)


def _monte_carlo(cascade: Cascade, first: int, seed: int) -> tuple[float, float]:
    """The mean efficiency of episodes from one turbine on, and its standard error."""
    env = FarmVectorEnv[Cascade](
        max(100, _MONTE_CARLO_STEPS // max(cascade.n_turbines, 10)), cascade
    )
    policy = solve(cascade).policy
    observations, _ = env.reset(seed=seed, options={"turbine": first})
    efficiency = np.zeros(env.num_envs)
    for _ in range(first, cascade.n_turbines):
        observations, rewards, *_ = env.step(policy.predict(observations)[0])
        efficiency += actuator_disk.EFFICIENCY_PER_POWER * rewards
    return float(efficiency.mean()), float(efficiency.std(ddof=1)) / math.sqrt(env.num_envs)


def _deterministic_loss(plain: Cascade) -> _Plot:
    """The regret of the policy that ignores the noise, as the noise on a, b or c grows."""
    figure, axes = new_figure(
        "Standard deviation of the noise", "Regret of the deterministic policy"
    )
    sweeps: dict[str, tuple[str, float, float]] = {
        "a": ("a, with mean 0.99", 0.99, 0.1),
        "b": ("b", -2.0, 1.0),
        "c": ("c / wind speed", 0.0, 0.1),
    }
    lines: list[list[object]] = []
    entries: list[tuple[Artist, str]] = []
    for (name, (label, mean, widest)), colour in zip(sweeps.items(), _shades(3), strict=True):
        spreads = widest * np.geomspace(0.1, 1.0, 9)
        unit = plain.wind_speed if name == "c" else 1.0
        cascades = [plain.replace(**{name: {"mean": mean, "std": std * unit}}) for std in spreads]
        regrets = [evaluate("deterministic", cascade).regret for cascade in cascades]
        (line,) = axes.loglog(spreads, np.maximum(regrets, 1e-12), marker=".", color=colour)
        entries.append((line, label))
        lines += [[name, std * unit, regret] for std, regret in zip(spreads, regrets, strict=True)]
    add_legend(figure, entries, "Noise on")
    return _Plot(figure, ["noise", "std", "regret"], lines)


def _nonlinear_policy(best: Solution, base: Cascade) -> _Plot:
    """The optimal induction against speed under additive noise, which by Theorem 2 is not flat."""
    figure, axes = new_figure("Wind speed at the turbine (m/s)", "Optimal induction ψ")
    speeds = np.linspace(0.0, 1.5 * base.wind_speed, 601)[1:]
    spaced = np.linspace(0, max(base.n_turbines - 2, 0), 5).round().astype(int)
    turbines = sorted(set(spaced.tolist()))
    lines: list[list[object]] = []
    entries: list[tuple[Artist, str]] = []
    for turbine, colour in zip(turbines, _shades(len(turbines)), strict=True):
        inductions = best.policy.induction(turbine, speeds)
        (line,) = axes.plot(speeds, inductions, color=colour)
        entries.append((line, str(turbine)))
        lines += [[turbine, *pair] for pair in zip(speeds, inductions, strict=True)]
    add_legend(figure, entries, "Turbine")
    return _Plot(figure, ["turbine", "speed", "induction"], lines)
