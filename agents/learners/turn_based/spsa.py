"""Simultaneous perturbation stochastic approximation (SPSA) of one induction for each turbine.

The gradient estimate is that of Spall, "Multivariate stochastic approximation using a simultaneous
perturbation gradient approximation", IEEE Transactions on Automatic Control 37, 1992. The steps
are scaled as Adam's are. The policy ignores the speed, which on a cascade without additive noise
costs nothing (Theorem 1 of Guo, Rotea and Summers).
"""

from functools import partial

import numpy as np

from agents.actors import TableActor
from agents.learner import Learner, TrainingRun
from agents.learners.turn_based.row_sampling import RowSampler
from agents.sampling import new_seed
from wind_gym.farms.row import RowFarm
from wind_gym.physics.actuator_disk import MAX_INDUCTION
from wind_gym.support.arrays import Floats

_BETA_1, _BETA_2 = 0.7, 0.9  # as in Adam
_MAX_STEPS_AT_ONCE = 2_000_000


def learn(run: TrainingRun) -> None:
    """Climb the estimated gradient of the return, from the middle of the inductions' range."""
    sampler, settings, tracker = RowSampler(run.farm), run.settings, run.tracker
    rng = np.random.default_rng(run.seed)
    pairs = max(1, settings["steps"] // (2 * sampler.n_turbines))
    episodes = max(
        1, min(pairs // settings["iterations"], _MAX_STEPS_AT_ONCE // sampler.n_turbines)
    )
    iterations = pairs // episodes
    gains = np.full(sampler.n_turbines, MAX_INDUCTION / 2)
    momentum, mean_square = np.zeros((2, sampler.n_turbines))
    for iteration in range(iterations):
        gradient = _gradient(sampler, gains, settings["perturbation"], episodes, rng)
        momentum += (1 - _BETA_1) * (gradient - momentum)
        mean_square += max(1 - _BETA_2, 1 / (iteration + 1)) * (gradient**2 - mean_square)
        # Each turbine's step is relative to its own gradient, as rewards fall with speed cubed.
        rate = settings["learning_rate"] * (1 - iteration / iterations) ** 2
        gains = (gains + rate * momentum / (np.sqrt(mean_square) + 1e-300)).clip(0.0, MAX_INDUCTION)
        tracker.update(sampler.steps, partial(TableActor.from_gains, gains))
    tracker.record(sampler.steps, TableActor.from_gains(gains))


def _gradient(
    sampler: RowSampler, gains: Floats, perturbation: float, episodes: int, rng: np.random.Generator
) -> Floats:
    """Estimate the return's derivative by each turbine's induction, of shape (turbines,).

    Each episode has a perturbation of its own, and meets the same wind with both of its signs.
    """
    signs = rng.choice([-1.0, 1.0], (len(gains), episodes))
    seed = new_seed(rng)

    def rewards(inductions: Floats) -> Floats:
        return sampler.episodes(lambda turbine, _: inductions[turbine], episodes, seed).reward

    change = rewards(gains[:, None] + perturbation * signs)
    change -= rewards(gains[:, None] - perturbation * signs)
    # A turbine cannot change the rewards upwind of it.
    to_go = change[::-1].cumsum(axis=0)[::-1]
    gradient: Floats = (to_go * signs).mean(axis=1) / (2.0 * perturbation)
    return gradient


LEARNER = Learner(
    "spsa",
    learn,
    defaults={
        "steps": 200_000_000,
        "iterations": 1000,
        "perturbation": 0.01,
        "learning_rate": 0.01,
    },
    ranges={
        "iterations": (1, 10_000_000),
        "perturbation": (1e-5, 0.25),
        "learning_rate": (1e-9, 1.0),
    },
    farm_type=RowFarm,
)
