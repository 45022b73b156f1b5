"""The free stream in time, compiled: drawn, measured, or given step by step.

Its random numbers are a function of the episode's wind seed and the step. So they depend neither
on the actions, nor on the other environments of a batch, nor on the threads.

An episode's `wind` has shape (WIND_FIELDS,). Its `paths`, of shape (2, steps + 1), hold the
directions and speeds that `reset` was given, if any. `constants` and `records` are those of
`DynamicSite`.
"""

import math

import numpy as np

from wind_gym.farms.dynamic import site
from wind_gym.farms.dynamic.site import Constants
from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

FILES = (__file__, site.__file__)
# The entries of an episode's `wind`. It starts with its `Conditions`.
(
    MEAN_DIRECTION,  # NaN where a wind series gives it, as is the next
    MEAN_SPEED,
    AMBIENT,  # the turbulence intensity
    LAYOUT_SEED,
    SEED,
    SERIES_START,
    HAS_DIRECTIONS,  # whether `paths` gives them
    HAS_SPEEDS,
    STEP,  # the number of steps done
    DIRECTION,  # degrees, from 0 to 360
    SPEED,  # m/s
    DEVIATION,  # of the direction from its mean, or from the line between two records
    RECORD,  # the index of the series' last record so far
    WIND_FIELDS,
) = range(14)

# Added to a step, these give streams of random numbers that leave each other as they are. The first
# stream, at 0, has the farm's direction and then each vane's noise.
OFFSET_STREAM, SPEED_ERROR_STREAM, BIAS_STREAM = 1 << 40, 2 << 40, 3 << 40
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_TOLERANCE = 1e-6  # seconds


@compiled(inline=True, calls=FILES)
def wrapped(degrees: float) -> float:
    """The same angle, from −180° to 180°."""
    return float(degrees - 360.0 * np.rint(degrees * (1.0 / 360.0)))


@compiled(inline=True, calls=FILES)
def _mixed(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * _MULTIPLIERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MULTIPLIERS[1]
    return bits ^ (bits >> np.uint64(31))


@compiled(calls=FILES)
def fill_normals(seed: float, step: int, count: int, normals: Floats) -> None:
    """Write a step's first `count` standard normals, or one more, by Marsaglia's polar method."""
    counter = _mixed(_mixed(np.uint64(seed) + _INCREMENT) + np.uint64(step) * _INCREMENT)
    done = 0
    # Draw all the points in the unit disk first, so that the second loop has no branch.
    while done < count:
        counter += _INCREMENT
        bits = _mixed(counter)
        x = (np.int64(bits >> np.uint64(32)) + 0.5) * 2.0**-31 - 1.0
        y = (np.int64(bits & np.uint64(0xFFFFFFFF)) + 0.5) * 2.0**-31 - 1.0
        normals[done], normals[done + 1] = x, y
        done += 2 * int(x * x + y * y < 1.0)
    for at in range(0, count, 2):
        squared = normals[at] ** 2 + normals[at + 1] ** 2
        scale = math.sqrt(-2.0 * math.log(squared) / squared)
        normals[at] *= scale
        normals[at + 1] *= scale


@compiled(inline=True, calls=FILES)
def _from_series(
    wind: Floats, constants: Constants, records: Floats, normal: float
) -> tuple[float, float]:
    """The direction and speed of a wind series at the present step.

    Both are linear between records. If the series gives the direction, it gets an
    Ornstein-Uhlenbeck bridge too: the process, given that it is 0 at both records.
    """
    now = wind[SERIES_START] + wind[STEP] * constants.time_step
    last, elapsed, deviation = int(wind[RECORD]), constants.time_step, wind[DEVIATION]
    while last + 1 < records.shape[1] and records[0, last + 1] <= now + _TOLERANCE:
        last += 1
        elapsed, deviation = now - records[0, last], 0.0
    wind[RECORD] = last
    direction, speed = records[1, last], records[2, last]
    if now <= records[0, last] + _TOLERANCE or last + 1 == records.shape[1]:
        deviation = 0.0
    else:
        share = (now - records[0, last]) / (records[0, last + 1] - records[0, last])
        direction += share * (records[1, last + 1] - direction)
        speed += share * (records[2, last + 1] - speed)
        # The shares of the variance that are new since the last draw, and until the next record.
        since = -math.expm1(-2.0 * elapsed / constants.memory)
        until = -math.expm1(-2.0 * (records[0, last + 1] - now) / constants.memory)
        weight = until / (since + until - since * until)
        deviation *= math.sqrt(1.0 - since) * weight
        deviation += constants.spread * math.sqrt(since * weight) * normal
    if math.isnan(wind[MEAN_DIRECTION]):
        wind[DEVIATION] = deviation
    return direction + deviation, speed


@compiled(calls=FILES)
def set_wind(
    wind: Floats, constants: Constants, records: Floats, paths: Floats, step: int, normal: float
) -> None:
    """Set the direction and speed for `step`, which is 0 or follows the last.

    `normal` is the step's standard normal number, which moves the direction.
    """
    wind[STEP] = step
    direction, speed = wind[MEAN_DIRECTION], wind[MEAN_SPEED]
    if not math.isnan(direction):
        # The Ornstein-Uhlenbeck process, exactly. It starts from its stationary distribution.
        kept = constants.persistence if step else 0.0
        fresh = constants.spread * math.sqrt(1.0 - kept * kept) * normal
        wind[DEVIATION] = kept * wind[DEVIATION] + fresh
        direction += wind[DEVIATION]
    if records.shape[1]:
        measured_direction, measured_speed = _from_series(wind, constants, records, normal)
        direction = measured_direction if math.isnan(direction) else direction
        speed = measured_speed if math.isnan(speed) else speed
    direction = paths[0, step] if wind[HAS_DIRECTIONS] else direction
    direction -= 360.0 * np.floor(direction / 360.0)
    wind[DIRECTION] = direction if 0.0 <= direction < 360.0 else 0.0  # rounding can pass an end
    wind[SPEED] = paths[1, step] if wind[HAS_SPEEDS] else speed


@compiled(inline=True, calls=FILES)
def move_offsets(
    seed: float, constants: Constants, step: int, normals: Floats, offsets: Floats
) -> None:
    """Take each turbine's offset from the farm's direction to `step`, by its own process."""
    fill_normals(seed, OFFSET_STREAM + step, len(offsets), normals)
    kept = constants.local_persistence if step else 0.0
    fresh = constants.local_spread * math.sqrt(1.0 - kept * kept)
    for turbine in range(len(offsets)):
        offsets[turbine] = kept * offsets[turbine] + fresh * normals[turbine]


@compiled(calls=FILES)
def _fill_offsets(seed: float, constants: Constants, normals: Floats, paths: Floats) -> None:
    for step in range(len(paths)):
        for turbine in range(paths.shape[1]):
            paths[step, turbine] = paths[max(step - 1, 0), turbine]
        move_offsets(seed, constants, step, normals, paths[step])


@compiled(calls=FILES)
def _fill_paths(
    winds: Floats, constants: Constants, records: Floats, normals: Floats, paths: Floats
) -> None:
    for env in range(len(winds)):
        wind, path = winds[env], paths[env]
        for step in range(path.shape[1]):
            fill_normals(wind[SEED], step, 1, normals)
            set_wind(wind, constants, records, path, step, normals[0])
            path[0, step], path[1, step] = wind[DIRECTION], wind[SPEED]


def new_winds(conditions: site.Conditions, records: Floats) -> Floats:
    """The state of these episodes' winds before step 0, of shape (episodes, WIND_FIELDS)."""
    winds = np.zeros((len(conditions.direction), WIND_FIELDS))
    winds[:, : len(conditions)] = np.transpose(conditions)
    winds[:, RECORD] = np.searchsorted(records[0], conditions.series_start)
    return winds


def wind_paths(farm: site.DynamicSite, conditions: site.Conditions) -> tuple[Floats, Floats]:
    """The true directions in degrees and speeds in m/s that these episodes will have.

    Both have shape (episodes, steps + 1). `farm` is a `DynamicWindFarm`'s `site`.
    """
    winds = new_winds(conditions, farm.records)
    paths = np.empty((len(winds), 2, farm.episode_steps + 1))
    _fill_paths(winds, farm.constants, farm.records, np.empty(2), paths)
    return paths[:, 0], paths[:, 1]


def offset_paths(farm: site.DynamicSite, wind_seed: float) -> Floats:
    """The offsets in degrees in the episode of this seed, of shape (steps + 1, turbines)."""
    n_turbines = farm.steady.n_turbines
    paths = np.zeros((farm.episode_steps + 1, n_turbines))
    if farm.local_spread:
        _fill_offsets(wind_seed, farm.constants, np.empty(n_turbines + 1), paths)
    return paths
