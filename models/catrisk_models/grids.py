"""Prices at the points of a grid. Points that differ only in strike, spot or layer share their transforms."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.errors import AccuracyError, CatriskError, InputError
from catrisk_models.pricing import BATCH_FIELDS, price, price_batch
from catrisk_models.spec.grid import MONEYNESS, GridRequest, Span
from catrisk_models.spec.instruments import CatEquityPut, EuropeanOption
from catrisk_models.spec.request import Exact, Request

__all__ = ["GridPoint", "GridRequest", "GridTable", "price_grid", "price_table"]

# The fields that any positive value suits, so that a whole batch of them is checked at once.
_SHARED = BATCH_FIELDS - {"written_down"}
_ORDERED = (("lower", "upper"), ("attachment", "exhaustion"))
_LONGEST_BATCH = 4096


@dataclass(slots=True)
class GridPoint:
    """A point without a price has a `message` that says why."""

    index: int
    coordinates: dict[str, float]
    price: float | None
    error: float | None
    ratio: float | None
    """The plain put over the catastrophe put, where that is at least ten times its error."""
    message: str | None


class GridTable(NamedTuple):
    """The same by column, with NaN for what is absent, and the messages by row."""

    coordinates: dict[str, Array]
    price: Array
    error: Array
    ratio: Array
    messages: dict[int, str]


def price_grid(grid: GridRequest, start: int = 0, stop: int | None = None) -> list[GridPoint]:
    """The points from `start` up to `stop`. Each is the same however the grid is sliced.

    With no `stop`, a grid that is nonsense throughout is refused at once, and not point by point.
    """
    table = price_table(grid, start, stop)
    places = np.column_stack(list(table.coordinates.values())).tolist()
    prices, errors, ratios = (
        [None if math.isnan(figure) else figure for figure in column.tolist()]
        for column in (table.price, table.error, table.ratio)
    )
    return [
        GridPoint(
            start + row,
            dict(zip(grid.axes, place, strict=True)),
            prices[row],
            errors[row],
            ratios[row],
            table.messages.get(row),
        )
        for row, place in enumerate(places)
    ]


def price_table(grid: GridRequest, start: int = 0, stop: int | None = None) -> GridTable:
    indices = np.arange(start, grid.size if stop is None else min(stop, grid.size))
    steps = np.array(np.unravel_index(indices, [len(axis) for axis in grid.axes.values()]))
    coordinates = {
        name: _values(axis, along) for (name, axis), along in zip(grid.axes.items(), steps, strict=True)
    }
    prices, errors, plain = figures = np.full((3, indices.size), np.nan)
    if isinstance(grid.engine, Exact):
        for rows, columns in _batches(grid, steps, coordinates):
            # What a batch cannot price is tried alone below, where it gets its own message.
            with suppress(CatriskError):
                figures[:, rows] = _price_batch(grid.request_at(steps[:, rows[0]].tolist()), columns)
    messages: dict[int, str] = {}
    for row in np.flatnonzero(np.isnan(prices)).tolist():
        try:
            figures[:, row] = _price_point(grid.request_at(steps[:, row].tolist()))
        except CatriskError as error:
            if stop is None and not messages and isinstance(error, InputError):
                with suppress(AccuracyError):
                    grid.refuse_if_always(price)
            messages[row] = str(error)
    return GridTable(
        coordinates, prices, errors, plain / np.where(prices > 10 * errors, prices, np.nan), messages
    )


def _values(axis: Span | tuple[float, ...], steps: Array) -> Array:
    if isinstance(axis, tuple) and len(axis) <= steps.size:
        return np.array(axis)[steps]
    return np.array([axis[step] for step in steps.tolist()], float)


def _batches(
    grid: GridRequest, steps: Array, coordinates: dict[str, Array]
) -> Iterator[tuple[Array, dict[str, Array]]]:
    """Rows that differ only in valid values of the shared fields, and those values."""
    is_shared = [len(path) == 2 and path[1] in _SHARED for path in grid.paths]
    columns = {
        str(path[1]): values
        for path, values, shared in zip(grid.paths, coordinates.values(), is_shared, strict=True)
        if shared
    }
    if not columns:
        return
    fields = {**grid.instrument, **grid.market, **columns}
    with np.errstate(over="ignore"):
        if MONEYNESS in grid.axes:
            columns["strike"] = columns["strike"] * fields.get("spot", fields.get("index_level"))
    valid = np.all([(values > 0) & (values < np.inf) for values in columns.values()], axis=0)
    for low, high in _ORDERED:
        if fields.get(high) is not None:
            valid &= fields[low] < fields[high]
    rows, others = np.flatnonzero(valid), steps[np.logical_not(is_shared)]
    groups = [rows]
    if len(others):
        rows = rows[np.lexsort(others[:, rows])]
        groups = np.split(rows, 1 + np.flatnonzero(np.diff(others[:, rows]).any(axis=0)))
    for group in groups:
        for first in range(0, group.size, _LONGEST_BATCH):
            part = group[first : first + _LONGEST_BATCH]
            yield part, {name: values[part] for name, values in columns.items()}


def _price_batch(request: Request, columns: dict[str, Array]) -> Array:
    """Rows of prices, errors and plain puts."""
    batch = price_batch(request, **columns)
    figures = np.full((3, batch.prices.size), np.nan)
    figures[:2] = batch.prices, batch.errors
    if put := _plain_put(request):
        plain = price_batch(put, **columns)
        figures[2] = np.where(plain.accurate, plain.prices, np.nan)
    return np.where(batch.accurate, figures, np.nan)


def _price_point(request: Request) -> tuple[float, float, float]:
    priced, plain = price(request), np.nan
    if put := _plain_put(request):
        with suppress(CatriskError):
            plain = price(put).price
    return priced.price, priced.error, plain


def _plain_put(request: Request) -> Request | None:
    put = request.instrument
    if not isinstance(put, CatEquityPut):
        return None
    return request.replace(instrument=EuropeanOption(right="put", strike=put.strike, expiry=put.expiry))
