"""The table of baselines and agents, in each of its forms."""

from collections.abc import Sequence

from wind_lab.report.finding import Entry
from wind_lab.text_formats import (
    count_text,
    csv_bytes,
    latex_text,
    markdown_text,
    megawatts,
    regret_text,
    scientific,
)

HEADER = ("Policy", "Regret", "95% interval", "Efficiency", "Power (MW)", "Steps", "Seconds")


def shown_name(policy: Entry) -> str:
    is_search = (policy["name"], policy["kind"]) == ("best-found", "baseline")
    return "best found" if is_search else str(policy["name"])


def table_rows(scenario: Entry) -> list[list[str]]:
    """Policies by regret, then learners of which no run finished."""
    optimum, *others = scenario["policies"]
    others.sort(key=lambda policy: policy["regret"])
    rows = [_row(policy) for policy in (optimum, *others)]
    finished = {policy["name"] for policy in others}
    lost = dict.fromkeys(run["name"] for run in scenario["failed"] if run["name"] not in finished)
    return rows + [[name, "failed", *[""] * (len(HEADER) - 2)] for name in lost]


def _row(policy: Entry) -> list[str]:
    if policy["interval"] is not None:
        interval = " to ".join(map(scientific, policy["interval"]))
    elif policy["runs"]:
        interval = "one seed"
    elif policy["method"] == "rollouts" and policy["error"] > 1e-12:
        interval = f"± {scientific(1.96 * policy['error'])}"
    else:
        interval = ""
    return [
        shown_name(policy),
        regret_text(policy["regret"], policy["error"]),
        interval,
        f"{policy['efficiency']:#.6g}",
        megawatts(policy["watts"]),
        "" if policy["steps"] is None else count_text(policy["steps"]),
        "" if policy["seconds"] is None else f"{policy['seconds']:.1f}",
    ]


def as_csv(scenarios: Sequence[Entry]) -> bytes:
    header = ["scenario", "policy", "kind", "efficiency", "megawatts", "regret", "error"]
    header += ["regret_low", "regret_high", "seeds", "failed_seeds", "steps", "seconds"]
    rows: list[list[object]] = []
    for scenario in scenarios:
        failed = [run["name"] for run in scenario["failed"]]
        for policy in scenario["policies"]:
            name = policy["name"]
            row = [scenario["name"], name, policy["kind"], policy["efficiency"]]
            row += [policy["watts"] / 1e6, policy["regret"], policy["error"]]
            row += policy["interval"] or [None, None]
            row += [len(policy["runs"]), failed.count(name), policy["steps"], policy["seconds"]]
            rows.append(row)
        for name in sorted(set(failed) - {policy["name"] for policy in scenario["policies"]}):
            rows.append(
                [scenario["name"], name, "agent", *[None] * 6, 0, failed.count(name), "", ""]
            )
    return csv_bytes(header, rows)


def as_markdown(scenarios: Sequence[Entry]) -> str:
    lines = []
    for scenario in scenarios:
        rows = [[markdown_text(cell) for cell in row] for row in (HEADER, *table_rows(scenario))]
        rows.insert(1, [":--"] + ["--:"] * (len(HEADER) - 1))
        lines += [f"## {markdown_text(scenario['name'])}", ""]
        lines += [*(f"| {' | '.join(row)} |" for row in rows), ""]
    return "\n".join(lines)


def as_latex(scenarios: Sequence[Entry]) -> str:
    lines = []
    for scenario in scenarios:
        header, *rows = (
            " & ".join(map(latex_text, row)) + r" \\" for row in (HEADER, *table_rows(scenario))
        )
        lines += [r"\begin{table}", r"\centering", r"\small\setlength{\tabcolsep}{4pt}"]
        lines += [rf"\caption{{Scenario {latex_text(scenario['name'])}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(HEADER) - 1)}}}", r"\hline", header, r"\hline"]
        lines += [*rows, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)
