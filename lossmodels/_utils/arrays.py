"""The array type, and small conversions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: An array of any element type. NumPy's stubs cannot follow the type through most operations.
Array = NDArray[Any]
#: One number, or one for each row.
Numbers = float | Array


def plain(result: Array) -> Any:
    """A float where one number went in, else the array."""
    return float(result) if np.ndim(result) == 0 else result


def normalised(weights: Array) -> Array:
    """Weights that sum to 1. Those that already do stay as they are, so saving and loading is exact."""
    total = weights.sum()
    return weights if abs(total - 1) < 1e-14 else weights / total


def spaced(total: int, wanted: int) -> Array:
    """``wanted`` positions spread evenly over ``total``."""
    return np.arange(wanted) * total // wanted


def ranks(values: Array) -> Array:
    """Each value's rank from 1 up. Equal values share the mean of their ranks, and a NaN makes all ranks NaN."""
    if np.isnan(values).any():
        return np.full(len(values), np.nan)
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[place]
