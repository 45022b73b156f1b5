"""One policy per turbine, as in the PettingZoo environments. A turbine is its place in the layout.

This has what all farms share, and the case in which all turbines act at once.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from baselines.scoring.adapter import Adapter, PolicyAdapter, is_torch_module
from baselines.scoring.batches import Act, Nested
from baselines.scoring.rollouts import random_observations
from baselines.scoring.wrapped_rollouts import rollout_env
from baselines.scoring.wrappers import WrapperStack
from wind_gym import Farm
from wind_gym.internal import agent_names
from wind_gym.support import checks


def policies_by_turbine(policy: Any, farm: Farm) -> list[object] | None:
    """The policies of a list or a dict, for `farm.agent_turbines` in order. None for one policy."""
    container = type(policy).__name__ if is_torch_module(policy) else ""
    if hasattr(policy, "predict"):
        return None
    if container == "ModuleDict" or (isinstance(policy, Mapping) and not callable(policy)):
        policies = _in_layout_order(dict(policy.items()), farm)
    elif container == "ModuleList" or (isinstance(policy, list | tuple) and not callable(policy)):
        policies = list(policy)
    else:
        return None
    turbines = farm.agent_turbines
    if len(policies) != len(turbines):
        which = "turbines" if len(turbines) == farm.n_turbines else "steered turbines"
        raise ValueError(
            f"Give one policy, or one per turbine: got {len(policies)} for {len(turbines)} {which}."
        )
    for turbine, each in zip(turbines, policies, strict=True):
        if isinstance(each, type) or not callable(getattr(each, "predict", each)):
            raise ValueError(
                f"The policy of turbine {turbine} must be an object with predict() or a function, "
                f"got {checks.shown(each)}. For a baseline, give baseline(name, scenario)."
            )
    return policies


def _in_layout_order(policies: dict[object, object], farm: Farm) -> list[object]:
    turbines, all_names = farm.agent_turbines, agent_names(farm.n_turbines)
    names = [all_names[turbine] for turbine in turbines]
    keys: Sequence[object] = names if any(name in policies for name in all_names) else turbines
    missing = [key for key in keys if key not in policies]
    unknown = [key for key in policies if key not in keys]
    if missing or unknown:
        fault = (
            f"there is no turbine {unknown[0]!r} to control"
            if unknown
            else f"{missing[0]!r} has none"
        )
        raise ValueError(
            f"Give one policy per turbine, under {names[0]!r} to {names[-1]!r} or {turbines[0]} "
            f"to {turbines[-1]}: {fault}."
        )
    return [policies[key] for key in keys]


class AgentTrial(NamedTuple):
    """What one turbine's policy is tried on: its stack, and its own observations in an episode."""

    stack: WrapperStack
    observations: list[Nested]

    def play(self, act: Act) -> None:
        """Ask for an action at each of the observations."""
        for each in self.observations:
            act(each)


class MultiAgentAdapter(Adapter):
    """The base of adapters that deal observations out to one adapter per turbine."""

    def __init__(self, adapters: Sequence[PolicyAdapter], stack: WrapperStack) -> None:
        self._adapters, self._stack = adapters, stack
        self.policy = [each.policy for each in adapters]
        self.deterministic = adapters[0].deterministic
        self.has_reset = any(each.has_reset for each in adapters)
        self.is_sb3 = all(each.is_sb3 for each in adapters)
        self.is_standard = all(each.is_standard for each in adapters)
        # A policy that takes single observations may keep the memory of one episode in itself.
        self.takes_batches = all(each.takes_batches for each in adapters)
        self.partly_takes_batches = any(each.takes_batches for each in adapters)

    @staticmethod
    @abstractmethod
    def agent_trials(stack: WrapperStack, seed: int) -> list[AgentTrial]:
        """What each turbine's policy meets in an episode of random actions."""

    def for_policy(self, policy: Sequence[object], batched: bool) -> Adapter:
        pairs = zip(self._adapters, policy, strict=True)
        return type(self)([each.for_policy(own, batched) for each, own in pairs], self._stack)

    def reset(self) -> None:
        for adapter in self._adapters:
            adapter.reset()

    def finish_episode(self) -> None:
        for adapter in self._adapters:
            adapter.finish_episode()


class ParallelAdapter(MultiAgentAdapter):
    """All turbines act at once: policy i gets row i of the observation, and gives action i.

    Rows are the last axis but one, where frame stacks leave them.
    """

    @staticmethod
    def agent_trials(stack: WrapperStack, seed: int) -> list[AgentTrial]:
        count = len(stack.farm.agent_turbines)
        seen, chosen = stack.observation_space, stack.action_space
        if not (
            isinstance(seen, gym.spaces.Box)
            and isinstance(chosen, gym.spaces.Box)
            and (seen.shape[-2:-1], chosen.shape) == ((count,), (count,))
        ):
            raise ValueError(
                f"One policy per turbine needs a row of the observation and a number of the action "
                f"for each of the {count}, and the environment has the spaces {seen} and {chosen}. "
                "Leave out the wrapper that reshapes them, or give one policy for all turbines."
            )
        episode = random_observations(rollout_env(stack, 1, seed), chosen)
        trials = []
        for index in range(count):
            row, number = (..., index, slice(None)), slice(index, index + 1)
            spaces = _part_of(seen, row), _part_of(chosen, number)
            own = WrapperStack(stack.farm, *spaces, is_environment=True)
            trials.append(AgentTrial(own, [stack.normalized(each)[row] for each in episode]))
        return trials

    def __call__(self, observations: Nested) -> Nested:
        rows = np.moveaxis(self._stack.normalized(observations), -2, 0)
        actions = [adapter(row) for adapter, row in zip(self._adapters, rows, strict=True)]
        self.recurrent = any(each.recurrent for each in self._adapters)
        self.drops_state = any(each.drops_state for each in self._adapters)
        return np.concatenate(actions, axis=1).astype(self._stack.action_dtype, copy=False)


def _part_of(box: gym.spaces.Box, index: Any) -> gym.spaces.Box:
    return gym.spaces.Box(box.low[index], box.high[index], dtype=box.low.dtype.type)
