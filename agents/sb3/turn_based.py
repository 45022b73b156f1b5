"""PPO, SAC and TD3 with their training aids, on rows and on steady wind farms.

The aids assume that an action is one number, that there is no discount, and that all episodes of a
batch terminate together.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from agents.sb3.pairing import PairedBuilder, TwinReplayBuffer, TwinRolloutBuffer
from agents.sb3.training_env import RewardShaping
from agents.sb3_parts import SidedFeatures, TurbineFeatures
from agents.views import RowView, SidedView, View
from wind_gym import Farm, FarmVectorEnv
from wind_gym.farms.wind_farm.observation import FREE_STREAM
from wind_gym.support.arrays import Floats, Observations

_Array = NDArray[np.floating]

_SLOWEST = 0.15  # keeps the scale from vanishing in still air
# Advantages are weighted by the scale to this power. At 0, slow winds that earn almost nothing
# would count as much as fast ones.
_WEIGHTING = 0.7
_LEAST_EPISODES = 8  # in each environment, where critics learn from whole returns
_PILOT_STEPS = 128  # first steps, which show what a lone turbine earns


def _scale(observations: _Array) -> NDArray[np.float64]:
    """The scale s(x) by which a row's values are divided, for each observed speed x.

    Values fall with x³ (Theorem 1 of Guo, Rotea and Summers), so a plain critic fits only the front
    turbines well. With V = s(x) v, the Bellman equation becomes v = r / s(x) + s(x') / s(x) × v',
    and has the same optimal policy. The algorithms multiply v' by 1 − done, so the buffers below
    put the ratio in that flag.
    """
    return observations[..., 0].astype(np.float64) ** 3 + _SLOWEST**3


class ScaledRolloutBuffer(TwinRolloutBuffer):
    """PPO's buffer of scaled values. It needs the callback `_PassLatestObservations`."""

    latest_observations: _Array

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: _Array) -> None:
        scale = _scale(np.concatenate([self.observations, self.latest_observations[None]]))
        ended = np.concatenate([self.episode_starts[1:], dones[None]])
        flags = 1.0 - (1.0 - ended) * scale[1:] / scale[:-1]
        self.rewards[:] = self.rewards / scale[:-1]
        self.episode_starts[1:] = flags[:-1]
        super().compute_returns_and_advantage(last_values, flags[-1])
        self.advantages *= np.minimum(scale[:-1], 1.0) ** _WEIGHTING


class _PassLatestObservations(BaseCallback):
    """Gives a `ScaledRolloutBuffer` the observations after each step, which PPO does not."""

    def _on_step(self) -> bool:
        if isinstance(buffer := self.locals.get("rollout_buffer"), ScaledRolloutBuffer):
            buffer.latest_observations = self.locals["new_obs"]
        return True


class ScaledReplayBuffer(TwinReplayBuffer):
    """The buffer of scaled values for SAC and TD3."""

    def add(
        self,
        obs: _Array,
        next_obs: _Array,
        action: _Array,
        reward: _Array,
        done: _Array,
        infos: list[dict[str, Any]],
    ) -> None:
        scale = _scale(obs)
        flags = 1.0 - (1.0 - done) * _scale(next_obs) / scale
        super().add(obs, next_obs, action, reward / scale, flags, infos)


class RowBuilder(PairedBuilder):
    """On a row, networks have a `RowView`, and critics learn value / x³."""

    ROLLOUT_BUFFER, REPLAY_BUFFER = ScaledRolloutBuffer, ScaledReplayBuffer

    @property
    def view(self) -> View:
        return RowView(self.farm.n_turbines)

    def policy_kwargs(self) -> dict[str, Any]:
        return super().policy_kwargs() | {
            "features_extractor_class": TurbineFeatures,
            "features_extractor_kwargs": {"n_turbines": self.farm.n_turbines},
        }

    def ppo(self, **overrides: Any) -> PPO:
        model = super().ppo(**overrides)
        if self.settings["net_arch"]:
            first = next(model.policy.mlp_extractor.policy_net.children())
            self.view.init_first_layer(*(each.detach().numpy() for each in first.parameters()))
        return model

    def callbacks(self) -> list[BaseCallback]:
        return [*super().callbacks(), _PassLatestObservations()]


class ReturnReplayBuffer(TwinReplayBuffer):
    """Stores each step as terminal, with its reward to go as its reward.

    A steered wake shows only at the turn of the turbine that it reaches, several steps later. A
    critic that learns from the next observation never sees it, so this one learns from the whole
    return. Nothing is stored until the batch's episodes end, which they must do together.
    """

    _episode: tuple[tuple[_Array, _Array, _Array], ...] = ()

    def add(
        self,
        obs: _Array,
        next_obs: _Array,
        action: _Array,
        reward: _Array,
        done: _Array,
        infos: list[dict[str, Any]],
    ) -> None:
        self._episode += ((obs.copy(), action.copy(), reward.copy()),)
        if not done.all():
            return
        to_go = np.zeros_like(reward)
        for observations, actions, rewards in reversed(self._episode):
            to_go = to_go + rewards
            super().add(observations, next_obs, actions, to_go, done, infos)
        self._episode = ()


class WindFarmBuilder(PairedBuilder):
    """On a steady wind farm, networks have a `SidedView`, and critics learn whole returns."""

    REPLAY_BUFFER = ReturnReplayBuffer
    view = SidedView()

    def pilot(self, seed: int, max_steps: int) -> RewardShaping:
        """Take a lone turbine's reward off each reward, which leaves what wakes and yaws cost.

        The wind's speed moves a reward far more than any yaw does.
        """
        steps = min(_PILOT_STEPS, max_steps)
        offset = _lone_turbine_rewards(self.farm, steps, seed) if steps else None
        factor = self.settings["reward_scale"] / max(1.0, self.farm.n_turbines / 9)
        return RewardShaping(factor, offset, steps)

    @property
    def n_envs(self) -> int:
        affordable = self.budget // (_LEAST_EPISODES * self.farm.episode_steps)
        return self._whole_pairs(min(super().n_envs, affordable))

    @property
    def learning_starts(self) -> int:
        # The replay buffer is empty until an episode has ended.
        return max(super().learning_starts, self.n_envs * self.farm.episode_steps)

    def policy_kwargs(self) -> dict[str, Any]:
        return super().policy_kwargs() | {"features_extractor_class": SidedFeatures}


def _lone_turbine_rewards(farm: Farm, episodes: int, seed: int) -> Callable[[Observations], Floats]:
    """A function that gives what an unwaked, unyawed turbine earns in each observed free stream.

    It interpolates between the first steps of so many episodes, as no wake reaches a first turbine.
    """
    env = FarmVectorEnv[Farm](episodes, farm)
    free_streams = env.reset(seed=seed)[0][:, FREE_STREAM]
    order = np.argsort(free_streams)
    speeds, rewards = free_streams[order], env.step(np.zeros(episodes))[1][order]
    return lambda observations: np.asarray(np.interp(observations[:, FREE_STREAM], speeds, rewards))
