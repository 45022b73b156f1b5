"""Wind farms and their Gymnasium environments. Importing this registers their ids.

From `gym.make` to a step, the code runs through these modules:

- `env` has a class for each id, such as `WindCascadeEnv`, whose docstring describes the task.
- `scenarios` turns the keywords into a `Farm`, which is only parameters: see `farms/base`.
- The farm makes an `Episode`, which simulates it. A cascade's is in `farms/row`.

`gym.make_vec` goes the same way, through `vector_env` and a `Batch`. `multi_agent` makes the
environments of `pettingzoo_env`.
"""

from typing import Any

import gymnasium

from wind_gym.env import FarmEnv
from wind_gym.farms.base import Farm
from wind_gym.farms.cascade import Cascade
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.farms.pywake_row import WakeFarm
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.multi_agent import multi_agent_env, parallel_env
from wind_gym.policy import Policy
from wind_gym.scenarios import (
    DYNAMIC_SCENARIOS,
    SCENARIOS,
    WIND_FARM_SCENARIOS,
    Scenario,
    load_scenario,
)
from wind_gym.support.compatibility import alias_lazily, alias_module
from wind_gym.vector_env import FarmVectorEnv

__all__ = [
    "DYNAMIC_SCENARIOS",
    "SCENARIOS",
    "WIND_FARM_SCENARIOS",
    "Cascade",
    "DynamicWindFarm",
    "Farm",
    "FarmEnv",
    "FarmVectorEnv",
    "Policy",
    "Scenario",
    "WakeFarm",
    "WindFarm",
    "load_scenario",
    "multi_agent_env",
    "parallel_env",
]

# The environments make these wrappers' checks themselves, without a wrapper's cost on each step.
_NO_WRAPPERS: dict[str, Any] = {"order_enforce": False, "disable_env_checker": True}
gymnasium.register(
    "WindCascade-v0",
    entry_point="wind_gym.env:WindCascadeEnv",
    vector_entry_point="wind_gym.vector_env:WindCascadeVectorEnv",
    **_NO_WRAPPERS,
)
gymnasium.register(
    "WindCascadeWake-v0",
    entry_point="wind_gym.env:WindCascadeWakeEnv",
    vector_entry_point="wind_gym.vector_env:WindCascadeWakeVectorEnv",
    **_NO_WRAPPERS,
)
# A wind farm's version 1 is the same class with other defaults.
for _version, _kwargs in (("v0", {}), ("v1", {"defaults": "v1"})):
    gymnasium.register(
        f"WindFarm-{_version}",
        entry_point="wind_gym.env:WindFarmEnv",
        vector_entry_point="wind_gym.vector_env:WindFarmVectorEnv",
        kwargs=_kwargs,
        **_NO_WRAPPERS,
    )
    gymnasium.register(
        f"WindFarmDynamic-{_version}",
        entry_point="wind_gym.env:WindFarmDynamicEnv",
        vector_entry_point="wind_gym.vector_env:WindFarmDynamicVectorEnv",
        kwargs=_kwargs,
        **_NO_WRAPPERS,
    )
# Gymnasium warns that an id is out of date if its name has a later version. But v0 is kept for
# good, and its programs must not start to warn, so v1 is filed under another name.
for _id in ("WindFarm-v1", "WindFarmDynamic-v1"):
    gymnasium.spec(_id).name = _id

# Users' pickles name modules that have moved.
alias_module("wind_gym.cascade", "wind_gym.farms.cascade")
alias_module("wind_gym.noise", "wind_gym.farms.noise")
alias_module("wind_gym.wake", "wind_gym.farms.pywake_row")
alias_module("wind_gym.farms.wake", "wind_gym.farms.pywake_row")
alias_module("wind_gym.farms.wind_farm.turbines", "wind_gym.physics.turbines")
alias_module("wind_gym.farms.wind_farm.remarks", "wind_gym.support.notes", Remark="Note")
alias_module("wind_gym.envs.single", "wind_gym.env")
alias_module("wind_gym.envs.batched", "wind_gym.vector_env")
alias_module("wind_gym.envs.multi_agent", "wind_gym.multi_agent")
alias_lazily("wind_gym.envs.counting", "wind_gym.counting", "_CountedEpisode", "_CountedBatch")
alias_lazily("wind_gym.envs.aec", "wind_gym.pettingzoo_env", "TurbinesEnv")
alias_lazily("wind_gym.envs.parallel", "wind_gym.pettingzoo_env", "ParallelTurbinesEnv")
