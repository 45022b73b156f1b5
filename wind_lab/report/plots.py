"""The report's figures for one scenario."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wind_lab.plotting import add_legend, new_figure, shortened, whole_ticks
from wind_lab.report.finding import Entry, contenders, named
from wind_lab.report.styles import Style
from wind_lab.report.tables import shown_name

_SMALLEST_REGRET = 1e-9
_MAX_MARKERS = 12


class Panel(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Figure


class Plots:
    def __init__(self, scenario: Entry, styles: Mapping[str, Style]) -> None:
        self._scenario, self._styles = scenario, styles
        self._optimum: Entry = scenario["policies"][0]
        self._agents = contenders(scenario)

    def panels(self) -> Iterator[Panel]:
        if any(policy["curve"] for policy in self._agents):
            yield self._learning("steps", "Environment steps")
            yield self._learning("seconds", "Training time (s)")
        yield self._along_row("induction", "Mean induction ψ (dimensionless)", 1.0)
        yield self._along_row("speed", "Mean wind speed (m/s)", 1.0)
        yield self._along_row("power_watts", "Mean power (MW)", 1e-6)
        yield self._regret_by_turbine()
        for index in range(len(self._optimum["policy_maps"])):
            yield self._policy_map(index)
        yield self._spread()

    def _line(self, axes: Axes, policy: Entry, x: Any, y: Any) -> tuple[Artist, str]:
        colour, dashes, marker = self._styles[policy["name"]]
        (line,) = axes.plot(
            x,
            y,
            color=colour,
            linestyle=dashes,
            linewidth=1.5,
            marker=marker or ("_" if len(x) == 1 else ""),
            markersize=4 if marker else 30,
            markevery=-(-len(x) // _MAX_MARKERS),
            zorder=4 if policy is self._optimum else 3,
        )
        return line, shown_name(policy)

    def _learning(self, against: str, label: str) -> Panel:
        figure, axes = new_figure(label, "Regret (share of best power)")
        axes.set(xscale="log", yscale="log")
        entries, hidden = [], []
        for policy in self._agents:
            if curve := policy["curve"]:
                x = [max(point[against], 1e-4) for point in curve]
                regrets = np.maximum([point["regret"] for point in curve], _SMALLEST_REGRET)
                entries.append(self._line(axes, policy, x, regrets))
                if policy["interval"] is not None:
                    band = np.maximum([point["interval"] for point in curve], _SMALLEST_REGRET)
                    colour = self._styles[policy["name"]].colour
                    axes.fill_between(x, *band.T, color=colour, alpha=0.2, linewidth=0)
        for policy in self._scenario["policies"][1:]:
            if policy["curve"]:
                continue
            if policy["regret"] <= max(policy["error"], _SMALLEST_REGRET):
                hidden.append(policy["name"])
                continue
            colour, dashes, _ = self._styles[policy["name"]]
            level = axes.axhline(policy["regret"], color=colour, linestyle=dashes, linewidth=1.2)
            entries.append((level, policy["name"]))
        add_legend(figure, entries)
        caption = f"Regret against {against}; lower is better. Level lines are fixed policies."
        if any(policy["interval"] for policy in self._agents):
            caption += " Bands are 95% intervals over seeds."
        if hidden:
            caption += f" Not drawn, for lack of regret: {', '.join(hidden)}."
        return Panel("Learning", f"regret-{against}", caption, figure)

    def _compared(self) -> list[Entry]:
        return [self._optimum, named(self._scenario, "greedy"), *self._agents]

    def _along_row(self, key: str, label: str, unit: float) -> Panel:
        figure, axes = new_figure("Turbine (0 is upwind)", label)
        turbines = np.arange(len(self._optimum[key]))
        entries = [
            self._line(axes, policy, turbines, unit * np.array(policy[key]))
            for policy in self._compared()
        ]
        axes.set_ylim(0.0, 1.08 * axes.dataLim.ymax or 1.0)
        whole_ticks(axes)
        add_legend(figure, entries)
        name = key.removesuffix("_watts")
        return Panel("Along the row", name, f"Expected {name} at each turbine.", figure)

    def _regret_by_turbine(self) -> Panel:
        figure, axes = new_figure("Turbine (0 is upwind)", "Regret (share of best power)")
        entries, exact = [], self._scenario["exact"]
        for policy in self._compared()[1:]:
            regrets = np.array(policy["regret_by_turbine"])
            shown = np.maximum(regrets, _SMALLEST_REGRET) if exact else regrets
            entries.append(self._line(axes, policy, np.arange(len(shown)), shown))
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
        turbine = self._optimum["policy_maps"][index]["turbine"]
        figure, axes = new_figure(
            f"Wind speed at turbine {turbine} (m/s)", "Induction ψ (dimensionless)"
        )
        entries = []
        for policy in (self._optimum, *self._agents):
            mapped = policy["policy_maps"][index]
            entries.append(self._line(axes, policy, mapped["speed"], mapped["induction"]))
        add_legend(figure, entries)
        caption = f"Turbine {turbine}, learned beside optimal, over the speeds that it meets."
        return Panel("Induction against speed", f"policy-turbine-{turbine}", caption, figure)

    def _spread(self) -> Panel:
        policies: Sequence[Entry] = sorted(self._scenario["policies"], key=lambda p: -p["regret"])
        figure, axes = new_figure("Farm power in one episode (MW)", "", 1.0 + 0.27 * len(policies))
        for row, policy in enumerate(policies):
            low, lower, median, upper, high = np.array(policy["watts_quantiles"]) / 1e6
            colour = self._styles[policy["name"]].colour
            axes.plot([low, high], [row, row], color=colour, linewidth=1.3)
            axes.plot([lower, upper], [row, row], color=colour, linewidth=7, solid_capstyle="butt")
            axes.plot(median, row, "o", color=colour, markerfacecolor="white", markersize=6)
        names = [shown_name(policy) for policy in policies]
        axes.set_yticks(range(len(names)), [shortened(name) for name in names], parse_math=False)
        axes.set_ylim(-0.6, len(names) - 0.4)
        axes.locator_params(axis="x", nbins=5)
        caption = "Median, middle half and middle 90% of episodes."
        return Panel("Spread between episodes", "power-spread", caption, figure)
