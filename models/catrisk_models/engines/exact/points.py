"""One request at many strikes, spots or attachments."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.spec.instruments import Contract
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request

C = TypeVar("C", bound=Contract)


class Valuation(NamedTuple):
    """Prices, bounds on their errors, and the strike, face or limit that the errors are measured against."""

    price: Array
    error: Array
    scale: Array | float


@dataclass
class Points:
    """`columns` replace fields of the instrument or the market, and all have the length `size`."""

    request: Request
    columns: dict[str, Array]
    size: int = 1

    def __getitem__(self, name: str) -> Array:
        """The field at every point; one that was not given is zero."""
        if name in self.columns:
            return self.columns[name]
        market = vars(self.request.market)
        value = market[name] if name in market else getattr(self.request.instrument, name)
        return np.array([value or 0.0], float).repeat(self.size)

    def each(self, contract: C) -> Iterator[tuple[C, Market]]:
        """The request's contract and market at each point in turn."""
        market = self.request.market
        for point in range(self.size):
            values = {name: float(column[point]) for name, column in self.columns.items()}
            of_market = {name: values.pop(name) for name in self.columns if name in vars(market)}
            yield (
                contract.replace(**values) if values else contract,
                market.replace(**of_market) if of_market else market,
            )


def groups(*columns: Array) -> dict[tuple[float, ...], list[int] | slice]:
    """The points that share each combination of values."""
    found: dict[tuple[float, ...], list[int]] = {}
    for point, key in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        found.setdefault(key, []).append(point)
    return dict.fromkeys(found, slice(None)) if len(found) == 1 else dict(found)
