"""Value iteration for one turbine on (yaw, direction), compiled. Importing this imports Numba.

Both axes have cells of 1°, and the directions go all the way round. When the direction moves, the
nacelle stays, so the yaw moves by as much. A yaw that leaves the grid is turned back to its edge.

It works in single precision and stops early, since a large farm needs a thousand maps.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

FILE = __file__
Singles: TypeAlias = NDArray[np.float32]
Turns: TypeAlias = NDArray[np.int8]

_STEPS_BETWEEN_CHECKS = 10
_SETTLED = 0.003  # the relative change in the value of a degree of yaw


@compiled()
def set_expectation(
    start: Singles,
    values: Singles,
    probabilities: Singles,
    price: float,
    padded: Singles,
    sums: Singles,
) -> None:
    """Set `sums` to `start` plus the mean of `values` after the direction has moved."""
    (n_yaws, size), reach = values.shape, len(probabilities) // 2
    for yaw in range(n_yaws):  # `padded` repeats the directions on either side of north
        row, middle = values[yaw], padded[yaw, reach:]
        for at in range(size):
            middle[at] = row[at]
        for at in range(reach):
            padded[yaw, at], middle[size + at] = row[size - reach + at], row[at]
    for yaw in range(n_yaws):
        total, first = sums[yaw], start[yaw]
        for at in range(size):
            total[at] = first[at]
        for move in range(len(probabilities)):
            reached = yaw + move - reach
            within = min(max(reached, 0), n_yaws - 1)
            cost = np.float32(price * abs(reached - within))
            probability, row = probabilities[move], padded[within, move:]
            for at in range(size):
                total[at] += probability[at] * (row[at] - cost)


@compiled()
def set_best(after: Singles, price: float, max_turn: int, values: Singles) -> None:
    """Set `values` to the best of `after` within a turn, less the turn's price."""
    n_yaws, size = values.shape
    for yaw in range(n_yaws):
        best, staying = values[yaw], after[yaw]
        for at in range(size):
            best[at] = staying[at]
        for turn in range(1, max_turn + 1):
            lower, higher = after[max(yaw - turn, 0)], after[min(yaw + turn, n_yaws - 1)]
            cost = np.float32(price * turn)
            for at in range(size):
                other = (lower[at] if lower[at] > higher[at] else higher[at]) - cost
                best[at] = other if other > best[at] else best[at]


def padding_for(values: Singles, probabilities: Singles) -> Singles:
    """The working array `padded` of `set_expectation`."""
    return np.empty((len(values), values.shape[1] + len(probabilities)), np.float32)


def turn_map(
    rewards: Floats, errors: Singles, moves: Singles, price: float, max_turn: int, horizon: int
) -> Turns:
    """The best turn in degrees, for each believed yaw and direction.

    Args:
        rewards: Of a step, by the true yaw and direction, of shape (yaws, 360).
        errors: The probabilities that the direction which earns the reward is −k° to k° from the
            believed one, of shape (2k + 1, 360).
        moves: Likewise, the probabilities of the believed direction's move in a step.
        price: That of turning one degree.
        max_turn: In degrees a step.
        horizon: The most steps to look ahead.
    """
    values, after, expected = np.zeros((3, *rewards.shape), np.float32)
    true_rewards = np.ascontiguousarray(rewards, np.float32)
    set_expectation(values, true_rewards, errors, 0.0, padding_for(values, errors), expected)
    padded, slopes = padding_for(values, moves), np.diff(values, axis=0)
    for step in range(1, horizon + 1):
        set_expectation(expected, values, moves, price, padded, after)
        set_best(after, price, max_turn, values)
        if step % _STEPS_BETWEEN_CHECKS == 0:
            # The turns depend only on what a degree of yaw is worth.
            before, slopes = slopes, np.diff(after, axis=0)
            if np.abs(slopes - before).mean() <= _SETTLED * np.abs(slopes).mean():
                break
    turns, yaws = np.zeros(values.shape, np.int8), np.arange(len(values))
    # The smallest turn comes last, and so wins a tie.
    for turn in sorted(range(-max_turn, max_turn + 1), key=abs, reverse=True):
        reached = after[(yaws + turn).clip(0, yaws[-1])] - np.float32(price * abs(turn))
        turns[reached >= values] = turn
    return turns
