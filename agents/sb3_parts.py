"""Classes that saved Stable-Baselines3 zips refer to by name. They must stay at this path."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from agents.views import RowView, SharedView, SidedView


class TurbineFeatures(BaseFeaturesExtractor):
    """Computes a `RowView`'s inputs inside a model, so that it takes plain observations."""

    def __init__(self, observation_space: spaces.Box, n_turbines: int) -> None:
        super().__init__(observation_space, RowView(n_turbines).size)
        self._n_turbines = n_turbines

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        inputs = RowView(self._n_turbines).inputs(observations.detach().cpu().numpy())[0]
        return torch.from_numpy(inputs.T).to(observations.device)


class SidedFeatures(BaseFeaturesExtractor):
    """Computes a `SidedView`'s inputs inside a model, for a steady wind farm."""

    def __init__(self, observation_space: spaces.Box) -> None:
        super().__init__(observation_space, SidedView.size)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        inputs = SidedView().inputs(observations.detach().cpu().numpy())[0]
        return torch.from_numpy(inputs.T).to(observations.device)


class SharedFeatures(BaseFeaturesExtractor):
    """Computes a `SharedView`'s inputs, and whitens them. The shape is (batch, turbines, size)."""

    def __init__(
        self, observation_space: spaces.Box, matrix: list[list[float]], mean: list[float]
    ) -> None:
        super().__init__(observation_space, len(matrix))
        self._matrix, self._mean = np.array(matrix, np.float32), np.array(mean, np.float32)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        inputs = SharedView().inputs(observations.detach().cpu().numpy())[0]
        whitened = torch.from_numpy((inputs.T - self._mean) @ self._matrix.T)
        return whitened.reshape(*observations.shape[:2], self.features_dim).to(observations.device)


class SharedPolicy(ActorCriticPolicy):
    """PPO's policy with one actor and one critic for every turbine of a farm in time.

    The farm's value is the mean of the critic's values. The policy's distribution is of the
    network's outputs, and `predict` turns those into actions as a `SharedView` does.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        latent = self.mlp_extractor
        actor, critic = nn.Linear(latent.latent_dim_pi, 1), nn.Linear(latent.latent_dim_vf, 1)
        self.init_weights(actor, gain=0.01)
        self.action_net = nn.Sequential(actor, nn.Flatten())
        mean = nn.Sequential(critic, nn.Flatten(), nn.AdaptiveAvgPool1d(1))
        self.value_net = mean  # type: ignore[assignment]
        keywords = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **keywords)

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        outputs = super()._predict(observation, deterministic)
        view = SharedView()
        actions = view.actions(
            outputs.detach().cpu().numpy(), view.sides(observation.cpu().numpy())
        )
        return torch.from_numpy(actions).to(outputs.device)


@dataclass(frozen=True)
class DecayingRate:
    """A learning rate that falls linearly to 0, so that the last updates average out the noise."""

    initial: float

    def __call__(self, progress_remaining: float) -> float:
        return self.initial * max(progress_remaining, 0.0)
