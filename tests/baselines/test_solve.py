import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import (
    AccuracyWarning,
    baseline,
    evaluate,
    from_raw_moments,
    penultimate_induction,
    solve,
    solve_linear,
)
from baselines.cascade import optimum
from baselines.cascade.grid_dp import GridValues
from baselines.row.policies import LinearPolicy
from wind_gym import Cascade, load_scenario


def noises(low, high, widest):
    mean, std = st.floats(low, high), st.floats(widest / 10, widest)
    moments = st.fixed_dictionaries(
        {"mean": mean, "std": std, "skew": st.sampled_from([0, -1, 0.7])}
    )
    samples = st.fixed_dictionaries({"samples": st.lists(mean, min_size=2, max_size=5)})
    return mean | moments | samples


@st.composite
def cascades(draw, additive=True):
    count = draw(st.integers(1, 5))
    b = noises(-2.2, -0.8, 0.3)
    return Cascade(
        n_turbines=count,
        a=draw(noises(0.7, 1.0, 0.06)),
        b=draw(b | st.lists(b, min_size=count, max_size=count)),
        c=draw(noises(-0.4, 1.0, 0.5)) if additive else 0,
        inflow=draw(st.none() | noises(6, 10, 1.0)),
    )


def returns(policy, cascade, rows):
    envs = gym.make_vec("WindCascade-v0", rows, scenario=cascade)
    observations, _ = envs.reset(seed=0)
    total, free_stream = 0, observations[:, 0].astype(float) ** 3
    for _ in range(cascade.n_turbines):
        observations, rewards, *_ = envs.step(policy.predict(observations)[0])
        total += rewards
    return total, free_stream


@given(cascades())
def test_rollouts_agree_with_the_predicted_value(cascade):
    best = solve(cascade)
    total, free_stream = returns(best.policy, cascade, 40_000)
    surplus = 4 * total - best.efficiency * free_stream
    assert abs(surplus.mean()) <= 4.5 * surplus.std() / 200 + 1e-6


@given(cascades(), st.integers(0, 1000))
def test_no_policy_beats_the_optimum(cascade, seed):
    optimum = evaluate("optimal", cascade)
    assert abs(optimum.regret) < 1e-6
    nudged = optimum.induction + np.random.default_rng(seed).normal(0, 0.003, cascade.n_turbines)
    score = evaluate(LinearPolicy(cascade, nudged), cascade)
    assert score.regret >= -3 * score.error


@given(st.floats(1e-3, 1e3))
def test_scaling_all_speeds_changes_nothing(factor):
    def scaled(by):
        c = {"mean": -0.2 * by, "std": 0.5 * by}
        return Cascade(n_turbines=4, wind_speed=8 * by, c=c, inflow={"std": by})

    assert solve(scaled(factor)).efficiency == pytest.approx(solve(scaled(1)).efficiency, abs=1e-8)


@given(cascades(additive=False))
def test_vanishing_c_gives_the_linear_optimum(cascade):
    almost, linear = solve(cascade.replace(c={"std": 1e-7})), solve(cascade)
    assert almost.efficiency == pytest.approx(linear.efficiency, abs=1e-6)


def test_vanishing_c_gives_theorem_1():
    almost, theorem = solve(Cascade(c={"std": 1e-7})), solve_linear(Cascade())
    assert almost.efficiency == pytest.approx(theorem.efficiency, abs=1e-7)
    assert [almost.policy.induction(k, 8) for k in range(10)] == pytest.approx(
        theorem.gains, abs=1e-4
    )


@given(st.integers(1, 60) | st.just(1000))
def test_no_noise_gives_the_known_formula(n):
    best = solve(Cascade(n_turbines=n, b=-2))
    assert best.gains == pytest.approx(1 / (2 * (n - np.arange(n)) + 1), abs=1e-7)
    assert best.efficiency == pytest.approx(8 * n * (n + 1) / (3 * (2 * n + 1) ** 2), abs=1e-10)


def test_closed_form_and_grid_agree_on_every_subarray():
    cascade = Cascade(a={"mean": 0.98, "std": 0.04, "skew": 0.5}, b={"std": 0.3, "skew": 0.8})
    theorem, grid = solve_linear(cascade), optimum.solve_by(cascade, GridValues)
    by_grid = [4 * grid.values.value(k, np.array([5.0]))[0] / 125 for k in range(10)]
    assert by_grid == pytest.approx(theorem.subarray_efficiency, abs=1e-7)


def test_brute_force_agrees_where_every_noise_is_discrete():
    a, b, c = np.array([0.9, 1.05]), np.array([-2.6, -1.5]), np.array([-1.5, 0.0, 2.0])
    inductions = np.linspace(0, 0.5, 801)

    def value(speed, remaining):
        if remaining == 1:
            return 4 / 27 * speed**3
        x, psi = speed[..., None], inductions
        following = [np.maximum(0, (i + j * psi) * x + k) for i in a for j in b for k in c]
        to_come = np.mean([value(each, remaining - 1) for each in following], axis=0)
        return (x**3 * psi * (1 - psi) ** 2 + to_come).max(axis=-1)

    cascade = Cascade(n_turbines=3, a={"samples": a}, b={"samples": b}, c={"samples": c})
    assert solve(cascade).efficiency == pytest.approx(value(np.array(8.0), 3) / 128, abs=1e-6)


def test_many_samples_give_the_answer_of_their_moments():
    samples = np.random.default_rng(0).uniform(-1.9, -1.0, 100_000)
    cascade = Cascade(b={"samples": samples})
    assert solve(cascade).efficiency == pytest.approx(solve_linear(cascade).efficiency, abs=1e-9)


@pytest.mark.slow
def test_a_long_row_with_additive_noise_is_solved_to_its_promise():
    cascade = load_scenario("additive", n_turbines=100)
    best = solve(cascade)
    assert best.error < 1e-6
    assert abs(evaluate(best.policy, cascade).regret) < 1e-6


def test_an_unmet_accuracy_is_announced(monkeypatch):
    monkeypatch.setattr(optimum, "_MAX_WORK", 0)
    cascade = Cascade(n_turbines=12, a={"std": 0.16}, b={"mean": -1, "std": 1.5}, c=0.48)
    with pytest.warns(AccuracyWarning, match="only known to within"):
        assert solve(cascade).error > 1e-6


def test_trap_1_the_constraint_binds():
    gains = solve_linear(Cascade(a={"std": 0.05}, b=-2)).gains
    assert gains[:6] == pytest.approx([0, 0, 0, 0, 0, 0.0146955], abs=1e-6)


def test_trap_2_the_floor_is_part_of_the_problem():
    cascade = Cascade(b={"std": 1})
    assert solve_linear(cascade).efficiency == pytest.approx(0.72072040, abs=1e-7)
    assert solve(cascade).efficiency == pytest.approx(0.72074191, abs=1e-7)


def test_trap_3_the_policy_jumps_between_two_modes():
    inductions = solve("additive").policy.induction(2, np.linspace(2, 8, 6001))
    jump = np.diff(inductions).argmax()
    assert inductions[: jump + 1].max() == 0
    assert inductions[jump + 1 :].min() > 0.02


def test_trap_3_the_higher_of_two_close_modes_wins():
    best = solve("input-noise")
    idle_first = evaluate(LinearPolicy(Cascade(), [0, *best.gains[1:]]), Cascade())
    barely_working = evaluate(LinearPolicy(Cascade(), [0.01, *best.gains[1:]]), Cascade())
    assert 0 < idle_first.regret < barely_working.regret < 1e-3


def test_trap_4_theorem_2_holds_for_the_penultimate_turbine_only():
    cascade = load_scenario("recovery")
    speeds, policy = np.linspace(4, 10, 7), solve(cascade).policy
    assert policy.induction(8, speeds) == pytest.approx(
        penultimate_induction(cascade, speeds), abs=1e-5
    )
    assert np.abs(policy.induction(7, speeds) - penultimate_induction(cascade, speeds)).min() > 5e-3


def test_raw_moments_give_the_central_ones():
    raw = from_raw_moments(-2, 4.16, -8 - 3 * 2 * 0.16 + 0.8 * 0.064)
    assert raw == pytest.approx({"mean": -2, "std": 0.4, "skew": 0.8})
    with pytest.raises(ValueError, match="at least 4"):
        from_raw_moments(-2, 3, 0)


def test_the_constant_baseline_is_the_best_constant(scenario):
    cascade = load_scenario(scenario)
    induction = baseline("constant", cascade).induction(0, 8)
    regrets = [
        evaluate(LinearPolicy(cascade, induction + d), cascade).regret for d in (-2e-3, 0, 2e-3)
    ]
    assert np.argmin(regrets) == 1


def test_predict_has_stable_baselines_shapes():
    policy = solve("additive").policy
    action, state = policy.predict(np.float32([6.5 / 8, 0.7]), deterministic=True)
    assert (action.shape, action.dtype, state) == ((1,), np.float32, None)
    assert (action[0] + 1) / 4 == pytest.approx(policy.induction(3, 6.5), abs=1e-7)
    assert policy.predict(np.ones((2, 2)))[0].shape == (2, 1)
    with pytest.raises(ValueError, match="shape"):
        policy.predict([1, 1, 1])


def test_the_wake_search_reaches_the_known_figures():
    pytest.importorskip("py_wake")
    best = solve("jensen")
    assert (best.efficiency, best.exact) == (pytest.approx(3.298, abs=1e-3), False)
    paper = evaluate("paper", "jensen")
    assert paper.efficiency == pytest.approx(2.533, abs=1e-3)
    assert paper.regret_by_turbine.sum() == pytest.approx(1 - paper.efficiency / best.efficiency)
