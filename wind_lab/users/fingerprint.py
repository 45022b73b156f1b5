"""A digest of a user's learner that changes with its code and values, and with nothing else.

A pickle will not do: it holds paths, line numbers and addresses, and sets in any order.
"""

import ast
import dis
import hashlib
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, reduce
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from wind_gym import Farm, FarmEnv, FarmVectorEnv
from wind_lab.users.code import OUR_PACKAGES, is_users_file

_PLAIN = (type(None), bool, int, float, complex, str, bytes)


class Fingerprint:
    """Hashes a learner and all that it refers to.

    A user's module counts with its whole text and the user's files that it imports. A script or a
    notebook also holds the call to `compare`, so there only what the learner reaches counts. `home`
    is the name of the learner's module.

    `digest` is the hash. `modules` and `classes` are the user's own that were met, and `packages`
    names the libraries that the learner may import. Stored studies depend on the digest: any change
    to what is hashed, or to its order, trains their runs again.
    """

    def __init__(self, learner: object, home: str) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.classes: list[type] = []
        self.packages: set[str] = set()
        self._files: dict[Path, str] = {}
        self._met: dict[int, tuple[object, str]] = {}
        whole = self._of(learner)
        # The learner's own module counts even where it is installed as a library.
        if home != "__main__" and (file := getattr(sys.modules.get(home), "__file__", None)):
            self._add_file(Path(file), home.rpartition(".")[0])
        self.digest = _digest(whole, *sorted(self._files.values()))

    def _of(self, value: object) -> str:
        """The hash of one value, computed once however often it is referred to."""
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._met:
            # Holding the value keeps Python from giving its id to another.
            self._met[id(value)] = value, "cycle"
            self._met[id(value)] = value, _digest(*map(self._of, self._parts(value)))
        return self._met[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        """The values that make up this one, each to be hashed in turn."""
        if (name := stable_name(value)) is not None:
            yield from name
            return
        yield type(value).__name__
        if type(value) in (list, tuple):
            yield from value
        elif type(value) is dict:
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self._of, value))
        elif isinstance(value, np.ndarray):
            data = value.tolist() if value.dtype.hasobject else _digest(value.tobytes())
            yield from (str(value.dtype), value.shape, data)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        elif isinstance(value, FunctionType):
            yield from self._function_parts(value)
        elif isinstance(value, type):
            yield from self._class_parts(value)
        elif isinstance(value, ModuleType):
            is_own = self._meet_module(value.__name__)
            yield _public(vars(value)) if is_own else value.__name__
        else:
            yield from self._object_parts(value)

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        self._meet_module(function.__module__)
        code = function.__code__
        if is_users_file(code.co_filename):
            yield from (code, function.__defaults__, function.__kwdefaults__, vars(function))
            names, package = function.__globals__, function.__globals__.get("__package__")
            for operation, name in _names_used(code):
                if operation == "import":
                    self._add_import(name, package)
                elif name in names and not name.startswith("__"):
                    yield name, names[name]
        else:
            yield function.__module__, function.__qualname__
        for cell in function.__closure__ or ():  # a library's decorator may hold the user's code
            with suppress(ValueError):
                yield cell.cell_contents

    def _class_parts(self, kind: type) -> Iterator[object]:
        yield kind.__qualname__
        if self._meet_module(kind.__module__):
            self.classes.append(kind)
            yield from (kind.__bases__, _public(vars(kind)))
        else:
            yield kind.__module__

    def _object_parts(self, value: Any) -> Iterator[object]:
        yield type(value)
        if isinstance(value, Farm):
            yield value.to_dict()
        elif isinstance(value, FarmEnv | FarmVectorEnv):  # its private attributes may change
            yield from (value.farm, value.render_mode, getattr(value, "num_envs", None))
            yield from (value.metadata.get("autoreset_mode"), value._np_random)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, cached_property):
            yield value.func
        elif isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif "__wrapped__" in getattr(value, "__dict__", {}):
            yield value.__wrapped__
        elif (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            yield from (str(value.dtype), value.detach().cpu().double().numpy())
        else:
            with suppress(Exception):  # what cannot be pickled counts by its type alone
                reduced = value.__reduce_ex__(4)
                for part in [reduced] if isinstance(reduced, str) else reduced:
                    yield list(part) if isinstance(part, Iterator) else part

    def _meet_module(self, name: str | None) -> bool:
        """Record that the learner uses this module, and return whether it is the user's own."""
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        self.packages.add(module.__name__.partition(".")[0])
        file = getattr(module, "__file__", None)
        if not (file and file.endswith(".py") and is_users_file(file)):
            return False
        self.modules[module.__name__] = module
        self._add_file(Path(file), module.__package__)
        return True

    def _add_file(self, file: Path, package: str | None) -> None:
        if file in self._files:
            return
        with suppress(OSError, SyntaxError, ValueError):
            text = file.read_bytes()
            self._files[file] = _digest(text.replace(b"\r\n", b"\n"))
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    start = ""
                    if isinstance(node, ast.ImportFrom):
                        start = "." * node.level + (f"{node.module}." if node.module else "")
                    for alias in node.names:
                        self._add_import(start + alias.name, package)

    def _add_import(self, name: str, package: str | None) -> None:
        """Add the user's files along a dotted name, without running any of them."""
        with suppress(ImportError, ValueError):
            first, *rest = importlib.util.resolve_name(name, package).split(".")
            self.packages.add(first)
            spec = None if first == "__main__" else importlib.util.find_spec(first)
            while spec is not None:
                if spec.has_location and spec.origin:
                    if not is_users_file(spec.origin):
                        return
                    self._add_file(Path(spec.origin), spec.parent)
                folders = list(spec.submodule_search_locations or ())
                if not (rest and folders):
                    return
                with suppress(KeyError):  # a nested namespace package that is not imported yet
                    spec = PathFinder.find_spec(f"{spec.name}.{rest.pop(0)}", folders)


def _digest(*parts: str | bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else part.encode(errors="backslashreplace"))
        digest.update(b"\0")
    return digest.hexdigest()


def _public(names: Mapping[str, object]) -> dict[str, object]:
    """A namespace without Python's own entries, which hold paths and line numbers."""
    return {
        name: value
        for name, value in names.items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_", "@"))
    }


def _names_used(code: CodeType) -> Iterator[tuple[str, str]]:
    """The globals that code reads, and the dotted names that it imports."""
    module, constants = "", [0, 0]
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield "global", step.argval
        elif step.opname == "IMPORT_NAME":
            module = "." * constants[-2] + step.argval  # its level comes two constants before
            yield "import", module
        elif step.opname == "IMPORT_FROM":
            yield "import", module + ("" if module.endswith(".") else ".") + step.argval
        elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
            constants = [constants[-1], step.argval]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_used(constant)


def stable_name(value: Any) -> tuple[object, ...] | None:
    """What a fingerprint records of a function or class of wind-gym. None for any other value.

    If ours counted by the module that defines them, moving one would make users' stored studies
    train again. So each counts by its package and its name alone. Version 0.2 did count the module,
    so `released_names.txt` keeps what each name had then, and its fingerprints still match.
    """
    if not _is_our_definition(value):
        return None
    package, name = value.__module__.partition(".")[0], value.__qualname__
    released = _released().get((package, name.partition(".")[0]), {package: "type"})
    module = value.__module__ if value.__module__ in released else next(iter(released))
    if isinstance(value, type):
        return released[module], name, module
    return "function", (module, name)


def _is_our_definition(value: Any) -> bool:
    is_decorated = "__wrapped__" in getattr(value, "__dict__", {})
    if not (isinstance(value, type | FunctionType) or is_decorated):
        return False
    module, name = str(getattr(value, "__module__", "")), getattr(value, "__qualname__", "")
    if module.partition(".")[0] not in OUR_PACKAGES:
        return False
    # A user's wrapper may have copied the name with `functools.wraps`, so look the name up.
    try:
        return reduce(getattr, name.split("."), sys.modules.get(module)) is value
    except AttributeError:
        return False


@cache
def _released() -> dict[tuple[str, str], dict[str, str]]:
    """For each package and name, the modules that defined it and the name of its type in each."""
    found: dict[tuple[str, str], dict[str, str]] = {}
    for line in Path(__file__).with_name("released_names.txt").read_text("utf-8").splitlines():
        if not line.startswith("#"):
            module, type_name, *names = line.split()
            for name in names:
                found.setdefault((module.partition(".")[0], name), {})[module] = type_name
    return found
