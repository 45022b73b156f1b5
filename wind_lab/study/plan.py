"""What a study will run, checked before any of it starts."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from agents.settings import settings_on
from agents.task import Settings
from wind_gym import load_scenario
from wind_gym.farms.base import Farm
from wind_gym.scenarios import Scenario
from wind_gym.support import checks
from wind_lab.text_formats import slug

MAX_SEEDS = 1_000


@dataclass(frozen=True)
class Job:
    """One training run. `folder` is relative to the study, and names all that decides the run."""

    scenario: str
    farm: Farm
    learner: str
    seed: int
    settings: Settings
    folder: str


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, numbered where they would clash."""
    used, result = set(taken), []
    for name in names:
        numbered = (name if count == 1 else f"{name} ({count})" for count in range(1, 10**6))
        result.append(next(each for each in numbered if each not in used))
        used.add(result[-1])
    return result


def scenario_name(scenario: Scenario) -> str:
    return "custom" if isinstance(scenario, Farm | Mapping) else Path(scenario).stem


def named_farms(
    scenarios: Scenario | Sequence[Scenario] | Mapping[str, Scenario],
) -> dict[str, Farm]:
    if isinstance(scenarios, str | os.PathLike | Farm):
        scenarios = [scenarios]
    if isinstance(scenarios, Mapping):
        farms = {str(name): load_scenario(each) for name, each in scenarios.items()}
    else:
        loaded = [load_scenario(each) for each in scenarios]
        farms = dict(zip(distinct(map(scenario_name, scenarios)), loaded, strict=True))
    if not farms:
        raise ValueError("A study needs at least one scenario, got none.")
    return farms


def plan_jobs(
    farms: Mapping[str, Farm],
    learners: Sequence[str],
    seeds: int,
    steps: float | None,
    settings: Mapping[str, Mapping[str, object]],
) -> list[Job]:
    count = checks.integer("seeds", seeds, 1, MAX_SEEDS)
    checks.known_keys("learner to set", settings, learners)
    budget = {} if steps is None else {"steps": steps}
    jobs = []
    for name, farm in farms.items():
        for learner in dict.fromkeys(learners):
            chosen = settings_on(learner, farm, {**budget, **settings.get(learner, {})})
            identity = json.dumps(
                [farm.to_dict(), chosen, metadata.version("wind-gym")], sort_keys=True
            )
            digest = hashlib.sha256(identity.encode()).hexdigest()[:12]
            for seed in range(count):
                folder = f"runs/{slug(name)}/{learner}-seed{seed}-{digest}"
                jobs.append(Job(name, farm, learner, seed, chosen, folder))
    return jobs
