"""The optimal policy of a pair of turbines, of which the upwind one is steered.

With an exact vane and a pinned mean wind, the state is the direction and that turbine's heading.
The other turbine's power comes `lag` steps late, but its expectation is known when the wake leaves,
because the mean direction over the journey is Gaussian. Paying it then changes no long-run reward.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.dynamic.exact.value_iteration import (
    Optimum,
    Values,
    direction_chain,
    relative_value_iteration,
)
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic import flow
from wind_gym.farms.wind_farm.neighbours import down_and_side
from wind_gym.physics import wakes
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

TOLERANCE = 1e-4  # of the reward
_SPREADS = 5.0  # standard deviations at which a Gaussian is cut
_GRID_SPREADS = 4.5  # the grid reaches this far; the wind is further out 7e-6 of the time
_WIDEST_YAW = 60.0  # the grid's headings reach this much further
_LEAST_SPREAD = 1e-3  # degrees; a still wind needs a grid too
_COARSEST_DIRECTIONS, _COARSEST_HEADINGS, _JOURNEY_SPACING = 2.0, 1.5, 0.5  # degrees apart
_MOST_STATES, _BISECTIONS = 420_000, 8
_MOST_NEGLECTED = 1e-5  # the share of its power that the steered turbine may lose to the other
_WIDEST_SWING = 12.0  # degrees; up to here, the mean of unit vectors lies at the mean of the angles


class _Pair(NamedTuple):
    """A pair in its mean wind. `east` and `north` lead from the steered turbine to the other."""

    model: WakeModel
    curve: Floats
    east: float
    north: float
    direction: float
    speed: float
    ambient: float

    @classmethod
    def of(cls, farm: DynamicWindFarm) -> "_Pair":
        site, (steered,) = farm.site, farm.agent_turbines
        assert site.steady.positions is not None
        east, north = site.steady.positions[1 - steered] - site.steady.positions[steered]
        wind = site.steady.winds(np.full((5, 1), 0.5), {})
        fixed = wind.direction[0], wind.speed[0], wind.turbulence_intensity[0]
        return cls(site.steady.wake_model, site.steady.curve, east, north, *fixed)


@compiled(inline=True, calls=flow.FILES)
def _waked_watts(pair: _Pair, wake: wakes.Wake, direction: float) -> float:
    """The other turbine's watts, when the wake lies along this direction."""
    radians = math.radians(pair.direction + direction)
    down, side = down_and_side(pair.east, pair.north, math.sin(radians), math.cos(radians))
    deficit = wakes.at_rotor(pair.model, wake, down, side)[0] if down > 0.0 else 0.0
    return wakes.on_curve_yawed(pair.curve, max(0.0, pair.speed - deficit), 1.0)[0]


@compiled(calls=flow.FILES)
def _missed_at_jump(pair: _Pair, wake: wakes.Wake, running: float, stopped: float) -> float:
    """The mean watts that the trapezoid rule misses between two directions.

    The other turbine runs in one and is stopped in the other. Its curve may start with a jump,
    which the rule takes to be half way.
    """
    share, step = 0.0, 0.5
    for _ in range(_BISECTIONS):
        if _waked_watts(pair, wake, running + (share + step) * (stopped - running)):
            share += step
        step *= 0.5
    return (share + step - 0.5) * _waked_watts(pair, wake, running + share * (stopped - running))


@compiled(calls=flow.FILES)
def _fill_watts(
    pair: _Pair, yaws: Floats, journeys: Floats, chances: Floats, watts: Floats
) -> None:
    """Write the steered turbine's watts, and the other's expected watts, for each of `yaws`.

    Row i of `yaws` has the mean directions of row i of `journeys`, with these `chances`.
    """
    factor, inflow = wakes.ambient_factor(pair.ambient), wakes.Inflow(pair.speed, pair.ambient, 0.0)
    for row in range(yaws.shape[0]):
        for column in range(yaws.shape[1]):
            yaw = math.radians(yaws[row, column])
            watts[0, row, column] = 0.0
            watts[1, row, column] = wakes.on_curve_yawed(pair.curve, pair.speed, 1.0)[0]
            if abs(yaw) >= 0.5 * math.pi:
                continue
            own, wake = wakes.operate(pair.model, pair.curve, inflow, factor, yaw)
            other = before = 0.0
            for node in range(len(chances)):
                now = _waked_watts(pair, wake, journeys[row, node])
                other += chances[node] * now
                if node and (now == 0.0) != (before == 0.0):
                    running, stopped = (node, node - 1) if now else (node - 1, node)
                    ends = journeys[row, running], journeys[row, stopped]
                    chance = 0.5 * (chances[node] + chances[node - 1])
                    other += chance * _missed_at_jump(pair, wake, *ends)
                before = now
            watts[0, row, column], watts[1, row, column] = own, other


def _expected_watts(pair: _Pair, yaws: Floats, means: Floats, deviation: float) -> Floats:
    """`_fill_watts` for Gaussian journeys with a mean for each row. Shape (2, *yaws.shape)."""
    aside = math.ceil(_SPREADS * max(1.25, deviation / _JOURNEY_SPACING))
    normal = np.linspace(-_SPREADS, _SPREADS, 2 * aside + 1)
    chances, watts = np.exp(-0.5 * normal**2), np.empty((2, *yaws.shape))
    _fill_watts(pair, yaws, means[:, None] + deviation * normal, chances / chances.sum(), watts)
    return watts


class _Journey(NamedTuple):
    """The mean direction over a wake's journey.

    Attributes:
        persistence, conditional_std: Given the direction when the wake left, it is Gaussian about
            `persistence` times that, with this standard deviation in degrees.
        marginal_std: Its standard deviation with nothing given.
        within_std: That of the journey's directions about their mean.
    """

    persistence: float
    conditional_std: float
    marginal_std: float
    within_std: float

    @classmethod
    def of(cls, farm: DynamicWindFarm, pair: _Pair) -> "_Journey":
        pace = flow.pace_of(pair.speed, farm.site.constants.step_length)
        lag = flow.lag_of(math.hypot(pair.east, pair.north), pace)
        ratio, spread = farm.time_step / farm.direction_memory, farm.direction_spread
        powers = np.exp(-ratio * np.arange(lag + 1))
        # Each step's new noise lasts, fading, for the rest of the journey.
        effects = np.cumsum(powers[:-1]) / lag
        persistence, new = powers[1:].mean(), -math.expm1(-2.0 * ratio) * np.sum(effects**2)
        whole = min(1.0, persistence**2 + new)
        return cls(persistence, *(spread * math.sqrt(each) for each in (new, whole, 1.0 - whole)))


def _neglected(farm: DynamicWindFarm) -> float:
    """The share of its power that the steered turbine loses to the other's wake, with no yaw."""
    pair = _Pair.of(farm)
    behind = pair._replace(east=-pair.east, north=-pair.north)
    spread = _Journey.of(farm, pair).marginal_std
    free, waked = _expected_watts(behind, np.zeros((1, 1)), np.zeros(1), spread).ravel()
    return float(abs(1.0 - waked / free)) if free else 0.0


@lru_cache(maxsize=64)
def why_not_exact(farm: DynamicWindFarm) -> str | None:
    """What keeps this farm's optimum from being known, or None if it is known."""
    least, most = farm.site.steady.turbulence
    has_one_speed = farm.wind_speed is not None or len(set(farm.rose.speed)) == 1
    faults = {
        "it is not a pair of turbines": farm.n_turbines != 2,
        "it draws a layout for each episode": farm.layout == "random",
        "both turbines are steered": len(farm.agent_turbines) > 1,
        "its wind comes from a wind_series": farm.wind_series is not None,
        "its vane_error hides the wind's direction": farm.vane_error > 0.0,
        "its compass_bias or vane_bias hides the wind's direction": bool(
            np.any(farm.compass_bias) or np.any(farm.vane_bias)
        ),
        "its local_spread gives each turbine a wind of its own": farm.local_spread > 0.0,
        "its wind_direction is not pinned": farm.wind_direction is None,
        "its wind_speed is not pinned": not has_one_speed,
        "it draws its turbulence_intensity": least < most,
        "its direction_spread takes the wind right round": _SPREADS * farm.direction_spread > 180.0,
    }
    if fault := next((text for text, holds in faults.items() if holds), None):
        return fault
    if _neglected(farm) > _MOST_NEGLECTED:
        return "the other turbine's wake can reach the steered one"
    if _Journey.of(farm, _Pair.of(farm)).within_std > _WIDEST_SWING:
        return "its wind swings too far while a wake travels"
    return None


@lru_cache(maxsize=16)
def pair_optimum(farm: DynamicWindFarm) -> Optimum:
    """The optimum of a farm that is exact, in units of its reward.

    The grid is halved until two agree, and their difference is part of the error.
    """
    max_turn = farm.site.constants.max_turn
    # A step's largest turn is a whole number of spacings, or will be after some halvings.
    ratio = max_turn / _COARSEST_HEADINGS
    parts = math.ceil(ratio - 1e-9) if ratio > 1.0 else 2.0 ** math.ceil(math.log2(ratio) - 1e-9)
    directions, headings = min(_COARSEST_DIRECTIONS, _spread(farm) / 3.0), max_turn / parts
    fine = _extrapolated(farm, directions, headings, None)
    while True:
        directions, headings = directions / 2.0, headings / 2.0  # the spacings
        coarse, fine = fine, _extrapolated(farm, directions, headings, fine.values)
        error = abs(fine.mean_reward - coarse.mean_reward) + fine.error + _neglected(farm)
        if error <= 0.5 * TOLERANCE * fine.mean_reward or 4 * fine.values.table.size > _MOST_STATES:
            return fine._replace(error=error)


def _extrapolated(
    farm: DynamicWindFarm, direction_spacing: float, heading_spacing: float, guess: Values | None
) -> Optimum:
    """`_on_grid`, less the error of a grid whose headings are further apart than a step's turn.

    There a nacelle jumps to the next node at random. What that costs is in proportion to the
    spacing's excess over the turn, so a grid with twice the spacing measures it.
    """
    if (excess := 1.0 - farm.site.constants.max_turn / heading_spacing) < 1e-9:
        return _on_grid(farm, direction_spacing, heading_spacing, guess)
    wide = _on_grid(farm, direction_spacing, 2.0 * heading_spacing, guess)
    close = _on_grid(farm, direction_spacing, heading_spacing, wide.values)
    mean_reward = float(close.mean_reward + excess * (close.mean_reward - wide.mean_reward))
    return Optimum(mean_reward, 2.0 * close.error + wide.error, close.values)


def _spread(farm: DynamicWindFarm) -> float:
    return max(farm.direction_spread, _LEAST_SPREAD)


def _nodes(reach: float, spacing: float) -> Floats:
    aside = math.ceil(reach / spacing)
    return spacing * np.arange(-aside, aside + 1.0)


def _on_grid(
    farm: DynamicWindFarm, direction_spacing: float, heading_spacing: float, guess: Values | None
) -> Optimum:
    """The optimum on one grid, starting from the values of another."""
    pair, spread = _Pair.of(farm), _spread(farm)
    journey, max_turn = _Journey.of(farm, pair), farm.site.constants.max_turn
    directions = _nodes(_GRID_SPREADS * spread, direction_spacing)
    headings = _nodes(min(180.0, _GRID_SPREADS * spread + _WIDEST_YAW), heading_spacing)
    yaws = (directions[:, None] - headings + 180.0) % 360.0 - 180.0
    watts = _expected_watts(
        pair, yaws, journey.persistence * directions, journey.conditional_std
    ).sum(axis=0)
    rewards = farm.site.reward(watts)
    table = 0.0 * rewards if guess is None else guess.at(directions[:, None], headings)
    start = Values(directions, headings, table, max_turn, farm.site.price)
    chain = direction_chain(directions, spread, farm.time_step / farm.direction_memory)
    return relative_value_iteration(chain, rewards, start, 0.02 * TOLERANCE * rewards.max())
