"""One way to call whatever a user gives as a policy."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from wind_gym.envs.arguments import checked_actions
from wind_gym.farms import actuator_disk
from wind_gym.farms.base import Farm
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Observations

_PROBE_SPEEDS = np.array([1.0, 1.13, 0.81, 0.72, 0.6])


class Controller:
    """Calls an object's `predict`, or a function, on batches if it can take them.

    `recurrent` turns true once the policy has returned a state.
    """

    def __init__(self, policy: Any, farm: Farm, deterministic: bool = True) -> None:
        function = getattr(policy, "predict", policy)
        if not callable(function) or isinstance(policy, type):
            raise ValueError(
                "A policy must be an object with predict(), a function from observations to "
                f"actions, or a baseline's name; got {checks.shown(policy)}."
            )
        self._function = function
        self._keywords = _accepted_keywords(function)
        self._farm, self._deterministic = farm, deterministic
        self._state: Any = None
        self._starting = True
        self.recurrent = False
        self.batched = self._takes_batches()

    def _takes_batches(self) -> bool:
        """Whether a batch gives an action a row, and the same ones as single calls do."""
        farm = self._farm
        turbines = np.arange(len(_PROBE_SPEEDS)) * farm.n_turbines // len(_PROBE_SPEEDS)
        probe = actuator_disk.observe(turbines, _PROBE_SPEEDS, farm.n_turbines, 1.0)
        try:
            first, again = (self._afresh(probe) for _ in range(2))
        except Exception:  # a real fault shows again in the single calls
            return False
        try:
            singly = np.concatenate([self._afresh(row) for row in probe])
        except Exception:
            return True
        return not np.allclose(first, again, atol=1e-5) or np.allclose(first, singly, atol=1e-4)

    def _afresh(self, observations: Observations) -> Floats:
        self.begin_episodes()
        return self._call(observations)

    def begin_episodes(self) -> None:
        self._state, self._starting = None, True

    def _call(self, observations: Observations) -> Floats:
        count = observations.size // 2
        offered = {
            "state": self._state,
            "episode_start": np.full(count, self._starting),
            "deterministic": self._deterministic,
        }
        actions = self._function(
            observations.copy(), **{key: offered[key] for key in self._keywords}
        )
        if isinstance(actions, tuple) and len(actions) == 2:
            actions, self._state = actions
            self.recurrent |= self._state is not None
        self._starting = False
        if hasattr(actions, "detach"):
            actions = actions.detach().cpu()
        try:
            return checked_actions(actions, count).astype(np.float64)
        except ValueError as error:
            raise ValueError(f"The policy returned a bad action. {error}") from None

    def actions(self, observations: Observations) -> Floats:
        """An action for each row of an (n, 2) array."""
        if self.batched:
            return self._call(observations)
        return np.concatenate([self._call(row) for row in observations])

    def inductions(self, turbine: int, speeds: Floats) -> Floats:
        """What the environment would make of the policy's actions at these speeds."""
        farm = self._farm
        # Quadrature reaches tails that no episode does; keep them inside float32.
        finite = speeds.clip(max=1e37 * farm.wind_speed)
        actions = self.actions(
            actuator_disk.observe(turbine, finite, farm.n_turbines, farm.wind_speed)
        )
        return actuator_disk.to_induction(actions).clip(0.0, farm.max_induction)


def _accepted_keywords(function: Callable[..., Any]) -> tuple[str, ...]:
    keywords = ("state", "episode_start", "deterministic")
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return ()
    is_module = hasattr(function, "forward")  # a torch module's call accepts any keyword
    if not is_module and any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return keywords
    return tuple(key for key in keywords if key in list(parameters)[1:])
