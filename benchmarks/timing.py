"""Time rivals in turn within one run, so that the machine's mood cancels in their ratio."""

import time
from collections.abc import Callable

ROUNDS = 7


def best_seconds(*tasks: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each task's fastest round."""
    best = [float("inf")] * len(tasks)
    for _ in range(rounds):
        for index, task in enumerate(tasks):
            started = time.perf_counter()
            task()
            best[index] = min(best[index], time.perf_counter() - started)
    return best
