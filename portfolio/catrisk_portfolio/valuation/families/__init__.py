"""What each family of contract pays on its dates. The amounts at stake come from `contracts`."""

import datetime as dt

from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.valuation.families.base import Payments, Yields
from catrisk_portfolio.valuation.families.bonds import BondPayments, EqualCoupons

__all__ = ["Payments", "Yields", "payments_of"]

_FAMILIES: dict[str, type[Payments]] = {"cat_bond": BondPayments}
_AS_FIRST_RELEASED = _FAMILIES | {"cat_bond": EqualCoupons}


def payments_of(
    position: Position, known: MarketData, as_of: dt.date, *, equal_coupons: bool = False
) -> Payments:
    families = _AS_FIRST_RELEASED if equal_coupons else _FAMILIES
    return families.get(position.contract.type, Payments)(position, known, as_of)
