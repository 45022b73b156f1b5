"""Match turbines' names with the user's, and keep one turbine's or mast's records in a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from wind_gym.readers.columns import Columns
from wind_gym.readers.options import FarmFile
from wind_gym.readers.tables import names, vocabulary
from wind_gym.readers.tables.names import Words, label_of, plain, without, words
from wind_gym.support import checks
from wind_gym.support.notes import add_note
from wind_gym.support.wording import listed

_OWN_ROLES = ("speed", "direction", "nacelle", "vane", "turbulence", "speed_std")


@dataclass(frozen=True)
class TurbineName:
    """A turbine as the data name it.

    `name` is how the file writes the turbine or its column. Only `label` is compared: the words
    that tell it from the others, so that `WTG-03` and `wtg 3` are equal.
    """

    label: Words
    name: str = field(compare=False)

    @classmethod
    def called(cls, name: object) -> "TurbineName":
        """The turbine that a cell, a title or a file's name stands for."""
        return cls(plain(name), re.sub(r"^(\d+)\.0$", r"\1", str(name).strip()))

    def fit(self, name: str) -> int | None:
        """How well a user's name suits it: 0 in full, 1 as T3 suits WTG 3, 2 in part, or None."""
        if plain(name) == plain(self.name) or self.label in (plain(name), label_of(words(name))):
            return 0
        if turbine_id(self.label) == turbine_id(plain(name)):
            return 1
        return None if without(self.label, plain(name)) is None else 2


def turbine_id(label: Words) -> Words:
    """The label without any word for a turbine or a mast, so that WTG 3, T3 and 3 are equal."""
    general = vocabulary.TURBINE_WORDS | vocabulary.MASTS | {"t"}
    return tuple(word for word in label if word not in general) or label


def find_turbine(name: str, found: Sequence[TurbineName], option: str) -> TurbineName:
    """The one turbine that a user's name means. `option` is where that name was given."""
    fits = {each: fit for each in found if (fit := each.fit(name)) is not None}
    if not fits:
        checks.choice("turbine", name, [each.name for each in found])
    best = [each for each in fits if fits[each] == min(fits.values())]
    if len(best) > 1:
        raise ValueError(
            f"{name!r} does not single out one turbine: it fits "
            f"{listed(each.name for each in best)}. Give whole names in {option}."
        )
    return best[0]


def chosen_turbine(found: Sequence[TurbineName], file: FarmFile) -> TurbineName:
    """The turbine of the option `turbine`, which is needed if there are several."""
    remedy = file.option("turbine")
    if file.turbine is not None:
        return find_turbine(file.turbine, found, remedy)
    if len(found) > 1:
        raise ValueError(
            f"It has the winds of {len(found):,} turbines or masts: "
            f"{listed((each.name for each in found), 40)}. Choose one with {remedy}."
        )
    return found[0]


def choose_turbine(columns: Columns, may_pool: bool = False) -> bool:
    """Keep the lines or the columns of the chosen turbine or mast.

    With none chosen, several are refused. If it `may_pool` their lines, that is only a warning,
    and the result is True.
    """
    file, table = columns.file, columns.table
    is_named = "turbine" in file.columns
    candidates = [*columns.candidates("turbine"), *([] if is_named else columns.candidates("mast"))]
    # A column with another value on most lines numbers the records.
    counts = {at: table.cells(at).nunique() for at in candidates}
    counts = {at: n for at, n in counts.items() if 0 < n <= len(table) / (1 if is_named else 2)}
    merits = {at: (n > 1, names.names_turbine(table.names[at])) for at, n in counts.items()}
    at = max(merits, key=merits.__getitem__, default=None)
    if at is None or counts[at] == 1:  # it may name the whole site
        if _choose_columns(columns) or file.turbine is None:
            return False
        if at is None:
            raise ValueError(
                f"It names no turbines, so {file.turbine!r} is not among them. Name their column "
                f"with {file.option('columns.turbine')}, or leave the turbine out."
            )
    if may_pool and file.turbine is None:
        remedy = f"Choose one with {file.option('turbine')}."
        columns.warn_if_unused(at, f"The records of all its turbines count alike. {remedy}")
        return True
    turbines = {cell: TurbineName.called(cell) for cell in table.cells(at).dropna().unique()}
    found = sorted(set(turbines.values()), key=lambda each: each.name)
    chosen = chosen_turbine(found, file)
    if len(found) > 1:
        own = [cell for cell, each in turbines.items() if each == chosen]
        columns.use_table(replace(table, frame=table.frame[table.cells(at).isin(own)]))
        add_note(file.parameter, f"Of {len(found):,} turbines or masts, {chosen.name!r} is used.")
    columns.choose("turbine", at)
    columns.account.use(columns.label(at), "turbine")
    return False


def _choose_columns(columns: Columns) -> bool:
    """Keep the chosen turbine's columns, such as ws_001. Returns False if none has its own."""
    # In ws_9 and ws_10 the numbers are turbines', and in ws_10 and ws_100 they are heights.
    speeds = [columns.meaning(at) for at in columns.candidates("speed")]
    has_heights = all(each.height for each in speeds)
    has_heights &= columns.file.turbine is None or any(each.extra for each in speeds)
    if not (columns.file.turbine or all(each.owner for each in speeds)) and "direction" in columns:
        return False  # the whole site's wind is there too
    owners: dict[TurbineName, dict[int, str]] = {}
    for role in (role for role in _OWN_ROLES if role not in columns.file.columns):
        for at in columns.candidates(role):
            said = columns.meaning(at)
            if label := turbine_id(said.extra if has_heights else said.owner):
                owners.setdefault(TurbineName(label, "".join(label)), {})[at] = role
    whole = [each for each, own in owners.items() if len({*own.values()} & {*_OWN_ROLES[:4]}) > 1]
    choices = list(owners) if columns.file.turbine else whole
    if len(choices) < (1 if columns.file.turbine else 2):
        return False
    columns.preferred = set(owners.pop(chosen_turbine(choices, columns.file)))
    columns.ignored |= {at for other in owners.values() for at in other}
    columns.find_roles()
    return True
