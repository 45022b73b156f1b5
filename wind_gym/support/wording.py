"""Word error messages: spell an option as its user would type it, and list names."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

Spelling = Callable[[str, str | None], str]


def _in_python(name: str, key: str | None) -> str:
    if key is None:
        return f"{name}="
    value = "..."
    for each in reversed(key.split(".")):
        value = f'{{"{each}": {value}}}'
    return f"{name}={value}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_in_python)


def option(name: str, key: str | None = None) -> str:
    """Spell an argument, or one key of it, as the caller would. Dots join nested keys."""
    return _spelling.get()(name, key)


@contextmanager
def options_spelled(spelling: Spelling) -> Iterator[None]:
    """Make `option` use another spelling in the block, such as the command line's."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def listed(names: Iterable[str], most: int = 12, width: int = 80) -> str:
    """Quote users' names, at most `most` of them, each cut to `width` characters."""
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(repr(name[:width]) for name in every[:most]) + rest


def in_metres(heights: Iterable[float]) -> str:
    """List heights, as in '50 m, 100 m'."""
    return ", ".join(f"{each:g} m" for each in islice(heights, 50))
