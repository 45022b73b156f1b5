"""Borrow the global random generators, which Stable-Baselines3 and users' policies draw from."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

_ONE_BORROWER = threading.RLock()


@contextmanager
def borrowed_generators(seed: int) -> Iterator[None]:
    """Seed those of Python, NumPy and, if it is in use, torch; and put them back afterwards."""
    with _ONE_BORROWER, ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            restore.enter_context(torch.random.fork_rng(devices=list(devices)))
            torch.default_generator.manual_seed(seed)
            if devices:
                torch.cuda.manual_seed_all(seed)
        yield
