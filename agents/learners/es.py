"""Evolution strategies: a network's weights climb a gradient that is estimated from returns alone.

It follows Salimans et al., "Evolution Strategies as a Scalable Alternative to Reinforcement
Learning", arXiv:1703.03864. Each random perturbation of the weights is played with both signs in
the same winds, so that the wind's own noise cancels. The inputs are scaled by their observed
spread, and the steps by that of the returns, as in Mania et al., arXiv:1803.07055. So the settings
do not depend on a farm's units.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from agents.actors import Actor, NetworkActor, actor_with_view
from agents.kinds import setup_for
from agents.learner import Learner, TrainingRun
from agents.network import Layers, forward, initial_matrices, layers_of
from agents.sampling import new_seed
from agents.views import View, Whitening, pilot_whitening
from wind_gym import DynamicWindFarm, Farm, FarmVectorEnv
from wind_gym.internal import TurnBasedFarm
from wind_gym.support.arrays import Floats

_MOMENTUM = 0.8


def learn(run: TrainingRun, farms: Sequence[Farm] = ()) -> None:
    """Train on the run's farm, or on several of its kind that are all played for each update."""
    farms, settings, tracker = farms or [run.farm], run.settings, run.tracker
    rng, view = np.random.default_rng(run.seed), setup_for(run.farm).view(run.farm)
    whitening = pilot_whitening(farms, view, settings["steps"], rng)
    matrices = initial_matrices([len(whitening.matrix), *settings["net_arch"]], rng)
    networks = _Networks(view, whitening, [each.shape for each in matrices])
    steps_per_twins = 2 * sum(farm.episode_steps for farm in farms)

    # A small budget plays fewer episodes at once, so that it still holds enough updates.
    twins = (settings["steps"] - whitening.steps) // steps_per_twins
    if twins < 1:
        raise ValueError(
            f"es cannot keep to steps={settings['steps']:,}: one update takes {steps_per_twins:,} "
            "steps on these farms. Raise steps."
        )
    at_once = max(1, math.isqrt(twins) // 2)
    pairs = min(settings["pairs"], at_once)
    episodes = min(settings["episodes"], at_once // pairs)
    envs = [FarmVectorEnv[Farm](pairs * episodes, farm) for farm in farms]
    updates = twins // (pairs * episodes)
    schedule = np.geomspace(settings["perturbation"], settings["perturbation_final"], 1000)
    weights = np.concatenate([each.ravel() for each in matrices])
    momentum = np.zeros_like(weights)
    for update in range(updates):
        perturbation = schedule[update * len(schedule) // updates]
        ascents = [_ascent(networks, weights, perturbation, pairs, env, rng) for env in envs]
        momentum += (1.0 - _MOMENTUM) * (sum(ascents) / math.sqrt(len(envs)) - momentum)
        weights = weights + settings["learning_rate"] * (1.0 - update / updates) * momentum
        steps = whitening.steps + (update + 1) * pairs * episodes * steps_per_twins
        tracker.update(steps, partial(networks.actor, weights))
    tracker.record(steps, networks.actor(weights))


def _ascent(
    networks: "_Networks",
    weights: Floats,
    perturbation: float,
    pairs: int,
    env: FarmVectorEnv[Farm],
    rng: np.random.Generator,
) -> Floats:
    """Estimate the return's gradient, scaled so that its noise is about 1 in each weight."""
    noise, seed = rng.standard_normal((pairs, len(weights))), new_seed(rng)
    differences = networks.returns(weights + perturbation * noise, env, seed)
    differences -= networks.returns(weights - perturbation * noise, env, seed)
    return np.asarray(differences @ noise / (np.linalg.norm(differences) + 1e-300))


class _Networks:
    """Turns vectors of weights into tanh networks of one output, on whitened inputs.

    Args:
        view: What the networks see.
        whitening: That of the view's inputs.
        shapes: Those of the layers' matrices, which a vector holds one after another.
    """

    def __init__(self, view: View, whitening: Whitening, shapes: Sequence[tuple[int, ...]]) -> None:
        self._view, self._whitening, self._shapes = view, whitening, shapes

    def _layers(self, weights: Floats) -> Layers:
        """A stack of networks on the view's own inputs, from weights of shape (networks, size)."""
        parts = np.split(weights, np.cumsum([math.prod(each) for each in self._shapes[:-1]]), 1)
        stacks = (part.reshape(-1, *each) for part, each in zip(parts, self._shapes, strict=True))
        return self._whitening.folded_into(layers_of(stacks))

    def actor(self, weights: Floats) -> Actor:
        layers = tuple((matrix[0], bias[0]) for matrix, bias in self._layers(weights[None].copy()))
        return actor_with_view(NetworkActor(layers), self._view)

    def returns(self, weights: Floats, env: FarmVectorEnv[Farm], seed: int) -> Floats:
        """The mean return of each of several networks, which share the environments evenly."""
        layers = tuple(
            (np.ascontiguousarray(matrices, np.float32), biases.astype(np.float32))
            for matrices, biases in self._layers(weights)
        )
        observations, totals = env.reset(seed=seed)[0], np.zeros(env.num_envs)
        for _ in range(env.farm.episode_steps):
            inputs, sides = self._view.inputs(observations)
            by_network = inputs.reshape(len(inputs), len(weights), -1).transpose(1, 0, 2)
            actions = self._view.actions(forward(layers, by_network).ravel(), sides)
            observations, rewards, *_ = env.step(actions.reshape(env.num_envs, -1))
            totals += rewards
        return np.asarray(totals.reshape(len(weights), -1).mean(axis=1))


LEARNER = Learner(
    "es",
    learn,
    defaults={
        "steps": 20_000_000,
        "pairs": 128,
        "episodes": 8,
        "perturbation": 0.05,
        "perturbation_final": 0.01,
        "learning_rate": 0.02,
        "net_arch": [16],
    },
    ranges={
        "pairs": (1, 100_000),
        "episodes": (1, 100_000),
        "perturbation": (1e-4, 10.0),
        "perturbation_final": (1e-4, 10.0),
        "learning_rate": (1e-9, 10.0),
    },
    farm_type=(TurnBasedFarm, DynamicWindFarm),
    least_episodes=2,
)
