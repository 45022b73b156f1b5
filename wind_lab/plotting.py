"""The look of every figure and of each policy in it. Nothing here touches pyplot's global state."""

import io
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, Generic, NamedTuple, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.projections.polar import PolarAxes
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from wind_gym.internal import SHADES
from wind_lab.results import AnyPolicyResult, DetailsType, ScenarioResult, ScoreType

_LONGEST_LABEL = 24
_LEGEND_CHARACTERS = 64
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
SMALLEST_REGRET = 1e-9  # log axes show anything lower at this value
OPENING = ""  # the section of the picture that opens a scenario
_MAX_MARKERS = 12
OPENING_SIZE = (4.8, 2.6)  # inches
WIND_SHADES = LinearSegmentedColormap.from_list("wind", SHADES / 255)


def new_figure(x_label: str, y_label: str, height: float = 3.4) -> tuple[Figure, Axes]:
    """A figure and its axes, as wide as a paper's column. `height` is in inches."""
    figure = Figure(figsize=(4.8, height), layout="constrained")
    return figure, styled(figure.add_subplot(), x_label, y_label)


def styled(axes: Axes, x_label: str, y_label: str) -> Axes:
    """Give axes their labels and the report's grid, and return them."""
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.grid(color="#e4e7eb", linewidth=0.7)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def compass(figure: Figure, place: SubplotSpec, points: int) -> PolarAxes:
    """Polar axes that run clockwise from north, with 4 or 8 points named."""
    axes = cast(PolarAxes, figure.add_subplot(place, projection="polar", axisbelow=True))
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 360 // points), _POINTS[:: 8 // points])
    axes.grid(color="#e4e7eb", linewidth=0.7)
    return axes


def whole_ticks(axes: Axes) -> None:
    """Put the ticks of the x-axis at whole numbers only."""
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _set_literal(texts: Sequence[Text], labels: Sequence[str]) -> None:
    """Show users' names as they are: Matplotlib reads `$` as maths and hides a leading `_`."""
    for text, label in zip(texts, labels, strict=True):
        text.set_text(shortened(label))
        text.set_parse_math(False)


def shortened(label: str) -> str:
    """A label cut in the middle to at most 24 characters."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"


def add_legend(
    figure: Figure, entries: Sequence[tuple[Artist, str]], title: str | None = None
) -> None:
    """Add a legend of (handle, label) pairs below the axes, and make the figure taller for it."""
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
    longest = max(len(shortened(label)) for label in labels)
    columns = min(len(labels), max(2, _LEGEND_CHARACTERS // (longest + 7)))
    legend = figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=columns,
        title=title,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )
    _set_literal(legend.get_texts(), labels)
    lines = -(-len(labels) // columns) + bool(title)
    figure.set_figheight(figure.get_figheight() + 0.2 * lines)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """The contents of a figure's file. `kind` is `png` or `pdf`."""
    buffer = io.BytesIO()
    metadata: dict[str, Any] = {"CreationDate": None} if kind == "pdf" else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=180, metadata=metadata)
    figure.set_layout_engine(None)  # the layout is settled, and takes half of each further save
    return buffer.getvalue()


class Style(NamedTuple):
    """How a policy's line is drawn, in Matplotlib's notation."""

    colour: str
    dashes: str
    marker: str


# Learners have Okabe and Ito's colours, and baselines greys and Paul Tol's darker ones. Markers
# and dashes differ too, since no palette keeps this many apart for every reader.
_FIXED = {
    "ppo": Style("#0072b2", "-", "o"),
    "sac": Style("#e69f00", "-", "s"),
    "td3": Style("#009e73", "-", "^"),
    "fitted-q": Style("#d55e00", "-", "D"),
    "spsa": Style("#cc79a7", "-", "v"),
    "stock-ppo": Style("#56b4e9", "-", "P"),
    "paired-pg": Style("#aa4499", "-", "X"),
    "es": Style("#d55e00", "-", "X"),
    "optimal": Style("#000000", "--", ""),
    "best-found": Style("#000000", "--", ""),
    "foresight": Style("#663333", "--", ""),
    "dp": Style("#117733", "-.", ""),
    "tuned-table": Style("#999933", "--", ""),
    "tuned-greedy": Style("#225555", "--", ""),
    "linear": Style("#332288", "-.", ""),
    "calibrated": Style("#332288", "-.", ""),
    "deterministic": Style("#882255", ":", ""),
    "paper": Style("#882255", ":", ""),
    "table": Style("#332288", "-.", ""),
    "robust-table": Style("#882255", ":", ""),
    "geometric": Style("#999933", "--", ""),
    "constant": Style("#999933", "--", ""),
    "greedy": Style("#666666", "-.", ""),
    "random": Style("#aaaaaa", ":", ""),
}
_SPARE_COLOURS = ("#44aa99", "#117733", "#cc6677", "#ddcc77", "#663333", "#225555")


def assign_styles(names: Iterable[str]) -> dict[str, Style]:
    """A style for each name. Built-in learners and baselines have the same in every report."""
    spare = zip(cycle(_SPARE_COLOURS), cycle("<>*ph"))
    styles = dict(_FIXED)
    for name in names:
        if name not in styles:
            colour, marker = next(spare)
            styles[name] = Style(colour, "-", marker)
    return styles


class Panel(NamedTuple):
    """One figure of the report, under the heading `section`.

    `name` goes into the names of its files. A `wide` one spans both columns of the page.
    """

    section: str
    name: str
    caption: str
    figure: Figure
    wide: bool = False


class Plots(ABC, Generic[ScoreType, DetailsType]):
    """The base of classes that draw one scenario's results, with each policy in its own style."""

    def __init__(
        self, scenario: ScenarioResult[ScoreType, DetailsType], styles: Mapping[str, Style]
    ) -> None:
        self.scenario, self.styles = scenario, styles

    @abstractmethod
    def panels(self) -> Iterator[Panel]:
        """The figures, in the report's order. Of a kind's own, one is in the section `OPENING`."""

    def line(
        self, axes: Axes, policy: AnyPolicyResult, x: ArrayLike, y: ArrayLike
    ) -> tuple[Artist, str]:
        """Plot a policy's line, and return its handle and label for the legend."""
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
            zorder=4 if policy is self.scenario.reference else 3,
        )
        return line, policy.shown_name
