"""What the readers understood, on its way to `WindFarm.describe`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Remark(NamedTuple):
    """It holds until the parameter that it is `about` is replaced."""

    about: str
    text: str


_heard: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


@contextmanager
def collected() -> Iterator[list[Remark]]:
    """The remarks made within, and in any collection that this one lies in."""
    outer = _heard.get()
    token = _heard.set(heard := [] if outer is None else outer)
    try:
        yield heard
    finally:
        _heard.reset(token)


def say(about: str, text: str) -> None:
    if (heard := _heard.get()) is not None:
        heard.append(Remark(about, text))


def warn(text: str) -> None:
    """For what may make a result mislead, which Python users should see unasked."""
    warnings.warn(text, stacklevel=2)
