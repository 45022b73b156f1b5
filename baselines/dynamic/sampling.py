"""The winds that policies are scored in, and how far a mean over them can be trusted.

It is double sampling for stratification (Cochran, Sampling Techniques, 1977, chapter 12). A path
of the wind costs far less than an episode, so a large pool of them is drawn as `reset` draws them.
The pool is cut into strata of like winds, and two episodes are taken at random from each. Every
wind keeps its chance, the episodes cover the rose evenly, and the differences within strata give
the error.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from baselines.cache import Arrays
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.site import Conditions
from wind_gym.farms.dynamic.wind import wind_paths
from wind_gym.support.arrays import Floats, Ints

CONFIDENCE = 0.95
_POOL_PER_EPISODE, _SMALLEST_POOL, _MOST_POOL_STEPS = 16, 4_096, 50_000_000
_STEPS_AT_ONCE, _LOOKS_AT_A_PATH = 1_000_000, 24
# Differences that matter about equally: in the direction's mean and spread, in degrees; in the
# speed, in m/s; and in the turbulence intensity.
_SCALES = (4.0, 3.0, 1.0, 0.03)
_PARTS, _CHANCE_EXCESS = 8, 2.5  # chance passes this ratio of variances 1 time in 100


def draw_winds(farm: DynamicWindFarm, count: int, seed: int) -> Arrays:
    """The winds of `count` episodes. Episodes i and i + count // 2 share a stratum.

    Returns:
        `conditions`, of shape (fields of `Conditions`, count); `lone_watts`, a lone turbine's mean
        power in each episode; and `pool`: its size, and the mean and deviation of that power in it.
    """
    rng = np.random.default_rng([seed, 6])
    wanted = max(_POOL_PER_EPISODE, _SMALLEST_POOL // count)
    per_episode = max(1, min(wanted, _MOST_POOL_STEPS // (count * farm.episode_steps)))
    size = count * per_episode
    # A Latin hypercube: each of the five draws covers its range evenly.
    places = rng.permuted(np.tile(np.arange(size), (5, 1)), axis=1) + rng.random((5, size))
    pool = np.array(farm.site.conditions((places / size).clip(max=1.0 - 1e-12), {}))
    parts = np.array_split(pool, min(size, 1 + size * farm.episode_steps // _STEPS_AT_ONCE), axis=1)
    *features, lone_watts = np.hstack([_summaries(farm, Conditions(*each)) for each in parts])
    strata = _strata(np.transpose(features) / _SCALES, np.arange(size), per_episode)
    taken = [rng.choice(each, len(each) // per_episode, replace=False) for each in strata]
    pairs = rng.permutation([each[:2] for each in taken])
    chosen = np.concatenate([*pairs.T, *(each[2:] for each in taken)])
    return {
        "conditions": pool[:, chosen],
        "lone_watts": lone_watts[chosen],
        "pool": np.array([size, lone_watts.mean(), lone_watts.std()]),
    }


def _summaries(farm: DynamicWindFarm, conditions: Conditions) -> Floats:
    """What `_SCALES` lists and a lone turbine's mean power, of shape (5, episodes)."""
    directions, speeds = (each[:, 1:] for each in wind_paths(farm.site, conditions))
    stride = max(1, farm.episode_steps // _LOOKS_AT_A_PATH)
    looks = np.unwrap(directions[:, stride // 2 :: stride], period=360.0)
    speeds = speeds[:, :1] if farm.wind_series is None else speeds  # a drawn speed stays
    watts = farm.turbine.watts(speeds, farm.rotor_diameter).mean(axis=1)
    direction = looks.mean(axis=1) % 360.0, looks.std(axis=1)
    return np.array([*direction, speeds.mean(axis=1), conditions.turbulence_intensity, watts])


def _strata(features: Floats, members: Ints, per_episode: int) -> Iterator[Ints]:
    """Halve the members along their widest feature, until each is due 2 or 3 episodes."""
    episodes = len(members) // per_episode
    if episodes < 4:
        yield members
        return
    own = features[members]
    order = members[np.argsort(own[:, own.var(axis=0).argmax()], kind="stable")]
    for part in np.split(order, [episodes // 4 * 2 * per_episode]):
        yield from _strata(features, part, per_episode)


def degrees_of_freedom(values: Floats) -> float:
    """How many strata the variance of a mean rests on, by Satterthwaite's rule; 0 if it has none.

    Where a few winds carry a gain, as the few directions in which wakes hit do, this is small.
    """
    squares = _differences(values) ** 2
    if not (largest := squares.max()):
        return 0.0
    return float(np.sum(squares / largest) ** 2 / np.sum((squares / largest) ** 2))


def _differences(values: Floats) -> Floats:
    """The difference between the two episodes of each stratum."""
    half = len(values) // 2
    return values[:half] - values[half : 2 * half]


def error_of_mean(values: Floats, pool_size: float) -> float:
    """Half the confidence interval of the mean of one number for each episode of `draw_winds`."""
    differences = _differences(values)
    within, freedom = np.mean(differences**2) / 2.0, max(1.0, degrees_of_freedom(values))
    # Episodes that were played side by side may have shared the policy's random numbers.
    parts = np.array_split(differences, min(_PARTS, len(differences)))
    by_part = np.mean([each.sum() ** 2 / len(each) for each in parts]) / 2.0
    if by_part > _CHANCE_EXCESS * within:
        within, freedom = by_part, min(freedom, len(parts))
    between = max(0.0, values.var(ddof=1) - within)
    # With few degrees of freedom, some of what seems to lie between strata may lie within them.
    variance = (within + between / freedom**2) / len(values) + between / pool_size
    return float(stdtrit(freedom, 0.5 + CONFIDENCE / 2.0)) * math.sqrt(variance)


def ratio_with_error(above: Floats, below: Floats, pool_size: float) -> tuple[float, float]:
    """The ratio of two means over the episodes of `draw_winds`, and its error.

    It has the sign of the first. With nothing to divide by, both results are 0.
    """
    if not (unit := float(below.mean())):
        return 0.0, 0.0
    residuals = above - below * (above.mean() / unit)
    return float(above.mean()) / abs(unit), error_of_mean(residuals, pool_size) / abs(unit)
