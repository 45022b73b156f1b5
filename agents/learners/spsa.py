"""Simultaneous-perturbation search over one induction a turbine."""

from functools import partial

import numpy as np

from agents.policies import TablePolicy
from agents.sampling import Sampler, new_seed
from agents.settings import Settings
from agents.tracking import Tracker
from wind_gym.farms.actuator_disk import MAX_INDUCTION
from wind_gym.support.arrays import Floats

_MOMENTUM, _SIZE_MEMORY = 0.7, 0.9
_MAX_STEPS_AT_ONCE = 2_000_000


def learn(sampler: Sampler, settings: Settings, seed: int, tracker: Tracker) -> None:
    rng = np.random.default_rng(seed)
    pairs = max(1, settings["steps"] // (2 * sampler.n_turbines))
    rows = max(1, min(pairs // settings["iterations"], _MAX_STEPS_AT_ONCE // sampler.n_turbines))
    iterations = pairs // rows
    gains = np.full(sampler.n_turbines, MAX_INDUCTION / 2)
    direction, size = np.zeros((2, sampler.n_turbines))
    for iteration in range(iterations):
        slope = _slope(sampler, gains, settings["perturbation"], rows, rng)
        direction += (1 - _MOMENTUM) * (slope - direction)
        size += max(1 - _SIZE_MEMORY, 1 / (iteration + 1)) * (slope**2 - size)
        # Each turbine's step is in units of its own slope, since reward falls with x³.
        rate = settings["learning_rate"] * (1 - iteration / iterations) ** 2
        gains = (gains + rate * direction / (np.sqrt(size) + 1e-300)).clip(0.0, MAX_INDUCTION)
        tracker.update(sampler.steps, partial(TablePolicy.from_gains, gains))
    tracker.record(sampler.steps, TablePolicy.from_gains(gains))


def _slope(
    sampler: Sampler, gains: Floats, perturbation: float, rows: int, rng: np.random.Generator
) -> Floats:
    """Each row has its own perturbation, and meets the same wind with both of its signs."""
    signs = rng.choice([-1.0, 1.0], (len(gains), rows))
    wind = new_seed(rng)

    def rewards(inductions: Floats) -> Floats:
        return sampler.episodes(lambda turbine, _: inductions[turbine], rows, wind).reward

    change = rewards(gains[:, None] + perturbation * signs)
    change -= rewards(gains[:, None] - perturbation * signs)
    # A turbine cannot change the rewards ahead of it.
    from_here_on = change[::-1].cumsum(axis=0)[::-1]
    slope: Floats = (from_here_on * signs).mean(axis=1) / (2.0 * perturbation)
    return slope
