"""Wind farms and their Gymnasium environments. Importing this registers their ids.

From `gym.make` to a step, the code runs through these modules:

- `env` has a class for each id, and all its code is that of `FarmEnv` in `envs/single`.
- `scenarios` turns the keywords into a `Farm`, which is only parameters: see `farms/base`.
- The farm makes an `Episode`, which simulates it. A cascade's is in `farms/row`.

`gym.make_vec` goes the same way, through `vector_env`, `envs/batched` and a `Batch`.
"""

import gymnasium

from wind_gym.envs.batched import FarmVectorEnv
from wind_gym.envs.single import FarmEnv
from wind_gym.farms.base import Farm
from wind_gym.farms.cascade import Cascade
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.farms.wake import WakeFarm
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.kinds import KINDS
from wind_gym.multi_agent import multi_agent_env, parallel_env
from wind_gym.policy import Policy
from wind_gym.scenarios import (
    DYNAMIC_SCENARIOS,
    SCENARIOS,
    WIND_FARM_SCENARIOS,
    Scenario,
    load_scenario,
)
from wind_gym.support.compatibility import alias_class, alias_module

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

for _kind in KINDS:
    gymnasium.register(
        _kind.env_id,
        entry_point=f"wind_gym.env:{_kind.name}Env",
        vector_entry_point=f"wind_gym.vector_env:{_kind.name}VectorEnv",
        # The environments make these checks themselves, without a wrapper's cost on each step.
        order_enforce=False,
        disable_env_checker=True,
    )

# Users' pickles name modules that have moved.
for _name in ("cascade", "noise", "wake"):
    alias_module(f"wind_gym.{_name}", f"wind_gym.farms.{_name}")
alias_module("wind_gym.farms.wind_farm.remarks", "wind_gym.support.notes", Remark="Note")
alias_module("wind_gym.envs.multi_agent", "wind_gym.multi_agent")
alias_class("wind_gym.envs.aec", "TurbinesEnv", "wind_gym.pettingzoo_env")
alias_class("wind_gym.envs.parallel", "ParallelTurbinesEnv", "wind_gym.pettingzoo_env")
