"""The wind-farm cascade and its Gymnasium environments. Importing this registers their ids."""

import gymnasium

from wind_gym.cascade import Cascade
from wind_gym.scenarios import SCENARIOS, load_scenario
from wind_gym.wake import WakeFarm

__all__ = ["SCENARIOS", "Cascade", "WakeFarm", "load_scenario"]

for _name in ("WindCascade", "WindCascadeWake"):
    gymnasium.register(
        f"{_name}-v0",
        entry_point=f"wind_gym.env:{_name}Env",
        vector_entry_point=f"wind_gym.vector_env:{_name}VectorEnv",
        # The environments make these checks themselves, without a wrapper's cost on each step.
        order_enforce=False,
        disable_env_checker=True,
    )
