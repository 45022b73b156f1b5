"""Stable-Baselines3's exploration as it is in training, where `predict` alone differs from it."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.scoring.batches import Nested

_NOISE = ("exploration_mat", "exploration_matrices", "weights_dist")


def exploration_of(model: Any) -> "_StateDependentNoise | _EpsilonGreedy | None":
    """The exploration of a model with gSDE or of a DQN, or None where `predict` serves as it is.

    Its `sample` takes `predict` with the observations bound, and returns what that does, with each
    of the `count` environments exploring on its own.
    """
    policy = getattr(model, "policy", model)
    actor = getattr(policy, "actor", policy)
    if getattr(actor, "use_sde", False) is True and hasattr(actor, "reset_noise"):
        return _StateDependentNoise(model, actor)
    if hasattr(model, "exploration_rate") and hasattr(model, "q_net"):
        return _EpsilonGreedy(model.exploration_rate, model.action_space)
    return None


class _StateDependentNoise:
    """gSDE: `predict` would keep one draw for ever, and share it between all environments."""

    def __init__(self, model: Any, actor: Any) -> None:
        self._actor, self._steps = actor, 0
        # Training draws when it starts to collect, and then every `sde_sample_freq` steps.
        self._collected = getattr(model, "n_steps", sys.maxsize)
        if frequency := getattr(model, "train_freq", None):
            by_step = frequency.unit.value == "step"
            self._collected = frequency.frequency if by_step else sys.maxsize
        every = getattr(model, "sde_sample_freq", -1)
        self._every = every if every > 0 else sys.maxsize
        self._noise: dict[str, object] = {}

    def sample(self, predict: Callable[..., Any], count: int, starting: bool) -> Nested:
        held = vars(self._actor.action_dist)
        users = {name: held[name] for name in _NOISE}
        try:
            # A new draw for each episode changes no expectation, and lets the draws average out.
            if starting or self._steps % self._collected % self._every == 0:
                self._actor.reset_noise(count)
                self._noise = {name: held[name] for name in _NOISE}
            held.update(self._noise)
            self._steps += 1
            return predict()
        finally:
            held.update(users)


class _EpsilonGreedy:
    """DQN: `predict` tosses one coin for a whole batch, and draws from the model's own space."""

    def __init__(self, rate: float, space: Any) -> None:
        self._rate, self._choices = rate, space.start + np.arange(space.n)

    def sample(self, predict: Callable[..., Any], count: int, starting: bool) -> Nested:
        greedy, state = predict(deterministic=True)
        rng = np.random.default_rng(np.random.randint(2**32))  # noqa: NPY002 (scoring seeds it)
        explores = rng.random(count) < self._rate
        return np.where(explores, rng.choice(self._choices, count), greedy), state
