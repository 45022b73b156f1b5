import numpy as np
import pytest
from scipy import integrate, stats

from baselines import evaluate, solve, solve_linear
from wind_gym import Cascade, load_scenario

CASCADE = Cascade()
GAINS = solve_linear(CASCADE).gains
VALUES = np.append(solve_linear(CASCADE).subarray_efficiency / 4, 0)


def turbine_of(observations):
    return np.rint(10 * (1 - observations[..., 1])).astype(int)


def passed_on(induction):
    return (1 - 2 * induction) ** 3 + 3 * (1 - 2 * induction) * (0.4 * induction) ** 2


def linear_value(gains):
    value = 0
    for induction in gains[::-1]:
        value = induction * (1 - induction) ** 2 + value * passed_on(induction)
    return value


def cube_below(threshold, turbine, speed=1.0, at=0):
    """E[x³; x < threshold] at a turbine under the optimal gains, by nested integration."""
    density = stats.norm(speed * (1 - 2 * GAINS[at]), speed * 0.4 * GAINS[at])
    low, high = density.ppf([1e-13, 1 - 1e-13])
    if at + 1 == turbine:
        return integrate.fixed_quad(
            lambda x: x**3 * density.pdf(x), low, np.clip(threshold, low, high), n=60
        )[0]
    inner = np.vectorize(lambda x: cube_below(threshold, turbine, x, at + 1))
    return integrate.fixed_quad(lambda x: inner(x) * density.pdf(x), low, high, n=60)[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("turbine", "threshold"), [(1, 0.83), (1, 0.74), (1, 0.7), (2, 0.68), (2, 0.57)]
)
def test_a_policy_that_jumps_gets_its_exact_regret(turbine, threshold):
    def policy(observations):
        jumped = (turbine_of(observations) == turbine) & (observations[:, 0] < threshold)
        return 4 * np.where(jumped, 0.25, GAINS[turbine_of(observations)]) - 1

    loss = VALUES[turbine] - linear_value([0.25, *GAINS[turbine + 1 :]])
    expected = loss * cube_below(threshold, turbine) / VALUES[0]
    score = evaluate(policy, CASCADE)
    assert abs(score.regret - expected) <= min(max(1e-6, 1e-3 * expected), 3 * score.error)
    assert score.regret_by_turbine[turbine] == pytest.approx(score.regret, abs=1e-7)


def test_a_wrong_last_turbine_shows_in_its_subarray():
    score = evaluate(lambda seen: 4 * np.append(GAINS[:9], 0.1)[turbine_of(seen)] - 1, CASCADE)
    assert score.regret < 1e-3
    assert score.subarray_efficiency[9] == pytest.approx(4 * 0.1 * 0.81)
    assert score.optimal_subarray_efficiency == pytest.approx(4 * VALUES[:-1])
    assert score.watts == pytest.approx(score.power_watts.sum())


class BarePredict:
    def predict(self, observation):
        return [-0.4]


@pytest.mark.parametrize(
    "policy",
    [
        lambda observation: -0.4,
        lambda observation: np.array([-0.4 + 0 * float(observation[0])]),
        lambda observations: np.full((observations[:, 0].size, 1), -0.4),
        BarePredict(),
    ],
)
def test_every_way_to_write_a_policy(policy):
    score = evaluate(policy, CASCADE)
    assert score.method == "quadrature"
    assert score.efficiency == pytest.approx(4 * linear_value([0.15] * 10), abs=1e-9)


def test_a_function_that_mixes_the_rows_of_a_batch_is_called_singly():
    def mixing(observation):
        return observation[..., 0] / np.max(observation) - 1

    expected = evaluate(lambda batch: batch[:, 0] / batch.max(axis=1) - 1, CASCADE)
    assert evaluate(mixing, CASCADE).regret == pytest.approx(expected.regret)


@pytest.mark.parametrize("per_row", [True, False])
def test_a_stochastic_policy_has_an_honest_error(per_row):
    rng = np.random.default_rng(0)

    def policy(observations):
        return (
            rng.choice([-0.8, -0.2], len(observations) if per_row else 1) + 0 * observations[:, 0]
        )

    value = 0
    for _ in range(10):
        value = np.mean([psi * (1 - psi) ** 2 + value * passed_on(psi) for psi in (0.05, 0.2)])
    score = evaluate(policy, CASCADE)
    assert score.method == "rollouts"
    assert (
        abs(score.regret - (1 - value / VALUES[0])) < 3 * score.error < (3e-4 if per_row else 6e-3)
    )


class Recurrent:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        count = np.where(episode_start, 0, 0 if state is None else state[0] + 1)
        return (4 * (0.1 + 0.01 * count) - 1)[:, None], (count,)


class Remembering:
    count = 0

    def __call__(self, observation):
        self.count = 0 if observation[1] == 1 else self.count + 1
        return 4 * (0.1 + 0.01 * self.count) - 1


@pytest.mark.parametrize("kind", [Recurrent, Remembering])
def test_a_policy_with_memory_is_rolled_out(kind):
    score = evaluate(kind(), Cascade(n_turbines=10))
    expected = 1 - linear_value(0.1 + 0.01 * np.arange(10)) / VALUES[0]
    assert score.method == "rollouts"
    assert abs(score.regret - expected) < 3 * score.error < 1e-5


def test_rollouts_agree_with_quadrature():
    cascade = load_scenario("additive", a={"skew": -1}, inflow={"std": 1.5}, n_turbines=5)
    exact, sampled = evaluate("linear", cascade), evaluate("linear", cascade, episodes=20_000)
    assert abs(exact.regret - sampled.regret) < 3 * sampled.error < 0.05 * exact.regret


def test_advantages_leave_no_noise_at_the_optimum():
    score = evaluate(solve("additive").policy, "additive", episodes=2_000)
    assert abs(score.regret) < 3 * score.error < 2e-6


def test_a_row_with_no_wind_left_is_valid_json():
    data = evaluate(lambda _: 1.0, "deterministic").to_dict()
    assert data["subarray_efficiency"] == [pytest.approx(0.5), *[None] * 9]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("gredy", "Did you mean 'greedy'"),
        (3, "predict"),
        (lambda _: np.nan, "NaN"),
        (lambda _: [0, 0, 0], "shape"),
    ],
)
def test_a_bad_policy_is_explained(policy, message):
    with pytest.raises(ValueError, match=message):
        evaluate(policy, CASCADE)
