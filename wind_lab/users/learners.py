"""Check a user's learner, and pickle it so that it runs the same in any worker."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from wind_gym.internal import ArrayPolicy
from wind_gym.support import checks
from wind_lab.users.fingerprint import Fingerprint
from wind_lab.users.packing import pack

Learn: TypeAlias = Callable[[Any], object]

DEFAULT_STEPS, MAX_STEPS = 100_000, 10**11
_NEED_TORCH = {"torch", "stable_baselines3", "sb3_contrib"}


@dataclass(frozen=True)
class OwnLearner:
    """A user's learner as a pickle, with its fingerprint as `digest`.

    Each run unpickles its own copy, so no seed sees what another left.
    """

    digest: str
    uses_torch: bool
    packed: bytes = field(repr=False)


def _innermost(learn: object) -> object:
    while isinstance(learn, functools.partial):
        learn = learn.func
    return learn


def learner_name(learn: object) -> str:
    """The name of a function, or of a callable object's class."""
    inner = _innermost(learn)
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def own_learner(name: str, learn: object) -> OwnLearner:
    """Check and pack a learner. Raises ValueError if it cannot be called or pickled."""
    _check_callable(name, learn)
    try:
        found = Fingerprint(learn, str(getattr(_innermost(learn), "__module__", "")))
        packed = _packed(learn, found)
    except Exception as error:  # users' objects can fail to pickle in any way
        raise ValueError(
            f"The learner {name} cannot be sent to a worker ({type(error).__name__}: {error}). "
            "Make files, pools and the like inside it, not outside."
        ) from None
    return OwnLearner(found.digest, bool(found.packages & _NEED_TORCH), packed)


def _check_callable(name: str, learn: object) -> None:
    remedy = "A learner is a function that takes a task and returns a policy."
    if not callable(learn) or isinstance(learn, ArrayPolicy):
        more = " Give a trained policy with include." if hasattr(learn, "predict") else ""
        raise ValueError(f"{checks.shown(learn)} is no learner. {remedy}{more}")
    try:
        inspect.signature(learn).bind(None)
    except TypeError as error:
        raise ValueError(f"{name}(task) cannot be called: {error}. {remedy}") from None
    except ValueError:  # a built-in has no signature
        pass


def _packed(learn: object, found: Fingerprint) -> bytes:
    """Pickle the user's code by value, since a worker may lack their files or find them edited."""
    try:
        return pack(learn, found.modules.values(), found.classes)
    except Exception:  # a module may hold an open file, say, and a worker can still import it
        return pack(learn, (), ())
