"""Choose the columns of a wide table, which has a column for each turbine."""

import re
from collections import Counter
from itertools import combinations

from wind_gym.readers.records.time_columns import Forms, is_called_a_time
from wind_gym.readers.records.turbines import TurbineName, turbine_id
from wind_gym.readers.tables import names
from wind_gym.readers.tables.names import Meaning, Words
from wind_gym.support.wording import listed, option
from wind_lab.measurements.plan import READING_ROLES, NoReadingsError, Plan, SourceColumns

ByLabel = dict[Words, list[int]]


class WideColumns:
    """A table's columns by role and label, as if it were wide. The user's names win.

    Attributes:
        by_role: Columns such as `speed_1`. One that serves the whole row has the label ().
        bare: The columns whose names give no role, such as `T1`.
    """

    def __init__(self, columns: SourceColumns, time: Forms) -> None:
        self._columns, self._time, self._selection = columns, time, columns.selection
        given = {
            role: name for role, name in self._selection.columns.items() if role in READING_ROLES
        }
        in_full = {at: role for role, name in given.items() for at in columns.called(name)}
        found: dict[str | None, dict[int, Meaning]] = {role: {} for role in READING_ROLES}
        self.bare: dict[int, Meaning] = {}
        for at, (name, said) in enumerate(zip(columns.names, columns.meanings, strict=True)):
            if at in in_full:
                found[in_full[at]][at] = Meaning(in_full[at], ())
            elif (
                at in time
                or names.names_index(name)
                or is_called_a_time(name)
                or names.names_turbine(name)
            ):
                continue
            elif from_user := _meaning_from_user(name, given):
                found[from_user.role][at] = from_user
            elif not (said.role or names.is_mast(name) or names.names_turbine(name, vaguely=True)):
                self.bare[at] = said
            elif said.role and said.role not in given and not said.foreign:
                # Ignore words in brackets, unless the turbine's number is only there.
                label = names.meaning(names.without_brackets(name)).label
                found[said.role][at] = (
                    said._replace(label=label) if names.is_numbered(label) else said
                )
        self.by_role = {role: _by_label(found[role]) for role in READING_ROLES}

    def labelled(self, role: str) -> list[Words]:
        """The labels that a role's columns have, without the empty one."""
        return [label for label in self.by_role[role] if label]

    def plan(self, bare_role: str) -> Plan:
        """Plan it. `bare_role` is what a column holds if it is named only for its turbine."""
        by_role = self.by_role | {bare_role: self._with_bare(bare_role)}
        leading = next((each for each in by_role.values() if any(each)), {})
        labels = [label for label in leading if label]
        readings = {}
        taken: set[int] = set()  # the user may list P1 and P2 as speeds
        for role, by_label in by_role.items():
            matched = [_turbine_columns(by_label, label, labels) for label in labels]
            # The farm's direction may stand in for one turbine's, but its power may not.
            if role != "power" or not any(matched):
                matched = [each or by_label.get((), []) for each in matched]
            matched = [[at for at in each if at not in taken] for each in matched]
            taken.update(*matched)
            if role in self._selection.roles_to_read and any(matched):
                readings[role] = tuple(self._one_column(role, each) for each in matched)
        turbines = (TurbineName(label, self._columns.names[leading[label][0]]) for label in labels)
        return Plan(self._columns, "wide", self._time, readings, turbines=tuple(turbines))

    def _with_bare(self, role: str) -> ByLabel:
        """The role's columns, with the bare ones if it has too few or the user lists them."""
        by_label, source, every = (
            dict(self.by_role[role]),
            self._columns.source,
            self._columns.names,
        )
        if len(self.labelled(role)) < 2 and role not in self._selection.columns:
            numeric = source.numeric(self.bare)
            if self._selection.turbines is None and numeric:
                self._check_named_alike([self.bare[at] for at in numeric], role)
            stems = {_stem(self.bare[at].label) for at in numeric if source.header.named}
            for at, said in self.bare.items():
                # An empty T2 between T1 and T3 is a turbine that logged nothing.
                if (at in numeric or _stem(said.label) in stems) and not said.foreign:
                    by_label.setdefault(said.label, []).append(at)
        for name in self._selection.turbines or ():
            known = (
                TurbineName(label, every[each[0]]) for label, each in by_label.items() if label
            )
            if not any(turbine.fit(name) == 0 for turbine in known):
                by_label |= {names.plain(every[at]): [at] for at in self._columns.called(name)}
        return by_label

    def _check_named_alike(self, bare: list[Meaning], role: str) -> None:
        """Raise unless the bare columns are named alike. An odd one may be a temperature, say."""
        labels = {each.label for each in bare}
        # `T1 std` belongs to T1, so it is not an odd one.
        bare = [each for each in bare if not (each.foreign and _extra_words(each.label, labels))]
        letters = all(len("".join(each.label)) == 1 for each in bare)
        alike = letters or len({_stem(each.label) for each in bare}) == 1
        stray = any(each.foreign for each in bare) or self.labelled(role)
        if not self._columns.source.header.named or not alike or stray:
            raise NoReadingsError(
                f"It is unclear which of the columns {listed(self._columns.names)} hold speeds "
                f"along the row. List them with {option('turbines')}, upwind first, or name the "
                f"speed with {option('columns', 'speed')}."
            )

    def _one_column(self, role: str, found: list[int]) -> int | None:
        """One turbine's column for a role, or None. Raises if several remain possible."""
        columns = self._columns
        if len(found) > 1 and role != "status":
            found = columns.source.numeric(found) or found[:1]
        if len(found) > 1 and role == "speed":
            wanted = [at for name in self._selection.turbines or () for at in columns.called(name)]
            found = [at for at in found if at in wanted] or found
        if len(found) > 1:
            example = re.sub(r"\d+", "*", columns.names[found[0]], count=1)
            raise ValueError(
                f"Several columns could hold one turbine's {role}: "
                f"{listed(columns.names[at] for at in found)}. Name the kind with "
                f"{option('columns', role)}, as in {example!r}, and rename any that share a name."
            )
        return found[0] if found else None


def _meaning_from_user(name: str, given: dict[str, str]) -> Meaning | None:
    """A column's role and label if it matches a user's pattern, or else None.

    For `ws_T1_avg`, the pattern may be the words beside the turbine, `ws`, or `ws_*_avg`.
    """
    for role, text in given.items():
        if "*" in text:
            pattern = "(.+)".join(re.escape(piece) for piece in text.split("*"))
            if found := re.fullmatch(pattern, name, re.IGNORECASE):
                return Meaning(role, names.label_of(names.words(" ".join(found.groups()))))
        label = names.label_of(names.without(names.words(name), names.words(text)) or ())
        if "*" not in text and label and not names.is_foreign(label):
            return Meaning(role, label)
    return None


def _by_label(found: dict[int, Meaning]) -> ByLabel:
    """Group one role's columns by label, and leave out the second bests.

    A vague name gives way to a clear one, and `T1 speed filtered` to `T1 speed`.
    """
    clear = [each.label for each in found.values() if not each.vague]
    grouped: dict[Words, dict[int, Meaning]] = {}
    for at, said in found.items():
        if not said.vague or sum(map(bool, clear)) < 2 or not (said.label or () in clear):
            grouped.setdefault(said.label, {})[at] = said
    ids = {turbine_id(label) for label in grouped if names.is_numbered(label)}
    extra = {label: _extra_words(turbine_id(label), ids) for label in grouped}
    times_added = Counter(added for each in extra.values() for added in each)
    return {
        label: names.without_samples(each)
        for label, each in grouped.items()
        # A lone T1b is a turbine, and no variant of T1.
        if not any(len(added[0]) > 2 or times_added[added] > 1 for added in extra[label])
    }


def _extra_words(label: Words, others: set[Words]) -> set[Words]:
    """Each run of words whose removal turns the label into one of the others."""
    spans = combinations(range(len(label) + 1), 2)
    return {label[start:end] for start, end in spans if label[:start] + label[end:] in others}


def _stem(label: Words) -> Words:
    return tuple(word for word in label if not word.isdigit())


def _turbine_columns(by_label: ByLabel, label: Words, labels: list[Words]) -> list[int]:
    """A role's columns for one turbine, whose name each role may write in its own way."""

    def fits(other: Words, turbine: Words) -> bool:
        if all(word.isdigit() for word in turbine_id(turbine)):  # speed_3 and R3_power
            other = tuple(word for word in other if len(word) > 1 or word.isdigit())
        return names.without(turbine_id(turbine), turbine_id(other)) is not None

    alike = (each for each in by_label if each and fits(each, label))
    only = (by_label[other] for other in alike if sum(fits(other, each) for each in labels) == 1)
    return by_label.get(label) or next(only, [])
