"""V* and Q* as users ask for them: by observation and action, one at a time or in batches."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from wind_gym.internal import observation_batch
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Values


class ExactValues(ABC):
    """The optimal values of a farm whose action is one number, in the units of its reward."""

    _observation_shape: tuple[int, ...]

    @abstractmethod
    def _q_values(self, observations: Floats, actions: Floats | None) -> Floats:
        """Q* of a batch at actions from −1 to 1, or with None at the best ones. Shape (batch,)."""

    def value(self, observation: ArrayLike) -> Values:
        """V* of one observation, or of each in a batch."""
        batch, is_single = observation_batch(observation, self._observation_shape)
        found = self._q_values(batch, None)
        return float(found[0]) if is_single else found

    def q_value(self, observation: ArrayLike, action: ArrayLike) -> Values:
        """Q*. One observation goes with any number of actions, and one action with any batch.

        An action is clipped as the environment clips it.
        """
        batch, is_single = observation_batch(observation, self._observation_shape)
        given = checks.number_array("action", action, -1e39, 1e39)
        actions = given.ravel().clip(-1.0, 1.0)
        is_paired = is_single or len(actions) in (1, len(batch))
        if given.shape[1:] not in ((), (1,)) or not is_paired:
            count = "n" if is_single else len(batch)
            raise ValueError(
                f"action must be one number, or have shape ({count},) or ({count}, 1), got shape "
                f"{given.shape}."
            )
        rows, actions = np.broadcast_arrays(np.arange(len(batch)), actions)
        found = self._q_values(batch[rows], actions)
        return float(found[0]) if is_single and given.shape in ((), (1,)) else found
