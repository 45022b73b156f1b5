"""How the steady farm's power answers one turbine's yaw, with the others' yaws held.

It is compiled, on the wake graph of `baselines.wind_farm.ascent`. Importing this imports Numba.
A turbine's *place* is its index in that graph, from upwind to downwind.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from baselines.wind_farm import ascent, crossover, search
from baselines.wind_farm.ascent import Problem
from wind_gym.farms.dynamic import flow
from wind_gym.farms.wind_farm.layouts import orders_of_play
from wind_gym.farms.wind_farm.site import Belief, Site, Winds
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled

_CALLS = (*flow.FILES, ascent.__file__, crossover.__file__)
_STARTS = (0.0, 0.7, -0.7)  # of the largest yaw
_MOST_SWEEPS, _SMALL_GAIN = 12, 1e-6
_FIRST_STRIDE, _OTHER_OPTIMUM = 0.05, 0.03  # radians


def _linked(
    site: Site, directions: Floats, weights: Floats, speed: float, ambient: float
) -> tuple[Problem, Ints]:
    """The wake graph for one set of yaws in several possible directions, and its turbines."""
    layouts = site.layouts(np.zeros(1))
    (order,) = orders_of_play(layouts, directions.mean(keepdims=True))
    turned = (layouts[0, order] @ (1, 1j))[:, None] * (1j * np.exp(1j * np.radians(directions)))
    nodes = np.zeros((ascent.NODE_FIELDS, *turned.shape))
    nodes[ascent.DOWN], nodes[ascent.SIDE], nodes[ascent.WEIGHT] = (
        turned.real,
        -turned.imag,
        weights,
    )
    room = 16 * turned.size
    while True:
        problem = search.new_problem(site, speed, ambient, nodes, room)
        if (needed := ascent.link(problem, site.curve[2].max())) <= room:
            return problem, order
        room = needed


@compiled(calls=_CALLS)
def _set_responses(
    problem: Problem, held: Floats, places: Ints, yaws: Floats, watts: Floats
) -> None:
    ascent.watts_at(problem, held)
    ascent.set_adjoints(problem, yaws[:0])  # empty, as no gradient is needed
    for row in range(len(places)):
        for index in range(len(yaws)):
            watts[row, index] = ascent.yaw_value(problem, places[row], yaws[index])


def yaw_responses(
    site: Site, steered: Ints, direction: float, speed: float, held: Floats, yaws: Floats
) -> Floats:
    """The watts that the farm gains as each steered turbine alone goes from 0° to each of `yaws`.

    The result has the shape (steered, yaws). `held` has every turbine's yaw, and all angles are in
    degrees. It is exact for the turbines that the wake reaches, and of first order in what their
    wakes then do.
    """
    ambient = float(np.mean(site.turbulence))
    site = replace(site, max_yaw=max(site.yaw_scale, np.abs(yaws).max()))  # for the wakes' reach
    problem, order = _linked(site, np.array([direction]), np.ones(1), speed, ambient)
    watts = np.zeros((len(steered), 1 + len(yaws)))
    by_place = np.radians(held[order])
    _set_responses(problem, by_place, order.argsort()[steered], np.radians([0.0, *yaws]), watts)
    return watts[:, 1:] - watts[:, :1]


class Journeys(NamedTuple):
    """Wakes' journeys, in groups of like length.

    Attributes:
        pace: The steps that a wake takes for a diameter.
        groups: The group of each lag, from 0 steps to the longest.
        lags: The steps that stand for each group, in rising order.
    """

    pace: float
    groups: Ints
    lags: Ints


@compiled(calls=_CALLS)
def _set_parts(
    problem: Problem,
    by_pair: Problem,
    journeys: Journeys,
    places: Ints,
    yaws: Floats,
    knots: Floats,
    own: Floats,
    others: Floats,
) -> None:
    for row, place in enumerate(places):
        inflow = ascent.inflow_at(problem, place)
        for index, yaw in enumerate(yaws):
            own[row, index] = ascent.operate(problem, inflow, yaw)[0]
        for index, yaw in enumerate(knots):
            wake = ascent.operate(problem, inflow, yaw)[1]
            ascent.try_wake(problem, place, wake)
            for pair in range(problem.firsts[place], problem.ends[place]):
                down, side = problem.pairs[ascent.PAIR_DOWN : ascent.PAIR_SIDE + 1, pair]
                lag = flow.lag_of(math.sqrt(down * down + side * side), journeys.pace)
                group = journeys.groups[min(lag, len(journeys.groups) - 1)]
                others[row, group, index] += ascent.wake_value(by_pair, pair, wake, ascent.NO)


def yaw_responses_by_lag(
    site: Site,
    steered: Ints,
    wind: tuple[float, float, float],
    held: Floats,
    journeys: Journeys,
    yaws: Floats,
    knots: Floats,
) -> tuple[Floats, Floats]:
    """`yaw_responses` in a wind of this direction, speed and turbulence, by when they are felt.

    Returns:
        What each turbine itself gains at `yaws`, of shape (steered, yaws); and what those at the
        end of each journey gain at `knots`, of shape (steered, groups, knots). Both include 0°.
    """
    direction, speed, ambient = wind
    site = replace(site, max_yaw=max(site.yaw_scale, np.abs(knots).max()))
    problem, order = _linked(site, np.array([direction]), np.ones(1), speed, ambient)
    ascent.watts_at(problem, np.radians(held[order]))
    ascent.set_adjoints(problem, np.empty(0))
    pairs = np.arange(len(problem.targets))
    by_pair = problem._replace(firsts=pairs, ends=pairs + 1)  # each pair as a node of its own
    own = np.empty((len(steered), len(yaws)))
    others = np.zeros((len(steered), len(journeys.lags), len(knots)))
    places, angles = order.argsort()[steered], (np.radians(yaws), np.radians(knots))
    _set_parts(problem, by_pair, journeys, places, *angles, own, others)
    return own - own[:, yaws == 0.0], others - others[..., knots == 0.0]


@compiled(calls=_CALLS)
def _search(problem: Problem, places: Ints, starts: Floats, trial: Floats, groups: Ints) -> None:
    """Coordinate ascent on the yaws of `places` from each start. The first gets the best found.

    `trial` and `groups` are scratch space.
    """
    for index in range(len(starts)):
        best = starts[index]
        most = ascent.watts_at(problem, best)
        for place in places:
            problem.strides[place] = _FIRST_STRIDE
        for sweep in range(_MOST_SWEEPS):
            before = most
            ascent.set_adjoints(problem, best[:0])  # empty, as no gradient is needed
            scans_all_yaws = index == 0 and sweep < 2
            for place in places:
                ascent.improve_yaw(problem, place, scans_all_yaws)
                if problem.yaws[place] == best[place]:
                    continue
                watts = ascent.watts_at(problem, problem.yaws)
                if watts > most:
                    most, best[place] = watts, problem.yaws[place]
                else:
                    ascent.watts_at(problem, best)
            if sweep > 1 and most <= before * (1.0 + _SMALL_GAIN):
                break
        if index:
            crossover.adopt(problem, starts[0], best, trial, groups, _OTHER_OPTIMUM)
    ascent.drop_idle_yaws(problem, starts[0])


def best_steered_yaws(
    site: Site, steered: Ints, winds: Winds, belief: Belief | None, progress: Callable[[int], None]
) -> Floats:
    """`search.best_yaws` for a farm in which only the turbines `steered` may yaw."""
    yaws = np.zeros((len(winds.speed), site.n_turbines))
    trial, groups = np.empty(site.n_turbines), np.empty(site.n_turbines, np.int64)
    for index, (direction, speed) in enumerate(zip(winds.direction, winds.speed, strict=True)):
        certain = np.array([direction]), np.ones(1)
        likely, weights = belief(direction, speed) if belief else certain
        problem, order = _linked(site, likely, weights, speed, winds.turbulence_intensity[index])
        is_steered = np.isin(order, steered)
        starts = search.radians_of(site, np.outer(_STARTS, is_steered))
        _search(problem, np.flatnonzero(is_steered), starts, trial, groups)
        yaws[index, order] = np.degrees(starts[0])
        progress(1)
    return yaws
