"""The tables of baselines and agents, as cells, CSV, Markdown and LaTeX."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wind_lab.kinds import presenter_for
from wind_lab.kinds.metrics import Metric
from wind_lab.report import notes
from wind_lab.results import AnyPolicyResult, AnyScenarioResult
from wind_lab.text_formats import (
    count_text,
    csv_bytes,
    half_width,
    latex_text,
    markdown_text,
    one_line,
    regret_text,
    scientific,
)

_CSV_HEADER = ["scenario", "policy", "kind", "efficiency", "megawatts", "regret", "error"]
_CSV_HEADER += ["regret_low", "regret_high", "seeds", "failed_seeds", "steps", "seconds"]
_CSV_NOTES = ["marks", "notes", "scenario_notes"]
_NARROWEST = 1e-6  # an interval within ± this is only the tolerance of an integral


class Line(NamedTuple):
    """One line of the table. `policy` is None for a learner of which no run finished."""

    policy: AnyPolicyResult | None
    cells: list[str]


def columns(scenario: AnyScenarioResult) -> list[Metric[Any]]:
    """The metrics that this scenario's table shows. A study of an earlier release lacks some."""
    scores = (policy.score for policy in scenario.policies)
    return presenter_for(scenario.farm).METRICS.columns(scores, scenario.baseline_scores)


def header(scenario: AnyScenarioResult) -> list[str]:
    """The titles of the columns. There is one for notes only if a line has some."""
    own = [column.title for column in columns(scenario)]
    titles = ["Policy", "Regret", "95% interval", *own, "Steps", seconds_title(scenario)]
    return [*titles, "Notes"] if note_cells(scenario) else titles


def note_cells(scenario: AnyScenarioResult) -> dict[str, str]:
    """The marks and footnote numbers of each policy that has any, as in `no steps [1, 2]`."""
    numbers: dict[str, list[str]] = {}
    for note in notes.footnotes(scenario):
        for name in note.names:
            numbers.setdefault(name, []).append(str(note.number))
    cells = {each.name: ", ".join(notes.marks(scenario, each)) for each in scenario.policies}
    for name, own in numbers.items():
        cells[name] = f"{cells.get(name, '')} [{', '.join(own)}]".strip()
    return {name: cell for name, cell in cells.items() if cell}


def seconds_title(scenario: AnyScenarioResult) -> str:
    """What the table's seconds were measured by."""
    clocks = set(notes.timed_by(scenario))
    if clocks <= {"cpu"}:
        return "CPU seconds"
    return "Wall-clock seconds" if clocks == {"wall"} else "Seconds"


def table_lines(scenario: AnyScenarioResult) -> list[Line]:
    """The reference, the other policies by regret, then learners of which no run finished."""
    ranked = (scenario.reference, *sorted(scenario.others, key=lambda policy: policy.regret))
    lines = [Line(policy, _cells(scenario, policy)) for policy in ranked]
    blank = [""] * (len(lines[0].cells) - 2)
    lines += [Line(None, [name, "failed", *blank]) for name in _never_finished(scenario)]
    if noted := note_cells(scenario):
        for policy, cells in lines:
            cells.append(noted.get(cells[0] if policy is None else policy.name, ""))
    return lines


def _never_finished(scenario: AnyScenarioResult) -> list[str]:
    finished = {policy.name for policy in scenario.others}
    return list(dict.fromkeys(run.name for run in scenario.failed if run.name not in finished))


def _cells(scenario: AnyScenarioResult, policy: AnyPolicyResult) -> list[str]:
    score, metrics = policy.score, presenter_for(scenario.farm).METRICS
    own = metrics.cells(score, scenario.baseline_scores)
    if policy.interval is not None:
        interval = " to ".join(map(scientific, policy.interval))
    elif policy.runs:
        interval = "one seed"
    elif score.regret and half_width(score) >= _NARROWEST:
        interval = f"± {scientific(half_width(score))}"
    else:
        interval = ""
    return [
        policy.shown_name,
        regret_text(score.regret, half_width(score)),
        interval,
        *(own[column.name] for column in columns(scenario)),
        "" if policy.steps is None else count_text(policy.steps),
        "" if policy.seconds is None else f"{policy.seconds:.1f}",
    ]


def as_csv(scenarios: Sequence[AnyScenarioResult]) -> bytes:
    """One line for each scenario and policy, with every note on it in full."""
    lines: list[dict[str, object]] = []
    for scenario in scenarios:
        failed, first = [run.name for run in scenario.failed], len(lines)
        metrics = presenter_for(scenario.farm).METRICS
        for policy in scenario.policies:
            figures = {"regret": policy.regret, "error": policy.score.error}
            figures |= metrics.figures(policy.score, scenario.baseline_scores)
            # One seed has no interval: its score's own would leave out the luck of training.
            low, high = (policy.interval or (None, None)) if policy.runs else policy.score.interval
            lines.append(
                {"scenario": scenario.name, "policy": policy.name, "kind": policy.role}
                | {
                    key: each
                    for key, each in figures.items()
                    if key != "watts" and not np.isnan(each)
                }
                | {"megawatts": policy.score.watts / 1e6, "regret_low": low, "regret_high": high}
                | {"seeds": len(policy.runs), "failed_seeds": failed.count(policy.name)}
                | {"steps": policy.steps, "seconds": policy.seconds}
                | {"clock": None if policy.seconds is None else policy.clock}
                | {"marks": ", ".join(notes.marks(scenario, policy))}
            )
        lines += [
            {"scenario": scenario.name, "policy": name, "kind": "agent"}
            | {"seeds": 0, "failed_seeds": failed.count(name)}
            for name in sorted(_never_finished(scenario))
        ]
        by_name, shared = notes.notes_by_name(scenario), " ".join(notes.table_notes(scenario))
        for line in lines[first:]:
            own = " ".join(by_name[str(line["policy"])])
            line |= {"notes": one_line(own), "scenario_notes": shared}
    keys = dict.fromkeys([*_CSV_HEADER, *(key for line in lines for key in line)])
    titles = [*(key for key in keys if key not in _CSV_NOTES), *_CSV_NOTES]
    return csv_bytes(titles, ([line.get(title) for title in titles] for line in lines))


def _all_cells(scenario: AnyScenarioResult) -> list[list[str]]:
    return [header(scenario), *(line.cells for line in table_lines(scenario))]


def as_markdown(scenarios: Sequence[AnyScenarioResult]) -> str:
    """A heading, a table and its notes for each scenario."""
    text = []
    for scenario in scenarios:
        lines = [[markdown_text(cell) for cell in cells] for cells in _all_cells(scenario)]
        lines.insert(1, [":--"] + ["--:"] * (len(lines[0]) - 1))
        text += [f"## {markdown_text(scenario.name)}", ""]
        text += [*(f"| {' | '.join(cells)} |" for cells in lines), ""]
        text += [f"{markdown_text(note)}\n" for note in notes.scenario_notes(scenario)]
    return "\n".join(text)


def as_latex(scenarios: Sequence[AnyScenarioResult]) -> str:
    """A `table` with its notes for each scenario. It needs no packages."""
    text = []
    for scenario in scenarios:
        titles, *lines = (
            " & ".join(map(latex_text, each)) + r" \\" for each in _all_cells(scenario)
        )
        numbers = "r" * (len(header(scenario)) - 1)
        text += [r"\begin{table}", r"\centering", r"\small\setlength{\tabcolsep}{4pt}"]
        text += [rf"\caption{{Scenario {latex_text(scenario.name)}}}"]
        text += [rf"\begin{{tabular}}{{l{numbers}}}", r"\hline", titles, r"\hline"]
        text += [*lines, r"\hline", r"\end{tabular}"]
        if below := notes.scenario_notes(scenario):
            text += [r"\par\smallskip\footnotesize\raggedright"]
            text += [rf"{latex_text(note)}\par" for note in below]
        text += [r"\end{table}", ""]
    return "\n".join(text)


def overview(scenarios: Sequence[AnyScenarioResult]) -> tuple[list[str], list[list[str]]]:
    """The table that heads a study of several scenarios: its titles, and each one's regrets."""
    agents = dict.fromkeys(name for scenario in scenarios for name in _agent_names(scenario))
    lines = []
    for scenario in scenarios:
        baseline = presenter_for(scenario.farm).SIMPLE_BASELINE
        texts, noted = {run.name: "failed" for run in scenario.failed}, note_cells(scenario)
        for each in scenario.others:
            regret = regret_text(each.regret, half_width(each.score))
            texts[each.name] = f"{regret} {noted.get(each.name, '')}".strip()
        simple = f"{texts[baseline]} ({baseline})" if baseline in texts else ""
        lines.append([*(texts.get(name, "") for name in agents), simple, texts["greedy"]])
    return [*agents, "Simple rule", "greedy"], lines


def _agent_names(scenario: AnyScenarioResult) -> list[str]:
    return [each.name for each in scenario.contenders] + [run.name for run in scenario.failed]
