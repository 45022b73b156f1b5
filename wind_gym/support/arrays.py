"""Names for the kinds of array that are passed around, and two ways to make one."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Observations: TypeAlias = NDArray[np.float32]
Values: TypeAlias = float | Floats
_Scalar = TypeVar("_Scalar", bound=np.generic)


def read_only(values: ArrayLike) -> Floats:
    """A frozen copy, for results that are cached and shared."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def filled(size: int, values: ArrayLike, kind: type[_Scalar]) -> NDArray[_Scalar]:
    """`np.full`, without its microsecond of argument handling."""
    array = np.empty(size, kind)
    array[:] = values
    return array
