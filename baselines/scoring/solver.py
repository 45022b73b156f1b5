"""What each kind of farm supplies, so that it can be solved and policies can be scored on it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from baselines.scoring.runner import PolicyRunner
from wind_gym import Farm
from wind_gym.internal import ArrayPolicy
from wind_gym.support.storage import json_ready

_Farm = TypeVar("_Farm", bound=Farm)


class AnySolution(Protocol):
    """What the solution of every kind of farm has."""

    @property
    def watts(self) -> float: ...

    @property
    def exact(self) -> bool: ...


class AnyScore:
    """What the score of every kind of farm has. Each is a frozen dataclass."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    watts: float
    regret: float
    error: float
    method: str
    exact: bool
    notes: tuple[str, ...]
    scenario: str

    @property
    def interval(self) -> tuple[float, float]:
        """The regret's 95% interval, as (low, high). It means the same on every kind of farm."""
        half_width = self._half_width()
        return float(self.regret - half_width), float(self.regret + half_width)

    def _half_width(self) -> float:
        """Half the interval's width. Override this where `error` is something else."""
        return self.error

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with None for NaN. A field that the score lacks is left out."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: json_ready(each) for name, each in values.items() if each is not None}


class Solver(ABC, Generic[_Farm]):
    """Solves one kind of farm, makes its baselines, and scores policies on it.

    `BASELINES` has the name of every baseline that some farm of this kind has, and `ALIASES` has
    other names that some of them go by. `REFERENCES` has what `evaluate` takes as its `reference`.
    """

    BASELINES: ClassVar[tuple[str, ...]]
    ALIASES: ClassVar[Mapping[str, str]] = MappingProxyType({})
    REFERENCES: ClassVar[tuple[str | None, ...]] = ("auto",)

    @abstractmethod
    def solve(self, farm: _Farm) -> AnySolution:
        """The farm's optimum, or the best found. It is cached, and may be asked for often."""

    def baselines(self, farm: _Farm) -> tuple[str, ...]:
        """The baselines that serve this farm. Regret is measured from the first."""
        return self.BASELINES

    @abstractmethod
    def baseline(self, name: str, farm: _Farm, seed: int) -> ArrayPolicy:
        """The policy of a name in `BASELINES`, or a `ValueError` if it cannot serve this farm."""

    def controller(self, policy: object, farm: _Farm, settings: Mapping[str, Any]) -> object:
        """The policy as a `YawController` with these settings follows it, if the farm has one."""
        if settings:
            raise ValueError(
                f"--{next(iter(settings)).replace('_', '-')} sets the controller of a yaw table or "
                "of greedy, on a wind farm in time. Give one of those, and --dynamic."
            )
        return policy

    def check_scorable(self, farm: _Farm) -> None:
        """Refuse a farm on which no policy can be scored, before any time is spent on one."""

    def check_reference(self, reference: str | None, farm: _Farm) -> None:
        """Refuse one of `REFERENCES` that this farm lacks."""

    @abstractmethod
    def score(self, runner: PolicyRunner, farm: _Farm, episodes: int | None) -> AnyScore:
        """The score, by rollouts if `episodes` is given. What qualifies it goes to the notes.

        It is called within `runner.checked`, by `score_of`, and so may be called again.
        """

    def quick_score(self, runner: PolicyRunner, farm: _Farm, episodes: int | None) -> AnyScore:
        """Like `score`, with gains over `greedy` alone. Override it if `REFERENCES` has None."""
        raise NotImplementedError

    def bound_score(self, runner: PolicyRunner, farm: _Farm, episodes: int | None) -> AnyScore:
        """Like `score`, with regret from an upper bound. Override it if `REFERENCES` has one."""
        raise NotImplementedError

    def rough_regret(self, runner: PolicyRunner, farm: _Farm) -> float:
        """A quick regret with no estimate of its error. `rough_regret_of` calls and checks it.

        Override this where there is a quicker way than a whole score.
        """
        return self.score(runner, farm, None).regret

    def versions(self, farm: _Farm) -> dict[str, int]:
        """The versions of what a score depends on. A score stored with others is out of date."""
        return {}
