"""PPO, SAC and TD3 from Stable-Baselines3."""

import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.noise import VectorizedActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from agents.actors import NetworkActor
from agents.kinds import aids_for
from agents.sb3.return_buffer import ReturnReplayBuffer
from agents.sb3.rewards import ShapedRewards, Shaping, pilot_shaping
from agents.sb3.scaled_buffers import ScaledReplayBuffer, ScaledRolloutBuffer
from agents.sb3.vec_env import FarmVecEnv
from agents.sb3_parts import DecayingRate, TurbineFeatures
from agents.task import Settings, Task, Tracker
from wind_gym.farms.base import Farm
from wind_gym.support.arrays import Floats
from wind_gym.support.global_generators import borrowed_generators

_TRAINING_ONLY = ("action_noise", "replay_buffer_class", "rollout_buffer_class")


def learn(task: Task) -> bytes:
    """Train, and return the model as a Stable-Baselines3 zip."""
    name, farm, settings, seed = task.learner, task.farm, task.settings, task.seed
    tracker, tensorboard, shaping = task.tracker, task.tensorboard, Shaping(1.0, None, 0)
    with _own_globals(seed):
        if "reward_scale" in settings:
            shaping = pilot_shaping(farm, settings["reward_scale"], seed)
        model = _model(name, farm, settings, seed, shaping, logged=tensorboard is not None)
        formats = [] if tensorboard is None else [TensorBoardOutputFormat(str(tensorboard))]
        # The default logger would leave an empty folder in the temporary directory.
        model.set_logger(Logger(None, list(formats)))
        tracker.start_clock()
        log_interval = 1 if isinstance(model, PPO) else 1000
        callbacks: list[BaseCallback] = [_Checkpoints(tracker, shaping.steps)]
        if name == "ppo":
            callbacks.append(_NarrowingExploration(settings))
        model.learn(settings["steps"], callbacks, log_interval=log_interval)
        tracker.record(shaping.steps + model.num_timesteps, _actor(model))
        model.logger.close()
        archive = io.BytesIO()
        model.save(archive, exclude=_TRAINING_ONLY)
        return archive.getvalue()


@contextmanager
def _own_globals(seed: int) -> Iterator[None]:
    """Stable-Baselines3 seeds and draws from the global generators: borrow them, and alone.

    One thread is fastest for networks this small, and gives the same numbers on any core count.
    """
    with borrowed_generators(seed):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def _model(
    name: str, farm: Farm, settings: Settings, seed: int, shaping: Shaping, logged: bool
) -> BaseAlgorithm:
    shared: dict[str, Any] = {"gamma": 1.0, "seed": seed, "device": "cpu"}
    if name == "stock-ppo":
        return PPO("MlpPolicy", VecMonitor(FarmVecEnv(1, farm)), **shared)

    # A small budget takes fewer environments, so that it still holds enough updates.
    n_envs = max(1, min(settings["n_envs"], math.isqrt(settings["steps"]) // 3))
    env: VecEnv = FarmVecEnv(n_envs, farm)
    network = {
        "net_arch": settings["net_arch"],
        "activation_fn": torch.nn.ReLU if settings["activation"] == "relu" else torch.nn.Tanh,
    }
    for_rows = aids_for(farm).for_rows
    if for_rows:
        network["features_extractor_class"] = TurbineFeatures
        network["features_extractor_kwargs"] = {"n_turbines": farm.n_turbines}
    shared |= {
        "policy": "MlpPolicy",
        "env": ShapedRewards(VecMonitor(env) if logged else env, shaping),
        "learning_rate": DecayingRate(settings["learning_rate"]),
        "policy_kwargs": network,
    }
    if name == "ppo":
        network["log_std_init"] = settings["log_std_init"]
        rollout = n_envs * settings["n_steps"]
        parts = max(1, round(settings["n_envs"] * settings["n_steps"] / settings["batch_size"]))
        while rollout % parts or rollout < 2 * parts:
            parts -= 1
        passed = ("n_steps", "n_epochs", "gae_lambda", "clip_range")
        shared |= {key: settings[key] for key in passed}
        buffer = ScaledRolloutBuffer if for_rows else None
        ppo = PPO(batch_size=rollout // parts, rollout_buffer_class=buffer, **shared)
        # A learned spread shrinks early, and a flat optimum is then lost in the noise.
        ppo.policy.log_std.requires_grad_(False)
        return ppo

    shared |= {key: settings[key] for key in ("batch_size", "gradient_steps", "tau")}
    shared["replay_buffer_class"] = ScaledReplayBuffer if for_rows else ReturnReplayBuffer
    shared["replay_buffer_kwargs"] = {"handle_timeout_termination": False}
    shared["buffer_size"] = max(n_envs, min(settings["buffer_size"], settings["steps"]))
    shared["learning_starts"] = min(16 * n_envs, settings["steps"] // 4)
    if not for_rows:  # the buffer is empty until an episode has ended
        shared["learning_starts"] = max(shared["learning_starts"], n_envs * farm.n_turbines)
    if name == "sac":
        return SAC(ent_coef=settings["ent_coef"], **shared)
    model = TD3(target_policy_noise=settings["target_policy_noise"], **shared)
    model.action_noise = _BatchNoise(n_envs, settings["action_noise"], seed)
    return model


class _BatchNoise(VectorizedActionNoise):
    """Gaussian exploration for the whole batch in one draw, where the base class loops over it."""

    def __init__(self, n_envs: int, std: float, seed: int) -> None:
        self._shape, self._std = (n_envs, 1), std
        self._rng = np.random.default_rng([seed, 2])

    def __call__(self) -> Floats:
        return self._rng.normal(0.0, self._std, self._shape)

    def reset(self, indices: Iterable[int] | None = None) -> None:
        """Independent draws have no state."""


class _NarrowingExploration(BaseCallback):
    """Wide exploration finds the optimum of a blurred objective, so it narrows on a schedule."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._steps = (0, settings["steps"])
        self._log_stds = (settings["log_std_init"], settings["log_std_final"])

    def _on_rollout_start(self) -> None:
        policy: Any = self.model.policy
        policy.log_std.fill_(np.interp(self.model.num_timesteps, self._steps, self._log_stds))

    def _on_step(self) -> bool:
        return True


class _Checkpoints(BaseCallback):
    def __init__(self, tracker: Tracker, pilot_steps: int) -> None:
        super().__init__()
        self._tracker, self._pilot_steps = tracker, pilot_steps

    def _on_rollout_start(self) -> None:
        self._tracker.update(
            self._pilot_steps + self.model.num_timesteps, lambda: _actor(self.model)
        )

    def _on_step(self) -> bool:
        if isinstance(buffer := self.locals.get("rollout_buffer"), ScaledRolloutBuffer):
            buffer.latest_observations = self.locals["new_obs"]
        return True


def _actor(model: BaseAlgorithm) -> NetworkActor:
    policy: Any = model.policy
    if isinstance(model, PPO):
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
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
        raise ValueError("Training diverged. Lower learning_rate or reward_scale.")
    return NetworkActor(
        layers,
        relu=policy.activation_fn is torch.nn.ReLU,
        squashed=not isinstance(model, PPO),
        feature_turbines=policy.features_extractor_kwargs.get("n_turbines", 0),
    )
