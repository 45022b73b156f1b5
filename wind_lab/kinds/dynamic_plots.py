"""The report's figures for a farm in time."""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from baselines import DynamicScore
from wind_gym import DynamicWindFarm
from wind_gym.support.arrays import Floats
from wind_lab.kinds.details import MAP_DIRECTION, MAP_YAW, DynamicDetails
from wind_lab.kinds.wind_farm_plots import rose_directions, wind_farm_picture
from wind_lab.plotting import Panel, Plots, add_legend, new_figure, shortened, styled
from wind_lab.results import PolicyResult
from wind_lab.text_formats import and_joined

_Result = PolicyResult[DynamicScore, DynamicDetails]
_WIDTH, _COLUMNS = 9.6, 3
_DRAWS = 720_000  # enough that a uniform rose looks round
_WIND_COLOUR = "#a9d3f0"
_BASELINE_MARKERS = {"optimal": "*", "foresight": "h", "tuned-greedy": "D", "greedy": "s"}


def _small_multiples(policies: list[_Result], height: float) -> tuple[Figure, list[Axes]]:
    """A figure with titled axes for each policy, which share their scales."""
    columns = min(len(policies), _COLUMNS)
    rows = math.ceil(len(policies) / columns)
    figure = Figure(figsize=(_WIDTH, 0.4 + height * rows), layout="constrained")
    all_axes: list[Axes] = []
    for index, policy in enumerate(policies):
        first = all_axes[0] if all_axes else None
        axes = figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
        axes.set_title(shortened(policy.shown_name), fontsize=10, loc="left", parse_math=False)
        axes.tick_params(
            labelleft=not index % columns, labelbottom=index + columns >= len(policies)
        )
        all_axes.append(axes)
    return figure, all_axes


class DynamicPlots(Plots[DynamicScore, DynamicDetails]):
    """Draws one scenario's results on a farm in time."""

    @property
    def farm(self) -> DynamicWindFarm:
        return cast(DynamicWindFarm, self.scenario.farm)

    def panels(self) -> Iterator[Panel]:
        yield wind_farm_picture(self.farm.steady, 0.0, self._directions())
        yield self._headings()
        yield self._energy_against_travel()
        if self.scenario.exact:
            yield self._action_maps()

    def _directions(self) -> Floats:
        """A sample of the wind's directions, as they wander about each episode's mean."""
        if (series := self.farm.site.stretches) is not None:
            _, directions, _ = series.records
            return np.asarray(directions)
        means = np.resize(rose_directions(self.farm.steady), _DRAWS)
        return np.random.default_rng(0).normal(means, self.farm.direction_spread)

    def _headings(self) -> Panel:
        policies = list(self.scenario.policies)
        figure, all_axes = _small_multiples(policies, 1.7)
        example = self.scenario.reference.details
        wind = example.example_directions
        minutes = np.arange(1, len(wind) + 1) * self.farm.time_step / 60.0
        for axes, policy in zip(all_axes, policies, strict=True):
            styled(axes, "", "").plot(minutes, wind, color=_WIND_COLOUR, linewidth=1.0)
            colour = self.styles[policy.name].colour
            axes.plot(minutes, policy.details.example_headings, color=colour, linewidth=1.4)
        # A policy that wanders off must not squeeze the others.
        shown = np.concatenate([wind, example.example_headings])
        all_axes[0].set(xlim=(0.0, minutes[-1]), ylim=(shown.min() - 10.0, shown.max() + 10.0))
        all_axes[0].yaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360:g}")
        figure.supxlabel("Minutes", fontsize=10)
        figure.supylabel("Degrees from north", fontsize=10)
        caption = (
            f"Where turbine {self.farm.labels[example.example_turbine]} faces under each policy, "
            "in the same episode. The pale line is where its own wind comes from, so the gap "
            "between the lines is the yaw. It is an episode in which steering matters."
        )
        return Panel("One episode", "headings", caption, figure, wide=True)

    def _energy_against_travel(self) -> Panel:
        figure, axes = new_figure("Yaw travel (° a turbine an hour)", "Energy over greedy's", 4.4)
        figure.set_figwidth(_WIDTH)
        shown, hidden = self._within_reach()
        entries = []
        for policy in shown:
            colour, _, marker = self.styles[policy.name]
            marker = marker or _BASELINE_MARKERS.get(policy.name, "o")
            face = "white" if policy.role == "baseline" else colour
            point = (policy.score.travel, policy.score.gain)
            (dot,) = axes.plot(*point, marker, color=colour, mfc=face, mew=1.8, ms=8, zorder=3)
            entries.append((dot, policy.shown_name))
        caption = "What each policy gains, and how far it turns for that. Up and left is better."
        for policy in (each for each in shown if each.details.price_curve.size):
            prices, *curve = policy.details.price_curve.T
            colour = self.styles[policy.name].colour
            axes.plot(*curve, ".-", color=colour, linewidth=1.0)
            place: dict[str, Any] = {"xytext": (-4, 5), "textcoords": "offset points"}
            for price, x, y in zip(prices, *curve, strict=True):
                axes.annotate(f"{price:.3g}", (x, y), color=colour, size=8, ha="right", **place)
            caption += f" The line is {policy.name}, made for each of the prices written beside it."
        if hidden:
            caption += f" Off the chart: {and_joined([each.shown_name for each in hidden])}."
        axes.set_xlim(left=0.0)
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
        add_legend(figure, entries)
        return Panel("Energy and wear", "energy-against-travel", caption, figure, wide=True)

    def _within_reach(self) -> tuple[list[_Result], list[_Result]]:
        """The policies that fit on a chart of the sensible baselines, and those that do not."""
        policies = self.scenario.policies
        scores = [p.score for p in policies if p.role == "baseline" and p.name != "random"]
        most_travel = 2.5 * max(score.travel for score in scores)
        least_gain = -2.0 * max(abs(score.gain) for score in scores)
        shown = [
            p for p in policies if p.score.travel <= most_travel and p.score.gain >= least_gain
        ]
        return shown, [policy for policy in policies if policy not in shown]

    def _action_maps(self) -> Panel:
        agents = sorted(self.scenario.contenders, key=lambda each: each.regret)
        policies = [self.scenario.reference, *(agents or [self.scenario.greedy])]
        policies = [each for each in policies if each.details.action_map.size]
        figure, all_axes = _small_multiples(policies, 3.2)
        turn = self.farm.yaw_rate * self.farm.time_step
        for axes, policy in zip(all_axes, policies, strict=True):
            axes.set_facecolor("#d9d9d9")
            picture = axes.imshow(
                turn * policy.details.action_map,
                "RdBu_r",
                vmin=-turn,
                vmax=turn,
                origin="lower",
                aspect="auto",
                extent=(-MAP_DIRECTION, MAP_DIRECTION, -MAP_YAW, MAP_YAW),
            )
        figure.colorbar(picture, ax=all_axes, label="Turn (° a step)")
        figure.supxlabel(f"Wind direction (° from {self.farm.wind_direction:g}°)", fontsize=10)
        figure.supylabel("Yaw (°)", fontsize=10)
        caption = (
            "How far each policy turns in each state. Red raises the yaw and blue lowers it. White "
            "is no turn: the optimal policy's white band is its dead band, where a turn is not "
            "worth its price. These are means over winds that shift suddenly, so as to reach most "
            "states. Grey ones were not reached."
        )
        return Panel("The policy", "policy-map", caption, figure, wide=True)
