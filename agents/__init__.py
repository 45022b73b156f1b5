"""Model-free learners, and saved runs. torch is imported only when a learner needs it."""

from typing import TYPE_CHECKING

from agents.agent import Agent, load
from agents.learners import LEARNERS
from agents.settings import learner_settings
from agents.training import train

if TYPE_CHECKING:
    from agents.sb3.vec_env import CascadeVecEnv, FarmVecEnv

__all__ = ["LEARNERS", "Agent", "CascadeVecEnv", "FarmVecEnv", "learner_settings", "load", "train"]


def __getattr__(name: str) -> "type[FarmVecEnv]":
    if name in ("CascadeVecEnv", "FarmVecEnv"):
        from agents.sb3.vec_env import FarmVecEnv

        return FarmVecEnv
    raise AttributeError(f"module 'agents' has no attribute {name!r}")
