"""A vendor's loss table as a severity distribution."""

from collections.abc import Sequence

from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.severities import Table
from catrisk_portfolio.market.known import Row


def table_severity(rows: Sequence[Row], place: str) -> Table:
    """The severity of an event loss table, whose rows are rate, loss, sd and exposure."""
    if not rows:
        raise InputError(f"{place}: has no event with a rate and a loss")
    rates, sizes, sds, exposures = zip(*rows, strict=True)
    spread = {"sds": sds, "exposures": exposures} if any(sds) else {}
    return parse(Table, {"sizes": sizes, "weights": rates, **spread}, place)
