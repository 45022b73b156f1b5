"""The parts of paired learning, each against an independent route."""

import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.torch_layers import FlattenExtractor

from agents.learners.turn_based.paired_pg import _own_effects
from agents.network import Network, Soap
from agents.sb3.pairing import OpposedGaussian, TwinReplayBuffer, damp_in_training
from agents.sb3.training_env import TrainingEnv
from wind_gym import load_scenario


def test_the_networks_gradients_are_torchs():
    rng = np.random.default_rng(0)
    network, inputs = Network([3, 5, 4], rng), rng.normal(size=(3, 7)).astype(np.float32)
    weights = rng.normal(size=7).astype(np.float32)
    outputs, signals = network.forward(inputs)
    matrices = [torch.tensor(each, requires_grad=True) for each in network.matrices]
    signal = torch.tensor(inputs)
    for matrix in matrices:
        before = matrix[:, :-1] @ signal + matrix[:, -1:]
        signal = before.tanh()
    (before[0] @ torch.tensor(weights)).backward()
    np.testing.assert_allclose(outputs, before[0].detach(), atol=1e-6)
    for ours, matrix in zip(network.gradients([(weights, signals)]), matrices, strict=True):
        np.testing.assert_allclose(ours, matrix.grad, atol=1e-5)


def test_soap_solves_an_ill_conditioned_least_squares():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    curvature = turn @ np.diag(np.geomspace(1, 1e-3, 6)) @ turn.T
    wanted, found, soap = rng.normal(size=(4, 6)), np.zeros((4, 6)), Soap(4, 6)
    for step in range(600):
        found += 0.1 * (1 - step / 600) * soap.direction((wanted - found) @ curvature)
    np.testing.assert_allclose(found, wanted, atol=0.02)


def test_earlier_perturbations_are_taken_out_of_the_reward_to_go():
    rng = np.random.default_rng(0)
    first, second = rng.choice([-1.0, 1.0], (2, 4000))
    changes = np.array([-5 * first, 5.5 * first + second])
    effects = _own_effects(changes, np.ones((2, 8000)))
    np.testing.assert_allclose(effects[0], 0.5 * first + second)
    np.testing.assert_allclose(effects[1], second, atol=0.05)


@pytest.mark.parametrize("name", ["additive", "random-layouts"])
def test_twins_meet_the_same_wind_in_every_episode(name):
    env = TrainingEnv(6, load_scenario(name, n_turbines=3), copies=2)
    env.seed(0)
    env.reset()
    rewards = np.array([env.step(np.full((6, 1), 0.3))[1] for _ in range(9)])
    assert np.array_equal(rewards[:, :3], rewards[:, 3:])
    assert len(np.unique(rewards[2::3])) > 3


def test_twins_explore_in_opposite_directions():
    torch.manual_seed(0)
    means = torch.linspace(-1, 1, 4000)[:, None]
    noise = OpposedGaussian(1).actions_from_params(means, torch.tensor([-1.0])) - means
    np.testing.assert_allclose(noise[:2000], -noise[2000:], atol=1e-6)
    assert noise.std().item() == pytest.approx(np.exp(-1), rel=0.05)


def test_a_step_is_replayed_beside_its_twin():
    torch.manual_seed(0)
    box = spaces.Box(0, 99, (1,))
    buffer = TwinReplayBuffer(
        20, box, box, "cpu", n_envs=4, handle_timeout_termination=False, paired=True
    )
    for step in range(3):
        label = 10.0 * step + np.arange(4)
        buffer.add(label[:, None], label[:, None], label, label, np.zeros(4), [{}] * 4)
    sample = buffer.sample(200)
    labels = sample.rewards[:, 0].numpy()
    assert np.array_equal(labels[:100] + 2, labels[100:])
    assert set(labels[:100]) == {0, 1, 10, 11, 20, 21}
    assert torch.equal(sample.observations, sample.rewards)


def test_a_critic_weighs_what_twins_share_and_the_actor_is_spared():
    torch.manual_seed(0)
    box = spaces.Box(-1, 1, (1,))
    critic = ContinuousCritic(box, box, [4], FlattenExtractor(box), 1, n_critics=1)
    seen, actions, targets = torch.randn(3, 6, 1)

    def gradient(loss, of):
        return torch.cat([each.flatten() for each in torch.autograd.grad(loss, list(of))])

    def errors():
        return critic(seen, actions)[0] - targets

    first, second = errors().split(3)
    by_hand = ((first - second) ** 2 + 0.25 * (first + second) ** 2).sum() / 2
    wanted, chosen = gradient(by_hand, critic.parameters()), actions.clone().requires_grad_()
    slopes = gradient(critic(seen, chosen)[0].sum(), [chosen])
    damp_in_training(critic, 0.25)
    found = gradient((errors() ** 2).sum(), critic.parameters())
    np.testing.assert_allclose(found, wanted, atol=1e-5)
    assert torch.equal(gradient(critic(seen, chosen)[0].sum(), [chosen]), slopes)
