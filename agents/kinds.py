"""How training is set up on each kind of farm: the tuned settings, and the networks' view.

A new kind needs one line in `SETUPS`, and `TrainingSetup()` as it stands suits any farm. The aids
that need torch are picked in `sb3/trainer.py`, whose default suits any farm too.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from agents.learner import Settings
from agents.views import MirroredView, PlainView, RowView, SharedView, View
from wind_gym import Cascade, DynamicWindFarm, Farm, WakeFarm, WindFarm
from wind_gym.internal import check_observations, for_kind
from wind_gym.support.arrays import Floats

_SMALL_FARM = 16


@dataclass(frozen=True)
class TrainingSetup:
    """What the learners do differently on one kind of farm.

    Attributes:
        settings: Gives, by learner, the settings that replace its defaults or add to them.
        view: Gives the view that the network of `paired-pg` or `es` has.
        check_observations: Refuses a batch, in `Agent.predict`, whose values no such farm gives.
        fixed_for_any_layout: The `Agent.fixed_parameters` of the kind's pretrained agent.
    """

    settings: Callable[[Farm], Mapping[str, Settings]] = lambda _: {}
    view: Callable[[Farm], View] = lambda farm: PlainView(farm.observation_space().shape[0])
    check_observations: Callable[[Floats], None] = lambda _: None
    fixed_for_any_layout: tuple[str, ...] | None = None


def _cascade_settings(_: Farm) -> dict[str, Settings]:
    """The settings on a cascade, from which the other turn-based kinds start."""
    network = {"net_arch": [32, 32], "optimizer": "soap", "paired": True}
    off_policy = {"learning_rate": 5e-3, "tau": 0.05, "shared_weight": 0.03, **network}
    return {
        "ppo": {
            "steps": 2_000_000,
            "n_envs": 512,
            "n_steps": 16,
            "batch_size": 1024,
            "n_epochs": 2,
            "learning_rate": 3e-3,
            "gae_lambda": 0.9,
            "clip_range": 0.4,
            "log_std_init": -2.0,
            "log_std_final": -3.0,
            **network,
        },
        "sac": {
            # Many samples, as a 1% error in the next turbine's value moves the best induction
            # by 0.01 or more.
            "steps": 2_000_000,
            "n_envs": 1024,
            "batch_size": 2048,
            "buffer_size": 2_000_000,
            "n_critics": 1,
            **off_policy,
        },
        "td3": {
            "steps": 500_000,
            "n_envs": 256,
            "batch_size": 1024,
            "buffer_size": 1_000_000,
            **off_policy,
        },
    }


def _wake_settings(farm: Farm) -> dict[str, Settings]:
    """The settings under a PyWake model, whose steps cost far more than a cascade's.

    The observation hides the wakes from upstream. So sampled returns tell more than a critic does,
    and an episode that starts partway along the row is unlike one that got there.
    """
    cascade = _cascade_settings(farm)
    return {
        "ppo": cascade["ppo"] | {"steps": 400_000, "gae_lambda": 1.0},
        "sac": cascade["sac"] | {"steps": 200_000, "batch_size": 1024},
        "td3": cascade["td3"] | {"steps": 200_000},
        "fitted-q": {
            "steps": 1_000_000,
            "sweeps": 5,
            "speed_degree": 1,
            "induction_degree": 3,
            "window": 0.12,
            "subarray_starts": False,
        },
        "paired-pg": {"steps": 200_000, "learning_rate": 0.01},
        "es": {"steps": 400_000},
        "spsa": {"steps": 400_000, "iterations": 300},
        "stock-ppo": {"steps": 10_240},
    }


def _wind_farm_settings(farm: Farm) -> dict[str, Settings]:
    """The settings on a steady wind farm.

    A yaw pays off several turbines later, which the next observation hardly shows. So sampled
    returns tell more than a critic does, and a rollout holds whole episodes.
    """
    cascade, is_small = _cascade_settings(farm), farm.n_turbines <= _SMALL_FARM
    n_steps = max(2, farm.n_turbines * max(1, round(16 / farm.n_turbines)))
    shared = {"reward_scale": 20.0, "net_arch": [48, 48]}
    on_policy = {
        "steps": 1_000_000 if is_small else 2_000_000,
        "n_envs": max(64, min(512, 16_384 // n_steps)),
        "n_steps": n_steps,
        "batch_size": 2048,
        "gae_lambda": 1.0,
        **shared,
    }
    off_policy = {
        "steps": 300_000,
        "n_envs": 256,
        "batch_size": 1024,
        "buffer_size": 100_000,
        "learning_rate": 3e-3,
        "action_noise": 0.3,
        # What two twins' returns share comes from the older policy that earned them.
        "shared_weight": 0.0,
        **shared,
    }
    return {
        "paired-pg": {
            "steps": 10_000_000 if is_small else 24_000_000,
            "pairs": 512 if is_small else 256,
            "perturbation": 0.15,
            "perturbation_final": 0.03,
            "learning_rate": 0.01,
        },
        "ppo": cascade["ppo"] | on_policy,
        "sac": cascade["sac"] | off_policy,
        "td3": cascade["td3"] | off_policy,
    }


def _dynamic_settings(farm: Farm) -> dict[str, Settings]:
    """The settings on a farm in time.

    A step costs time for each turbine, and teaches the shared network something for each. So a
    larger farm gets fewer steps.
    """
    is_small, size = farm.n_turbines <= _SMALL_FARM, max(9, farm.n_turbines)
    is_one_steered = farm.action_space().shape == (1,)
    return {
        "ppo": {
            "steps": 36_000_000 // size,
            "n_envs": 256 if is_small else 64,
            "n_steps": 40,
            "batch_size": 1280 if is_small else 320,
            "n_epochs": 1,
            "learning_rate": 0.01,
            "clip_range": 0.4,
            # With less noise at first, a run may never try a large yaw. With more at the end, it
            # turns too little, as the noise soon undoes a turn.
            "log_std_init": -0.6,
            "log_std_final": -3.5,
            "reward_scale": 10.0,
            "net_arch": [24, 24],
            "optimizer": "soap",
            "paired": True,
            "shared_weight": 0.0005,
        },
        "es": {
            "steps": (180_000_000 if is_one_steered else 360_000_000) // size,
            "pairs": 256,
            "episodes": 1,
            "perturbation": 0.1,
            "perturbation_final": 0.03,
            "learning_rate": 0.05,
        },
        "sac": {"n_envs": 64},
        "td3": {"n_envs": 64},
    }


def _row_view(farm: Farm) -> View:
    return RowView(farm.n_turbines)


SETUPS: dict[type[Farm], TrainingSetup] = {
    Cascade: TrainingSetup(_cascade_settings, _row_view, check_observations),
    WakeFarm: TrainingSetup(_wake_settings, _row_view, check_observations),
    WindFarm: TrainingSetup(
        _wind_farm_settings,
        lambda _: MirroredView(),
        check_observations,
        fixed_for_any_layout=("max_yaw", "direction_error", "wake_model", "max_steering_speed"),
    ),
    DynamicWindFarm: TrainingSetup(
        _dynamic_settings,
        lambda _: SharedView(),
        fixed_for_any_layout=(
            "time_step",
            "yaw_rate",
            "travel_price",
            "direction_spread",
            "direction_memory",
            "wake_model",
            "local_spread",
            "compass_bias",
            "vane_bias",
            "speed_error",
        ),
    ),
}


def setup_for(farm: Farm) -> TrainingSetup:
    """The set-up of a farm's kind. A kind that has none is a `TypeError`."""
    return for_kind(SETUPS, farm, "training set-up")
