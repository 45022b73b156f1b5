"""Count an environment's steps from inside it, where no wrapper hides them and no other pays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wind_gym.envs.batched import FarmVectorEnv
from wind_gym.envs.single import FarmEnv
from wind_gym.farms.base import Draw, Info, Transition
from wind_gym.support.arrays import Bools, Floats, Ints


def count_steps(env: FarmEnv[Any] | FarmVectorEnv[Any], add: Callable[[int], None]) -> None:
    """Have `add` called with the number of turbines that act in each step."""
    if isinstance(env, FarmEnv):
        env._episode = _Counted(env._episode, add)
    else:
        env._batch = _Counted(env._batch, add)


class _Counted:
    """An `Episode` or a `Batch`."""

    steps_done: int

    def __init__(self, inner: Any, add: Callable[[int], None]) -> None:
        self._inner, self._add = inner, add

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # copying asks before there is an inside
            raise AttributeError(name)
        return getattr(self._inner, name)

    def step(self, rng: np.random.Generator, action: float) -> Transition:
        transition: Transition = self._inner.step(rng, action)
        self._add(1)
        return transition

    def advance(
        self, draw: Draw, step: int | Ints, actions: Floats, idle: Bools | None
    ) -> tuple[Floats, Info]:
        result: tuple[Floats, Info] = self._inner.advance(draw, step, actions, idle)
        self._add(len(result[0]) - (0 if idle is None else int(np.count_nonzero(idle))))
        return result
