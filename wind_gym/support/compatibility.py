"""Keep released names working: of modules, which pickles store, and of arguments."""

import importlib
import sys
from types import ModuleType
from typing import TypeVar

_Value = TypeVar("_Value")


def alias_module(old_name: str, module_name: str, **renamed: str) -> None:
    """Let pickles find an imported module under its old name. `renamed` maps old names to new."""
    module, alias = sys.modules[module_name], ModuleType(old_name)
    members = {name: each for name, each in vars(module).items() if not name.startswith("__")}
    vars(alias).update(members, **{old: members[new] for old, new in renamed.items()})
    sys.modules[old_name] = alias


def alias_lazily(old_name: str, module_name: str, *names: str) -> None:
    """As `alias_module`, for these names alone. The module is imported when one is looked up."""

    def find(name: str) -> object:
        if name not in names:
            raise AttributeError(f"module {old_name!r} has no attribute {name!r}")
        return getattr(importlib.import_module(module_name), name)

    sys.modules[old_name] = alias = ModuleType(old_name)
    vars(alias)["__getattr__"] = find


def scenario_argument(
    scenario: _Value | None, cascade: _Value | None, default: _Value | None = None
) -> _Value:
    """The argument `scenario`, which may also be given under its earlier name, `cascade`."""
    if cascade is not None and scenario is not default:
        raise TypeError("Give scenario or cascade, not both: they are two names for one argument.")
    chosen = scenario if cascade is None else cascade
    if chosen is None:
        raise MissingScenarioError(
            "scenario must be a name, a TOML file or a farm such as a Cascade, and none was given."
        )
    return chosen


class MissingScenarioError(TypeError, ValueError):
    """Python's error for a missing argument, and ours for one that is None."""
