"""The best yaws found for given winds. Importing this imports Numba."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from baselines.wind_farm import ascent, crossover, polish
from wind_gym.farms.wind_farm import wakes
from wind_gym.farms.wind_farm.layouts import orders_of_play
from wind_gym.farms.wind_farm.site import Belief, Site, Winds
from wind_gym.support.arrays import Floats
from wind_gym.support.parallel import thread_count

_START = 0.7  # of the largest yaw
_TRIED_IN_FULL = 5
_SMALL_SHAKE, _SHARE_THROWN_FAR = 0.2, 0.4
# Up to so many turbines: the most shakes, and how many in a row must find nothing new.
_EFFORTS = {5: (40, 4), 30: (24, 2), 200: (10, 1), math.inf: (1, 1)}
_DEEP_WAKE, _CUT_IN_PATIENCE = 0.7, 3
_SHAKES_IN_DOUBT = 1
_TURBINES_A_TASK = 1_000


def best_yaws(
    site: Site,
    winds: Winds,
    belief: Belief | None = None,
    progress: Callable[[int], None] | None = None,
) -> Floats:
    """In degrees, shape (winds, turbines), in layout order.

    They are for the true direction or, with a `belief`, for the best expected power given the
    measured one. `progress` is told of each further batch of winds that is done.
    """
    count = len(winds.speed)
    yaws, size = np.zeros((count, site.n_turbines)), max(1, _TURBINES_A_TASK // site.n_turbines)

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
def _plan(n_turbines: int) -> tuple[Floats, Floats, int]:
    """The starts and the shakes, as shares of the largest yaw, and the patience.

    The starts are no yaw, all to one side and all to the other; and in a small farm, each mixture.
    """
    sides = np.array([[1.0], [-1.0]]) * np.ones(n_turbines)
    if n_turbines <= _TRIED_IN_FULL:
        sides = np.array([(*each, 0) for each in itertools.product((1, -1), repeat=n_turbines - 1)])
    count, patience = next(effort for most, effort in _EFFORTS.items() if n_turbines <= most)
    rng = np.random.default_rng(0)
    shakes = rng.normal(0.0, 1.0, (count, n_turbines))
    shakes[::2] *= _SMALL_SHAKE
    shakes[1::2] *= rng.random(shakes[1::2].shape) < _SHARE_THROWN_FAR
    return np.vstack([np.zeros(n_turbines), _START * sides]), shakes, patience


def _solve_each(site: Site, winds: Winds, belief: Belief | None) -> Floats:
    layouts, n_turbines = site.layouts(winds.layout_seed), site.n_turbines
    known = winds.direction if belief is None else winds.measured_direction
    yaws, limit = np.empty((len(known), n_turbines)), np.radians(site.max_yaw)
    groups, inverse = np.empty(n_turbines, np.int64), np.empty((n_turbines, n_turbines))
    work = np.empty((polish.WORK_LINES, n_turbines))
    room = 16 * n_turbines
    for index, order in enumerate(orders_of_play(layouts, known)):
        directions, weights = (
            (known[index : index + 1], np.ones(1))
            if belief is None
            else belief(known[index], winds.speed[index])
        )
        east, north = layouts[min(index, len(layouts) - 1), order].T[..., None]
        sine, cosine = np.sin(np.radians(directions)), np.cos(np.radians(directions))
        nodes = np.zeros((ascent.NODE_FIELDS, n_turbines, len(directions)))
        nodes[ascent.DOWN], nodes[ascent.SIDE] = (
            -sine * east - cosine * north,
            sine * north - cosine * east,
        )
        nodes[ascent.WEIGHT] = weights
        speed, ambient = float(winds.speed[index]), float(winds.turbulence_intensity[index])
        while True:
            problem = _problem(site, speed, ambient, nodes, room)
            needed = ascent.link(problem, _most_thrust(site.curve, speed))
            if needed <= room:
                break
            room = 2 * needed
        starts, shakes, patience = _plan(n_turbines)
        starts = limit * starts
        if len(directions) > 1:  # which blurs the corners away
            shakes = shakes[:_SHAKES_IN_DOUBT]
        # Wakes can then stop a turbine, and which ones to keep running is a puzzle of many optima.
        is_near_cut_in = _thrust(site.curve, _DEEP_WAKE * speed) < 0.75 * _thrust(site.curve, speed)
        crossover.search(
            problem,
            starts,
            limit * shakes,
            patience + _CUT_IN_PATIENCE * is_near_cut_in,
            groups,
            inverse,
            work,
        )
        yaws[index, order] = np.degrees(starts[0])
    return yaws.clip(-site.max_yaw, site.max_yaw)


def _thrust(curve: Floats, speed: float) -> float:
    return float(np.interp(speed, curve[0], curve[2]))


def _most_thrust(curve: Floats, speed: float) -> float:
    """At this speed or any lower one, which a wake or a yaw may bring."""
    return float(curve[2, : np.searchsorted(curve[0], speed) + 1].max())


def _problem(site: Site, speed: float, ambient: float, nodes: Floats, room: int) -> ascent.Problem:
    _, n_turbines, n_winds = nodes.shape
    firsts, ends = np.empty((2, n_turbines * n_winds + 1), np.int64)
    return ascent.Problem(
        site.curve,
        speed,
        ambient,
        wakes.ambient_factor(ambient),
        float(np.radians(site.max_yaw)),
        n_winds,
        nodes.reshape(ascent.NODE_FIELDS, -1),
        np.empty((ascent.PAIR_FIELDS, room)),
        firsts,
        ends,
        np.empty(room, np.int64),
        np.empty(n_turbines),
        np.empty(n_turbines),
    )
