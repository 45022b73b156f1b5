"""PettingZoo's environments, with an agent for each turbine. Each holds a `FarmEnv`."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any, Generic

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from wind_gym.env import FarmEnv, FarmType
from wind_gym.farms.base import Farm, Info, agent_names
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.rendering.recorder import METADATA, Frame
from wind_gym.support import checks
from wind_gym.support.arrays import Observations

_ByAgent = dict[str, Any]
_RESET_FIRST = "The episode has ended or has not begun. Call reset() first."


class AgentInfo(dict[str, Any]):
    """An agent's info. It is a dict like any other, except that TorchRL is not shown `name`.

    TorchRL makes a tensor of every item, fails on text, and has no option to leave a key out.
    """

    def items(self) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("torchrl."):
            return {key: self[key] for key in self if key != "name"}.items()
        return super().items()


class _HasFarmEnv(Generic[FarmType]):
    """Offers the farm and the generator of the Gymnasium environment inside."""

    _env: FarmEnv[FarmType]

    @property
    def farm(self) -> FarmType:
        """The immutable farm that is simulated."""
        return self._env.farm

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that the wind is drawn from, as in Gymnasium. SuperSuit draws from it."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._env.np_random = generator


class _HasAgents(_HasFarmEnv[FarmType]):
    """What `TurbinesEnv` and `ParallelTurbinesEnv` share."""

    metadata: dict[str, Any]
    observation_spaces: dict[str, spaces.Box]
    action_spaces: dict[str, spaces.Box]
    _state: Observations

    def __init__(self, farm: FarmType, reward: str, render_mode: str | None) -> None:
        self._is_shared = checks.choice("reward", reward, ("shared", "own")) == "shared"
        self._env = FarmEnv[FarmType](farm, render_mode)
        self.metadata = self.metadata | self._env.metadata
        self.render_mode = render_mode
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def _reset(self, seed: int | None, options: dict[str, Any] | None) -> tuple[Observations, Info]:
        """Reset the farm. Unknown options only get a warning, as PettingZoo's API takes any."""
        known = self.farm.RESET_OPTIONS
        if isinstance(options, Mapping) and (unknown := [k for k in options if k not in known]):
            warnings.warn(
                f"The reset options {unknown} were ignored. Choose from: {', '.join(known)}.",
                stacklevel=3,
            )
            options = {key: value for key, value in options.items() if key in known}
        return self._env.reset(seed=seed, options=options)

    def state(self) -> Observations:
        """What a central critic may see, as one flat array in `state_space`."""
        return self._state.flatten()

    def render(self) -> Frame:
        return self._env.render()

    def close(self) -> None:
        self._env.close()


def _has_ended(env: Any, action: ArrayLike | None) -> bool:
    """Whether an AEC environment's next agent has ended. Just then must its action be None."""
    if not getattr(env, "agents", None):
        raise ResetNeeded(_RESET_FIRST)
    agent = env.agent_selection
    has_ended = bool(env.terminations[agent] or env.truncations[agent])
    if has_ended and action is not None:
        raise ValueError(
            f"{agent} is terminated or truncated, so its action must be None, got "
            f"{checks.shown(action)}."
        )
    if not has_ended and action is None:
        raise ValueError(f"{agent} has not ended, so it needs an action, got None.")
    return has_ended


class TurbinesEnv(_HasAgents[Farm], AECEnv):  # type: ignore[misc]
    """What `multi_agent_env` returns for a farm whose turbines take turns.

    Each agent acts once. All terminate together, so that each gets the rewards of those after it.
    `state()` has a row for each turbine in layout order: its observation, its action, and a 1 if
    it has acted.
    """

    metadata = {**METADATA, "name": "wind_gym_turbines_v0", "is_parallelizable": False}  # noqa: RUF012

    def __init__(self, farm: Farm, reward: str, render_mode: str | None) -> None:
        super().__init__(farm, reward, render_mode)
        self.possible_agents = names = agent_names(farm.n_turbines)
        self.observation_spaces = {name: farm.observation_space() for name in names}
        self.action_spaces = {name: farm.action_space() for name in names}
        self._names = dict(zip(names, farm.labels, strict=True))
        seen = farm.observation_space()
        low, high = np.append(seen.low, (-1, 0)), np.append(seen.high, (1, 1))
        lows, highs = np.tile([low, high], len(names)).astype(np.float32)
        self.state_space = spaces.Box(lows, highs)
        self._state = np.zeros((len(names), len(low)), np.float32)
        self._rows = {name: row for row, name in enumerate(names)}

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        observation, info = self._reset(seed, options)
        # Along a row, an episode may start part of the way down.
        first = self._env._episode.steps_done
        self.agents = self.possible_agents[first:]
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        # Libraries take an info's keys from the reset, so each has all of them from the start.
        blank = dict.fromkeys(info, 0.0)
        self.infos = {
            agent: AgentInfo({"name": self._names[agent]} | blank, turbine=self._rows[agent])
            for agent in self.agents
        }
        self._skip_agent_selection = None
        self._state[:] = 0.0
        self._give_turn(observation, info)

    def _give_turn(self, observation: Observations, info: Info) -> None:
        self.agent_selection = agent = self.possible_agents[info["turbine"]]
        self._state[info["turbine"], :-2] = observation
        self.infos[agent] = AgentInfo(self.infos[agent], **info)

    def observe(self, agent: str) -> Observations:
        """What the turbine sees, or saw, at its turn. Before its turn that is all zeros."""
        return self._state[self._rows[agent], :-2].copy()

    def step(self, action: Any) -> None:
        if _has_ended(self, action):
            self._was_dead_step(action)
            return
        agent = self.agent_selection
        observation, reward, ended, _, info = self._env.step(action)
        self.infos[agent] = AgentInfo(self.infos[agent], **info)
        self._state[self._rows[agent], -2:] = np.clip(np.ravel(action)[0], -1.0, 1.0), 1.0
        self.rewards = dict.fromkeys(self.agents, reward if self._is_shared else 0.0)
        self.rewards[agent], self._cumulative_rewards[agent] = reward, 0.0
        self._accumulate_rewards()
        if ended:
            self.terminations = dict.fromkeys(self.agents, True)
            self.agent_selection = self.agents[0]
        else:
            self._give_turn(observation, self._env._info())


class ParallelTurbinesEnv(_HasAgents[DynamicWindFarm], ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` returns. All agents act at every step, and are truncated together.

    The agents are the steered turbines, and `state()` has the observations of them all.
    """

    metadata = {**METADATA, "name": "wind_gym_parallel_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, farm: DynamicWindFarm, reward: str, render_mode: str | None) -> None:
        super().__init__(farm, reward, render_mode)
        names, labels = agent_names(farm.n_turbines), farm.labels
        self._turbines = {names[each]: (each, labels[each]) for each in farm.agent_turbines}
        self.possible_agents = list(self._turbines)
        seen = farm.observation_space()
        self.observation_spaces = {
            agent: spaces.Box(seen.low[0], seen.high[0]) for agent in self._turbines
        }
        self.action_spaces = {agent: spaces.Box(-1.0, 1.0, (1,)) for agent in self._turbines}
        self.state_space = spaces.Box(seen.low.ravel(), seen.high.ravel())
        self._state = np.zeros(seen.shape, np.float32)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        self._state, info = self._reset(seed, options)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos(info)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        if not self.agents:
            raise ResetNeeded(_RESET_FIRST)
        self._state, reward, _, truncated, info = self._env.step(self._joined(actions))
        agents, self.agents = self.agents, [] if truncated else self.agents
        rewards = dict.fromkeys(agents, reward)
        if not self._is_shared:
            own = self.farm.rewards_by_turbine(info["power_watts"], info["travel"]).tolist()
            rewards = {agent: own[turbine] for agent, (turbine, _) in self._turbines.items()}
        ends = dict.fromkeys(agents, False), dict.fromkeys(agents, truncated)
        return self._observations(), rewards, *ends, self._infos(info)

    def _joined(self, actions: Mapping[str, ArrayLike]) -> ArrayLike:
        """The agents' actions as that of the single environment."""
        if not isinstance(actions, Mapping):
            raise ValueError(f"Give a dict with each agent's action, got {checks.shown(actions)}.")
        checks.known_keys("agent", actions.keys() - self._turbines.keys(), self._turbines)
        if missing := [agent for agent in self._turbines if agent not in actions]:
            raise ValueError(f"{missing[0]} has no action. Give every agent one; 0 stands still.")
        return np.array([checks.actions(actions[agent], 1).item() for agent in self._turbines])

    def _observations(self) -> _ByAgent:
        return dict(zip(self._turbines, self._state.copy(), strict=True))

    def _infos(self, info: Info) -> _ByAgent:
        arrays = {key: each.tolist() for key, each in info.items() if key != "direction"}
        return {
            agent: AgentInfo(
                name=name,
                direction=info["direction"],
                **{key: each[turbine] for key, each in arrays.items()},
            )
            for agent, (turbine, name) in self._turbines.items()
        }


class DynamicTurbinesEnv(_HasFarmEnv[DynamicWindFarm], OrderEnforcingWrapper):  # type: ignore[misc]
    """What `multi_agent_env` returns for a farm in time.

    Agents give their actions in turn, and the farm steps once all have. This is PettingZoo's
    `parallel_to_aec`, so `aec_to_parallel` undoes it, but each action is checked on its own turn.
    """

    def __init__(self, farm: DynamicWindFarm, reward: str, render_mode: str | None) -> None:
        parallel = ParallelTurbinesEnv(farm, reward, render_mode)
        super().__init__(parallel_to_aec_wrapper(parallel))
        self._env = parallel._env
        self.observation_spaces = parallel.observation_spaces
        self.action_spaces = parallel.action_spaces

    def observe(self, agent: str) -> Observations:
        return np.array(super().observe(agent))

    def step(self, action: Any) -> None:
        # As a number, since the caller may reuse its array before the last agent's turn.
        super().step(None if _has_ended(self, action) else checks.actions(action, 1).item())
