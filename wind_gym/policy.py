"""What a policy is, and the base class of those that wind-gym makes."""

from abc import ABC, abstractmethod
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wind_gym.farms import turn_based
from wind_gym.farms.base import Farm
from wind_gym.support import checks
from wind_gym.support.arrays import Floats


@runtime_checkable
class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`, such as an `Agent`, a baseline or a model."""

    def predict(
        self, observation: NDArray[np.float32], /, *, deterministic: bool = ...
    ) -> tuple[ArrayLike, object]:
        """The action for an observation, or the actions for a batch; and the policy's state."""


@runtime_checkable
class TrainedAgent(Protocol):
    """What scoring knows of an `agents.Agent`, whose package it may not import."""

    @property
    def farm(self) -> Farm:
        """The farm that it was trained on."""

    @property
    def fixed_parameters(self) -> tuple[str, ...] | None:
        """The parameters of that farm on which it depends, or None if it depends on all."""


class ArrayPolicy(ABC):
    """A policy that works on batches: the baselines and the trained agents."""

    _observation_shape: tuple[int, ...]

    @abstractmethod
    def _actions(self, observations: Floats) -> Floats:
        """The actions for a batch, of shape (batch, action size), or flat if that size is 1."""

    def _check(self, observations: Floats) -> None:  # noqa: B027
        """Refuse a batch of the right shape whose values no farm gives."""

    def _batch(self, observation: ArrayLike) -> tuple[Floats, bool]:
        """The observation as a batch, and whether it was a single one."""
        return observation_batch(observation, self._observation_shape)

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], None]:
        """The action for one observation, or the actions for a batch of them; and None."""
        batch, is_single = self._batch(observation)
        self._check(batch)
        actions = self._actions(batch).clip(-1.0, 1.0).astype(np.float32)
        actions = actions[:, None] if actions.ndim == 1 else actions
        return actions[0] if is_single else actions, None

    def __call__(self, observation: ArrayLike) -> NDArray[np.float32]:
        """The action of `predict`, without a `state`."""
        return self.predict(observation)[0]


class TurnBasedPolicy(ArrayPolicy):
    """An `ArrayPolicy` for a `TurnBasedFarm`, whose action is one number."""

    def _check(self, observations: Floats) -> None:
        turn_based.check_observations(observations)


def observation_batch(observation: ArrayLike, shape: tuple[int, ...]) -> tuple[Floats, bool]:
    """Validate one observation or a batch. Returns a batch, and whether it was a single one."""
    observations = checks.number_array("observation", observation, -1e39, 1e39)
    if shape not in (observations.shape, observations.shape[1:]):
        raise ValueError(
            f"An observation must have shape {shape} or (n, {', '.join(map(str, shape))}), "
            f"got shape {observations.shape}."
        )
    return observations.reshape(-1, *shape), observations.shape == shape
