"""Read the lines of each source into arrays, a chunk at a time so that large files fit.

Only the planned columns are kept, and only the lines of the chosen turbines and dates.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wind_gym.readers.records.stamps import HOUR, NO_TIME
from wind_gym.readers.records.time_columns import as_numbers
from wind_gym.readers.records.times import TimeReader
from wind_gym.readers.records.turbines import TurbineName
from wind_gym.readers.tables import Table
from wind_gym.readers.tables.containers import errors_naming
from wind_gym.readers.tables.table import Cells
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Ints
from wind_gym.support.wording import option
from wind_lab.measurements.large_arrays import AnyFloats
from wind_lab.measurements.plan import Plan
from wind_lab.measurements.selection import Selection, status_key

_LAST_CHANGE_HOUR = 3  # of the night, at which a clock may go back
_Kind = tuple[tuple[str, ...], tuple[TurbineName, ...]]  # a table's roles, and its turbines
_MAX_LABELS = 3 * checks.MAX_TURBINES  # within an int16
# These enter the fit, so they are float64. The other roles only select records, and are float32.
_FITTED_ROLES = ("speed", "induction")


class TableLines(NamedTuple):
    """The lines of all sources that have the same roles and, if wide, the same turbines.

    Attributes:
        key: Each line's time as an integer. Lines that were measured together have the same.
        at_night: Whether each line's time is one at which clocks may change.
        turbine: Each line's turbine as an index, or None for wide tables.
        turbines: The turbines on every line of a wide table, or () for long ones.
        values: By role, an array of shape (lines, turbines on a line). A status is 1 if it is
            one to keep, and otherwise 0.
    """

    key: Ints
    at_night: Bools
    turbine: NDArray[np.int16] | None
    turbines: tuple[TurbineName, ...]
    values: dict[str, AnyFloats]


class LineReader:
    """Collects the lines of one source after another.

    Attributes:
        is_sortable: Whether the keys put the lines in order of time.
        turbines: The index of every turbine that was met.
        lines_of: The number of lines of each turbine.
        statuses: The number of readings with each status.
        counts: The lines dropped as `gaps`, for having no time, and as `lines_outside_dates`.
    """

    def __init__(self, selection: Selection, times: TimeReader) -> None:
        self._selection, self._times = selection, times
        self.is_sortable = True
        self.turbines: dict[TurbineName, int] = {}
        self.lines_of: Counter[TurbineName] = Counter()
        self.statuses: Counter[str] = Counter()
        self.counts: Counter[str] = Counter(gaps=0)
        self._untimed = 0
        # A bytearray grows in place, where joining the parts would need their size twice over.
        self._buffers: dict[_Kind, dict[str, bytearray]] = {}

    def add(self, plan: Plan) -> None:
        """Read the source of one plan."""
        for turbine in plan.turbines:
            self._index_of(turbine)
        places = [at for at, turbine in enumerate(plan.turbines) if self._is_wanted(turbine)]
        if plan.turbines and not places:
            return
        readings = {
            role: [columns[at] for at in places or [0]] for role, columns in plan.readings.items()
        }
        wide_turbines = tuple(plan.turbines[at] for at in places) if plan.layout == "wide" else ()
        buffers = self._buffers.setdefault(
            (tuple(sorted(readings)), wide_turbines), defaultdict(bytearray)
        )
        labels = [plan.turbine_column, *readings.get("status", ())]
        as_text = {at for at in labels if at is not None}
        numbers = {at for columns in readings.values() for at in columns if at is not None}
        with errors_naming(plan.source.name):
            for part in plan.source.chunks(sorted({*as_text, *numbers, *plan.time}), as_text):
                turbine_indices, kept = self._turbines(part, plan)
                keys, as_written = self._keys(part, plan)
                kept = self._in_period(keys, as_written, kept, part, plan)
                at_night = (as_written != NO_TIME) & (as_written // HOUR % 24 <= _LAST_CHANGE_HOUR)
                buffers["key"] += keys[kept].tobytes()
                buffers["at_night"] += at_night[kept].tobytes()
                if not wide_turbines:
                    buffers["turbine"] += turbine_indices[kept].tobytes()
                for role, columns in readings.items():
                    values = np.column_stack([self._values(part, plan, role, at) for at in columns])
                    with np.errstate(over="ignore"):
                        buffers[role] += values[kept].astype(_dtype(role)).tobytes()

    def take(self) -> list[TableLines]:
        """Hand over all that was read. The reader keeps none, so that each array can be freed."""
        taken = [
            TableLines(
                np.frombuffer(buffers["key"], np.int64),
                np.frombuffer(buffers["at_night"], bool),
                None if turbines else np.frombuffer(buffers["turbine"], np.int16),
                turbines,
                {
                    role: np.frombuffer(buffers[role], _dtype(role)).reshape(-1, len(turbines) or 1)
                    for role in roles
                },
            )
            for (roles, turbines), buffers in self._buffers.items()
        ]
        self._buffers = {}
        return taken

    def _index_of(self, turbine: TurbineName) -> int:
        if len(self.turbines) >= _MAX_LABELS:
            raise ValueError(
                f"It names more than {_MAX_LABELS:,} turbines, such as {turbine.name!r}. "
                f"Name the column of turbines with {option('columns', 'turbine')}."
            )
        return self.turbines.setdefault(turbine, len(self.turbines))

    def _is_wanted(self, turbine: TurbineName) -> bool:
        wanted = self._selection.turbines
        return wanted is None or any(turbine.fit(name) is not None for name in wanted)

    def _turbines(self, part: Table, plan: Plan) -> tuple[NDArray[np.int16], Bools]:
        """Each line's turbine as an index, and whether it is one to keep."""
        if plan.turbine_column is None:
            self.lines_of.update(dict.fromkeys(plan.turbines, len(part)))
            index = self.turbines[plan.turbines[0]]
            return np.full(len(part), index, np.int16), np.ones(len(part), bool)
        codes, names = pd.factorize(part.cells(plan.turbine_column))
        indices = []
        for name, count in zip(names, np.bincount(codes + 1)[1:], strict=True):
            turbine = TurbineName.called(name)
            index = self._index_of(turbine) if turbine.label else -1
            self.lines_of[turbine] += int(count)
            indices.append(index if self._is_wanted(turbine) else -1)
        by_line = np.array([*indices, -1], np.int16)[codes]
        return by_line, by_line >= 0

    def _keys(self, part: Table, plan: Plan) -> tuple[Ints, Ints]:
        """Each line's key, and its date as written. Without a time, its number stands in."""
        if not plan.time:
            self._untimed += len(part)
            return np.arange(self._untimed - len(part), self._untimed), np.full(len(part), NO_TIME)
        keys, as_written, _ = self._times.read(part, plan.time)
        if (unread := keys == NO_TIME).any():  # what is no time can still pair lines
            joined, *others = (self._labels(part.cells(at)[unread]) for at in plan.time)
            for labels in others:
                is_known = (joined != NO_TIME) & (labels != NO_TIME)
                joined = np.where(
                    is_known, pd.util.hash_array(joined).view(np.int64) ^ labels, NO_TIME
                )
                self.is_sortable &= not is_known.any()
            keys[unread] = joined
        return keys, as_written

    def _labels(self, cells: Cells) -> Ints:
        """An integer for each number, which sorts as it does, and for each text with a digit."""
        numbers = as_numbers(cells) + 0.0
        labels = np.where(np.isnan(numbers), NO_TIME, numbers.view(np.int64))
        texts = cells[np.isnan(numbers)].astype(str).str.strip().str.casefold()
        has_digit = texts.str.contains(r"\d", na=False).to_numpy(bool)
        hashes = pd.util.hash_array(texts[has_digit].to_numpy(object), categorize=False)
        labels[np.flatnonzero(np.isnan(numbers))[has_digit]] = hashes >> np.uint64(1)
        self.is_sortable &= not has_digit.any()
        return labels

    def _in_period(
        self, keys: Ints, as_written: Ints, kept: Bools, part: Table, plan: Plan
    ) -> Bools:
        """Narrow `kept` to the lines with a time within the chosen dates, and count the rest."""
        dated: Bools = kept & (keys != NO_TIME)
        self.counts["gaps"] += int((kept & ~dated).sum())
        if not self._selection.has_dates:
            return dated
        unread = dated & (as_written == NO_TIME)
        if unread.sum() > dated.sum() / 2:
            cells = [str(part.cells(at).iloc[int(unread.argmax())]) for at in plan.time]
            found = f"{' '.join(cells)!r} is not one" if cells else "it has no time column"
            raise ValueError(
                f"A range of dates needs dates, and {found}. Name a column of dates with "
                f"{option('columns', 'time')}, or drop {option('start')} and {option('end')}."
            )
        inside: Bools = dated & ~unread
        bounds = self._selection.start, self._selection.end
        for bound, keeps in zip(bounds, (np.greater_equal, np.less_equal), strict=True):
            if bound is not None:
                instant = bound.to_datetime64().astype("datetime64[us]").astype(np.int64)
                inside &= keeps(as_written if bound.tz is None else keys, instant)
        self.counts["lines_outside_dates"] += int((dated & ~inside).sum())
        return inside

    def _values(self, part: Table, plan: Plan, role: str, column: int | None) -> AnyFloats:
        if column is None:
            return np.full(len(part), np.nan)
        if role == "status":
            return self._has_status(part.cells(column))
        unit = plan.columns.unit(column, role)
        return part.numbers(column) * (1.0 if unit is None else unit.factor)

    def _has_status(self, cells: Cells) -> AnyFloats:
        codes, found = pd.factorize(cells)
        self.statuses.update(dict(zip(map(str, found), np.bincount(codes + 1)[1:], strict=True)))
        wanted = self._selection.status or frozenset()
        return np.array([status_key(each) in wanted for each in (*found, "")], float)[codes]


def _dtype(role: str) -> type[np.floating]:
    return np.float64 if role in _FITTED_ROLES else np.float32
