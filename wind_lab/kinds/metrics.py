"""Metrics: the numbers that are reported of a policy. Each is declared once, by its kind of farm.

Its column in the tables and the CSV, its mean over seeds and its words all follow from that.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Generic, TypeVar

from wind_lab.text_formats import percent_text

_Score = TypeVar("_Score")

_NO_BASELINES: Mapping[str, Any] = MappingProxyType({})


@dataclass(frozen=True)
class Metric(Generic[_Score]):
    """One number about a policy. A score lacks it if the field is None, or `against` is not there.

    Attributes:
        name: Its key in CSV and JSON. Without `derive` it is a field of the score, and is averaged
            over seeds.
        title: Its column's title. Without one it is in the CSV alone.
        text: Writes its cell, given the score and the number. Default: a percentage.
        legend: Explains the column under the table, and may explain a neighbour too.
        phrase: Its part of a score's summary, with what joins it on, and `{}` for its cell.
        leads: Whether that phrase comes before the others, wherever its column stands.
        sentence: Is said of the best agent in a report, and by `solve` and `evaluate` in time. It
            may have any metric's cell, as `{name}`.
        derive: Computes it from the score and that of the baseline `against`, or the `bound`.
    """

    name: str
    title: str = ""
    text: Callable[[_Score, float], str] = lambda _, share: percent_text(share, 0.0, 2)
    legend: str = ""
    phrase: str = ""
    leads: bool = False
    sentence: str = ""
    derive: Callable[[_Score, _Score], float] | None = None
    against: str = "greedy"

    def of(self, score: _Score, baselines: Mapping[str, _Score]) -> float | None:
        """The number, or None if this score lacks it."""
        if self.derive is None:
            return getattr(score, self.name, None)
        return self.derive(score, baselines[self.against]) if self.against in baselines else None


class Metrics(Generic[_Score]):
    """A table's metrics, in the order of its columns. `baselines` are their scores, by name."""

    def __init__(self, *metrics: Metric[_Score]) -> None:
        # Derived numbers come last in a CSV, so that a new one moves no released column.
        self._metrics, self._as_stored = metrics, sorted(metrics, key=lambda m: bool(m.derive))

    @property
    def averaged(self) -> tuple[str, ...]:
        """The score's fields that are averaged over seeds, with those that every kind has."""
        own = (metric.name for metric in self._metrics if metric.derive is None)
        return tuple(dict.fromkeys(("watts", "regret", "error", *own)))

    @property
    def baseline_names(self) -> set[str]:
        """The baselines that metrics are derived from."""
        return {metric.against for metric in self._metrics if metric.derive}

    def figures(self, score: _Score, baselines: Mapping[str, _Score]) -> dict[str, float]:
        """The numbers that a score has, by name."""
        found = {metric.name: metric.of(score, baselines) for metric in self._as_stored}
        return {name: each for name, each in found.items() if each is not None}

    def columns(
        self, scores: Iterable[_Score], baselines: Mapping[str, _Score] = _NO_BASELINES
    ) -> list[Metric[_Score]]:
        """The columns of a table of these scores: those that any of them can fill."""
        filled = {name for score in scores for name in self.figures(score, baselines)}
        return [metric for metric in self._metrics if metric.title and metric.name in filled]

    def cells(
        self, score: _Score, baselines: Mapping[str, _Score] = _NO_BASELINES
    ) -> dict[str, str]:
        """Each number as text, by name. One that the score lacks is a dash."""
        figures = self.figures(score, baselines)
        return {
            metric.name: metric.text(score, figures[metric.name]) if metric.name in figures else "-"
            for metric in self._metrics
        }

    def summary(self, score: _Score) -> str:
        """The score's main numbers but regret, as part of a sentence."""
        cells, known = self.cells(score), self._known(score, _NO_BASELINES)
        known.sort(key=lambda metric: not metric.leads)
        return "".join(metric.phrase.format(cells[metric.name]) for metric in known).lstrip(", ")

    def sentences(self, score: _Score, baselines: Mapping[str, _Score]) -> list[str]:
        """What the metrics have to say of a score in whole sentences."""
        cells, known = self.cells(score, baselines), self._known(score, baselines)
        return [metric.sentence.format_map(cells) for metric in known if metric.sentence]

    def _known(self, score: _Score, baselines: Mapping[str, _Score]) -> list[Metric[_Score]]:
        figures = self.figures(score, baselines)
        return [each for each in self._metrics if not math.isnan(figures.get(each.name, math.nan))]


def legend(columns: Iterable[Metric[Any]]) -> str:
    """The sentences that explain these columns."""
    return " ".join(column.legend for column in columns if column.legend)
