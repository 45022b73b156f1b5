"""Keep arrays that took long to compute on disk, under the versions that they depend on."""

import hashlib
import io
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import platformdirs
from numpy.typing import NDArray

from wind_gym.farms.dynamic import farm as dynamic
from wind_gym.farms.wind_farm import farm as steady
from wind_gym.support.storage import write_file

Arrays: TypeAlias = dict[str, NDArray[Any]]

# Raise a version with any change to what it names. The cache and stored scores go by them.
VERSIONS = {
    "model": steady.MODEL_VERSION,
    "search": 3,  # for the steady yaws, and the winds that it is made in
    "dynamics": dynamic.MODEL_VERSION,
    "foresight": 1,
    "controllers": 6,  # what any baseline in time does
    "score": 3,  # in time: its winds, the pair's solver, and how it is computed
}


def cached_arrays(name: str, identity: object, compute: Callable[[], Arrays]) -> Arrays:
    """The result of `compute`, from the disk if it is there and whole.

    `identity` is plain data that holds all that the result depends on, besides the versions.
    """
    if (arrays := stored_arrays(name, identity)) is not None:
        return arrays
    (key, file), arrays, content = _place(name, identity), compute(), io.BytesIO()
    described: dict[str, Any] = {"key": key, "names": json.dumps(list(arrays)), **arrays}
    np.savez_compressed(content, **described)
    with suppress(OSError):  # with nowhere to write, the next process computes again
        write_file(file, content.getvalue())
    return arrays


def stored_arrays(name: str, identity: object) -> Arrays | None:
    """What `cached_arrays` has kept, or None if that is missing or damaged."""
    key, file = _place(name, identity)
    # A damaged archive fails its checksums, and what it then raises depends on where the damage is.
    with suppress(Exception), np.load(io.BytesIO(file.read_bytes())) as stored:
        if stored["key"] == key:
            return {each: stored[each] for each in json.loads(stored["names"].item())}
    return None


def _place(name: str, identity: object) -> tuple[str, Path]:
    """An entry's key and its file."""
    key = hashlib.sha256(json.dumps([VERSIONS, identity], sort_keys=True).encode()).hexdigest()
    folder = os.environ.get("WIND_GYM_CACHE") or platformdirs.user_cache_dir("wind-gym")
    return key, Path(folder, f"{name}-{key[:24]}.npz")
