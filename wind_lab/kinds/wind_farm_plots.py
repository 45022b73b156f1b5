"""The report's figures for a wind farm."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter

from baselines import WindFarmScore
from wind_gym import WindFarm
from wind_gym.farms.wind_farm.field import flow_map
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.internal import INK
from wind_gym.support.arrays import Floats
from wind_lab.kinds.details import WindFarmDetails
from wind_lab.plotting import (
    OPENING,
    OPENING_SIZE,
    WIND_SHADES,
    Panel,
    Plots,
    add_legend,
    compass,
    new_figure,
    shortened,
    styled,
)
from wind_lab.results import PolicyResult
from wind_lab.text_formats import supported

_Result = PolicyResult[WindFarmScore, WindFarmDetails]
_PIXELS, _SHORTEST_ROTOR = (560, 480), 16
_MOST_NAMED = 150
_DIRECTION = "Wind direction (° from north)"
_SECTORS, _DRAWS = 36, 36_000


def _name_turbines(axes: Axes, names: tuple[str, ...], places: Floats, lift: float = 1.0) -> None:
    """Write each name `lift` points above its place, unless there are too many to read."""
    if len(names) > _MOST_NAMED:
        return
    for name, (east, north) in zip(names, places, strict=True):
        axes.annotate(
            shortened(name),
            (east, north),
            (0, lift),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=7 if len(names) <= 30 else 4,
            parse_math=False,
            in_layout=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],  # a wake may be behind it
        )


class WindFarmPlots(Plots[WindFarmScore, WindFarmDetails]):
    """Draws one scenario's results on a wind farm."""

    def panels(self) -> Iterator[Panel]:
        agents = sorted(self.scenario.contenders, key=lambda each: each.regret)
        wind = Winds(*self.scenario.greedy.details.example_wind[:, None])
        yield wind_farm_picture(cast(WindFarm, self.scenario.farm), wind.layout_seed[0])
        yield self.maps([self.scenario.greedy, self.scenario.reference, *agents[:1]])
        yield self.gain_by_direction()
        yield self._regret_by_direction()
        yield self._yaw_by_direction()

    def _agents_and_rival(self) -> list[_Result]:
        """The best baseline that has some regret, unless it is greedy, and the agents."""
        rivals = [
            each for each in self.scenario.others if each.role == "baseline" and each.regret > 1e-9
        ]
        best = [min(rivals, key=lambda each: each.regret)] if rivals else []
        return [
            each for each in best if each is not self.scenario.greedy
        ] + self.scenario.contenders

    def maps(self, shown: list[_Result], captioned: bool = False) -> Panel:
        """The wakes from above in the example wind, with one map for each policy shown.

        `captioned` puts the caption into the figure, for a file that stands alone.
        """
        farm, greedy = cast(WindFarm, self.scenario.farm), self.scenario.greedy
        wind = Winds(*greedy.details.example_wind[:, None])
        # Panels of a fixed shape push the left label out, unless it is given room.
        layout = ConstrainedLayoutEngine(rect=(0.025, 0.0, 0.975, 1.0), compress=True)
        figure = Figure(figsize=(9.6, 3.1 if len(shown) > 2 else 4.2), layout=layout)
        maps = figure.subplots(1, len(shown), sharex=True, sharey=True)
        to_km = farm.rotor_diameter / 1e3
        for axes, policy in zip(maps, shown, strict=True):
            flow = flow_map(farm, wind, policy.details.example_yaws, *_PIXELS, _SHORTEST_ROTOR)
            extent = tuple(to_km * each for each in flow.extent)
            picture = axes.imshow(
                flow.speeds, WIND_SHADES, vmin=0.0, vmax=wind.speed[0], extent=extent
            )
            axes.add_collection(
                LineCollection(list(to_km * flow.rotors), colors="black", linewidths=1.5)
            )
            tops = np.column_stack([flow.rotors[..., 0].mean(1), flow.rotors[..., 1].max(1)])
            _name_turbines(axes, farm.labels, to_km * tops)
            watts, plain = policy.details.example_watts, greedy.details.example_watts
            gain = f" ({watts / plain - 1:+.1%})" if policy is not greedy and plain else ""
            title = f"{shortened(policy.shown_name)}: {supported(watts / 1e6, 0.0, 3)} MW{gain}"
            axes.set_title(title, fontsize=10, parse_math=False)
            axes.set_xlabel("East (km)")
        maps[0].set_ylabel("North (km)")
        figure.colorbar(picture, ax=maps, label="Wind speed (m/s)", shrink=0.7)
        caption = (
            f"The farm from above in {round(wind.speed[0], 1):g} m/s from "
            f"{wind.direction[0]:.0f}°, a wind in which steering gains much. Each line is a rotor "
            "at its yaw."
        )
        if captioned:
            figure.suptitle(caption, fontsize=9)
        return Panel("One wind", "map", caption, figure, wide=True)

    def gain_by_direction(self, captioned: bool = False) -> Panel:
        """A polar plot of each policy's gain over greedy. `captioned` is as for `maps`."""
        figure = Figure(figsize=(4.8, 4.2), layout="constrained")
        axes = compass(figure, figure.add_gridspec()[0], 8)
        entries, gains = [], [0.0]
        for policy in (self.scenario.reference, *self._agents_and_rival()):
            angles, gain = np.radians(policy.score.directions), policy.score.gain_by_direction
            gains += gain[np.isfinite(gain)].tolist()
            entries.append(
                self.line(axes, policy, np.append(angles, 2 * np.pi), np.append(gain, gain[0]))
            )
        most = max(*gains, 1e-3)
        axes.set_ylim(max(min(*gains, -0.15 * most), -most), 1.05 * most)
        axes.plot(np.linspace(0.0, 2 * np.pi, 181), np.zeros(181), color="#666666", linewidth=0.8)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0 if most > 0.04 else None))
        add_legend(figure, entries)
        caption = "Gain over greedy, by where the wind comes from. Inside the grey ring is a loss."
        if captioned:
            figure.suptitle(caption.replace(". ", ".\n"), fontsize=9)
        return Panel("By direction", "gain-by-direction", caption, figure)

    def _regret_by_direction(self) -> Panel:
        figure, axes = new_figure(_DIRECTION, "Regret from each 3° sector", 4.2)
        entries = [
            self.line(axes, policy, policy.score.directions, policy.score.regret_by_direction)
            for policy in (self.scenario.greedy, *self._agents_and_rival())
        ]
        axes.set(xlim=(0, 360), xticks=range(0, 361, 90))
        add_legend(figure, entries)
        caption = "Where the regret comes from. A policy's sectors sum to its regret."
        return Panel("By direction", "regret-by-direction", caption, figure)

    def _yaw_by_direction(self) -> Panel:
        best = self.scenario.reference
        name = cast(WindFarm, self.scenario.farm).labels[best.details.swept_turbine]
        figure, axes = new_figure(_DIRECTION, "", 3.0)
        axes.set_ylabel(f"Yaw of turbine {shortened(name)} (°)", parse_math=False)
        figure.set_figwidth(9.6)
        entries = [
            self.line(axes, policy, policy.details.swept_directions, policy.details.swept_yaws)
            for policy in (best, *self._agents_and_rival())
        ]
        axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 1.5, 3, 4.5, 5, 10]))
        axes.margins(x=0)
        add_legend(figure, entries)
        caption = (
            f"The turbine that steers most, at {round(best.details.example_wind[1], 1):g} m/s and "
            "with the direction measured without error. Positive yaw moves its wake to the right."
        )
        return Panel("By direction", "yaw-by-direction", caption, figure, wide=True)


def wind_farm_picture(
    farm: WindFarm, layout_seed: float, directions: Floats | None = None
) -> Panel:
    """A wind farm from above, beside its wind rose.

    `layout_seed` picks a random layout. `directions` are a sample that replaces the farm's rose.
    """
    figure = Figure(figsize=OPENING_SIZE, layout="constrained")
    cells = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    axes = styled(figure.add_subplot(cells[0]), "East (km)", "North (km)")
    east, north = farm.site.layouts(np.array([layout_seed]))[0].T * farm.rotor_diameter / 1e3
    size = float(np.clip(60 / farm.n_turbines**0.5, 2, 12))
    axes.plot(east, north, "2", color=INK, markersize=size, markeredgewidth=1.0)
    _name_turbines(axes, farm.labels, np.column_stack([east, north]), size / 2)
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
    _draw_rose(
        compass(figure, cells[1], 4), rose_directions(farm) if directions is None else directions
    )
    layout = "One of the layouts" if farm.layout == "random" else "The turbines"
    caption = f"{layout} from above, and how often the wind comes from each direction."
    return Panel(OPENING, "farm", caption, figure)


def rose_directions(farm: WindFarm) -> Floats:
    """Equally likely directions of the farm's wind."""
    if farm.wind_direction is None:
        return farm.rose.directions_at((np.arange(_DRAWS) + 0.5) / _DRAWS)
    return np.array([farm.wind_direction])


def _draw_rose(axes: Axes, directions: Floats) -> None:
    sectors = np.rint(directions * _SECTORS / 360).astype(np.int64) % _SECTORS
    width, counts = 2 * np.pi / _SECTORS, np.bincount(sectors, minlength=_SECTORS)
    axes.bar(width * np.arange(_SECTORS), counts, 0.85 * width, color="#56b4e9")
    axes.set_yticks([])
