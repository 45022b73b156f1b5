"""The table of baselines and agents, in each of its forms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wind_lab.kinds import presenter_for
from wind_lab.results import AnyPolicyResult, AnyScenarioResult, Clock
from wind_lab.text_formats import (
    count_text,
    csv_bytes,
    latex_text,
    markdown_text,
    regret_text,
    scientific,
)

_CSV_HEADER = ["scenario", "policy", "kind", "efficiency", "megawatts", "regret", "error"]
_CSV_HEADER += ["regret_low", "regret_high", "seeds", "failed_seeds", "steps", "seconds"]


class Line(NamedTuple):
    """`policy` is None for a learner of which no run finished."""

    policy: AnyPolicyResult | None
    cells: list[str]


def header(scenario: AnyScenarioResult) -> list[str]:
    own = presenter_for(scenario.farm).HEADER
    return ["Policy", "Regret", "95% interval", *own, "Steps", seconds_title(scenario)]


def timed_by(scenario: AnyScenarioResult) -> dict[Clock, list[str]]:
    """The names of the policies that have seconds, by their clock."""
    names: dict[Clock, list[str]] = {}
    for policy in scenario.others:
        if policy.seconds is not None:
            names.setdefault(policy.clock, []).append(policy.name)
    return names


def seconds_title(scenario: AnyScenarioResult) -> str:
    clocks = set(timed_by(scenario))
    if clocks <= {"cpu"}:
        return "CPU seconds"
    return "Wall-clock seconds" if clocks == {"wall"} else "Seconds"


def table_lines(scenario: AnyScenarioResult) -> list[Line]:
    """The yardstick, the other policies by regret, then learners of which no run finished."""
    ranked = (scenario.yardstick, *sorted(scenario.others, key=lambda policy: policy.regret))
    blank = [""] * (len(header(scenario)) - 2)
    return [Line(policy, _cells(scenario, policy)) for policy in ranked] + [
        Line(None, [name, "failed", *blank]) for name in _lost(scenario)
    ]


def _lost(scenario: AnyScenarioResult) -> list[str]:
    finished = {policy.name for policy in scenario.others}
    return list(dict.fromkeys(run.name for run in scenario.failed if run.name not in finished))


def _cells(scenario: AnyScenarioResult, policy: AnyPolicyResult) -> list[str]:
    score = policy.score
    if policy.interval is not None:
        interval = " to ".join(map(scientific, policy.interval))
    elif policy.runs:
        interval = "one seed"
    elif score.method == "rollouts" and score.error > 1e-12:
        interval = f"± {scientific(1.96 * score.error)}"
    else:
        interval = ""
    return [
        policy.shown_name,
        regret_text(score.regret, score.error),
        interval,
        *presenter_for(scenario.farm).cells(score),
        "" if policy.steps is None else count_text(policy.steps),
        "" if policy.seconds is None else f"{policy.seconds:.1f}",
    ]


def as_csv(scenarios: Sequence[AnyScenarioResult]) -> bytes:
    lines: list[dict[str, object]] = []
    for scenario in scenarios:
        failed = [run.name for run in scenario.failed]
        for policy in scenario.policies:
            figures = {
                key: getattr(policy.score, key) for key in presenter_for(scenario.farm).AVERAGED
            }
            low, high = policy.interval or (None, None)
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
            )
        lines += [
            {"scenario": scenario.name, "policy": name, "kind": "agent"}
            | {"seeds": 0, "failed_seeds": failed.count(name)}
            for name in sorted(_lost(scenario))
        ]
    titles = list(dict.fromkeys([*_CSV_HEADER, *(key for line in lines for key in line)]))
    return csv_bytes(titles, ([line.get(title) for title in titles] for line in lines))


def _all_cells(scenario: AnyScenarioResult) -> list[list[str]]:
    return [header(scenario), *(line.cells for line in table_lines(scenario))]


def as_markdown(scenarios: Sequence[AnyScenarioResult]) -> str:
    text = []
    for scenario in scenarios:
        lines = [[markdown_text(cell) for cell in cells] for cells in _all_cells(scenario)]
        lines.insert(1, [":--"] + ["--:"] * (len(lines[0]) - 1))
        text += [f"## {markdown_text(scenario.name)}", ""]
        text += [*(f"| {' | '.join(cells)} |" for cells in lines), ""]
    return "\n".join(text)


def as_latex(scenarios: Sequence[AnyScenarioResult]) -> str:
    text = []
    for scenario in scenarios:
        titles, *lines = (
            " & ".join(map(latex_text, each)) + r" \\" for each in _all_cells(scenario)
        )
        numbers = "r" * (len(header(scenario)) - 1)
        text += [r"\begin{table}", r"\centering", r"\small\setlength{\tabcolsep}{4pt}"]
        text += [rf"\caption{{Scenario {latex_text(scenario.name)}}}"]
        text += [rf"\begin{{tabular}}{{l{numbers}}}", r"\hline", titles, r"\hline"]
        text += [*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(text)
