"""Keep arrays that took long to compute on disk, beside the steady farm's yaws."""

import hashlib
import io
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from baselines.wind_farm.batch_search import SEARCH_VERSION
from baselines.wind_farm.reference import cache_folder
from wind_gym.farms.dynamic import farm as dynamic
from wind_gym.farms.wind_farm import farm as steady
from wind_gym.support.storage import write_file

Arrays: TypeAlias = dict[str, NDArray[Any]]

# Raise this with any change to what a controller does: caches and stored scores go by it.
VERSION = 6


def cached_arrays(name: str, identity: object, compute: Callable[[], Arrays]) -> Arrays:
    """The result of `compute`, from the disk if it is there and whole.

    `identity` is plain data that holds all that the result depends on, besides the versions.
    """
    versions = [steady.MODEL_VERSION, dynamic.MODEL_VERSION, SEARCH_VERSION, VERSION]
    key = hashlib.sha256(json.dumps([versions, identity], sort_keys=True).encode()).hexdigest()
    file = cache_folder() / f"{name}-{key[:24]}.npz"
    # A damaged archive fails its checksums, and what it then raises depends on where the damage is.
    with suppress(Exception), np.load(io.BytesIO(file.read_bytes())) as stored:
        if stored["key"] == key:
            return {each: stored[each] for each in json.loads(stored["names"].item())}
    arrays, content = compute(), io.BytesIO()
    described: dict[str, Any] = {"key": key, "names": json.dumps(list(arrays)), **arrays}
    np.savez_compressed(content, **described)
    with suppress(OSError):  # with nowhere to write, the next process computes again
        write_file(file, content.getvalue())
    return arrays
