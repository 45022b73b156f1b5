"""The learners from Stable-Baselines3, for any farm. torch is imported only when one trains.

They are PPO (Schulman et al., arXiv:1707.06347), SAC (Haarnoja et al., arXiv:1801.01290) and TD3
(Fujimoto et al., arXiv:1802.09477). The defaults here are plain ones. `kinds.py` has those that
were tuned for a kind of farm.
"""

from agents.learner import Learner, Settings, TrainingRun
from wind_gym import Farm

_RANGES = {
    "n_envs": (1, 100_000),
    "n_steps": (2, 100_000),
    "batch_size": (2, 1_000_000),
    "n_epochs": (1, 1_000),
    "gradient_steps": (1, 10_000),
    "buffer_size": (1, 100_000_000),
    "learning_rate": (1e-9, 1.0),
    "gae_lambda": (0.0, 1.0),
    "clip_range": (1e-6, 10.0),
    "log_std_init": (-10.0, 2.0),
    "log_std_final": (-10.0, 2.0),
    "reward_scale": (1e-6, 1e6),
    "n_critics": (1, 10),
    "tau": (1e-6, 1.0),
    "ent_coef": (0.0, 100.0),
    "action_noise": (0.0, 10.0),
    "shared_weight": (0.0, 1.0),
    "target_policy_noise": (0.0, 10.0),
}
_CHOICES = {"activation": ("tanh", "relu"), "optimizer": ("soap", "adam")}
_COMMON: Settings = {
    "learning_rate": 1e-3,
    "net_arch": [64, 64],
    "activation": "tanh",
    "optimizer": "adam",
    "reward_scale": 5.0,
}
_ON_POLICY: Settings = {
    "steps": 1_000_000,
    "n_envs": 64,
    "n_steps": 64,
    "batch_size": 512,
    "n_epochs": 4,
    "gae_lambda": 0.95,
    "clip_range": 0.2,
    "log_std_init": -1.0,
    "log_std_final": -2.0,
    **_COMMON,
}
_OFF_POLICY: Settings = {
    "steps": 300_000,
    "n_envs": 16,
    "batch_size": 256,
    "gradient_steps": 1,
    "buffer_size": 100_000,
    "tau": 0.02,
    "action_noise": 0.2,
    "n_critics": 2,
    **_COMMON,
}


def learn(run: TrainingRun) -> bytes:
    """Train the run's model, and return its zip."""
    from agents.sb3.trainer import train_model  # here, as it imports torch

    return train_model(run)


def _learner(name: str, defaults: Settings) -> Learner:
    return Learner(name, learn, defaults, _RANGES, _CHOICES, farm_type=Farm)


PPO = _learner("ppo", _ON_POLICY)
# The entropy bonus is paid for every step to come, so any real amount of it biases the policy.
SAC = _learner("sac", _OFF_POLICY | {"ent_coef": 1e-5})
TD3 = _learner("td3", _OFF_POLICY | {"target_policy_noise": 0.0})
STOCK_PPO = _learner("stock-ppo", {"steps": 61_440})
