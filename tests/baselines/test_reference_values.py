"""The cascade's known optima, for 10 turbines at 8 m/s.

The model is that of Guo, Rotea and Summers, "Stochastic Dynamic Programming for Wind Farm Power
Maximization" (arXiv:1908.09034). The numbers are neither printed in that paper nor made by this
code. They came with the project's specification, from a separate quadrature solver that was checked
against the paper's closed form (its Theorem 1) and against Monte Carlo, and they are good to 1e-7.
That solver is not in this repository, so never replace them with what `solve` returns.

An efficiency is 4 times the expected return, and a gain is a turbine's optimal induction where that
does not depend on speed. Without noise the gains are 1 / (2n + 1), with n turbines from this one to
the last. `test_theorem_2` has the last turbine but one under additive noise, by its inflow in m/s.
"""

import pytest

from baselines import evaluate, penultimate_induction, solve
from wind_gym import load_scenario

CASES = [
    (
        {"scenario": "deterministic"},
        {"optimal": 0.66515495, "greedy": 0.61538462},
        "0.047619 0.0526316 0.0588235 0.0666667 0.0769231 "
        "0.0909091 0.1111111 0.1428571 0.2 0.3333333",
    ),
    (
        {"scenario": "input-noise"},
        {"optimal": 0.66915891, "greedy": 0.62696084, "deterministic": 0.66856119},
        "0.0901601 0.0916 0.0940519 0.0981398 0.1048081 "
        "0.1155342 0.1328867 0.1620948 0.2160063 0.3333333",
    ),
    (
        {"scenario": "state-noise"},
        {"optimal": 0.65937131, "greedy": 0.61729083, "deterministic": 0.65759665},
        "0.1217313 0.1218707 0.1221942 0.1229439 0.1246786 "
        "0.128677 0.1378313 0.1586632 0.2069241 0.3333333",
    ),
    (
        {"scenario": "additive"},
        {
            "optimal": 0.6712674,
            "greedy": 0.62883168,
            "deterministic": 0.66790178,
            "linear": 0.66754807,
        },
        None,
    ),
    ({"scenario": "recovery"}, {"optimal": 3.12927074, "greedy": 2.68345223}, None),
    (
        {"a": {"mean": 1, "std": 0.05}, "b": -2, "c": 0},
        {"optimal": 0.6952439, "greedy": 0.61698641},
        "0 0 0 0 0 0.0146955 0.083564 0.1310652 0.1966574 0.3333333",
    ),
    (
        {"a": 1, "b": {"mean": -2, "std": 1}, "c": 0},
        {"optimal": 0.72074191, "greedy": 0.69842434, "linear": 0.72074156},
        None,
    ),
    ({"a": 1, "b": {"mean": -2, "std": 0.4, "skew": 0.8}, "c": 0}, {"optimal": 0.66922248}, None),
    (
        {"a": 1, "b": -2, "c": {"mean": 0, "std": 0.8}},
        {"optimal": 0.81406339, "greedy": 0.62881952, "linear": 0.75857157},
        None,
    ),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("arguments", "efficiencies", "gains"), CASES)
def test_efficiencies_and_gains(arguments, efficiencies, gains):
    cascade = load_scenario(**arguments)
    best = solve(cascade)
    assert best.efficiency == pytest.approx(efficiencies["optimal"], abs=2e-7)
    for name, expected in efficiencies.items():
        assert evaluate(name, cascade).efficiency == pytest.approx(expected, abs=1e-6)
    if gains is not None:
        assert best.gains == pytest.approx([float(gain) for gain in gains.split()], abs=1e-6)


@pytest.mark.parametrize(("speed", "expected"), [(8.0, 0.222831), (4.0, 0.214156)])
def test_theorem_2(speed, expected):
    cascade = load_scenario("additive")
    assert penultimate_induction(cascade, speed) == pytest.approx(expected, abs=1e-6)
    assert solve(cascade).policy.induction(8, speed) == pytest.approx(expected, abs=1e-5)
