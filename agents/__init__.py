"""Model-free learners, and saved runs. torch is imported only when a learner needs it.

One call of `train("ppo", farm)` goes this way:

1. `training.py` gets the settings from `settings.py`: the learner's defaults, then those that
   `kinds.py` has for the farm, then the caller's.
2. It looks the learner up in `learners/__init__.py`, and calls its `learn`. That of `ppo` is in
   `learners/deep.py`, and hands over to `sb3/trainer.py`.
3. The learner feeds its network through a view of `views.py`. At each checkpoint it gives the
   tracker of `learner.py` its policy as plain arrays, an actor of `actors.py`.
4. `training.py` measures the learning curve, and returns the last actor as an `Agent`.
"""

from typing import TYPE_CHECKING

from agents.agent import Agent, load
from agents.learners import LEARNERS
from agents.settings import learner_settings
from agents.training import train
from wind_gym.support.compatibility import alias_module

if TYPE_CHECKING:
    from agents.sb3.vec_env import CascadeVecEnv, FarmVecEnv

__all__ = ["LEARNERS", "Agent", "CascadeVecEnv", "FarmVecEnv", "learner_settings", "load", "train"]

# Agents that earlier releases pickled name these modules.
alias_module(
    "agents.policies", "agents.actors", NetworkPolicy="NetworkActor", TablePolicy="TableActor"
)
alias_module("agents.saved_runs", "agents.agent")


def __getattr__(name: str) -> "type[FarmVecEnv]":
    if name in ("CascadeVecEnv", "FarmVecEnv"):
        from agents.sb3.vec_env import FarmVecEnv

        return FarmVecEnv
    raise AttributeError(f"module 'agents' has no attribute {name!r}")
