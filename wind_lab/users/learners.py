"""Check a user's learner, and pickle it by value so that it runs the same in any process.

`multiprocessing` sends a function or a class by name. Code that was pickled by value has no name
that can be imported, so here it is sent by its index in the pickle. A forked child has the same
objects already, and a spawned child unpickles them as it starts, in place of importing the script.
"""

import _thread
import functools
import importlib
import inspect
import io
import marshal
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import cloudpickle

from wind_gym.internal import ArrayPolicy
from wind_gym.support import checks
from wind_lab.users.fingerprint import Fingerprint

Learn: TypeAlias = Callable[[Any], object]

DEFAULT_STEPS, MAX_STEPS = 100_000, 10**11
_NEED_TORCH = {"torch", "stable_baselines3", "sb3_contrib"}
_CHILDS_MAIN = f"""\
from {__name__} import start_child
globals().update(start_child(__file__))
"""
_PICKLE = "code.pickle"
_ABSENT = object()

# The functions and classes that were unpickled in this process, and the index of each by its id.
_definitions: list[object] = []
_indices: dict[int, int] = {}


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


def pack(value: object, modules: Iterable[ModuleType], classes: Iterable[type]) -> bytes:
    """Pickle `value` with the code of `modules` inside. `classes` get their names back later."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    with ExitStack() as restore:
        for module in modules:
            _pickle_by_value(module, restore)
        pickler.dump((value, [each for each in classes if each.__qualname__ == each.__name__]))
        pickler.dump(list(pickler.by_value))  # the memo is kept, so these are references
    return stream.getvalue()


@contextmanager
def unpacked(packed: bytes) -> Iterator[Any]:
    """A context with a fresh copy of what `pack` was given, which child processes can use too."""
    with ExitStack() as restore:
        value, _ = _unpack(packed, restore)
        folder = Path(restore.enter_context(tempfile.TemporaryDirectory(prefix="wind-gym-")))
        (folder / _PICKLE).write_bytes(packed)
        (folder / "main.py").write_text(_CHILDS_MAIN, encoding="utf-8")
        # A spawned child first runs the file of its parent's main module.
        _patch(sys.modules["__main__"], "__file__", str(folder / "main.py"), restore)
        _patch(sys.modules["__main__"], "__spec__", None, restore)
        yield value


def start_child(main_file: str) -> dict[str, type]:
    """Unpickle the code in a spawned child, and return the classes that belong in `__main__`."""
    _, classes = _unpack(Path(main_file).with_name(_PICKLE).read_bytes(), ExitStack())
    return {each.__name__: each for each in classes if each.__module__ == "__main__"}


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Lists the functions and classes that it pickles by value."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.by_value: list[object] = []

    def reducer_override(self, obj: object) -> Any:
        if isinstance(obj, CodeType):
            return _reduce_code(obj)
        # Each run has its own copy of what a lock guards, and so gets a new lock.
        if isinstance(obj, _thread.LockType):
            return _thread.allocate_lock, ()
        if isinstance(obj, _thread.RLock):
            return threading.RLock, ()
        reduced = super().reducer_override(obj)
        if reduced is not NotImplemented and isinstance(obj, FunctionType | type):
            self.by_value.append(obj)
        return reduced


def _reduce_code(code: CodeType) -> tuple[Any, ...]:
    """Pickle code with its file's name, which tracebacks need and cloudpickle drops."""
    return marshal.loads, (marshal.dumps(code),)


def _unpack(packed: bytes, restore: ExitStack) -> tuple[Any, list[type]]:
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    value, classes = unpickler.load()
    _definitions[:] = unpickler.load()
    _indices.clear()
    _indices.update({id(each): index for index, each in enumerate(_definitions)})
    _patch(ForkingPickler, "reducer_override", _reduce_definition, restore)
    # Vector environments send their wrappers with cloudpickle.
    table = cloudpickle.Pickler.dispatch_table
    restore.callback(table.__setitem__, CodeType, table[CodeType])
    table[CodeType] = _reduce_code
    for each in classes:  # pickle and torch.save find a class by its name
        module = _module(each.__module__)
        setattr(module, each.__name__, each)
        _pickle_by_value(module, restore)  # joblib's workers may not be able to import it
    return value, classes


def _reduce_definition(_: ForkingPickler, obj: object) -> Any:
    index = _indices.get(id(obj))
    return NotImplemented if index is None else (_definition, (index,))


def _definition(index: int) -> object:
    return _definitions[index]


def _module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        return sys.modules.setdefault(name, ModuleType(name))


def _pickle_by_value(module: ModuleType, restore: ExitStack) -> None:
    if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(module)
        restore.callback(cloudpickle.unregister_pickle_by_value, module)


def _patch(owner: object, name: str, value: object, restore: ExitStack) -> None:
    if (before := vars(owner).get(name, _ABSENT)) is _ABSENT:
        restore.callback(delattr, owner, name)
    else:
        restore.callback(setattr, owner, name, before)
    setattr(owner, name, value)
