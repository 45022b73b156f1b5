"""The best path through a lattice whose moves are limited and have a price, compiled."""

import math

import numpy as np

from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled

FILE = __file__


@compiled()
def best_path(values: Floats, path: Ints, reach: int, price: float) -> None:
    """Replace `path` by the best one in a window around it, by the Viterbi algorithm.

    Args:
        values: Of shape (steps + 1, an odd width), and overwritten. Each row but the first has the
            rewards of that step's lattice points, with the point of `path` in the middle.
        path: The lattice point at each step. The first stays, and no move may exceed `reach`.
        reach: The most points that one step can move.
        price: What moving by one point costs.
    """
    last, width = values.shape[0] - 1, values.shape[1]
    middle, arriving = width // 2, values[0]  # the first row is free to work in
    # Forwards, each reward becomes the value of the best path that ends there.
    for step in range(1, last + 1):
        shift, before, now = path[step] - path[step - 1], values[step - 1], values[step]
        for point in range(width):  # step 1 has only the start to come from
            move = abs(shift + point - middle)
            arriving[point] = -price * move if step == 1 and move <= reach else -math.inf
        if step > 1:  # each point tries the column that is `gap` to its right in the row before
            for gap in range(max(1 - width, shift - reach), min(width, shift + reach + 1)):
                cost, to, origin = price * abs(shift - gap), max(0, -gap), max(0, gap)
                for point in range(width - abs(gap)):
                    at, value = np.uint64(to + point), before[np.uint64(origin + point)] - cost
                    arriving[at] = value if value > arriving[at] else arriving[at]
        for point in range(width):
            now[point] += arriving[point]
    # Backwards, each step takes the point from which the next one was reached.
    for step in range(last, 0, -1):
        lowest, best, most = path[step] - middle, middle, -math.inf
        for point in range(width):
            move = abs(path[step + 1] - lowest - point) if step < last else 0
            total = values[step, point] - price * move
            if move <= reach and total > most:
                best, most = point, total
        path[step] = lowest + best
