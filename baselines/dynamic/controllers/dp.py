"""`dp`: each turbine's own dynamic program on (direction, yaw), with the others at a table's yaws.

A turbine's reward is the steady farm's power, less the price of its turns. Its direction is a
Kalman estimate from all vanes, which moves as the wind does, and is off by a known error. With
local winds or biased sensors each turbine has its own estimate, whose yaw is uncertain too.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from baselines.cache import Arrays, cached_arrays
from baselines.dynamic.controllers.filtering import (
    FilteredPolicy,
    best_vanes,
    filter_variance,
    free_speeds,
    journey_variance,
    kalman_gain,
)
from baselines.dynamic.controllers.kalman import Errors, KalmanFilter, step_variance
from baselines.dynamic.controllers.tables import smoothed, steady_table, usual_speeds
from baselines.wind_farm.batch_search import Progress
from baselines.wind_farm.yaw_tables import YawTable
from wind_gym import DynamicWindFarm
from wind_gym.support.arrays import Floats
from wind_gym.support.parallel import in_parallel

WIDEST_YAW = 45
YAWS, _DIRECTIONS = np.arange(-WIDEST_YAW, WIDEST_YAW + 1.0), np.arange(360.0)
KNOTS = YAWS[::5]  # the yaws at which the power is computed; a spline gives the rest
_SPEED_BINS, _SPEEDS_IN_A_BIN = 10, 2
_SMOOTHING = 6.0  # degrees; the others lag and cut corners, and so follow a smoothed table
_SHORTEST_STEP, _HORIZON = 10.0, 1800.0  # seconds
_FEWEST_STEPS = 30
_WIDEST_MOVE = 90  # degrees


class DynamicProgrammingPolicy(FilteredPolicy):
    """The baseline `dp`. It looks up each turbine's turn by speed, yaw and direction."""

    def __init__(self, farm: DynamicWindFarm) -> None:
        solved = cached_arrays("dp", farm.to_dict(), lambda: _solve(farm))
        self._edges, self._maps = solved["edges"], solved["turns"]
        vanes = best_vanes(farm)
        super().__init__(farm, kalman_gain(farm) if vanes == "mean" else 1.0, vanes)

    def _turns(self, observations: Floats, yaw: Floats) -> Floats:
        direction = np.rint(self._directions(observations, yaw, is_shared=True)).astype(int) % 360
        speed = np.searchsorted(self._edges, free_speeds(observations))
        within = yaw.clip(-WIDEST_YAW, WIDEST_YAW)
        cell = np.rint(within).astype(int) + WIDEST_YAW
        turns = self._maps[speed, np.arange(yaw.shape[1]), cell, direction]
        return np.asarray(turns + within - yaw)  # a yaw off the map is also turned back onto it


def _solve(farm: DynamicWindFarm) -> Arrays:
    """The `edges` between bins of speed, and `turns` of shape (bins, steered, yaws, directions)."""
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import gaussian_filter1d

    from baselines.dynamic.controllers.turn_maps import turn_map  # which imports Numba

    speeds = usual_speeds(farm, _SPEED_BINS * _SPEEDS_IN_A_BIN)
    bins = np.array_split(speeds, min(_SPEED_BINS, len(speeds)))
    (plan_turn, plan_seconds), n_steered = plan_step(farm), len(farm.agent_turbines)
    pull = _degrees_to_mean(farm) * -math.expm1(-plan_seconds / farm.direction_memory)
    variances = _errors(farm, plan_seconds)
    moves = move_probabilities(pull, variances.drift * plan_seconds)
    errors = move_probabilities(pull, variances.shared)
    price = farm.site.price * farm.time_step / plan_seconds
    horizon = max(_FEWEST_STEPS, round(_HORIZON / plan_seconds))
    spline = CubicSpline(KNOTS, np.eye(len(KNOTS)))(YAWS)
    if variances.yaw:
        spline = gaussian_filter1d(spline, math.sqrt(variances.yaw), axis=0, mode="nearest")
    turns = np.empty((len(bins), n_steered, len(YAWS), len(_DIRECTIONS)), np.int8)
    unpriced, progress = farm.replace(travel_price=0.0), Progress(len(bins), "Solving dp")
    for index, each in enumerate(bins):
        rewards = _responses(unpriced, tuple(each))
        # A wake lies along the wind of its journey, and keeps the yaw with which it was shed.
        if journey := journey_variance(farm, each.mean()) + variances.direction:
            rewards = gaussian_filter1d(rewards, math.sqrt(journey), mode="wrap")

        def work(first: int, last: int, index: int = index, rewards: Floats = rewards) -> None:
            for row in range(first, last):
                own = spline @ rewards[row]
                turns[index, row] = turn_map(own, errors, moves, price, plan_turn, horizon)

        in_parallel(work, n_steered, 4)
        progress(1)
    edges = [(lower[-1] + higher[0]) / 2.0 for lower, higher in pairwise(bins)]
    return {"edges": np.array(edges), "turns": turns}


def plan_step(farm: DynamicWindFarm) -> tuple[int, float]:
    """The largest turn and the seconds of the program's own step, which turns by whole degrees."""
    turn = math.ceil(farm.yaw_rate * max(farm.time_step, _SHORTEST_STEP) - 1e-9)
    return min(turn, 2 * WIDEST_YAW), turn / farm.yaw_rate


def held_yaws(farm: DynamicWindFarm) -> YawTable:
    """The yaws that each turbine's program takes the others to have."""
    return smoothed(steady_table(farm), min(_SMOOTHING, farm.direction_spread))


def _errors(farm: DynamicWindFarm, plan_seconds: float) -> Errors:
    """How the estimates that the policy goes by err and move."""
    if best_vanes(farm) == "kalman":
        return KalmanFilter(farm).errors()
    shared = filter_variance(farm, kalman_gain(farm), len(farm.agent_turbines))
    return Errors(shared, 0.0, 0.0, step_variance(farm, plan_seconds) / plan_seconds)


@lru_cache(maxsize=_SPEED_BINS)  # another price needs the same ones
def _responses(farm: DynamicWindFarm, speeds: tuple[float, ...]) -> Floats:
    """The reward for a turbine's yaw, of shape (steered, knots, directions): a mean over speeds."""
    from baselines.dynamic.controllers.responses import yaw_responses  # which imports Numba

    site, table = farm.site, held_yaws(farm)
    watts = np.zeros((len(site.steered), len(KNOTS), len(_DIRECTIONS)))
    for speed in speeds:
        for at, held in enumerate(table.yaw(_DIRECTIONS, speed)):
            watts[..., at] += yaw_responses(
                site.steady, site.steered, _DIRECTIONS[at], speed, held, KNOTS
            )
    return site.reward(watts / len(speeds))


def _degrees_to_mean(farm: DynamicWindFarm) -> Floats:
    """The degrees from each direction to the episode's mean direction, as far as the rose tells."""
    if farm.wind_series is not None or not farm.direction_spread:
        return np.zeros_like(_DIRECTIONS)
    uniforms = np.tile((np.arange(3_600) + 0.5) / 3_600, (5, 1))
    gaps = (farm.site.conditions(uniforms, {}).direction - _DIRECTIONS[:, None] + 180) % 360 - 180
    return np.asarray((_gaussian(gaps.T, farm.direction_spread**2) * gaps.T).sum(axis=0))


def _gaussian(gaps: Floats, variance: float) -> Floats:
    """Gaussian weights for these distances from a mean. They sum to 1 along the first axis."""
    squares = gaps**2
    weights = np.exp((squares.min(axis=0) - squares) / (2.0 * variance))
    return np.asarray(weights / weights.sum(axis=0))


def move_probabilities(means: Floats, variance: float) -> NDArray[np.float32]:
    """The probabilities of moves by −k° to k° from each direction: (2k + 1, directions)."""
    reach = min(math.ceil(3.0 * math.sqrt(variance) + np.abs(means).max()), _WIDEST_MOVE)
    gaps = np.arange(-reach, reach + 1.0)[:, None] - means.clip(-reach, reach)
    if variance >= 0.5:
        return _gaussian(gaps, variance).astype(np.float32)
    # Samples of so narrow a Gaussian would have the wrong mean and variance, so these are the
    # three nearest moves with the right ones, or as little variance as that mean allows.
    nearest = np.abs(gaps).argmin(axis=0)
    moves, rest = np.arange(len(gaps))[:, None] - nearest, -gaps[nearest, np.arange(len(means))]
    square = np.maximum(variance + rest**2, np.abs(rest))
    probabilities = np.where(
        moves == 0, 1.0 - square, (np.abs(moves) == 1) * (square + moves * rest) / 2
    )
    return np.asarray(probabilities / probabilities.sum(axis=0), np.float32)
