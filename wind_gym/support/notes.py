"""Notes on what the readers made of users' files, which `WindFarm.describe` prints.

A reader keeps an `Account` of each file. Every column, key and comment ends as used or as unused,
and an unused one that could change the answer is a warning.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple, Self

from wind_gym.support.wording import listed

Kind = Literal["column", "key", "comment"]

# What a note is about if each score and solution must repeat it. It goes with the rose.
CAVEAT = "energy of rose"
_MOST_LISTED = 40


class Note(NamedTuple):
    """One sentence about a farm's files.

    `about` names a parameter of the farm. The note is dropped when that parameter is replaced.
    """

    about: str
    text: str
    is_warning: bool = False


_collected: ContextVar[list[Note] | None] = ContextVar("collected", default=None)
_held: ContextVar[list[Note] | None] = ContextVar("held", default=None)


@contextmanager
def collected() -> Iterator[list[Note]]:
    """Gather the notes made in the block. Nested blocks share one list."""
    outer = _collected.get()
    token = _collected.set(made := [] if outer is None else outer)
    try:
        yield made
    finally:
        _collected.reset(token)


@contextmanager
def held() -> Iterator[list[Note]]:
    """Hold back the notes and warnings of a result that may not be used. `emit` makes them."""
    made: list[Note] = []
    token = _held.set(made)
    try:
        yield made
    finally:
        _held.reset(token)


def emit(note: Note) -> None:
    """Record a note, or issue it if it is a warning."""
    if (waiting := _held.get()) is not None:
        waiting.append(note)
    elif note.is_warning:
        warnings.warn(note.text, stacklevel=3)
    elif (made := _collected.get()) is not None and note not in made:
        made.append(note)


def add_note(about: str, text: str) -> None:
    """Add a note for `describe`. `about` is a parameter of the farm, or '' for all of it."""
    emit(Note(about, text))


def warn(text: str) -> None:
    """Warn of something that may make a result mislead."""
    emit(Note("", text, is_warning=True))


class Account:
    """What a reader made of each column, key and comment of one file.

    Use it as a context manager. When the block ends without an error, it notes what was used and
    what was not, and warns of the unused parts that the reader flagged with `warn_if_unused`.
    """

    def __init__(self, about: str, file_name: str) -> None:
        self.about, self.file_name = about, file_name
        self._kinds: dict[str, Kind] = {}
        self._meanings: dict[str, str] = {}
        self._warnings: dict[str, str] = {}

    def add(self, kind: Kind, parts: Iterable[str]) -> None:
        """Record that the file has these parts, by name."""
        self._kinds |= dict.fromkeys(parts, kind)

    def use(self, part: str, meaning: str = "") -> None:
        """Record that a part was used. With a `meaning`, such as 'speed', the notes name it."""
        self._meanings[part] = meaning or self._meanings.get(part, "")

    def forget(self, part: str) -> None:
        """Record that a part which was read did not decide anything after all."""
        self._meanings.pop(part, None)

    def warn_if_unused(self, part: str, text: str) -> None:
        """Flag a part that could change the answer. `text` says how, and gives the remedy.

        A nested key may be given by the end of its path. A part that the file lacks is harmless.
        """
        self._warnings[part] = text

    def warn(self, text: str) -> None:
        """Warn of something in this file, by its name."""
        warn(f"In {self.file_name}: {text}")

    def track(self, data: Mapping[Any, Any]) -> "TrackedKeys":
        """A view of nested keys, as from YAML or JSON, in which reading a key uses it."""
        return TrackedKeys(data, self, "")

    def unused(self) -> list[str]:
        """The parts not used so far. Of nested keys, only the outermost unused one is given."""
        return [part for part in self._kinds if part not in self._meanings]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is not None:
            return
        if meant := [f"{part[:80]!r} as {what}" for part, what in self._meanings.items() if what]:
            add_note(self.about, f"Read from {self.file_name}: {', '.join(meant)}.")
        by_kind: dict[Kind, list[str]] = {}
        for part in self.unused():
            by_kind.setdefault(self._kinds[part], []).append(part)
        if groups := [_named(kind, parts) for kind, parts in by_kind.items()]:
            add_note(self.about, f"Not used in {self.file_name}: {'; '.join(groups)}.")
        by_warning: dict[tuple[Kind, str], list[str]] = {}
        for flagged, text in self._warnings.items():
            for part in self.unused():
                kind = self._kinds[part]
                if part == flagged or (kind == "key" and part.endswith(f".{flagged}")):
                    by_warning.setdefault((kind, text), []).append(part)
        for (kind, text), parts in by_warning.items():
            verb = "is" if len(parts) == 1 else "are"
            self.warn(f"{_named(kind, parts)} {verb} not used. {text}")


def _named(kind: Kind, parts: list[str]) -> str:
    return f"the {kind}{'s' * (len(parts) > 1)} {listed(parts, _MOST_LISTED, 160)}"


class TrackedKeys(Mapping[Any, Any]):
    """A mapping that tells an `Account` which of its keys were read, by dotted path.

    `[]`, `get`, `items` and `values` use a key. `in`, `==` and iterating over the keys do not, nor
    does anything done to `raw`. Mappings within it, or within a list in it, are tracked in turn.
    """

    def __init__(self, raw: Mapping[Any, Any], account: Account, prefix: str) -> None:
        self.raw, self._account, self._prefix = raw, account, prefix
        account.add("key", (f"{prefix}{key}" for key in raw))

    def __getitem__(self, key: object) -> Any:
        value, path = self.raw[key], f"{self._prefix}{key}"
        self._account.use(path)
        if isinstance(value, list) and any(isinstance(each, Mapping) for each in value):
            # The entries of a list share one path, so a key is listed once for them all.
            return [self._tracked(each, path) for each in value]
        return self._tracked(value, path)

    def _tracked(self, value: object, path: str) -> object:
        if isinstance(value, Mapping):
            return TrackedKeys(value, self._account, f"{path}.")
        return value

    def __contains__(self, key: object) -> bool:
        return key in self.raw

    def __iter__(self) -> Iterator[Any]:
        return iter(self.raw)

    def __len__(self) -> int:
        return len(self.raw)

    def __eq__(self, other: object) -> bool:
        return bool(self.raw == (other.raw if isinstance(other, TrackedKeys) else other))
