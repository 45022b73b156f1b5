"""One colour and line for each policy, throughout a report."""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple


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
    "tuned-greedy": Style("#225555", "-.", ""),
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
