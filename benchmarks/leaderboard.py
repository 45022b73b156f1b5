"""Measure the runs that `leaderboard.csv` lacks, and rewrite the tables in the docs and README.

A run is kept as long as its learner's settings stay the same. After a change to a learner's code,
delete its lines.
"""

import argparse
import csv
import hashlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed

from agents import learner_settings, load, train
from baselines import evaluate
from wind_gym import load_scenario
from wind_lab.kinds import presenter_for
from wind_lab.study.summary import interquartile_mean
from wind_lab.text_formats import count_text, regret_text

RUNS = Path(__file__).with_suffix(".csv")
PAGES = [RUNS.parent.parent / name for name in ("README.md", "docs/leaderboard.md")]
SEEDS = range(5)
CASCADES = ("input-noise", "additive", "recovery", "deterministic", "state-noise")
WAKES = ("jensen", "gaussian")
FARMS = ("grid", "grid-uncertain", "horns-rev", "lillgrund")
ON_FARMS = ("paired-pg", "ppo", "sac", "td3", "stock-ppo")
ON_ROWS = ("fitted-q", "spsa", *ON_FARMS)
EQUAL = ("input-noise", "additive", "grid")
BUDGETS = (10**5, 10**6, 10**7)
MOST_STEPS = {"stock-ppo": 10**5}  # ten times more take over ten minutes
LONG_RUNS = {("sac", 10**7), ("td3", 10**7)}  # these get one seed


class Cell(NamedTuple):
    """`settings` is a digest of a learner's, or empty for a policy that needs no training."""

    scenario: str
    policy: str
    budget: int
    settings: str


class Run(NamedTuple):
    seed: int
    steps: int
    seconds: float
    regret: float
    error: float
    share_of_gain: float


def learner_cell(scenario: str, learner: str, budget: int | None = None) -> Cell:
    settings = learner_settings(learner, scenario, {"steps": budget} if budget else None)
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]
    return Cell(scenario, learner, settings["steps"], digest)


def learners(scenario: str) -> tuple[str, ...]:
    return ON_ROWS if scenario not in FARMS else ON_FARMS if scenario == "grid" else ON_FARMS[:2]


def default_cells(scenario: str) -> list[Cell]:
    farm = load_scenario(scenario)
    fixed = (*presenter_for(farm).baseline_names(farm), *["pretrained"] * (scenario in FARMS))
    trained = [learner_cell(scenario, learner) for learner in learners(scenario)]
    return [Cell(scenario, name, 0, "") for name in fixed] + trained


def equal_cells(scenario: str) -> list[Cell]:
    return [
        learner_cell(scenario, learner, budget)
        for budget in BUDGETS
        for learner in learners(scenario)
        if budget <= MOST_STEPS.get(learner, budget)
    ]


def all_cells() -> list[Cell]:
    cells = [cell for scenario in (*CASCADES, *FARMS, *WAKES) for cell in default_cells(scenario)]
    return list(dict.fromkeys(cells + [cell for each in EQUAL for cell in equal_cells(each)]))


def measured(cell: Cell, seed: int) -> tuple[Cell, Run]:
    farm, steps, seconds = load_scenario(cell.scenario), 0, 0.0
    if cell.settings:
        policy = train(cell.policy, farm, seed, cell.budget)
        steps, seconds = policy.steps, round(policy.seconds, 1)
    elif cell.policy == "pretrained":
        policy = load(cell.policy)
    else:
        policy = presenter_for(farm).baseline(cell.policy, farm, seed)
    score = evaluate(policy, farm)
    figures = (score.regret, score.error, getattr(score, "share_of_gain", float("nan")))
    return cell, Run(seed, steps, seconds, *(float(f"{each:.6g}") for each in figures))


def stored_runs() -> dict[Cell, list[Run]]:
    runs = defaultdict(list)
    with RUNS.open(encoding="utf-8") as file:
        for scenario, policy, budget, settings, *run in list(csv.reader(file))[1:]:
            parts = (*map(int, run[:2]), *map(float, run[2:]))
            runs[Cell(scenario, policy, int(budget), settings)].append(Run(*parts))
    return runs


def seeds_of(cell: Cell) -> range:
    return SEEDS if cell.settings and (cell.policy, cell.budget) not in LONG_RUNS else range(1)


def measure(cells: Sequence[Cell], workers: int) -> None:
    done = {(cell, run.seed) for cell, runs in stored_runs().items() for run in runs}
    missing = [
        (cell, seed) for cell in cells for seed in seeds_of(cell) if (cell, seed) not in done
    ]
    missing.sort(key=lambda each: (each[0].policy, each[0].budget) in LONG_RUNS)
    pool = Parallel(workers, return_as="generator_unordered", batch_size=1)
    for cell, run in pool(delayed(measured)(*each) for each in missing):
        with RUNS.open("a", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow([*cell, *run])
        print(*cell, *run, flush=True)


def regret(runs: Sequence[Run]) -> str:
    error = interquartile_mean([run.error for run in runs])
    return regret_text(interquartile_mean([run.regret for run in runs]), error)


def share_of_gain(runs: Sequence[Run]) -> str:
    share = 100 * interquartile_mean([run.share_of_gain for run in runs])
    digits = 1 if share < 99 or share > 99.9995 else 2 if share < 99.995 else 3
    return f"{share:.{digits}f}%".replace("-", "−")


def seconds(runs: Sequence[Run]) -> str:
    return str(math.ceil(interquartile_mean([run.seconds for run in runs])))


def markdown(head: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    rule = "|---|" + "--:|" * (len(head) - 1)
    first, *rest = (f"| {' | '.join(line)} |" for line in (head, *lines))
    return "\n".join([first, rule, *rest])


class Tables:
    """A cell is filled once all its seeds are measured."""

    def __init__(self) -> None:
        stored = stored_runs()
        self._runs = {
            cell: runs for cell, runs in stored.items() if len(runs) == len(seeds_of(cell))
        }

    def _text(self, cell: Cell | None, figure: Callable[[Sequence[Run]], str]) -> str:
        return figure(self._runs[cell]) if cell in self._runs else "" if cell is None else "-"

    def _rank(self, cell: Cell | None) -> float:
        runs = self._runs.get(cell)
        return interquartile_mean([run.regret for run in runs]) if runs else math.inf

    def at_defaults(
        self,
        scenarios: Sequence[str],
        figure: Callable[[Sequence[Run]], str],
        only: Sequence[str] = (),
    ) -> str:
        cells = [{cell.policy: cell for cell in default_cells(each)} for each in scenarios]
        lines = []
        for first in sorted(cells[0].values(), key=self._rank):
            line = [each.get(first.policy) for each in cells]
            texts = [self._text(cell, figure) for cell in line]
            if first.policy in only and "-" not in texts:
                lines.append([f"`{first.policy}`", *texts])
            elif not only and first.settings:
                own = [cell for cell in line if cell is not None]
                steps = dict.fromkeys(count_text(cell.budget) for cell in own)
                times = [int(self._text(cell, seconds)) for cell in own if cell in self._runs]
                ends = dict.fromkeys(map(str, (min(times), max(times)))) if times else "-"
                lines.append([f"**`{first.policy}`**", *texts, ", ".join(steps), " to ".join(ends)])
            elif not only:
                lines.append([f"`{first.policy}`", *texts, "", ""])
        costs = () if only else ("Steps", "CPU seconds")
        return markdown(["Policy", *(f"`{each}`" for each in scenarios), *costs], lines)

    def at_equal_budgets(self, scenario: str) -> str:
        cells = {(cell.policy, cell.budget): cell for cell in equal_cells(scenario)}

        def both(runs: Sequence[Run]) -> str:
            return f"{regret(runs)} ({seconds(runs)} s{', one seed' * (len(runs) == 1)})"

        lines = (
            [f"`{name}`", *(self._text(cells.get((name, budget)), both) for budget in BUDGETS)]
            for name in learners(scenario)
        )
        return markdown([f"On `{scenario}`", *(f"{each:,} steps" for each in BUDGETS)], lines)

    def by_name(self, name: str) -> str:
        if name in EQUAL:
            return self.at_equal_budgets(name)
        return self.at_defaults(*DEFAULT_TABLES[name])


DEFAULT_TABLES = {
    "cascades": (CASCADES, regret),
    "wakes": (WAKES, regret),
    "farms": (FARMS, share_of_gain),
    "cascade-headline": (
        CASCADES[:3],
        regret,
        ("fitted-q", "paired-pg", "ppo", "stock-ppo", "constant", "greedy"),
    ),
    "farm-headline": (FARMS, share_of_gain, ("paired-pg", "ppo", "pretrained", "geometric")),
}


def with_current_tables(page: str) -> str:
    """Each table stands behind a comment that names it."""
    tables = Tables()
    return re.sub(
        r"(<!-- table: ([\w-]+) -->\n\n)(\|.*\n)*",
        lambda found: f"{found[1]}{tables.by_name(found[2])}\n",
        page,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="*", help="measure only these")
    parser.add_argument("--workers", type=int, default=-1, help="default: one per core")
    parser.add_argument("--tables-only", action="store_true", help="measure nothing")
    given = parser.parse_args()
    if not given.tables_only:
        chosen = [cell for cell in all_cells() if cell.policy in (given.policies or [cell.policy])]
        measure(chosen, given.workers)
    for path in PAGES:
        path.write_text(with_current_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
