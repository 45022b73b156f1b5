"""What a study measures of a policy for the figures, besides its score, on each kind of farm."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from baselines import baseline, evaluate, solve
from baselines.internal import (
    DynamicProgrammingPolicy,
    ForesightPolicy,
    Keep,
    PolicyRunner,
    inductions_at,
    policy_runner,
    solver_for,
    wrapper_stack_of,
)
from wind_gym import DynamicWindFarm, WindFarm
from wind_gym.farms.row import RowFarm
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.support.arrays import Floats

if TYPE_CHECKING:
    from wind_gym.farms.dynamic.episodes import DynamicEpisode

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_DIRECTIONS = 240
_CANDIDATES = 16  # episodes, of which one is shown
_PRICE_FACTORS = (0.1, 1 / 3, 1.0, 10 / 3, 10.0)  # of the farm's own
# The policy's map reaches this many degrees from the mean direction, and this much yaw.
MAP_DIRECTION, MAP_YAW = 24.0, 36.0
_MAP_CELL = 1.5  # degrees
_MAP_STEPS, _STEPS_BETWEEN_SHIFTS = 150_000, 12


@dataclass(frozen=True, eq=False)
class PolicyMap:
    """One turbine's induction at each speed in m/s, both (speeds,). NaN where it is not known."""

    turbine: int
    speed: Floats
    induction: Floats


@dataclass(frozen=True, eq=False)
class RowDetails:
    """A policy's details on a row.

    `watts_quantiles` has the 5, 25, 50, 75 and 95% quantiles of the farm's power over episodes.
    """

    watts_quantiles: Floats
    policy_maps: tuple[PolicyMap, ...]


def row_details(
    runner: PolicyRunner, farm: RowFarm, episodes: int, mapped: list[tuple[int, Floats]]
) -> RowDetails:
    """Run a policy for its details. `mapped` has the turbines to map, each with its speeds."""
    rollouts, stateless = runner.episodes(episodes), runner.stateless_policy
    maps = tuple(
        PolicyMap(turbine, speeds, inductions_at(farm, stateless, rollouts, turbine, speeds))
        for turbine, speeds in mapped
    )
    return RowDetails(np.quantile(rollouts.info["power_watts"].sum(axis=0), _QUANTILES), maps)


@dataclass(frozen=True, eq=False)
class WindFarmDetails:
    """A policy's yaws in one example wind, and one turbine's yaw as that wind turns.

    `example_wind` has the fields of `Winds`, and is measured without error. `example_yaws`
    (turbines,) and `example_watts` are the policy's in that wind. `swept_yaws` are those of
    `swept_turbine` at each of `swept_directions`. Angles are in degrees.
    """

    example_wind: Floats
    example_yaws: Floats
    example_watts: float
    swept_turbine: int
    swept_directions: Floats
    swept_yaws: Floats


class _ExampleWind(NamedTuple):
    wind: Floats
    turbine: int
    directions: Floats


@lru_cache(maxsize=16)
def _example_wind(farm: WindFarm) -> _ExampleWind:
    """A wind in which steering gains much energy, the turbine that yaws most, and its sweep."""
    best = solver_for(farm).reference_sample(farm)
    winds = best.nodes.winds
    node = int(np.argmax(best.nodes.weights * (best.watts - best.greedy_watts)))
    direction = (
        round(winds.direction[node]) % 360 if farm.wind_direction is None else farm.wind_direction
    )
    speed = (
        np.round(2 * winds.speed[node]) / 2
        if farm.wind_speed is None and farm.rose.weibull_a
        else winds.speed[node]
    )
    wind = np.array(
        [direction, speed, direction, winds.turbulence_intensity[node], winds.layout_seed[node]]
    )
    yaws = best.yaws[node : node + 1] if farm.layout == "random" else best.yaws
    directions = (np.arange(_DIRECTIONS) + 0.5) * 360 / _DIRECTIONS
    if farm.wind_direction is not None:
        directions = farm.wind_direction + np.linspace(-15.0, 15.0, 60)
    return _ExampleWind(wind, int(np.abs(yaws).mean(axis=0).argmax()), directions)


def wind_farm_details(runner: PolicyRunner, farm: WindFarm) -> WindFarmDetails:
    """Run a policy in the example wind, and in that wind from each swept direction."""
    wind, turbine, directions = _example_wind(farm)
    all_directions = np.append(wind[0], directions) % 360.0
    winds = Winds(*np.tile(wind[:, None], len(all_directions)))._replace(
        direction=all_directions, measured_direction=all_directions
    )
    outcomes = solver_for(farm).outcomes(runner, farm, winds)
    watts = float(outcomes.watts[0].sum())
    return WindFarmDetails(
        wind, outcomes.yaw[0], watts, turbine, directions, outcomes.yaw[1:, turbine]
    )


@dataclass(frozen=True, eq=False)
class DynamicDetails:
    """One turbine in an example episode, and what only some policies and farms have.

    Attributes:
        example_turbine: The turbine's index.
        example_directions: Its own true wind after each step, in degrees that run on past north.
        example_headings: The turbine's heading after each step, likewise.
        price_curve: For `dp`, a row of (price, travel, gain) for each of some prices.
        action_map: On a farm with an exact optimum, the mean action in cells of (yaw, direction
            less its mean), which span ± `MAP_YAW` and ± `MAP_DIRECTION`. NaN was never reached.
    """

    example_turbine: int
    example_directions: Floats
    example_headings: Floats
    price_curve: Floats
    action_map: Floats


class _ExampleEpisode(NamedTuple):
    options: dict[str, Floats]
    turbine: int
    offsets: Floats  # of that turbine's wind from the farm's, after each step


def dynamic_details(runner: PolicyRunner, farm: DynamicWindFarm) -> DynamicDetails:
    """Play the policy in the example episode, and find its curve and its map if it has them."""
    options, turbine, offsets = _example_episode(farm)
    info = runner.episodes(1, options, Keep(infos=("direction", "yaw"))).info
    directions = np.unwrap(info["direction"][:, 0] + offsets, period=360.0)
    yaws = np.unwrap(info["yaw"][:, 0, turbine], period=360.0)
    has_map = solve(farm).exact and runner.built_in(ForesightPolicy) is None
    return DynamicDetails(
        turbine,
        directions.round(2),
        (directions - yaws).round(2),
        _price_curve(farm) if runner.built_in(DynamicProgrammingPolicy) else np.empty(0),
        _action_map(runner, farm).round(2) if has_map else np.empty(0),
    )


@lru_cache(maxsize=16)
def _example_episode(farm: DynamicWindFarm) -> _ExampleEpisode:
    """The episode and the turbine, among a few, in which `foresight` holds the most yaw."""
    uniforms = np.random.default_rng(0).random((5, _CANDIDATES))
    options = farm.site.conditions(uniforms, {}).options()
    with policy_runner(ForesightPolicy(), wrapper_stack_of(farm)) as runner:
        info = runner.episodes(_CANDIDATES, options, Keep(infos=("yaw", "power_watts"))).info
    # Weighted by power, since a turbine that stands idle may point anywhere.
    held = (np.abs(info["yaw"]) * info["power_watts"]).mean(axis=0)[:, farm.agent_turbines]
    episode, column = np.unravel_index(held.argmax(), held.shape)
    chosen = {name: each[[episode]] for name, each in options.items()}
    turbine = farm.agent_turbines[column]
    return _ExampleEpisode(chosen, turbine, _local_offsets(farm, chosen)[:, turbine])


def _local_offsets(farm: DynamicWindFarm, options: dict[str, Floats]) -> Floats:
    """One episode's local winds less the farm's, of shape (steps, turbines).

    No info holds them. They do not depend on the actions, so one episode serves every policy.
    """
    episode, rng = cast("DynamicEpisode", farm.episode()), np.random.default_rng(0)
    episode.reset(rng, episode.check_options({key: each.item() for key, each in options.items()}))
    offsets = []
    for _ in range(farm.episode_steps):
        episode.step(rng, np.zeros(len(farm.agent_turbines)))
        offsets.append(episode.snapshot().wakes[0, :, -1])
    return np.array(offsets)


def _price_curve(farm: DynamicWindFarm) -> Floats:
    """The travel and the gain of the `dp` that is made for each price."""
    rows = []
    for price in np.multiply(_PRICE_FACTORS, farm.travel_price or DynamicWindFarm.travel_price):
        # Travel and gain do not depend on the price charged, so the farm's own reference serves.
        policy = baseline("dp", farm.replace(travel_price=float(price)))
        # A warning would be about a policy that is in no table.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            score = evaluate(policy, farm)
        rows.append((price, score.travel, score.gain))
    return np.array(rows)


def _action_map(runner: PolicyRunner, farm: DynamicWindFarm) -> Floats:
    """The policy's mean action by yaw and direction, in winds that shift suddenly.

    In the farm's own winds a good policy meets few of these states.
    """
    steps, count = farm.episode_steps, -(-_MAP_STEPS // farm.episode_steps)
    hold = min(_STEPS_BETWEEN_SHIFTS, max(steps // 2, 1))
    levels = np.random.default_rng(0).uniform(-1.0, 1.0, (count, steps // hold + 1))
    offsets = MAP_DIRECTION * levels.repeat(hold, axis=1)[:, : steps + 1]
    assert farm.wind_direction is not None  # or else the farm would not be exact
    options = {"directions": farm.wind_direction + offsets}
    played = runner.episodes(count, options, Keep(infos=("yaw",), actions=True))
    # An action answers the state that the step before it left.
    yaws = played.info["yaw"][:-1, :, farm.agent_turbines[0]]
    states, actions = (yaws.ravel(), offsets.T[1:-1].ravel()), played.action[1:].clip(-1.0, 1.0)
    edges = [np.arange(-end, end + 1e-9, _MAP_CELL) for end in (MAP_YAW, MAP_DIRECTION)]
    sums, counts = (
        np.histogram2d(*states, edges, weights=each)[0] for each in (actions.ravel(), None)
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
