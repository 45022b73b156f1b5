"""Names for the kinds of array that are passed around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Observations: TypeAlias = NDArray[np.float32]
Values: TypeAlias = float | Floats


def read_only(values: ArrayLike) -> Floats:
    """A frozen copy, for results that are cached and shared."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array
