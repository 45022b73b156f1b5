"""Count an environment's steps inside its simulator, where no wrapper can hide them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wind_gym.env import FarmEnv
from wind_gym.farms.base import Draw, Info, Transition
from wind_gym.support.arrays import Bools, Floats, Ints
from wind_gym.vector_env import FarmVectorEnv


def count_steps(env: FarmEnv[Any] | FarmVectorEnv[Any], add: Callable[[int], None]) -> None:
    """After each step of `env`, call `add` with the number of environments that took a step."""
    if isinstance(env, FarmEnv):
        env._episode = _CountedEpisode(env._episode, add)
    else:
        env._batch = _CountedBatch(env._batch, add)


class _Counted:
    """Forwards all but `step` to a simulator."""

    def __init__(self, inner: Any, add: Callable[[int], None]) -> None:
        self._inner, self._add = inner, add

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # `copy` and `pickle` look names up before `_inner` is set
            raise AttributeError(name)
        return getattr(self._inner, name)


class _CountedEpisode(_Counted):
    steps_done: int

    def step(self, rng: np.random.Generator, action: Any) -> Transition:
        transition: Transition = self._inner.step(rng, action)
        self._add(1)
        return transition


class _CountedBatch(_Counted):
    def step(
        self, draw: Draw, step: int | Ints, actions: Floats, idle: Bools | None
    ) -> tuple[Floats, Info]:
        result: tuple[Floats, Info] = self._inner.step(draw, step, actions, idle)
        self._add(len(result[0]) - (0 if idle is None else int(np.count_nonzero(idle))))
        return result
