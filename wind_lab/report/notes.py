"""The notes and marks that qualify a scenario's numbers, for every form of its table.

A note is a sentence under the table, and a mark is a word or two beside a number, such as `no
steps`. Marks are worked out from the results and not stored, so that older studies get them too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from baselines.internal import BEATEN
from wind_lab.kinds import presenter_for
from wind_lab.results import (
    AnyPolicyResult,
    AnyScenarioResult,
    Clock,
    Failure,
    RunResult,
    Versions,
    current_versions,
)
from wind_lab.text_formats import and_joined, without_numbers

# Finishing a rollout may take a learner somewhat past its budget.
_MOST_OF_BUDGET = 1.5
_FEWEST_TO_JOIN = 3  # notes that differ only in their numbers
_ROUNDING = 1e-6
_OLD = "old"
_VERSION_NAMES = {"model": "wake model"}
_CLOCKS = {
    "cpu": "CPU seconds",
    "wall": "wall-clock seconds",
    "unknown": "CPU or wall-clock seconds, by the release that trained each run,",
}


class Footnote(NamedTuple):
    """A note on the policies with these `names`. Footnotes are numbered from 1 in each scenario."""

    number: int
    names: tuple[str, ...]
    text: str


def why_unranked(scenario: AnyScenarioResult, policy: AnyPolicyResult) -> dict[str, str]:
    """The reasons why a policy cannot be called the best, each by its short mark."""
    if policy.role != "agent":
        return {}
    reasons, spent = {}, [run.steps or 0 for run in policy.runs]
    if 0 in spent:
        reasons["no steps"] = "a run took no counted steps"
    if max(spent, default=0) > _MOST_OF_BUDGET * _budget(scenario, policy):
        reasons["over budget"] = "a run took far more steps than its budget"
    if _old_runs(scenario, policy):
        reasons[_OLD] = "a run has an old score"
    return reasons


def marks(scenario: AnyScenarioResult, policy: AnyPolicyResult) -> list[str]:
    """The few words that go beside a policy's number, wherever it is shown."""
    return list(dict.fromkeys([*why_unranked(scenario, policy), *[_OLD] * is_old(scenario)]))


def is_old(scenario: AnyScenarioResult) -> bool:
    """Whether the whole table was scored with another wake model or search than today's."""
    return scenario.versions != current_versions(scenario.farm)


def has_old_curve(policy: AnyPolicyResult) -> bool:
    """Whether a final policy was scored again, which its checkpoints could not be."""
    return any(run.curve_versions != run.versions for run in policy.runs)


def policy_notes(scenario: AnyScenarioResult, policy: AnyPolicyResult) -> list[str]:
    """The notes of a policy's score, and those that follow from its runs."""
    notes = list(policy.score.notes)
    if policy.role == "agent":
        notes += _budget_notes(policy.runs, _budget(scenario, policy))
    if old := _old_runs(scenario, policy):
        notes.append(
            f"Its score is old for {len(old)} of {len(policy.runs)} seeds: it was made with "
            f"{_versions_text(old[0].versions)}, and the policy was not kept. To train those "
            "again, move their folders out of runs/."
        )
    notes += [
        f"Its learning curve is old, but for the last point: the checkpoints were scored with "
        f"{_versions_text(run.curve_versions)}, and were not kept."
        for run in policy.runs
        if run.curve_versions != run.versions
    ]
    if (bound := scenario.bound) is not None and policy is not scenario.reference:
        excess = policy.score.net_gain - bound.net_gain
        if excess > math.hypot(policy.score.net_gain_error, bound.error) + _ROUNDING:
            notes.append(f"It beats the upper bound by more than their errors. {BEATEN}")
    if reasons := why_unranked(scenario, policy):
        notes.append(f"It is not ranked, since {and_joined(list(reasons.values()))}.")
    return list(dict.fromkeys(notes))


def notes_by_name(scenario: AnyScenarioResult) -> dict[str, list[str]]:
    """Every note on a single policy or a failed run, in full. Each text starts with the name."""
    texts = {
        policy.name: [f"{policy.shown_name}: {note}" for note in policy_notes(scenario, policy)]
        for policy in scenario.policies
    }
    for run in scenario.failed:
        texts.setdefault(run.name, []).append(_failure_text(run))
    return texts


def footnotes(scenario: AnyScenarioResult) -> list[Footnote]:
    """The notes of `notes_by_name` as they go under a table.

    Where many baselines, or many seeds of one agent, have the same note but for its numbers, one
    stands for them all.
    """
    alike: dict[tuple[str, str], list[tuple[AnyPolicyResult, str]]] = {}
    for policy in scenario.policies:
        owner = "" if policy.role == "baseline" else policy.name
        for note in policy_notes(scenario, policy):
            alike.setdefault((owner, without_numbers(note)), []).append((policy, note))
    texts: list[tuple[tuple[str, ...], str]] = []
    for group in alike.values():
        if len(group) < _FEWEST_TO_JOIN:
            texts += [((policy.name,), f"{policy.shown_name}: {note}") for policy, note in group]
            continue
        # A note may compare a policy with the reference, so the reference is a poor example.
        example, note = min(group, key=lambda each: each[0] is scenario.reference)
        others = list(dict.fromkeys(each.shown_name for each, _ in group if each is not example))
        rest = f"Likewise for {and_joined(others)}" if others else f"It has {len(group)} such notes"
        names = tuple(dict.fromkeys(policy.name for policy, _ in group))
        texts.append((names, f"{example.shown_name}: {note} {rest}: results.csv has each in full."))
    texts += [((run.name,), _failure_text(run)) for run in scenario.failed]
    return [Footnote(number, *each) for number, each in enumerate(texts, start=1)]


def _failure_text(run: Failure) -> str:
    return f"{run.name} failed with seed {run.seed}. {run.reason}"


def table_notes(scenario: AnyScenarioResult) -> list[str]:
    """The notes that hold for every line of the table."""
    notes = list(scenario.notes)
    if is_old(scenario):
        notes.append(
            f"These scores are old: they were made with {_versions_text(scenario.versions)}, and "
            f"this release has {_versions_text(current_versions(scenario.farm))}. Run the study's "
            "command again: it scores the saved policies again, and trains none of them."
        )
    if not scenario.exact:
        notes.append(presenter_for(scenario.farm).INEXACT_NOTE)
    clocks = timed_by(scenario)
    if len(clocks) > 1 or "unknown" in clocks:
        kinds = (f"{_CLOCKS[clock]} for {', '.join(names)}" for clock, names in clocks.items())
        notes.append(f"The table has {'; '.join(kinds)}.")
    return notes


def scenario_notes(scenario: AnyScenarioResult) -> list[str]:
    """All the notes that go under a scenario's table."""
    numbered = (f"[{each.number}] {each.text}" for each in footnotes(scenario))
    return [*table_notes(scenario), *numbered]


def timed_by(scenario: AnyScenarioResult) -> dict[Clock, list[str]]:
    """The names of the policies that have seconds, by their clock."""
    names: dict[Clock, list[str]] = {}
    for policy in scenario.others:
        if policy.seconds is not None:
            names.setdefault(policy.clock, []).append(policy.name)
    return names


def _budget(scenario: AnyScenarioResult, policy: AnyPolicyResult) -> float:
    return float(scenario.settings.get(policy.name, {}).get("steps", "inf"))


def _budget_notes(runs: Sequence[RunResult], budget: float) -> list[str]:
    spent, notes = [run.steps or 0 for run in runs], []
    if over := [steps for steps in spent if steps > budget]:
        notes.append(
            f"It went over its budget of {budget:,.0f} steps with {len(over)} of {len(spent)} "
            f"seeds, and took up to {max(over):,}."
        )
    if 0 in spent:
        notes.append(
            "It took no steps in the task's environments. Those in others are not counted."
        )
    return notes


def _old_runs(scenario: AnyScenarioResult, policy: AnyPolicyResult) -> list[RunResult]:
    return [run for run in policy.runs if run.versions != scenario.versions]


def _versions_text(versions: Versions) -> str:
    parts = [f"{_VERSION_NAMES.get(name, name)} {number}" for name, number in versions.items()]
    return and_joined(parts) if parts else "an earlier release"
