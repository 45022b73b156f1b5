"""PPO, SAC and TD3 from Stable-Baselines3."""

import io
import math
import random
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.noise import VectorizedActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor

from agents.policies import NetworkPolicy
from agents.sampling import Sampler
from agents.sb3.scaled_buffers import ScaledReplayBuffer, ScaledRolloutBuffer
from agents.sb3.vec_env import CascadeVecEnv
from agents.sb3_parts import DecayingRate, TurbineFeatures
from agents.settings import Settings
from agents.tracking import Tracker
from wind_gym.farms.actuator_disk import MAX_INDUCTION
from wind_gym.farms.base import Farm

_PILOT_EPISODES = 8
_GLOBAL_STATE = threading.Lock()
_TRAINING_ONLY = ("action_noise", "replay_buffer_class", "rollout_buffer_class")


def learn(
    name: str,
    farm: Farm,
    sampler: Sampler,
    settings: Settings,
    seed: int,
    tracker: Tracker,
    tensorboard: Path | None,
) -> bytes:
    """Train, and return the model as a Stable-Baselines3 zip."""
    with _own_globals():
        if "reward_scale" in settings:
            settings = settings | {"reward_scale": settings["reward_scale"] / _size(sampler, seed)}
        model = _model(name, farm, settings, seed, logged=tensorboard is not None)
        formats = [] if tensorboard is None else [TensorBoardOutputFormat(str(tensorboard))]
        # The default logger would leave an empty folder in the temporary directory.
        model.set_logger(Logger(None, list(formats)))
        tracker.start_clock()
        log_interval = 1 if isinstance(model, PPO) else 1000
        callbacks: list[BaseCallback] = [_Checkpoints(tracker, sampler.steps)]
        if name == "ppo":
            callbacks.append(_NarrowingExploration(settings))
        model.learn(settings["steps"], callbacks, log_interval=log_interval)
        tracker.record(sampler.steps + model.num_timesteps, _actor(model))
        model.logger.close()
        archive = io.BytesIO()
        model.save(archive, exclude=_TRAINING_ONLY)
        return archive.getvalue()


def _size(sampler: Sampler, seed: int) -> float:
    """The return of a few mid-range episodes, if above 1: a small critic cannot reach far."""
    run = sampler.follow(lambda _: np.array(MAX_INDUCTION / 2), _PILOT_EPISODES, seed + 2**33)
    return max(1.0, float(run.reward.sum(axis=0).mean()))


@contextmanager
def _own_globals() -> Iterator[None]:
    """Stable-Baselines3 seeds and draws from the global generators: borrow them, and alone.

    One thread is fastest for networks this small, and gives the same numbers on any core count.
    """
    with _GLOBAL_STATE, torch.random.fork_rng(devices=[]):
        python_state, threads = random.getstate(), torch.get_num_threads()
        numpy_state = np.random.get_state()  # noqa: NPY002
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002


def _model(name: str, farm: Farm, settings: Settings, seed: int, logged: bool) -> BaseAlgorithm:
    shared: dict[str, Any] = {"gamma": 1.0, "seed": seed, "device": "cpu"}
    if name == "stock-ppo":
        return PPO("MlpPolicy", VecMonitor(CascadeVecEnv(1, farm)), **shared)

    # A small budget takes fewer rows, so that it still holds enough updates.
    rows = max(1, min(settings["n_envs"], math.isqrt(settings["steps"]) // 3))
    env: VecEnv = CascadeVecEnv(rows, farm)
    network = {
        "net_arch": settings["net_arch"],
        "activation_fn": torch.nn.ReLU if settings["activation"] == "relu" else torch.nn.Tanh,
        "features_extractor_class": TurbineFeatures,
        "features_extractor_kwargs": {"n_turbines": farm.n_turbines},
    }
    shared |= {
        "policy": "MlpPolicy",
        "env": _ScaledRewards(VecMonitor(env) if logged else env, settings["reward_scale"]),
        "learning_rate": DecayingRate(settings["learning_rate"]),
        "policy_kwargs": network,
    }
    if name == "ppo":
        network["log_std_init"] = settings["log_std_init"]
        rollout = rows * settings["n_steps"]
        parts = max(1, round(settings["n_envs"] * settings["n_steps"] / settings["batch_size"]))
        while rollout % parts or rollout < 2 * parts:
            parts -= 1
        passed = ("n_steps", "n_epochs", "gae_lambda", "clip_range")
        shared |= {key: settings[key] for key in passed}
        ppo = PPO(batch_size=rollout // parts, rollout_buffer_class=ScaledRolloutBuffer, **shared)
        # A learned spread shrinks early, and a flat optimum is then lost in the noise.
        ppo.policy.log_std.requires_grad_(False)
        return ppo

    shared |= {key: settings[key] for key in ("batch_size", "gradient_steps", "tau")}
    shared["replay_buffer_class"] = ScaledReplayBuffer
    shared["replay_buffer_kwargs"] = {"handle_timeout_termination": False}
    shared["buffer_size"] = max(rows, min(settings["buffer_size"], settings["steps"]))
    shared["learning_starts"] = min(16 * rows, settings["steps"] // 4)
    if name == "sac":
        return SAC(ent_coef=settings["ent_coef"], **shared)
    model = TD3(target_policy_noise=settings["target_policy_noise"], **shared)
    model.action_noise = _BatchNoise(rows, settings["action_noise"], seed)
    return model


class _ScaledRewards(VecEnvWrapper):
    def __init__(self, env: VecEnv, factor: float) -> None:
        super().__init__(env)
        self._factor = np.float32(factor)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        return observations, rewards * self._factor, ended, infos


class _BatchNoise(VectorizedActionNoise):
    """Gaussian exploration for all rows in one draw, where the base class loops over them."""

    def __init__(self, rows: int, std: float, seed: int) -> None:
        self._shape, self._std = (rows, 1), std
        self._rng = np.random.default_rng([seed, 2])

    def __call__(self) -> Any:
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


def _actor(model: BaseAlgorithm) -> NetworkPolicy:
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
    return NetworkPolicy(
        layers,
        relu=policy.activation_fn is torch.nn.ReLU,
        squashed=not isinstance(model, PPO),
        feature_turbines=policy.features_extractor_kwargs.get("n_turbines", 0),
    )
