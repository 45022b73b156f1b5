"""The results of a study. `study/stored.py` reads and writes them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from agents.internal import Settings
from baselines import UpperBound
from baselines.internal import AnyScore, solver_for
from wind_gym import Farm

Interval: TypeAlias = tuple[float, float]
Role: TypeAlias = Literal["baseline", "agent", "included"]
# The clock behind a run's seconds. It is unknown for an included run, or if the seeds' differ.
Clock: TypeAlias = Literal["cpu", "wall", "unknown"]
# The versions of the wake model and the search behind a score. Empty where a farm has neither.
Versions: TypeAlias = Mapping[str, int]
ScoreType = TypeVar("ScoreType", bound=AnyScore)
DetailsType = TypeVar("DetailsType")


def current_versions(farm: Farm) -> Versions:
    """The versions that a score made now has."""
    return solver_for(farm).versions(farm)


@dataclass(frozen=True)
class RegretPoint:
    """A point of a learning curve. `interval` is the regret's 95% interval over seeds."""

    steps: float
    seconds: float
    regret: float
    interval: Interval | None = None


@dataclass(frozen=True)
class Checkpoints:
    """A run's learning curve before its final policy, with the notes and versions of its scores."""

    points: tuple[RegretPoint, ...] = ()
    notes: tuple[str, ...] = ()
    versions: Versions = field(default_factory=dict)


@dataclass(frozen=True)
class RunResult:
    """One seed of an agent. `figures` has the fields of its score that are averaged over seeds.

    `versions` are those of its score, and `curve_versions` those of its checkpoints.
    """

    seed: int
    steps: int | None
    seconds: float | None
    folder: str
    figures: Mapping[str, float]
    versions: Versions
    curve_versions: Versions


@dataclass(frozen=True)
class Failure:
    """A run that did not finish."""

    name: str
    seed: int
    reason: str


@dataclass(frozen=True, eq=False)
class PolicyResult(Generic[ScoreType, DetailsType]):
    """One policy's score on one scenario. `details` is what its plots need besides.

    With seeds, the score's main figures are interquartile means over `runs`, and the rest is
    that of `profile_seed`.
    """

    name: str
    role: Role
    score: ScoreType
    details: DetailsType
    interval: Interval | None = None
    steps: int | None = None
    seconds: float | None = None
    curve: tuple[RegretPoint, ...] = ()
    runs: tuple[RunResult, ...] = ()
    profile_seed: int | None = None
    clock: Clock = "unknown"

    @property
    def regret(self) -> float:
        """The score's regret."""
        return self.score.regret

    @property
    def shown_name(self) -> str:
        """The name as tables and legends show it."""
        return "best found" if (self.name, self.role) == ("best-found", "baseline") else self.name


@dataclass(frozen=True, eq=False)
class ScenarioResult(Generic[ScoreType, DetailsType]):
    """The results of all policies on one farm. Regret is measured from `reference`.

    `settings` has each learner's. `versions` are those of every score but the runs', which may be
    older and have their own. `bound` is in the winds of the scores, where the farm has one.
    """

    name: str
    farm: Farm
    notes: tuple[str, ...]
    settings: Mapping[str, Settings]
    reference: PolicyResult[ScoreType, DetailsType]
    others: tuple[PolicyResult[ScoreType, DetailsType], ...]
    failed: tuple[Failure, ...]
    versions: Versions = field(default_factory=dict)
    bound: UpperBound | None = None

    @property
    def exact(self) -> bool:
        """Whether the reference is the proven optimum."""
        return self.reference.score.exact

    @property
    def policies(self) -> tuple[PolicyResult[ScoreType, DetailsType], ...]:
        """The reference, then all the others."""
        return (self.reference, *self.others)

    @property
    def greedy(self) -> PolicyResult[ScoreType, DetailsType]:
        """The baseline `greedy`, which every kind of farm has."""
        return next(policy for policy in self.others if policy.name == "greedy")

    @property
    def baseline_scores(self) -> dict[str, Any]:
        """What metrics are derived from: each baseline's score by its name, and any `bound`."""
        scores = {each.name: each.score for each in self.policies if each.role == "baseline"}
        return scores if self.bound is None else scores | {"bound": self.bound}

    @property
    def contenders(self) -> list[PolicyResult[ScoreType, DetailsType]]:
        """The trained agents and the included policies: all but the baselines."""
        return [policy for policy in self.others if policy.role != "baseline"]


AnyPolicyResult: TypeAlias = PolicyResult[Any, Any]
AnyScenarioResult: TypeAlias = ScenarioResult[Any, Any]


@dataclass(frozen=True, eq=False)
class Study:
    """All that `results.json` holds. `versions` are those of Python and the libraries."""

    command: str | None
    versions: Mapping[str, str]
    scenarios: tuple[AnyScenarioResult, ...]
