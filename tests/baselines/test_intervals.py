"""A score's interval holds the true regret 19 times in 20, or the score warns."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from baselines import AccuracyWarning, evaluate
from wind_gym import Cascade, WindFarm, load_scenario

SEEDS = 100
ROW = Cascade(n_turbines=3, b={"mean": -2.0, "std": 0.3}, c={"mean": 0.0, "std": 0.2})
# Wakes hit in many of the first farm's winds, and in few of the second's.
SQUARE = WindFarm(layout=[[0, 0], [400, 0], [0, 400], [400, 400]], wind_speed=8)
FAR_PAIR = WindFarm(
    layout=[[0, 0], [500, 0]],
    wind_speed=8,
    rose={"direction": list(range(0, 360, 30)), "frequency": [9, 9, 9, 1, 9, 9, 9, 9, 9, 1, 9, 9]},
)


def coverage(policy, farm, episodes):
    """The counts of scores that did not warn, and of those among them that missed the truth."""
    truth, quiet = evaluate(policy, farm), []
    assert truth.method == "quadrature"
    for seed in range(SEEDS):
        with warnings.catch_warnings(record=True, action="always") as caught:
            score = evaluate(policy, farm, episodes=episodes, seed=seed)
        if not any(each.category is AccuracyWarning for each in caught):
            quiet.append(score.interval)
    return len(quiet), sum(not low <= truth.regret <= high for low, high in quiet)


@pytest.mark.parametrize("farm", [ROW, SQUARE], ids=["cascade", "steady"])
def test_the_interval_of_32_episodes_covers_the_regret(farm):
    quiet, missed = coverage("greedy", farm, 32)
    assert quiet >= SEEDS // 4  # it does not pass by always warning
    assert missed <= 7  # 5 are expected of 100 scores that never warn


def test_episodes_that_miss_the_wakes_warn():
    assert coverage("greedy", FAR_PAIR, 32)[1] <= 7


@pytest.mark.parametrize("farm", [ROW, SQUARE], ids=["cascade", "steady"])
def test_a_handful_of_episodes_warns(farm):
    for seed in range(10):
        with pytest.warns(AccuracyWarning, match="episodes"):
            evaluate("random", farm, episodes=4, seed=seed)


def half_width(score, method):
    low, high = replace(score, regret=0.5, error=0.01, method=method).interval
    assert (low + high) / 2 == pytest.approx(0.5)
    return (high - low) / 2 / 0.01


def test_the_interval_follows_from_what_the_error_means():
    """The factors are Student's t for 15 and for 7 degrees of freedom, from a table."""
    row, steady = evaluate("greedy", ROW), evaluate("greedy", SQUARE)
    assert half_width(row, "quadrature") == pytest.approx(1.0)
    assert half_width(row, "rollouts") == pytest.approx(2.131, abs=1e-3)
    assert half_width(steady, "quadrature") == pytest.approx(2.365 / 3, abs=1e-3)
    assert half_width(steady, "rollouts") == pytest.approx(2.365, abs=1e-3)
    assert "interval" not in {*row.to_dict(), *steady.to_dict()}


def test_in_time_the_error_is_the_intervals_half_width():
    with warnings.catch_warnings(action="ignore"):
        score = evaluate("greedy", load_scenario("pair-dynamic", episode_steps=20), episodes=16)
    assert np.diff(score.interval) == pytest.approx(2 * score.error)
