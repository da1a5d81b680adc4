"""Fourier sums between scattered points and regular frequencies, to rounding error, by one FFT.

Each point is spread over 16 cells of a grid four times as long as the list of frequencies, with a
Kaiser–Bessel kernel whose transform is then divided out. Places are in periods.
"""

import math
from functools import cache

import numpy as np
from scipy import fft, special

from catrisk_models.distributions.arrays import Array

HALF_STENCIL = 8
CELLS_A_FREQUENCY = 4

_SHARPNESS = 1.5 * np.pi
_CELLS = np.arange(1 - HALF_STENCIL, HALF_STENCIL + 1)
_BLOCK = 2**14
_TERMS = 15
_POINTS_A_BLOCK = 2**11


def frequencies(damping: float, period: float, count: int) -> Array:
    return damping + (2j * np.pi / period) * np.arange(count)


def stencil(positions: Array) -> tuple[Array, Array]:
    """The cells around each position, which is itself in cells, and the kernel's weights on them."""
    cells = np.floor(positions).astype(int)[:, None] + _CELLS
    root = positions[:, None] - cells
    root *= root
    np.sqrt(np.subtract(HALF_STENCIL**2 + 1e-13, root, out=root), out=root)
    kernel = np.sinh(_SHARPNESS * root)
    kernel /= root
    return cells, kernel


@cache
def _correction(count: int) -> Array:
    angles = np.arange(count) * (2 * np.pi / CELLS_A_FREQUENCY / count)
    return np.asarray(1 / (np.pi * special.i0(HALF_STENCIL * np.sqrt(_SHARPNESS**2 - angles**2))), complex)


@cache
def _kernel_polynomials() -> Array:
    """By power and cell: the kernel as a polynomial in a point's offset, from −1 to 1, within its cell."""
    offsets = np.polynomial.chebyshev.chebpts1(4 * _TERMS)
    return np.asarray(np.polynomial.polynomial.polyfit(offsets, stencil((offsets + 1) / 2)[1], _TERMS - 1))


class Spectrum:
    """Accumulates Σ weight·e^(−2πi·k·place) for k below `count`, a power of two."""

    def __init__(self, count: int) -> None:
        self._count, self._grid = count, np.zeros(CELLS_A_FREQUENCY * count)

    def add(self, places: Array, weights: Array) -> None:
        for first in range(0, places.size, _POINTS_A_BLOCK):
            block = slice(first, first + _POINTS_A_BLOCK)
            cells, kernel = stencil(places[block] * self._grid.size)
            kernel *= weights[block, None]
            self.add_spread(cells.ravel(), kernel.ravel())

    def add_rising(self, places: Array, weights: Array) -> None:
        """Many rising places. Within a cell the kernel is a polynomial, so only the cell's moments matter."""
        if places.size < 256:
            return self.add(places, weights)
        positions = places * self._grid.size
        cells = np.floor(positions)
        starts = np.append(0, np.flatnonzero(cells[1:] != cells[:-1]) + 1)
        offsets, terms, moments = 2 * (positions - cells) - 1, weights.copy(), np.empty((_TERMS, starts.size))
        for row in moments:
            np.add.reduceat(terms, starts, out=row)
            terms *= offsets
        touched = cells[starts].astype(int)[:, None] + _CELLS
        return self.add_spread(touched.ravel(), (moments.T @ _kernel_polynomials()).ravel())

    def add_spread(self, cells: Array, weights: Array) -> None:
        """Weights that the kernel has already spread over these cells."""
        np.add.at(self._grid, cells & (self._grid.size - 1), weights)

    def values(self) -> Array:
        return np.asarray(fft.rfft(self._grid)[: self._count] * _correction(self._count))


def spectra(places: Array, weights: Array, count: int) -> Array:
    """The same sums for each row of real `weights`."""
    if places.size <= 4:
        return np.asarray(weights @ np.exp((-2j * np.pi * places[:, None]) * np.arange(count)))
    size = CELLS_A_FREQUENCY * count
    grids = np.zeros((len(weights), size))
    for first in range(0, places.size, _POINTS_A_BLOCK):
        block = slice(first, first + _POINTS_A_BLOCK)
        cells, kernel = stencil(places[block] * size)
        cells = cells.ravel() & (size - 1)
        for grid, row in zip(grids, weights, strict=True):
            np.add.at(grid, cells, (kernel * row[block, None]).ravel())
    return np.asarray(fft.rfft(grids)[:, :count] * _correction(count))


def evaluate(coefficients: Array, places: Array) -> Array:
    """Σ coefficient·e^(2πi·k·place) over the last axis. Each place's sum is independent of the others."""
    return interpolated(on_grid(coefficients), places)


def on_grid(coefficients: Array) -> Array:
    """The first half of `evaluate`, which does not depend on the places."""
    given = coefficients.shape[-1]
    count = max(power_of_two(given), HALF_STENCIL)
    grid = np.zeros((*coefficients.shape[:-1], CELLS_A_FREQUENCY * count), complex)
    np.multiply(coefficients, _correction(count)[:given], out=grid[..., :given])
    return np.asarray(fft.ifft(grid, norm="forward", overwrite_x=True))


def interpolated(grid: Array, places: Array) -> Array:
    size = grid.shape[-1]
    block, sums = max(_BLOCK * size // grid.size, 16), []
    for first in range(0, places.size, block):
        cells, kernel = stencil(places[first : first + block] * size)
        sums.append((grid.take(cells & (size - 1), axis=-1) * kernel).sum(axis=-1))
    return sums[0] if len(sums) == 1 else np.concatenate(sums, axis=-1)


def power_of_two(least: float) -> int:
    """The first power of two from `least` on."""
    return 1 << max(math.ceil(least) - 1, 0).bit_length()
