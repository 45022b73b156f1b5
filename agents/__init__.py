"""Model-free learners, and saved runs. torch is imported only when a learner needs it."""

from typing import TYPE_CHECKING, Any

from agents.agent import Agent
from agents.saved_runs import load
from agents.settings import LEARNERS, learner_settings
from agents.training import train

if TYPE_CHECKING:
    from agents.sb3.vec_env import CascadeVecEnv

__all__ = ["LEARNERS", "Agent", "CascadeVecEnv", "learner_settings", "load", "train"]


def __getattr__(name: str) -> Any:
    if name == "CascadeVecEnv":
        from agents.sb3.vec_env import CascadeVecEnv

        return CascadeVecEnv
    raise AttributeError(f"module 'agents' has no attribute {name!r}")
