"""Train one Stable-Baselines3 model, with checkpoints, and save it as a zip."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.distributions import Distribution

from agents.learner import TrainingRun
from agents.network import Soap
from agents.sb3.models import DIVERGED, ModelBuilder, StockPPOBuilder
from agents.sb3.shared_ppo import SharedPPOBuilder
from agents.sb3.turn_based import RowBuilder, WindFarmBuilder
from wind_gym import Cascade, DynamicWindFarm, WakeFarm, WindFarm
from wind_gym.support.global_generators import borrowed_generators

# Left out of the zip, which then names no class of ours outside `sb3_parts.py`.
_TRAINING_ONLY = (
    "action_noise",
    "replay_buffer_class",
    "replay_buffer_kwargs",
    "rollout_buffer_class",
    "rollout_buffer_kwargs",
)


def train_model(run: TrainingRun) -> bytes:
    """Build the run's model, train it, record its checkpoints, and return its zip."""
    with _training_globals(run.seed):
        builder = _builder(run)
        model, steps = builder.build()
        logs = [] if run.tensorboard is None else [TensorBoardOutputFormat(str(run.tensorboard))]
        # The default logger would leave an empty folder in the temporary directory.
        model.set_logger(Logger(None, list(logs)))
        run.tracker.start_clock()
        callbacks = [_Checkpoints(builder), *builder.callbacks()]
        with _using_soap(model) if run.settings.get("optimizer") == "soap" else nullcontext():
            # The interval counts rollouts in PPO, and episodes in SAC and TD3.
            model.learn(steps, callbacks, log_interval=1 if isinstance(model, PPO) else 1000)
        run.tracker.record(builder.shaping.steps + model.num_timesteps, builder.actor(model))
        model.logger.close()
        archive = io.BytesIO()
        model.save(archive, exclude=_TRAINING_ONLY)
        return archive.getvalue()


def _builder(run: TrainingRun) -> ModelBuilder:
    """The builder with the training aids for the run's learner and kind of farm, if any."""
    if run.learner == "stock-ppo":
        return StockPPOBuilder(run)
    match run.farm:
        case Cascade() | WakeFarm():
            return RowBuilder(run)
        case WindFarm():
            return WindFarmBuilder(run)
        case DynamicWindFarm() if run.learner == "ppo":
            return SharedPPOBuilder(run)
    return ModelBuilder(run)


@contextmanager
def _training_globals(seed: int) -> Iterator[None]:
    """Set the global state that training uses, and put it back afterwards.

    Stable-Baselines3 seeds the global generators and draws from them. One thread is fastest for
    networks this small, and gives the same numbers on any core count. torch's checks on each
    distribution take a tenth of the time, and divergence shows without them.
    """
    with borrowed_generators(seed):
        threads, checked = torch.get_num_threads(), Distribution._validate_args
        torch.set_num_threads(1)
        Distribution.set_default_validate_args(False)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            Distribution.set_default_validate_args(checked)


class _Checkpoints(BaseCallback):
    """Offers the run's tracker a checkpoint before each rollout."""

    def __init__(self, builder: ModelBuilder) -> None:
        super().__init__()
        self._builder = builder

    def _on_rollout_start(self) -> None:
        builder, model = self._builder, self.model
        steps = builder.shaping.steps + model.num_timesteps
        builder.run.tracker.update(steps, lambda: builder.actor(model))

    def _on_step(self) -> bool:
        return True


@contextmanager
def _using_soap(model: BaseAlgorithm) -> Iterator[None]:
    """Train a model with SOAP, and put Adam back afterwards so that its zip is an ordinary one."""
    policy: Any = model.policy
    owners = [policy.actor, policy.critic] if hasattr(policy, "critic") else [policy]
    originals = [owner.optimizer for owner in owners]
    for owner in owners:
        owner.optimizer = _SoapOptimizer(owner)
    try:
        yield
    finally:
        for owner, optimizer in zip(owners, originals, strict=True):
            owner.optimizer = optimizer


class _SoapOptimizer(torch.optim.Optimizer):
    """Runs `Soap` on each of a module's linear layers, with the bias as one more column."""

    def __init__(self, module: torch.nn.Module) -> None:
        self._layers = [each for each in module.modules() if isinstance(each, torch.nn.Linear)]
        self._soaps = [Soap(each.out_features, each.in_features + 1) for each in self._layers]
        super().__init__([part for each in self._layers for part in each.parameters()], {"lr": 0.0})

    def step(self, closure: Any = None) -> Any:
        rate = self.param_groups[0]["lr"]
        for layer, soap in zip(self._layers, self._soaps, strict=True):
            parts: list[Any] = [layer.weight, layer.bias]
            gradient = np.column_stack([part.grad.numpy() for part in parts]).astype(np.float64)
            if not np.isfinite(gradient).all():
                raise ValueError(DIVERGED)
            change = rate * soap.direction(gradient)
            weight, bias = (part.detach().numpy() for part in parts)
            weight -= change[:, :-1]
            bias -= change[:, -1]
