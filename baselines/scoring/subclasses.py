"""Tell when a user's subclass may simulate something other than what the solvers know."""

import inspect
from dataclasses import fields, is_dataclass
from typing import cast

from wind_gym import Farm

_OUR_PACKAGES = ("wind_gym", "agents")
# What a farm's subclass may replace and still have the physics that its parameters state.
_HARMLESS = {"NOUN", "describe", "discount", "labels", "may_be", "replace", "to_dict"}
_HARMLESS |= {"_abc_impl", "_fill"}
_STEPPING = {"step", "reset", "step_async", "step_wait", "observe", "last"}


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _OUR_PACKAGES


def _own_class(thing: object) -> type | None:
    """The nearest of wind-gym's classes that the thing is an instance of."""
    return next(filter(_is_ours, type(thing).__mro__), None)


def _replaced_members(thing: object) -> set[str]:
    """The members of wind-gym's class that a subclass of the user's defines anew."""
    # What builds on an abstract class is a new kind, which has its own solver or none.
    if (ours := _own_class(thing)) is None or inspect.isabstract(ours):
        return set()
    classes = type(thing).__mro__
    names = {name for each in classes[: classes.index(ours)] for name in vars(each)}
    return {name for name in names if hasattr(ours, name) and not name.startswith("__")}


def other_physics(farm: Farm) -> str | None:
    """In words, what a subclass of the farm or of one of its parts replaces; or None."""
    for thing in (farm, *(getattr(farm, name) for name in farm.parameter_names())):
        # A new default of a parameter is harmless too, as solvers read the value.
        parameters = {each.name for each in fields(thing)} if is_dataclass(thing) else set()
        if names := _replaced_members(thing) - _HARMLESS - parameters:
            return f"{type(thing).__name__} has its own {' and '.join(sorted(names))}"
    return None


def without_subclass(farm: Farm) -> Farm:
    """The farm of wind-gym's own class that has these parameters."""
    parameters = (ours := cast(type[Farm], _own_class(farm))).parameter_names()
    plain = object.__new__(ours)
    vars(plain).update({name: getattr(farm, name) for name in parameters})
    return plain


def check_physics(farm: Farm) -> None:
    """Refuse a farm whose physics may differ from that of the solvers."""
    if (fault := other_physics(farm)) is not None:
        raise ValueError(
            f"{fault}, and the solvers know only wind-gym's physics. So its optimum and a regret "
            "are not known. State the change in the farm's parameters, or compare policies by "
            "their rewards in its environment, as Stable-Baselines3's evaluate_policy does."
        )


def check_stepping(env: object) -> None:
    """Refuse one of wind-gym's environments if the user has replaced how it steps or resets."""
    patched = {name for name, each in vars(env).items() if callable(each)}
    if names := (_replaced_members(env) | patched) & _STEPPING:
        raise ValueError(
            f"{type(env).__name__} has its own step or reset ({', '.join(sorted(names))}), so its "
            "optimum is not known. Write its changes to observations and actions as a "
            "gymnasium.Wrapper."
        )
