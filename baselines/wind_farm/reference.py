"""The best yaws found at each node of a farm's rose, kept in memory and on disk."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from baselines.cache import Arrays, cached_arrays, stored_arrays
from baselines.wind_farm.batch_search import Progress, check_size, search_yaws
from baselines.wind_farm.nodes import Nodes, block_size, nodes_of
from baselines.wind_farm.outcomes import follow_yaws
from wind_gym import WindFarm
from wind_gym.support.arrays import Floats


class BestYaws(NamedTuple):
    """At each node: the best yaws with the true wind known, and the farm's power with and without.

    `yaws` is in degrees, of shape (nodes, turbines), and the powers have shape (nodes,).
    """

    nodes: Nodes
    yaws: Floats
    watts: Floats
    greedy_watts: Floats


def reference_yaws(farm: WindFarm, blocks: range) -> BestYaws:
    """The reference at the nodes of these blocks, from the cache or else from a search."""
    check_size(farm)
    certain = farm.replace(direction_error=0) if farm.direction_error else farm
    known = _known_blocks(certain)
    for block in set(blocks) - set(known):
        if (stored := stored_arrays("yaws", [certain.to_dict(), block])) is not None:
            known[block] = stored
    missing = [block for block in blocks if block not in known]
    progress = Progress(sum(map(block_size, missing)))
    for block in missing:
        search = partial(_solved, certain, block, progress)
        known[block] = cached_arrays("yaws", [certain.to_dict(), block], search)
    arrays = (
        np.concatenate([known[block][name] for block in blocks]) for name in BestYaws._fields[1:]
    )
    return BestYaws(nodes_of(farm, blocks), *arrays)


@lru_cache(maxsize=8)
def _known_blocks(farm: WindFarm) -> dict[int, Arrays]:
    return {}


def _solved(farm: WindFarm, block: int, progress: Callable[[float], None]) -> Arrays:
    """Search one block, and return the arrays of its `BestYaws`."""
    winds = nodes_of(farm, range(block, block + 1)).winds
    yaws = search_yaws(farm, winds, progress=progress)
    best, greedy = (follow_yaws(farm, winds, each).watts.sum(axis=1) for each in (yaws, 0 * yaws))
    yaws[best <= greedy] = 0.0
    return {"yaws": yaws, "watts": np.maximum(best, greedy), "greedy_watts": greedy}
