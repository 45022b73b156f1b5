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
from functools import cache
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed

from agents import learner_settings, load, train
from baselines import evaluate, upper_bound
from baselines.dynamic.reference import default_episodes
from wind_gym import Farm, load_scenario
from wind_lab.kinds import presenter_for
from wind_lab.study.summary import interquartile_mean
from wind_lab.text_formats import count_text, regret_text

RUNS = Path(__file__).with_suffix(".csv")
PAGES = [RUNS.parent.parent / name for name in ("README.md", "docs/leaderboard.md")]
CASCADES = ("input-noise", "additive", "recovery", "deterministic", "state-noise")
WAKES = ("jensen", "gaussian")
FARMS = ("grid", "grid-uncertain", "horns-rev", "lillgrund")
IN_TIME = ("pair-dynamic", "grid-dynamic", "horns-rev-dynamic", "lillgrund-dynamic")
# Version 1 has the baselines and the pretrained agents.
FARMS_V1 = ("grid-v1", "horns-rev-v1", "lillgrund-v1")
IN_TIME_V1 = ("pair-dynamic-v1", "grid-dynamic-v1")
BOUNDED = (*IN_TIME[1:], IN_TIME_V1[1])  # these have a run named `bound`, with its net gain alone
# Changes to `pair-dynamic`, which show whether its settings hold elsewhere.
OTHER_PAIRS = {
    "far": {"layout": [[0, 0], [640, 40]], "wind_speed": 10},
    "restless": {"direction_spread": 6, "direction_memory": 400},
    "costly": {"layout": [[0, 0], [320, 0]], "travel_price": 0.1},
}
ON_ANY_FARM = ("ppo", "sac", "td3", "stock-ppo")
LEARNERS = {
    **dict.fromkeys((*CASCADES, *WAKES), ("fitted-q", "spsa", "paired-pg", *ON_ANY_FARM)),
    "grid": ("paired-pg", *ON_ANY_FARM),
    **dict.fromkeys(FARMS[1:], ("paired-pg", "ppo")),
    **dict.fromkeys(IN_TIME[:2], ("es", *ON_ANY_FARM)),
    **dict.fromkeys(OTHER_PAIRS, ("es", "ppo")),
}
PRETRAINED = {
    **dict.fromkeys(FARMS + FARMS_V1, "pretrained"),
    **dict.fromkeys(IN_TIME + IN_TIME_V1, "pretrained-dynamic"),
}
EQUAL = ("input-noise", "additive", "grid", *IN_TIME[:2])
BUDGETS = (10**5, 10**6, 10**7)
SEEDS = 5
# What regret is measured from, by the name of a scenario's first baseline.
REFERENCES = {"optimal": "exact optimum", "best-found": "best found", "foresight": "foresight"}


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
    net_gain: float


Figure = Callable[[Sequence[Run]], str]


@cache
def farm_of(scenario: str) -> Farm:
    if scenario in OTHER_PAIRS:
        return load_scenario(IN_TIME[0], **OTHER_PAIRS[scenario])
    return load_scenario(scenario)


@cache
def baselines_of(scenario: str) -> tuple[str, ...]:
    names = presenter_for(farm_of(scenario)).baseline_names(farm_of(scenario))
    return ("optimal", "dp", "tuned-greedy", "greedy") if scenario in OTHER_PAIRS else names


def learner_cell(scenario: str, learner: str, budget: int | None = None) -> Cell:
    settings = learner_settings(learner, farm_of(scenario), {"steps": budget} if budget else None)
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]
    return Cell(scenario, learner, settings["steps"], digest)


def default_cells(scenario: str) -> list[Cell]:
    fixed = filter(None, (*baselines_of(scenario), PRETRAINED.get(scenario)))
    trained = [learner_cell(scenario, learner) for learner in LEARNERS.get(scenario, ())]
    return [Cell(scenario, name, 0, "") for name in fixed] + trained


def bound_cell(scenario: str) -> Cell:
    return Cell(scenario, "bound", 0, "")


def equal_cells(scenario: str) -> list[Cell]:
    cells = (learner_cell(scenario, name, each) for each in BUDGETS for name in LEARNERS[scenario])
    return [cell for cell in cells if seeds_of(cell)]


def all_cells() -> list[Cell]:
    scenarios = (*CASCADES, *FARMS, *WAKES, *IN_TIME, *OTHER_PAIRS, *FARMS_V1, *IN_TIME_V1)
    cells = [cell for scenario in scenarios for cell in default_cells(scenario)]
    cells += map(bound_cell, BOUNDED)
    return list(dict.fromkeys(cells + [cell for each in EQUAL for cell in equal_cells(each)]))


def seeds_of(cell: Cell) -> range:
    """Five seeds, or fewer where runs are long."""
    if not cell.settings or cell.scenario in OTHER_PAIRS:
        return range(1)
    if cell.policy == "stock-ppo" and cell.budget > 10**5:
        return range(0)
    if cell.scenario in IN_TIME:
        if cell.policy not in ("es", "ppo"):
            return range(1 if cell.budget < 10**6 else 0)
        if (cell.policy, cell.budget) == ("ppo", 10**7):
            return range(1)
        return range(SEEDS if cell.scenario == IN_TIME[0] else 3)
    # These three were tuned on seeds 0 to 4 of the cascades.
    first = 1000 * (cell.scenario in CASCADES and cell.policy in ("fitted-q", "ppo", "sac"))
    is_long = cell.policy in ("sac", "td3") and cell.budget == 10**7
    return range(first, first + (1 if is_long else SEEDS))


def measured(cell: Cell, seed: int, farm: Farm) -> tuple[Cell, Run]:
    steps, seconds = 0, 0.0
    if cell == bound_cell(cell.scenario):  # in the winds of the scores
        bound = upper_bound(farm, episodes=default_episodes(farm))
        return cell, Run(seed, steps, seconds, *[math.nan] * 3, float(f"{bound.net_gain:.6g}"))
    if cell.settings:
        policy = train(cell.policy, farm, seed, cell.budget)
        steps, seconds = policy.steps, round(policy.seconds, 1)
    elif cell.policy in PRETRAINED.values():
        policy = load(cell.policy)
    else:
        policy = presenter_for(farm).baseline(cell.policy, farm, seed)
    score = evaluate(policy, farm)
    figures = (getattr(score, name, math.nan) for name in Run._fields[3:])
    return cell, Run(seed, steps, seconds, *(float(f"{each:.6g}") for each in figures))


def stored_runs() -> dict[Cell, list[Run]]:
    runs = defaultdict(list)
    with RUNS.open(encoding="utf-8") as file:
        for scenario, policy, budget, settings, *run in list(csv.reader(file))[1:]:
            parts = (*map(int, run[:2]), *map(float, run[2:]))
            runs[Cell(scenario, policy, int(budget), settings)].append(Run(*parts))
    return runs


def measure(cells: Sequence[Cell], workers: int) -> None:
    done = {(cell, run.seed) for cell, runs in stored_runs().items() for run in runs}
    missing = [
        (cell, seed) for cell in cells for seed in seeds_of(cell) if (cell, seed) not in done
    ]
    missing.sort(key=lambda each: -len(seeds_of(each[0])))  # the longest runs last
    pool = Parallel(workers, return_as="generator_unordered", batch_size=1)
    # A worker cannot unpickle this script's cached functions, so it is given the farm.
    jobs = (delayed(measured)(cell, seed, farm_of(cell.scenario)) for cell, seed in missing)
    for cell, run in pool(jobs):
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


def mean_net_gain(runs: Sequence[Run]) -> float:
    return interquartile_mean([run.net_gain for run in runs])


def net_gain(runs: Sequence[Run]) -> str:
    return f"{mean_net_gain(runs):.2%}".replace("-", "−")


def seconds(runs: Sequence[Run]) -> str:
    return str(math.ceil(interquartile_mean([run.seconds for run in runs])))


def with_costs(figure: Figure, *steps: str) -> Figure:
    """A learner's figure, with its CPU seconds and any shortage of seeds in brackets."""

    def text(runs: Sequence[Run]) -> str:
        seeds = {1: ["one seed"], SEEDS: []}.get(len(runs), [f"{len(runs)} seeds"])
        return f"{figure(runs)} ({', '.join([*steps, f'{seconds(runs)} s', *seeds])})"

    return text


def figure_on(scenario: str) -> Figure:
    if scenario in FARMS + FARMS_V1:
        return share_of_gain
    return net_gain if scenario in IN_TIME[1:] + IN_TIME_V1[1:] else regret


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

    def _text(self, cell: Cell | None, figure: Figure) -> str:
        return figure(self._runs[cell]) if cell in self._runs else "" if cell is None else "-"

    def _rank(self, cell: Cell | None) -> float:
        runs = self._runs.get(cell)
        return interquartile_mean([run.regret for run in runs]) if runs else math.inf

    def _lines(self, scenarios: Sequence[str]) -> list[tuple[Cell, list[Cell | None]]]:
        """Each policy's cell on the first scenario and on all of them, with the best first."""
        cells = [{cell.policy: cell for cell in default_cells(each)} for each in scenarios]
        ranked = sorted(cells[0].values(), key=self._rank)
        return [(first, [each.get(first.policy) for each in cells]) for first in ranked]

    def at_defaults(self, scenarios: Sequence[str]) -> str:
        """Every policy, with the learners' costs in two columns of their own."""
        lines = []
        for first, line in self._lines(scenarios):
            texts = [self._text(cell, figure_on(first.scenario)) for cell in line]
            if first.settings:
                own = [cell for cell in line if cell is not None]
                steps = dict.fromkeys(count_text(cell.budget) for cell in own)
                times = [int(self._text(cell, seconds)) for cell in own if cell in self._runs]
                ends = dict.fromkeys(map(str, (min(times), max(times)))) if times else "-"
                lines.append([f"**`{first.policy}`**", *texts, ", ".join(steps), " to ".join(ends)])
            else:
                lines.append([f"`{first.policy}`", *texts, "", ""])
        head = ["Policy", *(f"`{each}`" for each in scenarios), "Steps", "CPU seconds"]
        return markdown(head, lines)

    def with_references(self, scenarios: Sequence[str], only: Sequence[str] = ()) -> str:
        """Policies under each scenario's reference, with a learner's costs beside each figure."""

        def text(cell: Cell | None) -> str:
            if cell is None:
                return ""
            figure, steps = figure_on(cell.scenario), count_text(cell.budget)
            return self._text(cell, with_costs(figure, steps) if cell.settings else figure)

        head = [f"`{each}`: {figure_on(each).__name__.replace('_', ' ')}" for each in scenarios]
        lines = [["*Reference*", *(f"*{REFERENCES[baselines_of(each)[0]]}*" for each in scenarios)]]
        for first, line in self._lines(scenarios):
            if first.policy in (only or [first.policy]):
                name = f"**`{first.policy}`**" if first.settings else f"`{first.policy}`"
                lines.append([name, *map(text, line)])
        return markdown(["Policy", *head], lines)

    def shares_of_the_bound(self) -> str:
        """Each real policy that gains on the first scenario, by its share of the upper bound."""

        def share(cell: Cell | None) -> str:
            if cell is None:
                return ""
            if not (bound := self._runs.get(bound_cell(cell.scenario))):
                return "-"
            most = mean_net_gain(bound)
            return self._text(
                cell, lambda runs: f"{mean_net_gain(runs) / most:.0%}".replace("-", "−")
            )

        bounds = (f"*{self._text(bound_cell(each), net_gain)}*" for each in BOUNDED)
        lines = [["*The bound's net gain*", *bounds]]
        for first, line in self._lines(BOUNDED):
            gains = first in self._runs and mean_net_gain(self._runs[first]) > 0.0
            if gains and first.policy != "foresight":
                name = f"**`{first.policy}`**" if first.settings else f"`{first.policy}`"
                lines.append([name, *map(share, line)])
        return markdown(["Policy", *(f"`{each}`" for each in BOUNDED)], lines)

    def at_equal_budgets(self, scenario: str) -> str:
        cells = {(cell.policy, cell.budget): cell for cell in equal_cells(scenario)}
        both = with_costs(net_gain if figure_on(scenario) is net_gain else regret)
        lines = (
            [f"`{name}`", *(self._text(cells.get((name, budget)), both) for budget in BUDGETS)]
            for name in LEARNERS[scenario]
        )
        return markdown([f"On `{scenario}`", *(f"{each:,} steps" for each in BUDGETS)], lines)

    def by_name(self, name: str) -> str:
        if name == "bound":
            return self.shares_of_the_bound()
        if name in EQUAL:
            return self.at_equal_budgets(name)
        if name in DEFAULT_TABLES:
            return self.at_defaults(DEFAULT_TABLES[name])
        return self.with_references(*REFERENCE_TABLES[name])


DEFAULT_TABLES = {"cascades": CASCADES, "wakes": WAKES, "farms": FARMS}
REFERENCE_TABLES = {
    "in-time": (IN_TIME,),
    "farms-v1": (FARMS_V1,),
    "in-time-v1": (IN_TIME_V1,),
    "other-pairs": (tuple(OTHER_PAIRS),),
    "cascade-headline": (
        CASCADES[:3],
        ("fitted-q", "paired-pg", "ppo", "stock-ppo", "constant", "greedy"),
    ),
    "farm-headline": (FARMS, ("paired-pg", "ppo", "pretrained", "geometric")),
    "dynamic-headline": (
        IN_TIME,
        (
            *("foresight", "dp", "es", "ppo", "pretrained-dynamic", "tuned-table", "table"),
            *("tuned-greedy", "stock-ppo"),
        ),
    ),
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
