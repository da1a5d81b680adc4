"""What each family of contract pays, defined once and on arrays. No model enters.

A family is a module of this package whose `FAMILIES` gives the terms of each type of instrument in it.
"""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from catrisk_models.contracts.base import Events, SoFar, Terms
from catrisk_models.contracts.cover import CoverTerms
from catrisk_models.spec.instruments import Contract

__all__ = ["CoverTerms", "Events", "SoFar", "Terms", "cover_terms", "terms_of"]

_FAMILIES: dict[str, Callable[[Any], Terms[Any]]] = {
    kind: terms
    for module in iter_modules(__path__, f"{__name__}.")
    for kind, terms in vars(import_module(module.name)).get("FAMILIES", {}).items()
}


def terms_of(contract: Contract) -> Terms[Any]:
    return _FAMILIES[contract.type](contract)


def cover_terms(contract: Contract) -> CoverTerms[Any]:
    """Those of a contract that is known to be a bond, a warranty or a layer."""
    terms = terms_of(contract)
    assert isinstance(terms, CoverTerms)
    return terms
