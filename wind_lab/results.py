"""The results of a study. `study/stored.py` reads and writes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from agents.task import Settings
from baselines.scoring.solver import AnyScore
from wind_gym import Farm

Interval: TypeAlias = tuple[float, float]
Role: TypeAlias = Literal["baseline", "agent", "included"]
# What seconds were measured by. A saved run does not say, and a learner's seeds may differ.
Clock: TypeAlias = Literal["cpu", "wall", "unknown"]
ScoreType = TypeVar("ScoreType", bound=AnyScore)
DetailsType = TypeVar("DetailsType")


@dataclass(frozen=True)
class RegretPoint:
    steps: float
    seconds: float
    regret: float
    interval: Interval | None = None


@dataclass(frozen=True)
class RunResult:
    """One seed of an agent. `figures` has the fields of its score that are averaged over seeds."""

    seed: int
    steps: int | None
    seconds: float | None
    folder: str
    figures: Mapping[str, float]


@dataclass(frozen=True)
class Failure:
    name: str
    seed: int
    reason: str


@dataclass(frozen=True, eq=False)
class PolicyResult(Generic[ScoreType, DetailsType]):
    """`details` is what the plots of its kind of farm need besides the score.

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
        return self.score.regret

    @property
    def shown_name(self) -> str:
        return "best found" if (self.name, self.role) == ("best-found", "baseline") else self.name


@dataclass(frozen=True, eq=False)
class ScenarioResult(Generic[ScoreType, DetailsType]):
    """Regret is measured from `yardstick`: the optimum, or the best policy found."""

    name: str
    farm: Farm
    notes: tuple[str, ...]
    settings: Mapping[str, Settings]
    yardstick: PolicyResult[ScoreType, DetailsType]
    others: tuple[PolicyResult[ScoreType, DetailsType], ...]
    failed: tuple[Failure, ...]

    @property
    def exact(self) -> bool:
        return self.yardstick.score.exact

    @property
    def policies(self) -> tuple[PolicyResult[ScoreType, DetailsType], ...]:
        return (self.yardstick, *self.others)

    @property
    def greedy(self) -> PolicyResult[ScoreType, DetailsType]:
        return next(policy for policy in self.others if policy.name == "greedy")

    @property
    def contenders(self) -> list[PolicyResult[ScoreType, DetailsType]]:
        return [policy for policy in self.others if policy.role != "baseline"]


AnyPolicyResult: TypeAlias = PolicyResult[Any, Any]
AnyScenarioResult: TypeAlias = ScenarioResult[Any, Any]


@dataclass(frozen=True, eq=False)
class Study:
    command: str | None
    versions: Mapping[str, str]
    scenarios: tuple[AnyScenarioResult, ...]
