"""What foresight pays for each heading: the luck that the wind then brings to it.

A step draws the new direction, turns each turbine by an action that was chosen before that draw,
and sheds wakes, which lie along the mean direction of the steps that follow. So a turbine pays

1. W(its new direction, its heading), less the mean of that given the step before. W is the reward
   plus the value of the turbine's own dynamic program, with the steps that are left.
2. G(the mean direction over a wake's journey, its yaw), less the mean of that given the step at
   which the wake left. G is the steady power of the turbines at the end of such a journey.

A controller that cannot see the future has chosen its heading by then, so each charge has a mean of
zero, whatever W and G are. That needs tables that depend on nothing after step 0, and exact means.
Tables are linear between whole degrees and flat beyond their ends, and every direction that they
are read at is Gaussian, so the means have a closed form. For that, G is read at the mean of the
angles, where the wake follows the mean of unit vectors: the difference only loosens the bound.

Directions and headings are in degrees from the episode's mean direction, and are never wrapped.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from baselines.dynamic.controllers import dp, turn_maps
from baselines.dynamic.controllers.dp import KNOTS, WIDEST_YAW, YAWS
from baselines.dynamic.controllers.responses import Journeys, yaw_responses_by_lag
from baselines.dynamic.controllers.turn_maps import Singles
from baselines.dynamic.foresight.sweep import Charges
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic import flow
from wind_gym.farms.dynamic.sensors import biases_of
from wind_gym.farms.dynamic.site import Conditions, DynamicSite
from wind_gym.farms.dynamic.wind import offset_paths, wind_paths
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled

_SPREADS, _MOST_ASIDE = 3.5, 180  # the tables' directions reach this far, or this many degrees
_LIKE_LAGS = 1.3  # journeys whose lengths are within this ratio share a table
_WORKING_BYTES = 100  # for each step and heading, about
_NEGLIGIBLE = 1e-12  # of a weight
_STEPS_BETWEEN_CHECKS, _SETTLED = 10, 0.003  # a step's change in the values, over a degree's price
_SPLINE = CubicSpline(KNOTS, np.eye(len(KNOTS)))(YAWS)


def node_weights(nodes: Floats, means: Floats, deviation: float = 0.0) -> Floats:
    """The weights that give a table's mean at Gaussian points, of shape (means, nodes).

    The nodes are 1 apart. With no deviation, these are the weights of linear interpolation.
    """
    past = means[:, None] - nodes
    if deviation:  # the mean of max(0, point − node)
        widths = past / deviation
        ramps = past * ndtr(widths) + deviation * np.exp(-0.5 * widths**2) / math.sqrt(math.tau)
    else:
        ramps = np.maximum(past, 0.0)
    return -np.diff(-np.diff(ramps), prepend=1.0, append=0.0)


def journey_mean(site: DynamicSite, lag: int) -> tuple[float, float]:
    """The mean of the next `lag` directions: its factor on the present one, and its deviation."""
    powers = site.constants.persistence ** np.arange(lag + 1)
    effects = np.cumsum(powers[:-1]) / lag  # each step's noise lasts, fading, to the journey's end
    fresh = site.direction_spread * math.sqrt(1.0 - site.constants.persistence**2)
    return float(powers[1:].mean()), fresh * float(np.linalg.norm(effects))


class Charger:
    """Makes the charges of a farm's episodes. `nbytes` is the memory that one needs."""

    def __init__(self, farm: DynamicWindFarm) -> None:
        self._site = site = farm.site
        self._held = dp.held_yaws(farm)
        spread = math.hypot(farm.direction_spread, farm.local_spread)
        aside = min(_MOST_ASIDE, math.ceil(_SPREADS * spread) + 1)
        self._nodes = np.arange(-aside, aside + 1.0)
        self._shape = (farm.n_turbines, farm.episode_steps + 1, 2 * (aside + WIDEST_YAW) + 1)
        self.nbytes = 4 * math.prod(self._shape) + _WORKING_BYTES * math.prod(self._shape[1:])
        self._plan_turn, plan_seconds = dp.plan_step(farm)
        self._plan_steps = plan_seconds / farm.time_step
        self._moves = _moves(site, self._nodes, plan_seconds)

    def __call__(self, episode: Conditions) -> Charges:
        """The charges of one episode."""
        site, seed = self._site, episode.wind_seed[0]
        directions, offsets = self._directions(episode), offset_paths(site, seed).T
        journeys = _journeys(site, episode.speed[0])
        own, others = self._responses(episode, journeys)
        blurs = [
            node_weights(self._nodes, factor * self._nodes, deviation)
            for factor, deviation in (journey_mean(site, lag) for lag in journeys.lags)
        ]
        # How many groups' wakes arrive before the episode ends, by the steps that are left.
        arriving = np.searchsorted(journeys.lags, np.arange(site.episode_steps), "right")
        watts = np.zeros(self._shape, np.float32)
        for row, turbine in enumerate(site.steered):
            if row == 0 or site.local_spread:
                of_steps = self._step_surprises(directions, offsets[turbine])
                of_journeys = self._journey_surprises(directions, offsets[turbine], journeys.lags)
            by_yaw = np.tensordot(of_journeys, others[row], 2) @ _SPLINE.T
            _add_by_heading(by_yaw, directions + offsets[turbine], watts[turbine])
            # A turbine's inflow has come along a journey too.
            parts = [blurs[0] @ own[row], *(np.matmul(blurs, others[row]) @ _SPLINE.T)]
            rewards = np.ascontiguousarray(np.cumsum(parts, axis=0).swapaxes(1, 2), np.float32)
            self._add_step_charges(rewards, arriving, of_steps, watts[turbine])
        first_headings = directions[0] + offsets[:, 0] + biases_of(site, seed)[1]
        return Charges(watts, first_headings + self._shape[2] // 2)

    def _directions(self, episode: Conditions) -> Floats:
        """The farm's at each step. They are drawn with a spread of 1°, so that none is wrapped."""
        narrow = replace(self._site, direction_spread=1.0)
        (directions,), _ = wind_paths(narrow, episode._replace(direction=np.array([180.0])))
        return np.asarray((directions - 180.0) * self._site.direction_spread)

    def _responses(self, episode: Conditions, journeys: Journeys) -> tuple[Floats, Floats]:
        """The watts for a yaw: (steered, nodes, yaws), and G: (steered, groups, nodes, knots)."""
        site, speed, ambient = self._site, episode.speed[0], episode.turbulence_intensity[0]
        directions = (episode.direction[0] + self._nodes) % 360.0
        found = [
            yaw_responses_by_lag(
                site.steady, site.steered, (direction, speed, ambient), held, journeys, YAWS, KNOTS
            )
            for direction, held in zip(directions, self._held.yaw(directions, speed), strict=True)
        ]
        own, others = zip(*found, strict=True)
        return np.stack(own, axis=1), np.stack(others, axis=2)

    def _step_surprises(self, directions: Floats, offsets: Floats) -> Floats:
        """The nodes' weights at each step's direction, less their means: (steps + 1, nodes)."""
        constants = self._site.constants
        kept, kept_locally = constants.persistence, constants.local_persistence
        deviation = math.sqrt(
            constants.spread**2 * (1.0 - kept**2)
            + constants.local_spread**2 * (1.0 - kept_locally**2)
        )
        means = kept * directions[:-1] + kept_locally * offsets[:-1]
        surprises = np.zeros((len(directions), len(self._nodes)))
        surprises[1:] = node_weights(self._nodes, directions[1:] + offsets[1:])
        surprises[1:] -= node_weights(self._nodes, means, deviation)
        return surprises

    def _journey_surprises(self, directions: Floats, offsets: Floats, lags: Ints) -> Floats:
        """The same for the wakes that are shed at each step: (steps + 1, groups, nodes).

        A wake keeps the offset that it left with. One that does not arrive pays nothing.
        """
        surprises = np.zeros((len(directions), len(lags), len(self._nodes)))
        sums = directions.cumsum()
        for group, lag in enumerate(lags):
            shed = np.arange(1, len(directions) - lag)
            factor, deviation = journey_mean(self._site, lag)
            along = (sums[shed + lag] - sums[shed]) / lag + offsets[shed]
            means = factor * directions[shed] + offsets[shed]
            expected = node_weights(self._nodes, means, deviation)
            surprises[shed, group] = node_weights(self._nodes, along) - expected
        return surprises

    def _add_step_charges(
        self, rewards: Singles, arriving: Ints, surprises: Floats, watts: Singles
    ) -> None:
        price = self._site.price / self._site.reward(1.0)  # in watts
        program = self._moves, price, self._plan_turn, self._plan_steps
        tables = np.zeros((4, *rewards.shape[1:]), np.float32)
        padded = turn_maps.padding_for(tables[0], self._moves)
        _add_by_values(rewards, arriving, surprises, *program, tables, padded, watts)


def _journeys(site: DynamicSite, speed: float) -> Journeys:
    """The journeys from the steered turbines to the others, at a free stream in m/s."""
    assert site.steady.positions is not None
    pace = flow.pace_of(speed, site.constants.step_length)
    distances = cdist(site.steady.positions[site.steered], site.steady.positions)
    left = np.sort(np.rint(distances[distances > 0.0] * pace).clip(min=1).astype(np.int64))
    groups, lags = np.zeros(left.max(initial=1) + 1, np.int64), list[int]()
    while len(left):
        alike, left = np.split(left, [np.searchsorted(left, _LIKE_LAGS * left[0], "right")])
        groups[alike[0] :] = len(lags)
        lags.append(alike[len(alike) // 2])
    return Journeys(pace, groups, np.array(lags or [1]))


def _moves(site: DynamicSite, nodes: Floats, seconds: float) -> Singles:
    """The probabilities of a turbine's direction's moves in this time. None leaves the nodes.

    With local winds that direction is the sum of two processes, and one stands in for it here.
    """
    variances = np.array([site.direction_spread, site.local_spread]) ** 2
    faded = -np.expm1(-seconds / np.array([site.direction_memory, site.local_memory]))
    pull = variances @ faded / variances.sum() if variances.any() else 0.0
    moves = dp.move_probabilities(-pull * nodes, variances.sum() * pull * (2.0 - pull))
    reached = nodes + np.arange(len(moves))[:, None] - len(moves) // 2
    moves *= np.abs(reached) <= nodes[-1]
    return np.asarray(moves / moves.sum(axis=0))


@compiled()
def _add_by_heading(by_yaw: Floats, directions: Floats, watts: Singles) -> None:
    """Add each step's watts by yaw to its watts by heading, given that step's direction."""
    last = by_yaw.shape[1] - 1
    for step in range(len(watts)):
        row, first = by_yaw[step], directions[step] + watts.shape[1] // 2 + last // 2
        for heading in range(watts.shape[1]):
            place = max(0.0, min(float(last), first - heading))
            below = min(int(place), last - 1)
            watts[step, heading] += row[below] + (place - below) * (row[below + 1] - row[below])


@compiled(inline=True)
def _most_change(before: Singles, after: Singles) -> float:
    """The largest change in what a degree of yaw is worth."""
    most = 0.0
    for yaw in range(1, len(before)):
        for node in range(before.shape[1]):
            slope = after[yaw, node] - after[yaw - 1, node]
            most = max(most, abs(slope - before[yaw, node] + before[yaw - 1, node]))
    return most


@compiled(calls=(turn_maps.FILE,))
def _add_by_values(
    rewards: Singles,
    arriving: Ints,
    surprises: Floats,
    moves: Singles,
    price: float,
    plan_turn: int,
    plan_steps: float,
    tables: Singles,
    padded: Singles,
    watts: Singles,
) -> None:
    """Solve one turbine's program from the episode's end backwards, and add W's charges to `watts`.

    `rewards`, of shape (groups + 1, yaws, nodes), has a step's watts with more and more of the
    wakes. One step of the program lasts `plan_steps`. `tables` starts as four tables of zeros.
    """
    values, zeros, after, best = tables[0], tables[1], tables[2], tables[3]
    (n_yaws, n_nodes), planned, is_settled = values.shape, 0, False
    for left in range(len(arriving)):
        step, reward = len(arriving) - left, rewards[arriving[left]]
        if not is_settled and planned < int(left / plan_steps + 0.5):
            last_reward, planned = rewards[arriving[left - 1]], planned + 1
            for yaw in range(n_yaws):
                for node in range(n_nodes):
                    earned = np.float32(plan_steps) * last_reward[yaw, node]
                    best[yaw, node] = values[yaw, node] + earned
            turn_maps.set_expectation(zeros, best, moves, price, padded, after)
            turn_maps.set_best(after, price, plan_turn, best)
            if planned % _STEPS_BETWEEN_CHECKS == 0 and arriving[left - 1] == arriving[-1]:
                is_settled = _most_change(values, best) <= _SETTLED * price
            # What a direction is worth at every heading would only add noise to the charges.
            for yaw in range(n_yaws):
                for node in range(n_nodes):
                    values[yaw, node] = best[yaw, node] - best[n_yaws // 2, node]
        for node in range(n_nodes):
            weight = surprises[step, node]
            if abs(weight) < _NEGLIGIBLE:
                continue
            for heading in range(watts.shape[1]):
                yaw = node - heading + n_yaws - 1
                within = max(0, min(n_yaws - 1, yaw))
                worth = reward[within, node] + values[within, node] - price * abs(yaw - within)
                watts[step, heading] += weight * worth
