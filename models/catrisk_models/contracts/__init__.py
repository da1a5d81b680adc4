"""What each family of contract pays, defined once and on arrays. No model enters."""

from collections.abc import Callable
from typing import Any

from catrisk_models.contracts.base import Events, SoFar, Terms
from catrisk_models.contracts.cover import CoverTerms
from catrisk_models.contracts.equity import CatPutTerms, ShareOptionTerms
from catrisk_models.contracts.excess_of_loss import ReinsuranceTerms
from catrisk_models.contracts.index import IndexTerms
from catrisk_models.contracts.write_down import BondTerms, WarrantyTerms
from catrisk_models.spec.instruments import Contract

__all__ = ["CoverTerms", "Events", "SoFar", "Terms", "cover_terms", "terms_of"]

_FAMILIES: dict[str, Callable[[Any], Terms[Any]]] = {
    "european_option": ShareOptionTerms,
    "cat_equity_put": CatPutTerms,
    "index_option": IndexTerms.of_option,
    "index_spread": IndexTerms.of_spread,
    "index_payoff": IndexTerms.of_payoff,
    "cat_future": IndexTerms.of_future,
    "cat_future_option": IndexTerms.of_future_option,
    "ilw": WarrantyTerms,
    "cat_bond": BondTerms,
    "excess_of_loss": ReinsuranceTerms,
}


def terms_of(contract: Contract) -> Terms[Any]:
    return _FAMILIES[contract.type](contract)


def cover_terms(contract: Contract) -> CoverTerms[Any]:
    """Those of a contract that is known to be a bond, a warranty or a layer."""
    terms = terms_of(contract)
    assert isinstance(terms, CoverTerms)
    return terms
