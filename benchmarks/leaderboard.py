"""Print a study's results.json as the leaderboard's Markdown: a column for each scenario."""

import json
import sys
from pathlib import Path
from statistics import median
from typing import Any

from wind_lab.text_formats import regret_text


def cell(policy: dict[str, Any], with_efficiency: bool) -> str:
    runs = policy["runs"] or [policy]
    text = regret_text(median(run["regret"] for run in runs), policy["error"])
    if with_efficiency:
        return f"{text} ({median(run['efficiency'] for run in runs):.3f})"
    return text


def print_table(scenarios: list[dict[str, Any]], with_efficiency: bool) -> None:
    print("| Policy |", *(f"`{scenario['name']}` |" for scenario in scenarios), "Seconds |")
    print("|---|" + "--:|" * (len(scenarios) + 1))
    rows = zip(*(scenario["policies"] for scenario in scenarios), strict=True)
    for row in sorted(rows, key=lambda row: row[0]["regret"]):
        seconds = [run["seconds"] for policy in row for run in policy["runs"]]
        name = f"**`{row[0]['name']}`**" if seconds else f"`{row[0]['name']}`"
        cells = [name, *(cell(policy, with_efficiency) for policy in row)]
        print("|", " | ".join([*cells, f"{median(seconds):.0f}" if seconds else ""]), "|")
    print()


if __name__ == "__main__":
    results = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    for exact in (True, False):
        if chosen := [each for each in results["scenarios"] if each["exact"] == exact]:
            print_table(chosen, with_efficiency=not exact)
