"""Search for the best yaws in given winds, on several threads. Importing this imports Numba."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from baselines.wind_farm import ascent, crossover, polish
from wind_gym.farms.wind_farm.layouts import orders_of_play
from wind_gym.farms.wind_farm.site import Belief, Site, Winds
from wind_gym.physics import wakes
from wind_gym.support.arrays import Floats
from wind_gym.support.parallel import thread_count

_START = 0.7  # of the largest yaw
_TRIED_IN_FULL = 5
_SMALL_PERTURBATION, _SHARE_THROWN_FAR = 0.2, 0.4
# By the largest number of turbines: the most perturbations to try, and how many in a row must find
# nothing new.
_EFFORTS = {5: (40, 4), 30: (24, 2), 200: (10, 1), math.inf: (1, 1)}
_DEEP_WAKE, _CUT_IN_PATIENCE = 0.7, 3
_PERTURBATIONS_IF_UNCERTAIN = 1
_TURBINES_PER_TASK = 1_000


def best_yaws(
    site: Site,
    winds: Winds,
    belief: Belief | None = None,
    progress: Callable[[int], None] | None = None,
) -> Floats:
    """The best yaws found, in degrees, of shape (winds, turbines) and in layout order.

    They are for the true direction or, with a `belief`, for the best expected power given the
    measured one. `progress` is told of each further batch of winds that is done.
    """
    count = len(winds.speed)
    yaws, size = np.zeros((count, site.n_turbines)), max(1, _TURBINES_PER_TASK // site.n_turbines)

    def solve_some(first: int) -> int:
        part = winds.part(slice(first, first + size))
        yaws[first : first + size] = _solve_each(site, part, belief)
        return len(part.speed)

    pool = ThreadPoolExecutor(thread_count())
    try:
        firsts = range(0, count, size)
        for done in (pool.map if len(firsts) > 1 else map)(solve_some, firsts):
            if progress is not None:
                progress(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return yaws


@cache
def _starts_and_perturbations(n_turbines: int) -> tuple[Floats, Floats, int]:
    """The starts and the perturbations, as shares of the limit, and the patience.

    The starts are no yaw, all to one side and all to the other; and in a small farm, each mixture.
    """
    sides = np.array([[1.0], [-1.0]]) * np.ones(n_turbines)
    if n_turbines <= _TRIED_IN_FULL:
        sides = np.array([(*each, 0) for each in itertools.product((1, -1), repeat=n_turbines - 1)])
    count, patience = next(effort for most, effort in _EFFORTS.items() if n_turbines <= most)
    rng = np.random.default_rng(0)
    perturbations = rng.normal(0.0, 1.0, (count, n_turbines))
    perturbations[::2] *= _SMALL_PERTURBATION
    perturbations[1::2] *= rng.random(perturbations[1::2].shape) < _SHARE_THROWN_FAR
    return np.vstack([np.zeros(n_turbines), _START * sides]), perturbations, patience


def _solve_each(site: Site, winds: Winds, belief: Belief | None) -> Floats:
    """`best_yaws` for some winds, one after another."""
    layouts, n_turbines = site.layouts(winds.layout_seed), site.n_turbines
    known = winds.direction if belief is None else winds.measured_direction
    orders = orders_of_play(layouts, known)
    in_order = np.take_along_axis(layouts @ (1, 1j), orders, axis=1)
    starts, perturbations, patience = _starts_and_perturbations(n_turbines)
    if belief is not None:  # a mean over directions is smooth, and has few local optima
        perturbations = perturbations[:_PERTURBATIONS_IF_UNCERTAIN]
    speeds, _, thrusts = site.curve[:3]
    # Near cut-in a wake can stop a turbine, and each choice of which to stop is a local optimum.
    waked, free = (np.interp(share * winds.speed, speeds, thrusts) for share in (_DEEP_WAKE, 1.0))
    patiences = patience + _CUT_IN_PATIENCE * (waked < 0.75 * free)
    most_thrusts = np.maximum.accumulate(thrusts)[np.searchsorted(speeds[:-1], winds.speed)]
    scratch = (
        np.empty(n_turbines, np.int64),
        np.empty((n_turbines,) * 2),
        np.empty((polish.WORK_ROWS, n_turbines)),
    )
    yaws, room = np.empty(orders.shape), 16 * n_turbines
    for index, (direction, speed) in enumerate(zip(known, winds.speed, strict=True)):
        directions, weights = (direction, 1.0) if belief is None else belief(direction, speed)
        turned = in_order[index, :, None] * (1j * np.exp(1j * np.radians(directions)))
        nodes = np.zeros((ascent.NODE_FIELDS, *turned.shape))
        nodes[ascent.DOWN], nodes[ascent.SIDE], nodes[ascent.WEIGHT] = (
            turned.real,
            -turned.imag,
            weights,
        )
        found = radians_of(site, starts)
        while True:
            problem = new_problem(site, speed, winds.turbulence_intensity[index], nodes, room)
            needed = crossover.search(
                problem,
                most_thrusts[index],
                found,
                math.radians(site.yaw_scale) * perturbations,
                patiences[index],
                *scratch,
            )
            if needed <= room:
                break
            room = 2 * needed
        yaws[index, orders[index]] = found[0]
    return np.degrees(yaws).clip(*site.yaw_limits)


def radians_of(site: Site, shares: Floats) -> Floats:
    """Yaws in radians, from shares of the limit on their side."""
    least, most = map(math.radians, site.yaw_limits)
    return shares * np.where(shares > 0.0, most, -least)


def new_problem(
    site: Site, speed: float, ambient: float, nodes: Floats, room: int
) -> ascent.Problem:
    """The arrays for one search, with `room` for so many pairs that wakes reach."""
    _, n_turbines, n_winds = nodes.shape
    firsts, ends = np.empty((2, n_turbines * n_winds + 1), np.int64)
    return ascent.Problem(
        site.wake_model,
        site.curve,
        speed,
        ambient,
        wakes.ambient_factor(ambient),
        math.radians(site.yaw_limits[0]),
        math.radians(site.yaw_limits[1]),
        n_winds,
        nodes.reshape(ascent.NODE_FIELDS, -1),
        np.empty((ascent.PAIR_FIELDS, room)),
        firsts,
        ends,
        np.empty(room, np.int64),
        np.empty(n_turbines),
        np.empty(n_turbines),
    )
