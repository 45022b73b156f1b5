"""What a policy is, and the base of those that wind-gym makes."""

from abc import ABC, abstractmethod
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wind_gym.support import checks
from wind_gym.support.arrays import Floats


@runtime_checkable
class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`, such as an `Agent`, a baseline or a model."""

    def predict(
        self, observation: NDArray[np.float32], /, *, deterministic: bool = ...
    ) -> tuple[ArrayLike, object]:
        """The action for an observation, or the actions for a batch; and the policy's state."""


class ArrayPolicy(ABC):
    """A policy without memory that works on batches: the baselines and the trained agents."""

    _observation_size: int

    @abstractmethod
    def _actions(self, observations: Floats) -> Floats:
        """An action for each observation of a batch."""

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], None]:
        """The action for one observation, shape (1,), or for a batch, shape (n, 1); and None."""
        size = self._observation_size
        observations = checks.number_array("observation", observation, -1e39, 1e39)
        if observations.ndim not in (1, 2) or observations.shape[-1] != size:
            raise ValueError(
                f"An observation must have shape ({size},) or (n, {size}), "
                f"got shape {observations.shape}."
            )
        batch = observations.reshape(-1, size)
        checks.number_array("observation", batch[:, :2], 0.0, 1e39)  # a speed and a share
        actions = self._actions(batch).clip(-1.0, 1.0).astype(np.float32)
        return actions.reshape(*observations.shape[:-1], 1), None
