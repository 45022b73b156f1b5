"""A user's learner, packed so that it runs the same in any worker."""

import functools
import importlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, TypeAlias

import cloudpickle

from wind_gym.support import checks
from wind_lab.users.fingerprint import Fingerprint

Learn: TypeAlias = Callable[[Any], object]

DEFAULT_STEPS, MAX_STEPS = 100_000, 10**11
_NEED_TORCH = {"torch", "stable_baselines3", "sb3_contrib"}


@dataclass(frozen=True)
class OwnLearner:
    """Each run unpacks a copy of its own, so that no seed sees what another left behind."""

    digest: str
    uses_torch: bool
    packed: bytes = field(repr=False)

    def unpacked(self) -> Learn:
        if self.uses_torch:  # a late import would be timed, and miss the run's seed
            importlib.import_module("torch")
        unpacked: tuple[Learn, list[type]] = pickle.loads(self.packed)
        learn, classes = unpacked
        for kind in classes:  # pickle and torch.save find a class by its name
            setattr(_module(kind.__module__), kind.__name__, kind)
        return learn


def _module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        return sys.modules.setdefault(name, ModuleType(name))


def _innermost(learn: object) -> object:
    while isinstance(learn, functools.partial):
        learn = learn.func
    return learn


def learner_name(learn: object) -> str:
    inner = _innermost(learn)
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def own_learner(name: str, learn: object) -> OwnLearner:
    _check_callable(name, learn)
    try:
        found = Fingerprint(learn, str(getattr(_innermost(learn), "__module__", "")))
        packed = _packed(learn, found)
    except Exception as error:  # users' objects can fail to pickle in any way
        raise ValueError(
            f"The learner {name} cannot be sent to a worker ({type(error).__name__}: {error}). "
            "Make files, locks and the like inside it, not outside."
        ) from None
    return OwnLearner(found.digest, bool(found.packages & _NEED_TORCH), packed)


def _check_callable(name: str, learn: object) -> None:
    remedy = "A learner is a function that takes a task and returns a policy."
    if not callable(learn):
        more = " Give a trained policy with include." if hasattr(learn, "predict") else ""
        raise ValueError(f"{checks.shown(learn)} is no learner. {remedy}{more}")
    try:
        inspect.signature(learn).bind(None)
    except TypeError as error:
        raise ValueError(f"{name}(task) cannot be called: {error}. {remedy}") from None
    except ValueError:  # a built-in has no signature
        pass


def _packed(learn: object, found: Fingerprint) -> bytes:
    """With the user's code inside, since a worker may lack their files or find them edited."""
    named = [kind for kind in found.classes if kind.__qualname__ == kind.__name__]
    with ExitStack() as restore:
        for name in found.modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(found.modules[name])
            restore.callback(cloudpickle.unregister_pickle_by_value, found.modules[name])
        try:
            return bytes(cloudpickle.dumps((learn, named)))
        except Exception:  # such as a module with a lock in it, which a worker can still import
            restore.close()
            return bytes(cloudpickle.dumps((learn, [])))
