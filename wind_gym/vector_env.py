"""A class for each id of `gym.make_vec`. Stored specs name this module."""

from wind_gym.envs.batched import FarmVectorEnv
from wind_gym.kinds import KINDS

for _kind in KINDS:
    _members = {"kind": _kind, "__doc__": FarmVectorEnv.__doc__, "__module__": __name__}
    globals()[f"{_kind.name}VectorEnv"] = type(f"{_kind.name}VectorEnv", (FarmVectorEnv,), _members)
