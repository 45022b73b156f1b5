"""A policy gradient from pairs of episodes, on farms whose turbines take turns.

Two twin environments play the same wind, with opposite perturbations of every action. Each
perturbation is weighted by the twins' difference in reward to go, in which the wind's own noise
cancels. Comparing policies on the same random numbers is the idea of Ng and Jordan, "PEGASUS: A
policy search method for large MDPs and POMDPs", UAI 2000.
"""

import math
from collections.abc import Sequence

import numpy as np

from agents.actors import Actor, NetworkActor, actor_with_view
from agents.kinds import setup_for
from agents.learner import Learner, TrainingRun
from agents.network import Floats32, Network, layers_of
from agents.sampling import new_seed
from agents.views import View
from wind_gym import Farm, FarmVectorEnv
from wind_gym.internal import TurnBasedFarm
from wind_gym.support.arrays import Floats

_WARM_UP_UPDATES = 20
_LEAST_PAIRS_TO_REGRESS = 16
_MAX_STEPS_AT_ONCE = 200_000  # each keeps its activations until the episode ends


def learn(run: TrainingRun, farms: Sequence[Farm] = ()) -> None:
    """Train on the run's farm, or on several of its kind that are all played for each update."""
    farms, settings, tracker = farms or [run.farm], run.settings, run.tracker
    rng, view = np.random.default_rng(run.seed), setup_for(run.farm).view(run.farm)
    network = Network([view.size, *settings["net_arch"]], rng)
    if settings["net_arch"]:
        view.init_first_layer(*layers_of(network.matrices)[0])

    def actor() -> Actor:
        return actor_with_view(NetworkActor(network.layers()), view)

    steps_per_pair = 2 * sum(farm.episode_steps for farm in farms)
    affordable = settings["steps"] // steps_per_pair
    # A small budget takes fewer pairs at once, so that it still holds enough updates.
    pairs = min(settings["pairs"], math.isqrt(affordable), _MAX_STEPS_AT_ONCE // steps_per_pair + 1)
    twins = [[FarmVectorEnv[Farm](pairs, farm) for _ in range(2)] for farm in farms]
    updates = affordable // pairs
    schedule = np.geomspace(settings["perturbation"], settings["perturbation_final"], 1000)
    for update in range(updates):
        perturbation = schedule[update * len(schedule) // updates]
        passes = (each for envs in twins for each in _play(envs, network, view, perturbation, rng))
        rate = min(1.0, (update + 1) / _WARM_UP_UPDATES) * (1.0 - update / updates)
        network.ascend(network.gradients(passes), rate * settings["learning_rate"])
        steps = (update + 1) * pairs * steps_per_pair
        tracker.update(steps, actor)
    tracker.record(updates * pairs * steps_per_pair, actor())


def _play(
    envs: Sequence[FarmVectorEnv[Farm]],
    network: Network,
    view: View,
    perturbation: float,
    rng: np.random.Generator,
) -> list[tuple[Floats32, list[Floats32]]]:
    """Play one episode in each of two twin batches, and return what `Network.gradients` takes.

    For each step, that is the estimated derivative of the return by the network's output, of shape
    (pairs,), and the first twin's activations.
    """
    plus, minus = envs
    pairs, steps, seed = plus.num_envs, plus.farm.episode_steps, new_seed(rng)
    observations = np.concatenate([env.reset(seed=seed)[0] for env in envs])
    signs = rng.integers(2, size=(steps, pairs)) * 2.0 - 1.0
    differences, outputs = np.empty((2, steps, pairs))
    speeds, kept = np.empty((steps, 2 * pairs)), []
    for step in range(steps):
        inputs, sides = view.inputs(observations)
        output, activations = network.forward(inputs)
        outputs[step], speeds[step] = output[:pairs], observations[:, 0]
        kept.append([each[:, :pairs] for each in activations])
        # Clip before perturbing, or both twins of an output past its bound would act alike.
        actions = view.actions(output.clip(-1.0, 1.0), sides)
        sides = sides * np.ones_like(output)  # a view may give one side for the whole batch
        offsets = perturbation * signs[step] * sides[:pairs]
        signs[step] *= sides[:pairs] != 0.0  # an output that is not used has no gradient
        plus_observations, plus_rewards, *_ = plus.step(actions[:pairs] + offsets)
        minus_observations, minus_rewards, *_ = minus.step(actions[pairs:] - offsets)
        observations = np.concatenate([plus_observations, minus_observations])
        differences[step] = plus_rewards - minus_rewards
    slopes = _own_effects(differences, speeds) * signs / (2.0 * perturbation)
    if (beyond := np.abs(outputs) > 1.0).any():
        # Past a bound, a slope that points outwards fades, or the output would grow without end.
        outwards = beyond & (slopes * outputs > 0.0)
        slopes[outwards] *= np.exp(-(np.abs(outputs[outwards]) - 1.0) / perturbation)
    # On a very noisy cascade, a speed can grow until its slope overflows float32.
    return list(zip(slopes.clip(-1e12, 1e12).astype(np.float32), kept, strict=True))


def _own_effects(differences: Floats, speeds: Floats) -> Floats:
    """The twins' difference in reward to go, less the part that the earlier steps predict.

    That part is a control variate, regressed on the twins' differences in reward so far and in
    speed. It has nothing to do with this step's perturbation, and along a row it is most of the
    noise. `differences`, in reward, and the result have shape (steps, pairs). `speeds` has shape
    (steps, 2 × pairs), with the first twins before the second.
    """
    to_go = differences[::-1].cumsum(axis=0)[::-1]
    if differences.shape[1] < _LEAST_PAIRS_TO_REGRESS:
        return to_go
    first, second = np.split(speeds, 2, axis=1)
    predictors = np.stack([to_go[0] - to_go, first - second, first**3 - second**3], axis=1)
    predictors /= np.abs(predictors).max(axis=2, keepdims=True) + 1e-300
    gram = predictors @ predictors.transpose(0, 2, 1) + 1e-6 * np.eye(3)
    weights = np.linalg.solve(gram, predictors @ to_go[:, :, None])
    return np.asarray(to_go - (weights * predictors).sum(axis=1))


LEARNER = Learner(
    "paired-pg",
    learn,
    defaults={
        "steps": 10_000_000,
        "pairs": 512,
        "perturbation": 0.05,
        "perturbation_final": 0.01,
        "learning_rate": 0.004,
        "net_arch": [48, 48],
    },
    ranges={
        "pairs": (1, 100_000),
        "perturbation": (1e-4, 1.0),
        "perturbation_final": (1e-4, 1.0),
        "learning_rate": (1e-9, 1.0),
    },
    farm_type=TurnBasedFarm,
    least_episodes=2,
)
