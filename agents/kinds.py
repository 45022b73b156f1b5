"""How learning differs on each kind of farm."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from agents.task import Settings
from wind_gym import Cascade, Farm, WakeFarm, WindFarm
from wind_gym.farms.kind import for_kind
from wind_gym.farms.wind_farm.observation import FREE_STREAM


@dataclass(frozen=True)
class Aids:
    """`settings` changes the learners' defaults, by learner.

    Along a row, where reward falls with x³, networks get the features of `row_features.py` and
    critics learn scaled values. That is `for_rows`; without it, off-policy critics learn whole
    returns. `free_stream_at` is the free stream's place in an observation, if rewards are to be
    taken relative to a lone turbine's.
    """

    for_rows: bool
    free_stream_at: int | None = None
    settings: Mapping[str, Settings] = field(default_factory=dict)


# A wake model's steps cost far more. Its observation hides the wakes from upstream, so returns
# tell more than a critic does, and sub-arrays do not stand for the row.
_WAKE_SETTINGS: dict[str, Settings] = {
    "ppo": {"steps": 1_000_000, "gae_lambda": 1.0, "reward_scale": 5.0},
    "sac": {"steps": 400_000},
    "td3": {"steps": 400_000},
    "fitted-q": {"steps": 1_000_000, "speed_degree": 1, "subarray_starts": False},
    "spsa": {"steps": 400_000, "iterations": 300},
    "stock-ppo": {"steps": 10_240},
}

# A yaw pays off several turbines later, which the observation hardly foretells: returns tell more.
_WIND_FARM_SETTINGS: dict[str, Settings] = {
    "ppo": {"steps": 3_000_000, "gae_lambda": 1.0, "net_arch": [48, 48], "reward_scale": 20.0},
    "sac": {"steps": 300_000, "buffer_size": 100_000, "ent_coef": 0.5},
    "td3": {"steps": 400_000, "buffer_size": 100_000},
}

AIDS: dict[type[Farm], Aids] = {
    Cascade: Aids(for_rows=True),
    WakeFarm: Aids(for_rows=True, settings=_WAKE_SETTINGS),
    WindFarm: Aids(for_rows=False, free_stream_at=FREE_STREAM, settings=_WIND_FARM_SETTINGS),
}


def aids_for(farm: Farm) -> Aids:
    return for_kind(AIDS, farm, "training set-up")
