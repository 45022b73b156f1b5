"""Stable-Baselines3's `predict`, for policies that map observations to inductions."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wind_gym.farms.actuator_disk import MAX_INDUCTION, to_action
from wind_gym.support import checks
from wind_gym.support.arrays import Floats


class Predictor(ABC):
    """The base of the reference policies and the trained agents."""

    @abstractmethod
    def _inductions(self, observations: Floats) -> Floats:
        """An induction for each row of an (n, 2) array."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], None]:
        """The action for one observation, shape (1,), or for a batch, shape (n, 1); and None."""
        observations = checks.number_array("observation", observation, 0.0, 1e39)
        if observations.ndim not in (1, 2) or observations.shape[-1] != 2:
            raise ValueError(
                f"An observation must have shape (2,) or (n, 2), got shape {observations.shape}."
            )
        inductions = self._inductions(observations.reshape(-1, 2)).clip(0.0, MAX_INDUCTION)
        actions = to_action(inductions).astype(np.float32)
        return actions.reshape(*observations.shape[:-1], 1), None
