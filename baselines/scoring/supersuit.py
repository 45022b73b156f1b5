"""Look into the environment of a model that was trained through SuperSuit, with a slot per agent.

A score cannot go through PettingZoo's wrappers. So it needs to know that they changed nothing.
"""

import pickle
from typing import Any

import cloudpickle
import numpy as np

from baselines.scoring.wrappers import Layer, is_a, is_transparent, layers_of
from wind_gym import parallel_env

_REMEDY = (
    "Give a function that does the wrappers' work, such as [lambda row: model.predict(row / 4, "
    "deterministic=True)[0]] * n_agents for a wrapper that divides observations by 4."
)
_TRIAL_STEPS = 200


def is_supersuit(env: Layer) -> bool:
    """Whether a model's environment is SuperSuit's `concat_vec_envs_v1`, perhaps wrapped."""
    return any(is_a(each, "SB3VecEnvWrapper") for each in layers_of(env))


def check_wrappers(env: Layer) -> str | None:
    """Refuse SuperSuit's environment if its wrappers change what agents see or do.

    Returns a warning if that cannot be told.
    """
    *outer, core = layers_of(env)
    harmless = ("SB3VecEnvWrapper", "VecNormalize")  # whose statistics scoring takes over
    is_bare = all(type(each).__name__ in harmless or is_transparent(each) for each in outer)
    try:
        copies = (pickle.loads(cloudpickle.dumps(each.par_env)) for each in core.vec_envs)
        is_bare = is_bare and all(map(_acts_as_bare, copies))
    except Exception:  # it runs in other processes, or cannot be copied
        if is_bare:
            return (
                "The model was trained through SuperSuit, and its wrappers cannot be reached. It "
                f"is scored without them, which is wrong if they change what it sees. {_REMEDY}"
            )
    if not is_bare:
        raise ValueError(
            "The model was trained through SuperSuit, with wrappers that change what it sees or "
            f"does, and a score cannot go through those. {_REMEDY}"
        )
    return None


def _acts_as_bare(wrapped: Any) -> bool:
    """Whether a `ParallelEnv` gives the bare farm's observations, for the same random actions."""
    bare, rng = parallel_env(wrapped.unwrapped.farm), np.random.default_rng(0)
    answers = [each.reset(seed=0) for each in (wrapped, bare)]
    for _ in range(_TRIAL_STEPS):
        (seen, *_), (expected, *_) = answers
        if not all(np.array_equal(seen[agent], expected[agent]) for agent in bare.agents):
            return False
        if not bare.agents:
            break
        if any(wrapped.action_space(agent) != bare.action_space(agent) for agent in bare.agents):
            return False
        actions = {agent: rng.uniform(-1.0, 1.0, 1).astype(np.float32) for agent in bare.agents}
        answers = [each.step(dict(actions)) for each in (wrapped, bare)]
    return True
