"""The exact optimum of a pair in time, judged by the real environment."""

from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.optimize import linprog
from scipy.special import factorial

from baselines import AccuracyWarning, baseline, evaluate, solve
from baselines.dynamic.controllers.filtering import wrapped
from baselines.dynamic.exact import pair, value_iteration
from baselines.dynamic.exact.pair import TOLERANCE, pair_optimum, why_not_exact
from wind_gym import load_scenario

from .farms_in_time import REAL, SERIES, episode_means

slow = pytest.mark.slow
PAIRS = {
    "pair-dynamic": {},
    "close": {"layout": [[0, 0], [200, 0]]},
    "far": {"layout": [[0, 0], [1600, 0]]},
    "offset across north": {"layout": [[0, 0], [40, 500]], "steered": [1], "wind_direction": 358},
    "near cut-in": {**REAL, "wind_speed": 4.8},
    "near rated": {**REAL, "wind_speed": 12},
    "a light wind": {"wind_speed": 2},
    "les-fit": {"defaults": "v1"},
    "les-fit with a real turbine": {**REAL, "wind_speed": 9, "defaults": "v1"},
    "a wide wind": {"direction_spread": 20, "direction_memory": 600},
    "a short memory": {"direction_memory": 60},
    "a wind that swings": {"direction_spread": 13, "direction_memory": 5},
    "slow nacelles": {"yaw_rate": 0.03},
    "fast nacelles": {"yaw_rate": 30},
    "a short step": {"time_step": 2, "direction_memory": 600},
    "a long step": {"time_step": 600},
    "no price": {"travel_price": 0},
    "a high price": {"travel_price": 0.3},
    # In these two, a policy on the way to the optimum has headings that it never leaves.
    "at cut-out": {**REAL, "wind_speed": 24.9},
    "little to gain": {
        "layout": [[0, 0], [1100, 8]],
        "direction_spread": 3.9,
        "direction_memory": 230,
        "yaw_rate": 0.053,
        "time_step": 25,
        "travel_price": 0.087,
    },
}


def pair_with(**changes):
    return load_scenario("pair-dynamic", **changes)


def long_run_reward(farm, count=1_024, steps=400, settling=200):
    """The optimal policy's mean reward in the real environment, and its standard error.

    Luck is taken out by terms whose mean is 0 whatever the solver's values are: Hermite polynomials
    of each step's new wind, the change of value in a settled run, and waves in the direction.
    """
    farm, values = farm.replace(episode_steps=settling + steps + 1), pair_optimum(farm).values
    policy, kept = baseline("optimal", farm), np.exp(-farm.time_step / farm.direction_memory)
    fresh, (nodes, weights) = farm.direction_spread * np.sqrt(1 - kept**2), hermegauss(5)
    to_hermite = hermevander(nodes, 4) * weights[:, None] / weights.sum() / factorial(range(5))
    envs, totals = gym.make_vec("WindFarmDynamic-v0", count, scenario=farm), np.zeros(count)
    (observations, info), directions = envs.reset(seed=0), []
    for step in range(-settling, steps):
        before = wrapped(info["direction"] - farm.wind_direction)
        observations, reward, *_, info = envs.step(policy.predict(observations)[0])
        direction = wrapped(info["direction"] - farm.wind_direction)
        heading = direction - info["yaw"][:, farm.steered[0]]
        if step in (-1, steps - 1):
            totals += np.sign(step) * values.best(direction, heading)[1]
        if step >= 0:
            worth = values.at(kept * before[:, None] + fresh * nodes, heading[:, None])
            luck = worth @ to_hermite * hermevander((direction - kept * before) / fresh, 4)
            totals += reward - luck[:, 1:].sum(axis=1)
            directions.append(before / farm.direction_spread)
    waves = [
        np.exp(1j * pace * np.array(directions)).mean(axis=0) - np.exp(-(pace**2) / 2)
        for pace in np.arange(1.0, 7.0)
    ]
    terms = np.column_stack([np.ones(count), *np.real(waves), *np.imag(waves)])
    fit, (squares,), *_ = np.linalg.lstsq(terms, totals / steps, rcond=None)
    return fit[0], np.sqrt(squares / count * np.linalg.inv(terms.T @ terms)[0, 0])


def test_the_optimum_of_pair_dynamic():
    best = solve("pair-dynamic")
    assert best.exact
    assert best.reward == pytest.approx(0.85794, abs=3e-5)
    assert 0 < best.error < 5e-5


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * bool(PAIRS[name])) for name in PAIRS]
)
def test_the_optimal_policy_earns_the_optimum_in_the_real_environment(name):
    farm = pair_with(**PAIRS[name])
    optimum, (reward, error) = pair_optimum(farm), long_run_reward(farm)
    assert optimum.error < TOLERANCE * optimum.mean_reward
    assert abs(reward - optimum.mean_reward) < optimum.error + 3 * error < 1e-3


@pytest.mark.parametrize("max_turn", [0.4, 1.0, 3.0])
@pytest.mark.parametrize("sweeps", [25, 1])
def test_value_iteration_agrees_with_linear_programming(max_turn, sweeps, monkeypatch):
    monkeypatch.setattr(value_iteration, "_SWEEPS_PER_ROUND", sweeps)  # 1 needs the direct solves
    directions, headings, price = np.linspace(-3, 3, 7), np.arange(6.0), 0.2
    chain = value_iteration.direction_chain(directions, 3.0, 0.05)
    rewards, moves = np.random.default_rng(0).random((7, 6)), chain.moves.toarray()
    # The least gain for which gain + V(state) ≥ reward + the mean next V, whatever the turn.
    rows, bounds = [], []
    for direction, heading in np.ndindex(7, 6):
        for turn in np.linspace(-max_turn, max_turn, 7):
            if 0 <= heading + turn <= 5:
                after = np.outer(moves[direction], (1 - abs(headings - heading - turn)).clip(0))
                bounds.append(price * abs(turn) - (after * rewards).sum())
                after[direction, heading] -= 1
                rows.append([-1, *after.ravel()])
    expected = linprog(np.eye(43)[0], rows, bounds, bounds=(None, None)).fun
    start = value_iteration.Values(directions, headings, 0 * rewards, max_turn, price)
    found = value_iteration.relative_value_iteration(chain, rewards, start, 1e-8)
    assert found.error <= 1e-8
    assert found.mean_reward == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "changes", [{}, {"layout": [[0, 0], [400, 30]]}, {**REAL, "wind_speed": 9}], ids=str
)
def test_it_nears_the_steady_optimum_as_the_wind_stills_and_the_price_vanishes(changes):
    steady = pair_with(**changes, max_yaw=45).steady
    expected = solve(steady).watts / steady.lone_watts / 2
    gaps = [
        abs(pair_optimum(pair_with(**changes, **calm)).mean_reward / expected - 1)
        for calm in (
            {"direction_spread": 1, "travel_price": 0.01},
            {"direction_spread": 0.1, "travel_price": 0.001},
            {"direction_spread": 0, "travel_price": 0},
        )
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < TOLERANCE


@slow
@pytest.mark.parametrize("name", ["pair-dynamic", "far", "offset across north"])
def test_the_error_covers_a_finer_grids_answer(name):
    farm = pair_with(**PAIRS[name])
    found = pair_optimum(farm)
    finer = pair._on_grid(farm, 0.25, 0.1875, found.values)
    assert abs(found.mean_reward - finer.mean_reward) < found.error


def test_an_optimum_that_is_not_known_well_enough_says_so(monkeypatch):
    monkeypatch.setattr(pair, "_MOST_STATES", 0)  # no other test has this farm, which is cached
    with pytest.warns(AccuracyWarning, match="only known to within"):
        best = solve(pair_with(episode_steps=2))
    assert abs(best.reward - 0.85794) < best.error


ROSE = {"direction": [0, 180], "speed": [8, 8], "frequency": [1, 1]}
FAR = {"layout": [[0, 0], [4000, 0]], "direction_memory": 30}


@pytest.mark.parametrize(
    ("exact", "not_exact", "reason"),
    [
        ({}, {"layout": [[0, 0], [400, 0], [800, 0]]}, "not a pair"),
        ({}, {"layout": [[0, 0]]}, "not a pair"),
        ({}, {"layout": "random", "n_turbines": 2}, "draws a layout"),
        ({}, {"steered": [0, 1]}, "both turbines are steered"),
        ({}, {"wind_series": SERIES}, "wind_series"),
        ({}, {"vane_error": 0.01}, "vane_error"),
        ({"wind_direction": 250}, {"wind_direction": None}, "wind_direction is not pinned"),
        (
            {"wind_speed": None, "rose": ROSE},
            {"wind_speed": None, "rose": ROSE | {"speed": [6, 10]}},
            "wind_speed is not pinned",
        ),
        ({"turbulence_intensity": 0.1}, {"turbulence_intensity": (0.06, 0.1)}, "turbulence"),
        ({"direction_spread": 36}, {"direction_spread": 37}, "right round"),
        ({"steered": [1], "wind_direction": 90}, {"steered": [1]}, "can reach the steered"),
        ({"wind_direction": 220}, {"wind_direction": 140}, "can reach the steered"),
        (FAR | {"direction_spread": 12}, FAR | {"direction_spread": 14}, "swings too far"),
    ],
)
def test_it_is_exact_only_where_the_argument_holds(exact, not_exact, reason):
    assert why_not_exact(pair_with(**exact)) is None
    farm = pair_with(**not_exact, episode_steps=5)
    assert not evaluate("foresight", farm, episodes=8).exact
    with pytest.raises(ValueError, match=f"not known, because .*{reason}"):
        baseline("optimal", farm)


def facing(seen):
    return -30 * seen[..., 0]


def holding_a_yaw(seen):
    return 30 * (15 / 90 - seen[..., 0]) * (abs(15 / 90 - seen[..., 0]) > 0.05)


class Late:
    """Faces the wind of the step before, so it has memory."""

    def predict(self, seen, state=None, episode_start=None, deterministic=True):
        return facing(seen if state is None else state) / 4, seen


@cache
def settled_rewards(policy):
    return episode_means(policy, pair_with(episode_steps=1_500), 3_072, skipped=100)[0]


@cache
def named(name):
    return baseline(name, "pair-dynamic")


@slow
@pytest.mark.parametrize("policy", [facing, holding_a_yaw, Late(), "greedy", "table"])
def test_regret_by_advantages_is_that_of_long_plain_rollouts(policy):
    policy = named(policy) if isinstance(policy, str) else policy
    lost = (settled_rewards(named("optimal")) - settled_rewards(policy)) / 0.85794
    expected, error = lost.mean(), lost.std() / np.sqrt(len(lost))
    score = evaluate(policy, pair_with(episode_steps=1_500))
    allowed = max(TOLERANCE, 0.02 * expected)
    assert (score.method, score.exact) == ("advantages", True)
    assert score.error <= max(TOLERANCE, 0.02 * score.regret)
    assert 2 * error < allowed
    assert abs(score.regret - expected) < allowed


def test_the_optimal_policy_has_no_regret_and_facing_the_wind_has_its_own():
    best = evaluate("optimal", "pair-dynamic")
    assert best.regret == pytest.approx(0, abs=1e-7)
    assert (best.share_of_gain, best.net_gain) == pytest.approx((1, 0.035), abs=1e-3)
    assert evaluate(facing, "pair-dynamic").regret == pytest.approx(0.046, abs=1e-3)


@pytest.mark.parametrize(
    ("turn", "changes"),
    [(1.0, {}), (-0.15, {}), pytest.param(1.0, {"travel_price": 100}, marks=slow)],
)
def test_a_policy_that_leaves_the_grid_is_scored_by_its_rewards(turn, changes):
    def turning(seen):
        return turn + 0 * seen[..., 0]

    farm = pair_with(**changes)
    score = evaluate(turning, farm, episodes=256)
    best, greedy, own = (
        episode_means(each, farm, 512)[0].mean()
        for each in (solve(farm).policy, baseline("greedy", farm), turning)
    )
    assert (score.method, score.exact) == ("rollouts", False)
    assert "further from the mean wind" in score.notes[0]
    assert score.regret == pytest.approx((best - own) / score.best_reward, rel=0.02)
    assert score.reward - score.greedy_reward == pytest.approx(own - greedy, rel=0.02)


def test_foresight_beats_the_optimum_and_says_why():
    score = evaluate("foresight", "pair-dynamic", episodes=128)
    assert (score.method, score.exact) == ("rollouts", True)
    assert score.regret < -3 * score.error
    assert "no real controller" in score.notes[0]
