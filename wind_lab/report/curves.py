"""The learning curves, as far as log axes can show them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from wind_lab.panels import SMALLEST_REGRET, Panel, Plots
from wind_lab.plotting import add_legend, new_figure
from wind_lab.report.tables import seconds_title
from wind_lab.results import AnyPolicyResult, AnyScenarioResult
from wind_lab.styles import Style


class Curves(Plots[Any, Any]):
    def __init__(self, scenario: AnyScenarioResult, styles: Mapping[str, Style]) -> None:
        super().__init__(replace(scenario, others=tuple(map(_drawable, scenario.others))), styles)

    def learning_curves(self) -> Iterator[Panel]:
        if any(policy.curve for policy in self.scenario.contenders):
            seconds = f"{seconds_title(self.scenario)} of training"
            for against, label in (("steps", "Environment steps"), ("seconds", seconds)):
                panel = self._learning(against, label)
                _label_decades(panel.figure.axes[0])
                yield panel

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


def _label_decades(axes: Axes) -> None:
    """Over a short range, Matplotlib labels the ticks in between, and the labels overlap."""
    low, high = np.log10(axes.get_xlim())
    if math.floor(high) <= math.ceil(low):
        axes.set_xlim(10.0 ** math.floor(low), 10.0 ** math.ceil(high))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _drawable(policy: AnyPolicyResult) -> AnyPolicyResult:
    """A checkpoint before the first step has no place, and one of a single seed has no band."""
    curve = (
        replace(point, interval=point.interval or (math.nan, math.nan))
        for point in policy.curve
        if point.steps > 0
    )
    return replace(policy, curve=tuple(curve))
