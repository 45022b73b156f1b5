"""What a module says about its kind of farm, and how each package looks its own part up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from wind_gym.farms.base import Farm

_Entry = TypeVar("_Entry")


@dataclass(frozen=True, eq=False)
class Kind:
    """`name` gives the environment id, and `manual` is that environment's docstring.

    `scenarios` has the built-in parameters by name. Stored parameters are
    of this kind if they have one of its `telling_keys`. `renderer` names the module that has
    `as_text` and `as_image`, and is imported for the first frame. `file_keys` are the parameters
    that may name a file, which a scenario file looks for beside itself.
    """

    name: str
    farm_type: type[Farm]
    scenarios: Mapping[str, Mapping[str, object]]
    default_scenario: str
    telling_keys: tuple[str, ...]
    renderer: str
    manual: str
    file_keys: tuple[str, ...] = ()

    @property
    def env_id(self) -> str:
        return f"{self.name}-v0"


def for_kind(table: Mapping[type[Farm], _Entry], farm: Farm, what: str) -> _Entry:
    """The entry for a farm's class. No kind stands in for another."""
    for each in type(farm).__mro__:
        if each in table:
            return table[each]
    known = ", ".join(each.__name__ for each in table)
    raise TypeError(f"There is no {what} for a {type(farm).__name__}. There is for: {known}.")
