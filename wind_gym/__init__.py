"""The wind-farm cascade and its Gymnasium environments. Importing this registers their ids."""

import gymnasium

from wind_gym.farms.cascade import Cascade
from wind_gym.farms.wake import WakeFarm
from wind_gym.scenarios import SCENARIOS, load_scenario

__all__ = ["SCENARIOS", "Cascade", "WakeFarm", "load_scenario"]

for _name in ("WindCascade", "WindCascadeWake"):
    gymnasium.register(
        f"{_name}-v0",
        entry_point=f"wind_gym.envs.single:{_name}Env",
        vector_entry_point=f"wind_gym.envs.batched:{_name}VectorEnv",
        # The environments make these checks themselves, without a wrapper's cost on each step.
        order_enforce=False,
        disable_env_checker=True,
    )
