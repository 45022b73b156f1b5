"""Find the turbines downwind of one, and describe those that its wake is likeliest to reach.

Lengths are in rotor diameters. `downs` and `sides` hold each turbine's position along the wind,
and to the right of it looking downwind.
"""

import math

import numpy as np

from wind_gym.farms.wind_farm import observation as obs
from wind_gym.support.arrays import Floats, Ints, Observations
from wind_gym.support.compiling import compiled, trailing_zeros

FILES = (__file__, obs.__file__)  # for `compiled(calls=...)`
_BITS_PER_WORD = 48  # turbines that `in_cone` tests at a time
_INDEX_BITS = 20  # the low bits of a sort key in `observe_neighbours`


@compiled(inline=True, calls=FILES)
def down_and_side(east: float, north: float, sine: float, cosine: float) -> tuple[float, float]:
    """A position along and across the wind, given the sine and cosine of where that comes from."""
    return -sine * east - cosine * north, sine * north - cosine * east


@compiled(inline=True, calls=FILES)
def in_cone(
    downs: Floats,
    sides: Floats,
    apex: int,
    mouth: float,
    slope: float,
    least_down: float | None,
    found: Ints,
) -> int:
    """List in `found` the other turbines in a cone behind turbine `apex`, and return their count.

    The cone's half-width is `mouth` + `slope` × the distance downwind, which must exceed
    `least_down`. If that is None, the turbines are sorted downwind and only later ones are tried.
    """
    count, down, side = 0, downs[apex], sides[apex]
    for first in range(apex + 1 if least_down is None else 0, len(downs), _BITS_PER_WORD):
        last = first + _BITS_PER_WORD
        some_downs, some_sides = downs[first:last], sides[first:last]
        marks = 0  # a bit for each turbine, as setting bits is vectorised and needs no branch
        for bit in range(len(some_downs)):
            inside = abs(some_sides[bit] - side) < mouth + slope * (some_downs[bit] - down)
            if least_down is not None:
                inside &= some_downs[bit] - down > least_down
            marks |= inside << bit
        if least_down is not None:  # the apex is not in its own cone
            marks &= ~((first <= apex < last) << ((apex - first) & 63))
        while marks:
            found[np.uint64(count)] = first + trailing_zeros(marks)
            marks &= marks - 1
            count += 1
    return count


@compiled(inline=True, calls=FILES)
def _offset_and_exposure(down: float, side: float) -> tuple[float, float]:
    """A neighbour's offset from the wake's axis, in nominal wake widths, and its exposure.

    Exposure is from 0 to 1: roughly the nominal wake's deficit there, over that on its axis 2
    diameters downwind.
    """
    inverse_width = 1.0 / (obs.NOMINAL_WIDTH + obs.NOMINAL_GROWTH * down)
    offset, narrowest = side * inverse_width, obs.NOMINAL_WIDTH + 2.0 * obs.NOMINAL_GROWTH
    bell = (1.0 - (offset / obs.MAX_OFFSET) ** 2) ** 2
    return offset, min(1.0, (narrowest * inverse_width * bell) ** 2)


@compiled(inline=True, calls=FILES)
def observe_neighbours(
    downs: Floats,
    sides: Floats,
    turbine: int,
    least_down: float | None,
    found: Ints,
    features: Observations,
) -> None:
    """Write the nearness, offset and exposure of the four turbines most exposed to one's wake.

    `features` is left as it is where there are fewer. `least_down` is as for `in_cone`.
    """
    mouth, slope = obs.MAX_OFFSET * obs.NOMINAL_WIDTH, obs.MAX_OFFSET * obs.NOMINAL_GROWTH
    first = second = third = fourth = 0
    for index in range(in_cone(downs, sides, turbine, mouth, slope, least_down, found)):
        other = np.uint64(found[index])
        down, side = downs[other] - downs[turbine], sides[other] - sides[turbine]
        # The exposure and the index in one integer, so that the largest are kept without a branch.
        key = (int(_offset_and_exposure(down, side)[1] * 2.0**40) << _INDEX_BITS) + index
        first, key = max(first, key), min(first, key)
        second, key = max(second, key), min(second, key)
        third, key = max(third, key), min(third, key)
        fourth = max(fourth, key)
    for rank, key in enumerate((first, second, third, fourth)):
        if key >> _INDEX_BITS == 0:
            break
        other = np.uint64(found[key & ((1 << _INDEX_BITS) - 1)])
        down, side = downs[other] - downs[turbine], sides[other] - sides[turbine]
        nearness = obs.NEARNESS_UNIT / math.sqrt(down * down + side * side)
        features[3 * rank] = min(obs.MAX_NEARNESS, nearness)
        features[3 * rank + 1], features[3 * rank + 2] = _offset_and_exposure(down, side)
