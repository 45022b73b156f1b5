"""The report's learning curves, on log axes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from wind_lab.kinds import presenter_for
from wind_lab.plotting import SMALLEST_REGRET, Panel, Plots, add_legend, new_figure
from wind_lab.report.notes import has_old_curve, why_unranked
from wind_lab.report.tables import seconds_title
from wind_lab.results import AnyPolicyResult, RegretPoint


class Curves(Plots[Any, Any]):
    """Draws regret during training, on any kind of farm."""

    def panels(self) -> Iterator[Panel]:
        """Regret against steps and against seconds. Nothing if no agent has a curve."""
        if any(_drawn(policy) for policy in self.scenario.contenders):
            seconds = f"{seconds_title(self.scenario)} of training"
            for against, label in (("steps", "Environment steps"), ("seconds", seconds)):
                yield self._learning(against, label)

    def _learning(self, against: str, label: str) -> Panel:
        objective = presenter_for(self.scenario.farm).OBJECTIVE
        figure, axes = new_figure(label, f"Regret (share of best {objective})")
        axes.set(xscale="log", yscale="log")
        entries, hidden = [], []
        for policy in self.scenario.contenders:
            if curve := _drawn(policy):
                x = [max(getattr(point, against), 1e-4) for point in curve]
                regrets = np.maximum([point.regret for point in curve], SMALLEST_REGRET)
                entries.append(self.line(axes, policy, x, regrets))
                if policy.interval is not None:
                    ends = [point.interval or (math.nan, math.nan) for point in curve]
                    band = np.maximum(ends, SMALLEST_REGRET)
                    colour = self.styles[policy.name].colour
                    axes.fill_between(x, *band.T, color=colour, alpha=0.2, linewidth=0)
        for policy in self.scenario.others:
            if _drawn(policy):
                continue
            if policy.score.interval[0] <= 0.0 or policy.regret <= SMALLEST_REGRET:
                hidden.append(policy.name)
                continue
            colour, dashes, _ = self.styles[policy.name]
            level = axes.axhline(policy.regret, color=colour, linestyle=dashes, linewidth=1.2)
            entries.append((level, policy.name))
        _label_decades(axes)
        add_legend(figure, entries)
        caption = f"Regret against {against}; lower is better. Level lines are fixed policies."
        if any(policy.interval for policy in self.scenario.contenders):
            caption += " Bands are 95% intervals over seeds."
        for policy in self.scenario.contenders:
            if marks := why_unranked(self.scenario, policy):
                caption += f" {policy.name} is not ranked ({', '.join(marks)})."
            if has_old_curve(policy):
                caption += f" The curve of {policy.name} is old, but for its last point."
        if hidden:
            caption += f" Left out, since their regret is not above 0: {', '.join(hidden)}."
        return Panel("Learning", f"regret-{against}", caption, figure)


def _label_decades(axes: Axes) -> None:
    """Label only powers of ten. Over a short range, Matplotlib's other labels overlap."""
    low, high = np.log10(axes.get_xlim())
    if math.floor(high) <= math.ceil(low):
        axes.set_xlim(10.0 ** math.floor(low), 10.0 ** math.ceil(high))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _drawn(policy: AnyPolicyResult) -> list[RegretPoint]:
    """The points that a log axis can show: those after the first step."""
    return [point for point in policy.curve if point.steps > 0]
