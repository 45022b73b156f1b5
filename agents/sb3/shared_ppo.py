"""PPO on a farm in time, with one network for all turbines."""

from collections.abc import Generator
from typing import Any, cast

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.network import Layers
from agents.sb3 import pairing
from agents.sb3.training_env import RewardShaping
from agents.sb3_parts import SharedFeatures, SharedPolicy
from agents.views import SharedView, pilot_whitening
from wind_gym.farms.dynamic.observation import LONE_POWER
from wind_gym.support.arrays import Floats, Observations

# A turn is paid for at once and earns later, so any discount makes a policy turn too little. Twins
# cancel enough noise to look this many times as far ahead as the farm's discount does.
_HORIZON_FACTOR = 5.0


class _TwinMinibatches(pairing.TwinRolloutBuffer):
    """A rollout buffer whose minibatches, with `paired`, hold steps and then their twins."""

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        if not self._paired or batch_size is None:
            yield from super().get(batch_size)
            return
        next(super().get(1))  # this flattens the arrays, one environment after another
        half = self.buffer_size * self.n_envs // 2
        for first in np.array_split(
            torch.randperm(half).numpy(), max(1, half // (batch_size // 2))
        ):
            yield self._get_samples(np.concatenate([first, first + half]))


class SharedPPOBuilder(pairing.PairedBuilder):
    """Builds a `SharedPolicy`, whose noise is added before the dead zone.

    Noise on the action itself would cost travel at every step, and drown what steering gains.
    """

    ROLLOUT_BUFFER = _TwinMinibatches
    view = SharedView()

    def pilot(self, seed: int, max_steps: int) -> RewardShaping:
        """Find the inputs' whitening, in 2% of the budget or one episode.

        The shaping needs no steps. It takes a lone turbine's power off each reward, and scales the
        values to a mean reward.
        """
        rng = np.random.default_rng(seed)
        self._whitening = pilot_whitening([self.farm], self.view, self.settings["steps"], rng)
        factor = self.settings["reward_scale"] * (1.0 - self.farm.discount)
        return RewardShaping(factor, _lone_power, self._whitening.steps)

    def env(self) -> VecEnv:
        return _OutputsAsActions(super().env())

    def policy_kwargs(self) -> dict[str, Any]:
        matrix, mean, _ = self._whitening
        return super().policy_kwargs() | {
            "features_extractor_class": SharedFeatures,
            "features_extractor_kwargs": {"matrix": matrix.tolist(), "mean": mean.tolist()},
        }

    def ppo(self, **overrides: Any) -> PPO:
        gamma = self.farm.discount ** (1.0 / _HORIZON_FACTOR)
        model = super().ppo(policy=SharedPolicy, gamma=gamma, **overrides)
        if self.paired:
            model.policy.value_net.register_forward_hook(self._damp_shared_gradient)
        return model

    def _damp_shared_gradient(self, _: object, __: object, values: torch.Tensor) -> None:
        if torch.is_grad_enabled():
            pairing.damp_shared_gradient(values, self.settings["shared_weight"])

    def layers(self, model: BaseAlgorithm) -> Layers:
        return self._whitening.folded_into(super().layers(model))


def _lone_power(observations: Observations) -> Floats:
    """What a turbine in no wake would earn. The observation has it as P / (P + 1)."""
    share = observations[:, 0, LONE_POWER].astype(np.float64)
    return share / np.maximum(1.0 - share, 1e-6)


class _OutputsAsActions(VecEnvWrapper):
    """Takes the shared network's outputs, and steps with the actions that they stand for."""

    def reset(self) -> VecEnvObs:
        self._observations = self.venv.reset()
        return self._observations

    def step_async(self, actions: NDArray[np.floating]) -> None:
        view, acted_on = SharedView(), cast(Observations, self._observations)
        self.venv.step_async(view.actions(actions, view.sides(acted_on)))

    def step_wait(self) -> VecEnvStepReturn:
        self._observations, rewards, dones, infos = self.venv.step_wait()
        return self._observations, rewards, dones, infos
