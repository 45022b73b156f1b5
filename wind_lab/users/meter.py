"""The steps and CPU seconds that a user's learner spends, in its process and its children."""

import os
import shutil
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from baselines.scoring.wrappers import Layer, is_environment
from wind_gym.support.arrays import Floats

_MAX_WATCHED = 4
_METERS: "weakref.WeakValueDictionary[Path, Meter]" = weakref.WeakValueDictionary()


class Meter:
    """A copy of a meter is the meter itself, so that copied environments are counted too.

    Another process, as of a SubprocVecEnv, keeps its steps and seconds in a file of `folder`.
    `stepped` has the outermost wrappers that the first environments were stepped through.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._owner = os.getpid() if folder is None else None
        if folder is None:
            folder = Path(tempfile.mkdtemp(prefix="wind-gym-"))
            weakref.finalize(self, _remove, folder, os.getpid())
        _METERS[folder], self._folder = self, folder
        self._steps, self._started = 0, time.process_time()
        self._lock, self._paused_by = threading.Lock(), set[int]()
        self._child: tuple[int, int, Floats] | None = None
        self._made, self._is_watching, self._may_have_left = 0, False, False
        self.stepped: list[Layer] = []

    def __reduce__(self) -> tuple[Any, ...]:
        self._may_have_left = True
        return _meter_in, (self._folder,)

    def new_environment(self) -> tuple[int, int]:
        """Two numbers that no other environment of the run has."""
        with self._lock:
            self._made += 1
            self._is_watching = len(self.stepped) < _MAX_WATCHED
            return 0 if os.getpid() == self._owner else self._own_file()[0], self._made

    def add(self, steps: int) -> None:
        if threading.get_ident() in self._paused_by:
            return
        with self._lock:
            if os.getpid() != self._owner:
                spent = self._own_file()[1]
                spent[:] = spent[0] + steps, time.process_time()
                return
            self._steps += steps
            if self._is_watching:
                self._is_watching = False
                self.stepped += _environments_calling()[-1:]

    def _own_file(self) -> tuple[int, Floats]:
        if self._child is None or self._child[0] != os.getpid():
            for number in count(1):
                with suppress(FileExistsError), (self._folder / str(number)).open("xb") as file:
                    file.write(bytes(16))
                    break
            spent = np.memmap(self._folder / str(number), np.float64, "r+", shape=2)
            self._child = os.getpid(), number, np.asarray(spent)
        return self._child[1:]

    def steps(self) -> int:
        """Quick enough to be asked at every step, while no copy has left this process."""
        return self.spent()[0] if self._may_have_left else self._steps

    def spent(self) -> tuple[int, float]:
        """Steps and CPU seconds so far."""
        steps, seconds = self._steps, time.process_time() - self._started
        for file in self._folder.iterdir():
            if len(theirs := np.fromfile(file)) == 2:
                steps, seconds = steps + int(theirs[0]), seconds + float(theirs[1])
        return steps, seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Count neither the seconds nor this thread's steps."""
        began = time.process_time()
        self._paused_by.add(threading.get_ident())
        try:
            yield
        finally:
            self._paused_by.discard(threading.get_ident())
            self._started += time.process_time() - began


def _meter_in(folder: Path) -> Meter:
    return _METERS.get(folder) or Meter(folder)


def _before_fork() -> None:
    for meter in list(_METERS.values()):
        meter._may_have_left = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork)


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child inherits the finalizer
        shutil.rmtree(folder, ignore_errors=True)


def _environments_calling() -> list[Layer]:
    """From the inside out. Nothing else leads from an environment to its wrappers."""
    found = []
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if is_environment(caller := frame.f_locals.get("self")):
            found.append(caller)
        frame = frame.f_back
    return found
