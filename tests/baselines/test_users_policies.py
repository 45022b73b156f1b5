"""Policies with memory or chance, torch modules, and tables that end."""

import itertools
import pickle
import random
import warnings

import numpy as np
import pytest
import torch

from baselines import AccuracyWarning, evaluate, solve, solve_linear
from wind_gym import load_scenario

SCHEDULE = 4 * solve("deterministic").gains - 1
CALLS = 0


def counting_in_a_global(_):
    global CALLS
    CALLS += 1
    return SCHEDULE[(CALLS - 1) % 10]


def cycling(shape):
    cycle = itertools.cycle(SCHEDULE)
    return lambda seen: shape(seen, next(cycle))


def generating():
    generator = (action for _ in itertools.count() for action in SCHEDULE)  # cannot be copied
    return lambda _: next(generator)


class ResetAtTheEnd:
    step = 0

    def __call__(self, seen):
        action = SCHEDULE[self.step]
        self.step = 0 if seen[1] < 0.15 else self.step + 1
        return action


@pytest.mark.parametrize(
    "make",
    [
        lambda: cycling(lambda _, action: action),
        lambda: cycling(lambda seen, action: np.full((len(seen), 1), action)),
        lambda: counting_in_a_global,
        generating,
        ResetAtTheEnd,
    ],
)
def test_a_schedule_is_not_thrown_out_of_step(make):
    policy = make()
    for episodes in (None, 20):
        assert abs(evaluate(policy, "deterministic", episodes=episodes).regret) < 1e-9


class Smoother:
    resets = 0

    def reset(self):
        self.level, self.resets = -0.9, self.resets + 1

    def act(self, seen):
        self.level = 0.8 * self.level + 0.2 * (-0.3 - 0.6 * seen[..., 1])
        return self.level


def test_reset_starts_each_episode_even_behind_a_bound_method(steady, true_regret):
    policy = Smoother()
    score = evaluate(policy.act, "deterministic", episodes=50)
    assert policy.resets == 50
    policy.reset()
    assert score.regret == pytest.approx(true_regret(policy.act, steady()), abs=1e-6)


def test_a_choice_made_in_reset_is_chance():
    class Tossing:
        def reset(self):
            self.action = random.choice([-0.8, -0.2])

        def __call__(self, seen):
            return self.action + 0 * seen[..., 0]

    farm = load_scenario(n_turbines=2)
    expected = np.mean([evaluate(lambda _, a=a: a, farm).regret for a in (-0.8, -0.2)])
    score = evaluate(Tossing(), farm)
    assert abs(score.regret - expected) < 3 * score.error < 0.02


def test_a_reset_that_needs_arguments_and_a_state_that_is_not_taken_back_are_named():
    class Odd:
        def reset(self, size): ...

        def predict(self, seen):
            return -0.5, "memory"

    with pytest.warns(UserWarning, match="reset was not called|second value") as caught:
        evaluate(Odd(), "deterministic")
    assert len(caught) == 2


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_module_gets_tensors_in_eval_mode_without_gradients(steady, true_regret, dtype):
    torch.manual_seed(0)
    layers = (
        torch.nn.Linear(2, 8),
        torch.nn.BatchNorm1d(8),
        torch.nn.Dropout(),
        torch.nn.Linear(8, 1),
    )
    network, gradients = torch.nn.Sequential(*layers).to(dtype), set()
    network.register_forward_hook(lambda *_: gradients.add(torch.is_grad_enabled()))
    network[0].eval()
    score = evaluate(network, "deterministic")
    assert [layer.training for layer in network] == [False, True, True, True]
    assert (score.method, gradients, torch.is_grad_enabled()) == ("quadrature", {False}, True)
    network.eval()
    expected = true_regret(
        lambda seen: network(torch.tensor(seen[None]).to(dtype)).item(), steady()
    )
    assert score.regret == pytest.approx(expected, abs=1e-6)


def test_a_module_with_two_outputs_is_not_guessed_at():
    with pytest.raises(ValueError, match="returns two values"):
        evaluate(torch.nn.GRU(2, 1), "deterministic")


def test_one_seed_gives_one_score_and_the_callers_generators_are_restored():
    class Sampling(torch.nn.Module):
        def forward(self, seen):
            shift = 0.01 * (random.random() + np.random.rand())  # noqa: NPY002
            return torch.distributions.Normal(shift - 0.5 + 0 * seen[..., :1], 0.2).sample()

    def states():
        numpy_state = np.random.get_state()  # noqa: NPY002
        return random.getstate(), pickle.dumps(numpy_state), torch.get_rng_state().tolist()

    regrets = []
    for disturbance, seed in enumerate((3, 3, 4)):
        torch.manual_seed(disturbance)
        before = states()
        regrets.append(evaluate(Sampling(), "input-noise", seed=seed).regret)
        assert states() == before
    assert regrets[0] == regrets[1] != regrets[2]


def test_asking_a_deterministic_policy_for_samples_is_answered():
    with pytest.warns(UserWarning, match="cannot be sampled"):
        evaluate("greedy", "input-noise", deterministic=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("batched", [False, True])
def test_a_table_that_covers_the_speeds_that_episodes_reach(batched):
    table = np.linspace(-0.7, -0.4, 26)

    def index(seen):
        return (20 * seen[:, 0]).astype(int) if batched else int(20 * seen[0])

    farm = load_scenario("input-noise", n_turbines=4, b={"std": 0.45}, c={"std": 0.3})
    score = evaluate(lambda seen: table[index(seen)], farm)
    clipped = evaluate(lambda seen: table[np.minimum(index(seen), 25)], farm)
    assert (score.method, score.regret) == ("quadrature", pytest.approx(clipped.regret, abs=2e-6))
    assert "IndexError" in score.notes[0]
    assert "max_speed" in score.notes[0]


def idle_at_the_end(farm):
    actions = 4 * solve_linear(farm).gains - 1
    actions[-3:] = -0.8
    count = farm.n_turbines
    return lambda seen: actions[np.rint(count * (1 - seen[..., 1])).astype(int)]


@pytest.mark.parametrize(
    ("turbines", "std", "episodes", "most_warnings"),
    [(50, 0.2, 1_000, 40), (20, 0.15, 2_000, 40), (10, 0.1, 300, 40), (10, 0.04, 1_000, 0)],
)
def test_rollouts_are_right_within_their_error_or_warn(turbines, std, episodes, most_warnings):
    farm = load_scenario("state-noise", n_turbines=turbines, a={"mean": 1, "std": std})
    policy, silent_misses, warned = idle_at_the_end(farm), 0, 0
    truth = evaluate(policy, farm).regret
    for seed in range(40):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            score = evaluate(policy, farm, episodes=episodes, seed=seed)
        warned += bool(caught)
        silent_misses += not caught and abs(score.regret - truth) > 3 * score.error
    assert silent_misses <= 1
    assert warned <= most_warnings
