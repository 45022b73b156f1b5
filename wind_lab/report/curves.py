"""The learning curves, as far as log axes can show them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from wind_lab.panels import Panel, Plots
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
