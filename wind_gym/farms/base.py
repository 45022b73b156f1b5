"""The interface of a farm: all that environments, solvers and learners may ask of any kind.

A `Farm` holds parameters and never changes. It makes the objects that do: an `Episode` simulates
one environment, and a `Batch` simulates `num_envs` of them as arrays.
"""

from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from gymnasium import spaces

from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints, Observations, Values

Info: TypeAlias = dict[str, Any]
Options: TypeAlias = Mapping[str, Any]
Transition: TypeAlias = tuple[Observations, float, bool, bool, Info]
# `draw(sample)` returns `sample(rng)`, whose last axis is the environment. The indirection lets a
# vector environment give some of its environments another generator.
Draw: TypeAlias = Callable[[Callable[[np.random.Generator], Values]], Values]
_Entry = TypeVar("_Entry")


class Parameters(ChainMap[str, object]):
    """The keywords that were given, and behind them the values of the farm that they change."""

    @property
    def keywords(self) -> Mapping[str, object]:
        """Only what was given."""
        return self.maps[0]


class Episode(Protocol):
    """The simulator of a single environment. It is several times faster than a batch of one."""

    steps_done: int

    def check_options(self, options: Options) -> Options:
        """Validate the options of `Env.reset`, and return them ready for `reset`."""

    def reset(self, rng: np.random.Generator, options: Options) -> Observations:
        """Start an episode, and return its first observation."""

    def step(self, rng: np.random.Generator, action: Any) -> Transition:
        """Step as `Env.step` does. An action of one number is a float, and any other an array."""

    def info(self) -> Info:
        """The info of the present state, before the next action. It has the keys of `step`'s."""

    def conditions(self) -> Mapping[str, float]:
        """The reset options that were drawn for this episode, such as the true wind."""


class Batch(Protocol):
    """The simulator of `num_envs` environments. The first axis of each array is the environment.

    `step` is the number of steps done: one int while all agree, and otherwise one for each.
    """

    def check_options(self, options: Options) -> Options:
        """Validate the options of `VectorEnv.reset`, each one value or one per environment."""

    def reset(self, draw: Draw, envs: Bools | None, options: Options) -> int | Ints:
        """Start an episode in these environments, or in all, and return their `step`."""

    def step(
        self, draw: Draw, step: int | Ints, actions: Floats, idle: Bools | None
    ) -> tuple[Floats, Info]:
        """Apply actions of shape (num_envs, action size), and return the rewards and the infos.

        `actions` may be overwritten. `idle` environments are about to be reset, and earn nothing.
        """

    def observe(self, step: int | Ints) -> Observations:
        """The present observations, in a new array."""

    def info(self, step: int | Ints) -> Info:
        """The infos of the present states, before the next action. They have `step`'s keys."""

    def conditions(self) -> Mapping[str, Floats]:
        """The reset options that were drawn for each environment's episode."""


@dataclass(frozen=True, init=False)
class Farm(ABC):
    """An immutable, hashable farm of any kind.

    It states its spaces, the length of its episodes and how they end, and makes their simulators.

    Attributes:
        NOUN: What messages call it.
        CONTROL: The key in an info of what the actions set, such as `yaw`.
        RESET_OPTIONS: The options of `reset`, with each one's default, or None if it is drawn.
        TRUNCATES: Whether an episode's last step is `truncated`. If not, it is `terminated`.
    """

    NOUN: ClassVar[str] = "farm"
    CONTROL: ClassVar[str]
    RESET_OPTIONS: ClassVar[Mapping[str, float | None]]
    TRUNCATES: ClassVar[bool]
    _MORE_KEYWORDS: ClassVar[tuple[str, ...]] = ()  # which are taken, and are no parameters

    n_turbines: int

    def __init__(self, /, **parameters: object) -> None:
        self._fill_checked(self, parameters)

    def replace(self, /, **changes: object) -> Self:
        """A copy that differs only in the parameters named."""
        changed = object.__new__(type(self))
        changed._fill_checked(self, changes)
        return changed

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        """The keywords that the constructor, `replace` and `gym.make` take."""
        return tuple(field.name for field in fields(cls) if field.init)

    def _fill_checked(self, base: Self, changes: Mapping[str, object]) -> None:
        names = self.parameter_names()
        checks.known_keywords(changes, (*names, *self._MORE_KEYWORDS))
        self._fill(base, Parameters(dict(changes), {name: getattr(base, name) for name in names}))

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @abstractmethod
    def _fill(self, base: Self, given: Parameters) -> None:
        """Validate and set every field. `base` is the farm being copied, or has the defaults."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `gym.make`."""
        values = {name: getattr(self, name) for name in self.parameter_names()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def labels(self) -> tuple[str, ...]:
        """The turbines' names, or else their places in the layout, from 0."""
        return tuple(map(str, range(self.n_turbines)))

    @property
    def agent_turbines(self) -> tuple[int, ...]:
        """The turbines under control, by their places in the layout. Each is a PettingZoo agent."""
        return tuple(range(self.n_turbines))

    def may_be(self, parameters: Mapping[str, object]) -> bool:
        """False if it surely is not this built-in scenario, which may be slow to load."""
        return True

    @property
    @abstractmethod
    def episode_steps(self) -> int:
        """The number of steps in a whole episode."""

    @property
    @abstractmethod
    def discount(self) -> float:
        """The `gamma` that a learner should use."""

    @abstractmethod
    def observation_space(self) -> spaces.Box:
        """The observation space of one environment."""

    @abstractmethod
    def action_space(self) -> spaces.Box:
        """The action space of one environment: a flat box from −1 to 1."""

    @abstractmethod
    def episode(self) -> Episode:
        """A new simulator for a single environment."""

    @abstractmethod
    def batch(self, num_envs: int) -> Batch:
        """A new simulator for a vector environment."""


def per_env(name: str, given: object, low: float, high: float, num_envs: int) -> Floats:
    """Validate a reset option of a batch. The result has shape () or (num_envs,)."""
    values = checks.number_array(name, given, low, high)
    if values.shape not in ((), (num_envs,)):
        raise ValueError(
            f"{name} must be one value or {num_envs}, one per environment of the batch, "
            f"got shape {values.shape}."
        )
    return values


def agent_names(n_turbines: int) -> list[str]:
    """What the turbines are called as agents, in layout order."""
    return [f"turbine_{turbine}" for turbine in range(n_turbines)]


def for_kind(table: Mapping[type[Farm], _Entry], farm: Farm, what: str) -> _Entry:
    """The entry of `table` for a farm's class. If there is none, the TypeError names `what`."""
    for each in type(farm).__mro__:
        if each in table:
            return table[each]
    known = ", ".join(each.__name__ for each in table)
    raise TypeError(f"There is no {what} for a {type(farm).__name__}. There is for: {known}.")
