"""Build Stable-Baselines3's models from a run's settings, and turn them into actors."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import VectorizedActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from agents.actors import Actor, NetworkActor, actor_with_view
from agents.learner import Settings, TrainingRun
from agents.network import Layers
from agents.sampling import mean_return
from agents.sb3.training_env import RewardShaping, ShapedRewards, TrainingEnv
from agents.sb3_parts import DecayingRate
from agents.views import PlainView, View
from wind_gym.support.arrays import Floats

DIVERGED = "Training diverged. Lower learning_rate or reward_scale."
_PILOT_EPISODES = 8
_STOCK_ROLLOUT, _STOCK_BATCH = 2048, 64  # PPO's own `n_steps` and `batch_size`


class ModelBuilder:
    """Sets up the PPO, SAC or TD3 of one run, in a way that holds on any farm.

    The network takes the flattened observation, and `gamma` is the farm's discount. A kind of farm
    that needs more has a subclass, which `trainer.py` picks. Most methods are there to be
    overridden.

    Attributes:
        shaping: How rewards are scaled for the critics.
        budget: The environment steps that are left for training, once `shaping` is found.
    """

    def __init__(self, run: TrainingRun) -> None:
        self.run, self.farm, self.settings = run, run.farm, run.settings
        # The pilot gets a tenth of the budget at most, and winds that training does not meet.
        self.shaping = self.pilot(run.seed + 2**33, self.settings["steps"] // 10)
        self.budget: int = self.settings["steps"] - self.shaping.steps

    def build(self) -> tuple[BaseAlgorithm, int]:
        """The model, and the steps to train it for: whole rollouts, within the budget."""
        if self.run.learner == "ppo":
            model = self.ppo()
            rollout = model.n_envs * model.n_steps
            return model, max(1, self.budget // rollout) * rollout
        return self.off_policy(), self.budget // self.n_envs * self.n_envs

    def pilot(self, seed: int, max_steps: int) -> RewardShaping:
        """Play at most `max_steps` environment steps before training, to find how to scale rewards.

        A few episodes at the action 0 show the size of the discounted returns. It is brought down
        to about `reward_scale`, which a small critic can reach.
        """
        farm, size = self.farm, 1.0
        if episodes := min(_PILOT_EPISODES, max_steps // farm.episode_steps):
            actions = np.zeros((episodes, *farm.action_space().shape))
            size = mean_return(farm, lambda _: actions, episodes, seed, farm.discount)
        factor = self.settings["reward_scale"] / max(1.0, size)
        return RewardShaping(factor, None, episodes * farm.episode_steps)

    @property
    def view(self) -> View:
        """The view that the features extractor in `policy_kwargs` computes."""
        return PlainView(math.prod(self.farm.observation_space().shape))

    @property
    def n_envs(self) -> int:
        """The environments stepped together. A small budget takes fewer, to hold more updates."""
        wanted: int = self.settings["n_envs"]
        return max(1, min(wanted, math.isqrt(self.settings["steps"]) // 3))

    def env(self) -> VecEnv:
        """The environment to train on, before its rewards are shaped."""
        return TrainingEnv(self.n_envs, self.farm)

    def policy_kwargs(self) -> dict[str, Any]:
        """The `policy_kwargs` that all three algorithms take."""
        is_relu = self.settings["activation"] == "relu"
        return {
            "net_arch": self.settings["net_arch"],
            "activation_fn": torch.nn.ReLU if is_relu else torch.nn.Tanh,
            "optimizer_kwargs": {"fused": True},
        }

    def _base_kwargs(self) -> dict[str, Any]:
        gamma, seed = self.farm.discount, self.run.seed
        return {"policy": "MlpPolicy", "gamma": gamma, "seed": seed, "device": "cpu"}

    def _common_kwargs(self, *settings: str) -> dict[str, Any]:
        """The keywords of all three algorithms, and the named settings as they are."""
        env = self.env() if self.run.tensorboard is None else VecMonitor(self.env())
        return self._base_kwargs() | {
            "env": ShapedRewards(env, self.shaping),
            "learning_rate": DecayingRate(self.settings["learning_rate"]),
            "policy_kwargs": self.policy_kwargs(),
            **{key: self.settings[key] for key in settings},
        }

    def ppo(self, **overrides: Any) -> PPO:
        """A new PPO. `overrides` are keywords of its constructor."""
        settings = self.settings
        kwargs = self._common_kwargs("n_epochs", "gae_lambda", "clip_range")
        kwargs["policy_kwargs"]["log_std_init"] = settings["log_std_init"]
        kwargs["policy_kwargs"]["optimizer_kwargs"]["eps"] = 1e-5  # as PPO has it by default
        n_steps = max(2, min(settings["n_steps"], self.budget // self.n_envs))
        rollout = self.n_envs * n_steps
        # A smaller rollout keeps its number of minibatches, as far as they can be equal.
        batches = max(1, round(settings["n_envs"] * settings["n_steps"] / settings["batch_size"]))
        while rollout % batches or rollout < 2 * batches:
            batches -= 1
        kwargs |= {"n_steps": n_steps, "batch_size": rollout // batches}
        model = PPO(**kwargs | overrides)
        # A learned spread would shrink before a flat optimum is found, so a callback sets it.
        model.policy.log_std.requires_grad_(False)
        return model

    @property
    def learning_starts(self) -> int:
        """The random steps that SAC and TD3 take before their first update."""
        steps: int = self.settings["steps"]
        return min(16 * self.n_envs, steps // 4)

    def off_policy(self, **overrides: Any) -> SAC | TD3:
        """A new SAC or TD3. `overrides` are keywords of its constructor."""
        settings = self.settings
        kwargs = self._common_kwargs("batch_size", "gradient_steps", "tau")
        kwargs["policy_kwargs"]["n_critics"] = settings["n_critics"]
        kwargs["buffer_size"] = max(self.n_envs, min(settings["buffer_size"], settings["steps"]))
        kwargs["learning_starts"] = self.learning_starts
        model = (
            SAC(ent_coef=settings["ent_coef"], **kwargs | overrides)
            if self.run.learner == "sac"
            else TD3(target_policy_noise=settings["target_policy_noise"], **kwargs | overrides)
        )
        shape = (self.n_envs, *self.farm.action_space().shape)
        model.action_noise = BatchNoise(shape, settings["action_noise"], self.run.seed)
        return model

    def callbacks(self) -> list[BaseCallback]:
        """The callbacks that the model needs while it trains."""
        return [_NarrowingExploration(self.settings)] if self.run.learner == "ppo" else []

    def layers(self, model: BaseAlgorithm) -> Layers:
        """A float64 copy of the layers that lead from the view's inputs to the mean action."""
        policy: Any = model.policy
        if isinstance(model, PPO):
            modules = [*policy.mlp_extractor.policy_net, *policy.action_net.modules()]
        elif isinstance(model, SAC):
            modules = [*policy.actor.latent_pi, policy.actor.mu]
        else:
            modules = list(policy.actor.mu)
        layers = tuple(
            (module.weight.detach().double().numpy(), module.bias.detach().double().numpy())
            for module in modules
            if isinstance(module, torch.nn.Linear)
        )
        if not all(np.isfinite(part).all() for layer in layers for part in layer):
            raise ValueError(DIVERGED)
        return layers

    def actor(self, model: BaseAlgorithm) -> Actor:
        """A copy of the model's deterministic policy, as plain arrays."""
        is_relu = self.settings.get("activation") == "relu"
        network = NetworkActor(self.layers(model), is_relu, squashed=not isinstance(model, PPO))
        return actor_with_view(network, self.view)


class StockPPOBuilder(ModelBuilder):
    """PPO with Stable-Baselines3's own defaults but for `gamma`, on one plain environment."""

    def pilot(self, seed: int, max_steps: int) -> RewardShaping:
        return RewardShaping()

    def build(self) -> tuple[BaseAlgorithm, int]:
        batch_size = max(2, min(_STOCK_BATCH, self.budget))
        rollout = max(batch_size, min(_STOCK_ROLLOUT, self.budget) // batch_size * batch_size)
        env = VecMonitor(TrainingEnv(1, self.farm))
        model = PPO(env=env, n_steps=rollout, batch_size=batch_size, **self._base_kwargs())
        return model, max(1, self.budget // rollout) * rollout


class BatchNoise(VectorizedActionNoise):
    """Gaussian action noise of shape (n_envs, action size), drawn at once and not in a loop."""

    def __init__(self, shape: tuple[int, ...], std: float, seed: int) -> None:
        self._shape, self._std = shape, std
        self._rng = np.random.default_rng([seed, 2])

    def __call__(self) -> Floats:
        return self._rng.normal(0.0, self._std, self._shape)

    def reset(self, indices: Iterable[int] | None = None) -> None:
        """Do nothing, as independent draws have no state."""


class _NarrowingExploration(BaseCallback):
    """Lowers PPO's `log_std` linearly over the budget.

    The best noisy policy is not the best deterministic one, so the noise must end small.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._steps = (0, settings["steps"])
        self._log_stds = (settings["log_std_init"], settings["log_std_final"])

    def _on_rollout_start(self) -> None:
        policy: Any = self.model.policy
        policy.log_std.fill_(np.interp(self.model.num_timesteps, self._steps, self._log_stds))

    def _on_step(self) -> bool:
        return True
