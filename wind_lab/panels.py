"""What the report's figures share on every kind of farm: a policy's line, and learning curves."""

from collections.abc import Iterator, Mapping
from typing import Generic, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from wind_lab.plotting import add_legend, new_figure
from wind_lab.results import AnyPolicyResult, DetailsType, ScenarioResult, ScoreType
from wind_lab.styles import Style

SMALLEST_REGRET = 1e-9
_MAX_MARKERS = 12


class Panel(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Figure
    wide: bool = False


class Plots(Generic[ScoreType, DetailsType]):
    def __init__(
        self, scenario: ScenarioResult[ScoreType, DetailsType], styles: Mapping[str, Style]
    ) -> None:
        self.scenario, self.styles = scenario, styles

    def line(
        self, axes: Axes, policy: AnyPolicyResult, x: ArrayLike, y: ArrayLike
    ) -> tuple[Artist, str]:
        """Draws, and returns the legend's entry."""
        colour, dashes, marker = self.styles[policy.name]
        (line,) = axes.plot(
            x,
            y,
            color=colour,
            linestyle=dashes,
            linewidth=1.5,
            marker=marker or ("_" if np.size(x) == 1 else ""),
            markersize=4 if marker else 30,
            markevery=-(-np.size(x) // _MAX_MARKERS),
            zorder=4 if policy is self.scenario.yardstick else 3,
        )
        return line, policy.shown_name

    def learning_curves(self) -> Iterator[Panel]:
        if any(policy.curve for policy in self.scenario.contenders):
            yield self._learning("steps", "Environment steps")
            yield self._learning("seconds", "Training time (s)")

    def _learning(self, against: str, label: str) -> Panel:
        figure, axes = new_figure(label, "Regret (share of best power)")
        axes.set(xscale="log", yscale="log")
        entries, hidden = [], []
        for policy in self.scenario.contenders:
            if curve := policy.curve:
                x = [max(getattr(point, against), 1e-4) for point in curve]
                regrets = np.maximum([point.regret for point in curve], SMALLEST_REGRET)
                entries.append(self.line(axes, policy, x, regrets))
                if policy.interval is not None:
                    band = np.array([point.interval for point in curve]).clip(min=SMALLEST_REGRET)
                    colour = self.styles[policy.name].colour
                    axes.fill_between(x, *band.T, color=colour, alpha=0.2, linewidth=0)
        for policy in self.scenario.others:
            if policy.curve:
                continue
            if policy.regret <= max(policy.score.error, SMALLEST_REGRET):
                hidden.append(policy.name)
                continue
            colour, dashes, _ = self.styles[policy.name]
            level = axes.axhline(policy.regret, color=colour, linestyle=dashes, linewidth=1.2)
            entries.append((level, policy.name))
        add_legend(figure, entries)
        caption = f"Regret against {against}; lower is better. Level lines are fixed policies."
        if any(policy.interval for policy in self.scenario.contenders):
            caption += " Bands are 95% intervals over seeds."
        if hidden:
            caption += f" Not drawn, for lack of regret: {', '.join(hidden)}."
        return Panel("Learning", f"regret-{against}", caption, figure)
