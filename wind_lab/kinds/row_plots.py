"""The report's figures for a row."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from baselines import Score
from wind_gym.internal import INK
from wind_lab.kinds.details import RowDetails
from wind_lab.plotting import (
    OPENING,
    OPENING_SIZE,
    SMALLEST_REGRET,
    WIND_SHADES,
    Panel,
    Plots,
    add_legend,
    new_figure,
    shortened,
    whole_ticks,
)
from wind_lab.results import PolicyResult, ScenarioResult

_MOST_WITH_BLADES = 30


class RowPlots(Plots[Score, RowDetails]):
    """Draws one scenario's results on a row."""

    def panels(self) -> Iterator[Panel]:
        yield row_picture(self.scenario)
        for index in range(len(self.scenario.reference.details.policy_maps)):
            yield self._policy_map(index)
        yield self._along_row("induction", "Mean induction ψ (dimensionless)", 1.0)
        yield self._along_row("speed", "Mean wind speed (m/s)", 1.0)
        yield self._along_row("power_watts", "Mean power (MW)", 1e-6)
        yield self._regret_by_turbine()
        yield self._spread()

    def _greedy_and_agents(self) -> list[PolicyResult[Score, RowDetails]]:
        return [self.scenario.greedy, *self.scenario.contenders]

    def _along_row(self, field: str, label: str, unit: float) -> Panel:
        figure, axes = new_figure("Turbine (0 is upwind)", label)
        turbines = np.arange(self.scenario.farm.n_turbines)
        entries = [
            self.line(axes, policy, turbines, unit * getattr(policy.score, field))
            for policy in (self.scenario.reference, *self._greedy_and_agents())
        ]
        axes.set_ylim(0.0, 1.08 * axes.dataLim.ymax or 1.0)
        whole_ticks(axes)
        add_legend(figure, entries)
        name = field.removesuffix("_watts")
        return Panel("Along the row", name, f"The mean {name} at each turbine.", figure)

    def _regret_by_turbine(self) -> Panel:
        figure, axes = new_figure("Turbine (0 is upwind)", "Regret (share of best power)")
        entries, exact = [], self.scenario.exact
        for policy in self._greedy_and_agents():
            regrets = policy.score.regret_by_turbine
            shown = np.maximum(regrets, SMALLEST_REGRET) if exact else regrets
            entries.append(self.line(axes, policy, np.arange(len(shown)), shown))
        axes.set_yscale("log" if exact else "linear")
        whole_ticks(axes)
        add_legend(figure, entries)
        caption = (
            "The regret that each turbine's choice causes. Values below 1e-9 are drawn at 1e-9."
            if exact
            else "Each turbine's power short of the best found; below zero, it makes more."
        )
        return Panel("Along the row", "regret-by-turbine", caption, figure)

    def _policy_map(self, index: int) -> Panel:
        optimal = self.scenario.reference
        best = optimal.details.policy_maps[index]
        turbine, colour = best.turbine, self.styles[optimal.name].colour
        figure, axes = new_figure(
            f"Wind speed at turbine {turbine} (m/s)", "Induction ψ (dimensionless)"
        )
        # A band, since a good agent would hide a line.
        (band,) = axes.plot(best.speed, best.induction, color=colour, alpha=0.2, linewidth=7)
        entries: list[tuple[Artist, str]] = [(band, optimal.shown_name)]
        for policy in self.scenario.contenders:
            mapped = policy.details.policy_maps[index]
            entries.append(self.line(axes, policy, mapped.speed, mapped.induction))
        add_legend(figure, entries)
        caption = (
            f"What turbine {turbine} does at each speed that it meets. The grey band is the "
            "optimal policy, which an agent's line should follow."
        )
        return Panel("Induction against speed", f"policy-turbine-{turbine}", caption, figure)

    def _spread(self) -> Panel:
        policies = sorted(self.scenario.policies, key=lambda policy: -policy.regret)
        figure, axes = new_figure("Farm power in one episode (MW)", "", 1.0 + 0.27 * len(policies))
        for level, policy in enumerate(policies):
            low, lower, median, upper, high = policy.details.watts_quantiles / 1e6
            colour, ends = self.styles[policy.name].colour, [level, level]
            axes.plot([low, high], ends, color=colour, linewidth=1.3)
            axes.plot([lower, upper], ends, color=colour, linewidth=7, solid_capstyle="butt")
            axes.plot(median, level, "o", color=colour, markerfacecolor="white", markersize=6)
        names = [shortened(policy.shown_name) for policy in policies]
        axes.set_yticks(range(len(names)), names, parse_math=False)
        axes.set_ylim(-0.6, len(names) - 0.4)
        axes.locator_params(axis="x", nbins=5)
        caption = "Median, middle half and middle 90% of episodes."
        return Panel("Spread between episodes", "power-spread", caption, figure)


def row_picture(scenario: ScenarioResult[Score, RowDetails]) -> Panel:
    """A row from the side with the mean wind at each turbine, under greedy and the reference."""
    figure = Figure(figsize=OPENING_SIZE, layout="constrained")
    strips = figure.subplots(2, sharex=True)
    shown, count = (scenario.greedy, scenario.reference), scenario.farm.n_turbines
    fastest = max(policy.score.speed.max() for policy in shown)
    for axes, policy in zip(strips, shown, strict=True):
        speeds, extent = policy.score.speed[None], (-1, count - 1, 0, 1)
        sky = axes.imshow(
            speeds, WIND_SHADES, vmin=0, vmax=fastest, extent=extent, aspect="auto", alpha=0.55
        )
        _draw_turbines(axes, count)
        title = f"{policy.shown_name}: {policy.score.watts / 1e6:.3g} MW"
        axes.set_title(title, fontsize=10, loc="left")
        axes.set(xlim=(-1, count - 0.5), ylim=(0, 1), yticks=[])
        axes.spines[["top", "left", "right"]].set_visible(False)
    whole_ticks(strips[1])
    strips[1].set_xticks([tick for tick in strips[1].get_xticks() if 0 <= tick < count])
    strips[1].set_xlabel("Turbine (the wind blows left to right)")
    figure.colorbar(sky, ax=strips, label="Mean wind (m/s)")
    caption = "The row from the side, with the wind that reaches each turbine."
    return Panel(OPENING, "farm", caption, figure)


def _draw_turbines(axes: Axes, count: int) -> None:
    towers = [[(turbine, 0.0), (turbine, 0.6)] for turbine in range(count)]
    axes.add_collection(LineCollection(towers, colors=INK, linewidths=min(1.2, 25 / count)))
    if count <= _MOST_WITH_BLADES:
        size = min(24, 230 / count)
        axes.plot(range(count), [0.6] * count, "2", color=INK, markersize=size, markeredgewidth=1.2)
