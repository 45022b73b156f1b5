"""What the other packages use of the environments and scenarios, besides the public names.

These names may change in any release. The import rules keep them from reaching past them.
"""

from typing import TYPE_CHECKING

from wind_gym.counting import count_steps
from wind_gym.farms.base import Info, Transition, agent_names, for_kind
from wind_gym.farms.turn_based import TurnBasedFarm, check_observations, observed_step
from wind_gym.farms.wind_farm.base import caveats, has_unnamed_v0_wakes
from wind_gym.policy import ArrayPolicy, TrainedAgent, TurnBasedPolicy, observation_batch
from wind_gym.rendering.colours import INK, SHADES
from wind_gym.scenarios import (
    ALL_SCENARIOS,
    DEFAULT_SCENARIO,
    FILE_KEYS,
    FORMAT_VERSION,
    differences,
    env_id,
    farm_from_dict,
    scenario_label,
)

if TYPE_CHECKING:  # for annotations only, as they need PettingZoo
    from wind_gym.pettingzoo_env import ParallelTurbinesEnv, TurbinesEnv

__all__ = [
    "ALL_SCENARIOS",
    "DEFAULT_SCENARIO",
    "FILE_KEYS",
    "FORMAT_VERSION",
    "INK",
    "SHADES",
    "ArrayPolicy",
    "Info",
    "ParallelTurbinesEnv",
    "TrainedAgent",
    "Transition",
    "TurbinesEnv",
    "TurnBasedFarm",
    "TurnBasedPolicy",
    "agent_names",
    "caveats",
    "check_observations",
    "count_steps",
    "differences",
    "env_id",
    "farm_from_dict",
    "for_kind",
    "has_unnamed_v0_wakes",
    "observation_batch",
    "observed_step",
    "scenario_label",
]
