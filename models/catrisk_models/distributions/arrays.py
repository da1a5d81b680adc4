"""The arrays that the distributions and the exact engine pass around, and two operations that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Real or complex numbers."""


def spans(counts: Array) -> tuple[Array, Array]:
    """For items split into `counts` parts each: every part's item, and its place within the item."""
    item = np.arange(counts.size).repeat(counts)
    return item, np.arange(item.size) - (counts.cumsum() - counts)[item]


def log1p(z: Array) -> Array:
    """ln(1 + z), which is −∞ for a real z below −1, and keeps the digits that numpy loses for a complex z."""
    if z.dtype.kind != "c":
        return np.asarray(np.log1p(np.maximum(z, -1.0)))
    real, imaginary, result = z.real, z.imag, np.empty_like(z)
    result.real = 0.5 * np.log1p(real * (2 + real) + imaginary * imaginary)
    result.imag = np.arctan2(imaginary, 1 + real)
    return result
