"""A user's environment, taken apart into its farm and the wrappers that a policy acts through.

Stable-Baselines3 is recognised by names, since scoring must work without importing torch.
"""

import gc
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeAlias, cast

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv, VectorWrapper

from baselines.scoring.batches import Nested
from baselines.scoring.copies import Copier
from baselines.scoring.subclasses import check_stepping
from wind_gym import Farm, FarmEnv, FarmVectorEnv, load_scenario
from wind_gym.support import checks

Layer: TypeAlias = Any  # an environment or a wrapper, of Gymnasium or of Stable-Baselines3

_SB3_VEC_ENVS = "stable_baselines3.common.vec_env"
# These only monitor or check. Copies leave them out, or they would write to users' files.
_MONITORS = {
    "gymnasium": (
        "HumanRendering",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "RecordEpisodeStatistics",
        "RecordVideo",
        "RenderCollection",
    ),
    "stable_baselines3": ("Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder"),
    "minari": ("DataCollector",),
}
_MARK = "_wind_gym_pack"  # an attribute by which `_pack_in_worker` finds its environment


class Statistics(Protocol):
    """Running statistics that normalise observations: Stable-Baselines3's VecNormalize."""

    norm_obs: bool
    obs_rms: Any
    observation_space: gym.Space[Any]

    def normalize_obs(self, obs: Nested) -> Nested: ...

    def unnormalize_obs(self, obs: Nested) -> Nested: ...


@dataclass(frozen=True)
class WrapperCopier:
    """Makes copies of a user's wrappers, around any environment of ours.

    Attributes:
        names: The classes of the wrappers that may change observations or actions.
        env_wrappers: Copies the wrappers of a single environment.
        vector_wrappers: Copies those of the vector environment, if it has any.
        vectorize: Makes the vector environment that they wrap: `SyncVectorEnv` or `DummyVecEnv`.
        num_envs: The number of environments in it, or 1 if there is none.
        blank: The class of a wrapper whose running statistics have seen nothing.
    """

    names: tuple[str, ...]
    env_wrappers: Copier[Layer]
    vector_wrappers: Copier[Layer] | None
    vectorize: Callable[[list[Callable[[], Layer]]], Layer]
    num_envs: int
    blank: str | None


@dataclass(frozen=True)
class WrapperStack:
    """Where a policy acts: a farm, seen through `wrappers` and then through `statistics`.

    Attributes:
        observation_space, action_space: Those of one environment, as the policy meets them.
        statistics: An outermost VecNormalize. It is a plain function, and needs no copies.
        is_environment: Whether the user gave an environment, and not a scenario.
        bypassed: The user's wrappers, if `unwrapped` removed them. They are kept for warnings.
        time_limit: The steps of a `TimeLimit` that would cut episodes short, and is left out.
        has_agents: Whether the user's environment is PettingZoo's, with an agent for each turbine.
        changes_reward: Whether the user's environment has one of Gymnasium's reward wrappers.
    """

    farm: Farm
    observation_space: gym.Space[Any]
    action_space: gym.Space[Any]
    wrappers: WrapperCopier | None = None
    statistics: Statistics | None = None
    is_environment: bool = False
    bypassed: WrapperCopier | None = None
    time_limit: int | None = None
    has_agents: bool = False
    changes_reward: bool = False

    def unwrapped(self) -> "WrapperStack":
        """The bare farm, for a baseline or a yaw table, which would not understand wrappers."""
        return replace(
            wrapper_stack_of(self.farm),
            bypassed=self.wrappers or self.bypassed,
            time_limit=self.time_limit,
            changes_reward=self.changes_reward,
        )

    @property
    def is_bare(self) -> bool:
        """Whether the policy meets the farm's own observations and actions."""
        return self.wrappers is None and self.statistics is None

    @property
    def action_dtype(self) -> Any:
        """The type to send actions in. Wrappers may check it, and a bare farm takes all digits."""
        return np.float64 if self.wrappers is None else self.action_space.dtype

    def normalized(self, observations: Nested) -> Nested:
        """What the policy sees of a batch that has passed through the wrappers."""
        statistics = self.statistics
        return observations if statistics is None else statistics.normalize_obs(observations)

    @property
    def has_statistics(self) -> bool:
        """Whether there is a VecNormalize, outermost or among the wrappers."""
        inside = self.wrappers is not None and "VecNormalize" in self.wrappers.names
        return inside or self.statistics is not None

    def on(self, farm: Farm) -> "WrapperStack":
        """The same wrappers around another farm."""
        if self.wrappers is None:
            seen, chosen = farm.observation_space(), farm.action_space()
            return replace(self, farm=farm, observation_space=seen, action_space=chosen)
        if farm.observation_space() != self.farm.observation_space():
            raise ValueError(
                f"The wrappers are made for observations in {self.farm.observation_space()}, and "
                f"the scenario has {farm.observation_space()}. Make the environment on it."
            )
        return replace(self, farm=farm)


def wrapper_stack_of(target: object) -> WrapperStack:
    """The wrapper stack of a scenario, an environment, or a function that makes one."""
    if isinstance(target, WrapperStack):
        return target
    if is_environment(target):
        return _stack_of_env(target)
    if callable(target) and not isinstance(target, type):
        made = target()
        made = made() if callable(made) else made  # the `make_env` of many scripts returns a maker
        if not is_environment(made):
            raise ValueError(
                f"The function must return an environment, got {checks.shown(made)}. "
                "Return what gym.make gives, with its wrappers, or a VecEnv."
            )
        return _stack_of_env(made)
    farm = load_scenario(target)  # type: ignore[call-overload]
    return WrapperStack(farm, farm.observation_space(), farm.action_space())


def is_a(layer: object, name: str) -> bool:
    """`isinstance` by the class's name, for libraries that are not imported here."""
    return any(each.__name__ == name for each in type(layer).__mro__)


def _is_pettingzoo(target: object) -> bool:
    return is_a(target, "AECEnv") or is_a(target, "ParallelEnv")


def is_environment(target: object) -> bool:
    """Whether this is an environment of Gymnasium, Stable-Baselines3 or PettingZoo."""
    is_gymnasium = isinstance(target, gym.Env | VectorEnv)
    return is_gymnasium or is_a(target, "VecEnv") or _is_pettingzoo(target)


def layers_of(outermost: Layer) -> list[Layer]:
    """An environment and all that it wraps, from the outside in. A vector environment ends it."""
    layers = [outermost]
    while (inner := _inside(layers[-1])) is not None:
        layers.append(inner)
    return layers


def _inside(layer: Layer) -> Layer:
    if isinstance(layer, gym.Wrapper | VectorWrapper):
        return layer.env
    return layer.venv if is_a(layer, "VecEnvWrapper") else None


def _skip_monitor(layer: object) -> object:
    """What is inside a wrapper that only monitors; else the layer itself."""
    kind = type(layer)
    monitors = kind.__name__ in _MONITORS.get(str(kind.__module__).partition(".")[0], ())
    return _inside(layer) if monitors else layer


def _is_reward_wrapper(layer: Layer) -> bool:
    is_subclass = isinstance(layer, gym.RewardWrapper | gym.vector.VectorRewardWrapper)
    return is_subclass or type(layer).__name__ == "NormalizeReward"


def is_transparent(layer: Layer) -> bool:
    """Whether a wrapper is known to leave observations and actions as they are."""
    kind = type(layer)
    if kind.__name__ == "VecNormalize":
        return not layer.norm_obs
    for base in (gym.RewardWrapper, gym.vector.VectorRewardWrapper):
        if isinstance(layer, base):
            return kind.step is base.step and kind.reset is base.reset
    return _skip_monitor(layer) is not layer or kind.__name__ == "NormalizeReward"


def _stack_of_env(env: Layer) -> WrapperStack:
    """Take a user's environment apart.

    From the outside in, it has the vector wrappers `outer` and the vector environment `core`, if it
    is a batch. Then come one environment's wrappers, `inner`, and wind-gym's own `base`.
    """
    if _is_pettingzoo(env):
        if not any(each.__module__.startswith("wind_gym.") for each in type(env).__mro__):
            raise ValueError(
                f"Policies cannot be scored through the PettingZoo environment {type(env).__name__}"
                ". Do its wrappers' work inside the policies, and give the scenario."
            )
        check_stepping(env)
        return replace(wrapper_stack_of(env.farm), is_environment=True, has_agents=True)
    outer: list[Layer] = []
    chain, num_envs, vectorize = env, 1, SyncVectorEnv
    spaces = env.observation_space, env.action_space
    if not isinstance(env, gym.Env):
        *outer, core = layers_of(env)
        chain, num_envs = _first_env(core), core.num_envs
        if isinstance(env, VectorEnv):
            spaces = env.single_observation_space, env.single_action_space
        else:
            vectorize = sys.modules[_SB3_VEC_ENVS].DummyVecEnv
    *inner, base = layers_of(chain)
    farm = _farm_of(base)

    changes_reward, statistics = any(map(_is_reward_wrapper, (*outer, *inner))), None
    while outer and (is_transparent(outer[0]) or type(outer[0]).__name__ == "VecNormalize"):
        if not is_transparent(outer[0]):
            if statistics is not None:
                break
            statistics = outer[0]
        del outer[0]
    limits = [steps for each in inner if (steps := _time_limit(each)) is not None]
    too_short = [steps for steps in limits if steps < farm.episode_steps and farm.TRUNCATES]
    bare = WrapperStack(
        farm,
        *spaces,
        statistics=statistics,
        is_environment=True,
        time_limit=min(too_short, default=None),
        changes_reward=changes_reward,
    )
    bypass = partial(_skip_monitor_or_limit, farm)
    acting = [
        each for each in (*outer, *inner) if not is_transparent(each) and bypass(each) is each
    ]
    if not acting:
        return bare
    blank = (
        type(each).__name__
        for each in acting
        if is_blank(getattr(each, "__dict__", {}).get("obs_rms"))
    )
    try:
        wrappers = WrapperCopier(
            tuple(type(each).__name__ for each in acting),
            Copier(chain, base, bypass, never_shared=inner),
            Copier(outer[0], core, _skip_monitor, never_shared=outer, share_tables=False)
            if outer
            else None,
            vectorize,
            num_envs if outer else 1,
            next(blank, None),
        )
    except Exception as error:  # users' objects can fail to pickle in any way
        raise ValueError(
            f"The wrappers of {chain} cannot be copied ({type(error).__name__}: {error}). "
            "Leave out those that only log, or do their work inside the policy."
        ) from None
    return replace(bare, wrappers=wrappers)


def _time_limit(layer: object) -> int | None:
    is_limit = type(layer) is gym.wrappers.TimeLimit
    return vars(layer)["_max_episode_steps"] if is_limit else None


def _skip_monitor_or_limit(farm: Farm, layer: object) -> object:
    """What is inside a monitor or a time limit that a score can do without; else the layer.

    A farm whose episodes are truncated could go on, so any limit only cuts them elsewhere.
    """
    steps = _time_limit(layer)
    is_skipped = steps is not None and (farm.TRUNCATES or steps >= farm.episode_steps)
    return _inside(layer) if is_skipped else _skip_monitor(layer)


def is_blank(running: object) -> bool:
    """Whether a `RunningMeanStd`, or one in a dict of them, has seen at most one observation."""
    if isinstance(running, dict):
        return any(map(is_blank, running.values()))
    # Statistics that were restored from a file may have a count of 0, but not the initial variance.
    variance = np.asarray(getattr(running, "var", 1.0))
    untouched = bool(np.all(variance == 1.0) or np.all(variance < 1e-3))
    return getattr(running, "count", np.inf) < 2 and untouched


def _farm_of(base: object) -> Farm:
    kind = type(base)
    if not issubclass(kind, FarmEnv):
        raise ValueError(
            f"The environment is {kind.__name__}, which is not one of wind-gym's. "
            "Give one that wraps WindCascade-v0 or another of its ids."
        )
    check_stepping(base)
    return cast(FarmEnv[Farm], base).farm


def _first_env(core: Layer) -> Layer:
    """One environment of a batch, with its wrappers, after a check that the others are alike."""
    if isinstance(core, FarmVectorEnv) or is_a(core, "FarmVecEnv"):
        check_stepping(core)
        return FarmEnv(core.farm)
    if is_a(core, "SubprocVecEnv") and not core.closed:
        core.set_attr(_MARK, _pack_in_worker)
        answers = core.env_method(_MARK)
        if cause := next((each for each in answers if isinstance(each, str)), None):
            raise ValueError(
                f"The wrappers in the SubprocVecEnv cannot be copied ({cause}). "
                "Give a function that makes one environment, with its wrappers."
            )
        chains = [pickle.loads(packed) for packed in answers]
    elif isinstance(core, SyncVectorEnv) or is_a(core, "DummyVecEnv"):
        chains = core.envs
    else:
        raise ValueError(
            f"The environments in this {type(core).__name__} cannot be reached. "
            "Give a function that makes one of them, with its wrappers."
        )

    def outline(chain: Layer) -> tuple[object, ...]:
        *wrappers, base = layers_of(chain)
        return _farm_of(base), *(
            type(each).__name__ for each in wrappers if _skip_monitor(each) is each
        )

    if len(set(map(outline, chains))) > 1:
        raise ValueError(
            "The environments of the batch differ in their scenario or their wrappers, so there "
            "is no one regret. Score the policy on each of them."
        )
    return chains[0]


def _pack_in_worker() -> bytes | str:
    """In a SubprocVecEnv's worker: its environment, pickled, or why that failed.

    The worker's protocol gives no handle on the environment, so it is found by the mark on it.
    """
    env = next(
        each for each in gc.get_objects() if issubclass(type(each), gym.Env) and _MARK in vars(each)
    )
    delattr(env, _MARK)
    try:
        return bytes(cloudpickle.dumps(Copier(env, bypass=_skip_monitor)()))
    except Exception as error:  # a failure here would end the user's worker
        return f"{type(error).__name__}: {error}"
