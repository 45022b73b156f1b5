"""Episodes as the farm saw them, whatever the policy saw."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from baselines.scoring.batches import Nested
from wind_gym import Farm
from wind_gym.farms.base import Info
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Ints, Observations, Values

# The farm's own actions for a batch of its own observations, which are all at one step.
Rule: TypeAlias = Callable[[Observations], Floats]


class Episodes(NamedTuple):
    """Arrays of shape (steps, episodes). `conditions` has one value an episode.

    `observation` has a third axis, and is empty unless it was asked for.
    """

    turbine: Ints
    speed: Floats
    control: Floats
    watts: Floats
    action: Floats
    observation: Observations
    conditions: Mapping[str, Floats]

    @classmethod
    def from_steps(
        cls,
        farm: Farm,
        infos: Sequence[Info],
        actions: Sequence[Values],
        observations: Sequence[Observations],
        conditions: Mapping[str, Floats],
    ) -> "Episodes":
        keys = ("turbine", "speed", farm.CONTROL, "power_watts")
        turbine, speed, control, watts = (np.array([each[key] for each in infos]) for key in keys)
        seen = (
            np.array(observations, np.float32) if observations else np.empty((0, 0, 0), np.float32)
        )
        return cls(turbine, speed, control, watts, np.array(actions), seen, conditions)

    @classmethod
    def joined(cls, parts: Sequence["Episodes"]) -> "Episodes":
        arrays = [
            np.concatenate(column, axis=1)
            for column in zip(*(each[:-1] for each in parts), strict=True)
        ]
        conditions = {
            name: np.concatenate([each.conditions[name] for each in parts])
            for name in parts[0].conditions
        }
        return cls._make([*arrays, conditions])


class Course(Protocol):
    """`size` episodes at a time, side by side, as a policy meets them."""

    size: int

    def begin(self) -> Nested:
        """The first observations of new episodes."""

    def step(self, actions: Nested) -> Nested | None:
        """The next observations, or None once all the episodes have ended."""

    def finished(self) -> Episodes: ...


class PlainCourse:
    """The farm's own batch, with no wrappers."""

    def __init__(self, farm: Farm, size: int, seed: int, keep_observations: bool = False) -> None:
        self.size, self._farm, self._keep = size, farm, keep_observations
        self._batch = farm.batch(size)
        rng = np.random.default_rng(seed)
        self._draw = lambda sample: sample(rng)

    def begin(self) -> Observations:
        self._infos: list[Info] = []
        self._actions: list[Floats] = []
        self._seen: list[Observations] = []
        self._batch.begin(self._draw, None, {})
        return self._observe()

    def _observe(self) -> Observations:
        observations = self._batch.observe(len(self._infos))
        if self._keep:
            self._seen.append(observations)
        return observations

    def step(self, actions: Nested) -> Observations | None:
        flat = checks.actions(actions, self.size).astype(np.float64)
        self._actions.append(flat.copy())
        self._infos.append(self._batch.advance(self._draw, len(self._infos), flat, None)[1])
        return None if len(self._infos) == self._farm.n_turbines else self._observe()

    def finished(self) -> Episodes:
        conditions = {name: each.copy() for name, each in self._batch.conditions().items()}
        return Episodes.from_steps(self._farm, self._infos, self._actions, self._seen, conditions)


class SingleCourse:
    """`PlainCourse` of one, in the same wind, at a tenth of the cost."""

    size = 1

    def __init__(self, farm: Farm, seed: int) -> None:
        self._farm, self._episode, self._rng = farm, farm.episode(), np.random.default_rng(seed)

    def begin(self) -> Observations:
        self._infos: list[Info] = []
        self._actions: list[float] = []
        self._seen = [self._episode.begin(self._rng, {})]
        return self._seen[0][None]

    def step(self, actions: Nested) -> Observations | None:
        self._actions.append(action := actions.item())
        observation, _, ended, _, info = self._episode.step(self._rng, action)
        self._infos.append(info)
        if ended:
            return None
        self._seen.append(observation)
        return observation[None]

    def finished(self) -> Episodes:
        conditions = {name: np.array([each]) for name, each in self._episode.conditions().items()}
        flat = Episodes.from_steps(self._farm, self._infos, self._actions, self._seen, conditions)
        return Episodes._make([*(each[:, None] for each in flat[:-1]), conditions])


def play_once(course: Course, act: Callable[[Nested], Nested]) -> Episodes:
    observations = course.begin()
    while observations is not None:
        observations = course.step(act(observations))
    return course.finished()
