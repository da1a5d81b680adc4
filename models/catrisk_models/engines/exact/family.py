"""What the exact engine needs to know of a family of contracts.

A new type of contract brings one module in this package, named as the type is, with a `FAMILY` in it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Any, Generic, TypeVar

from catrisk_models.contracts import terms_of
from catrisk_models.engines.exact.points import Points, Valuation
from catrisk_models.spec.instruments import Contract, IndexContract
from catrisk_models.spec.request import Request

C = TypeVar("C", bound=Contract)
M = TypeVar("M")

_OF_MODEL = {"cat_equity": "equity", "exponential_index": "exponential"}
_SHARED = {"cat_bond": "layers", "ilw": "layers"}


class Family(ABC, Generic[C, M]):
    """The price of one of its contracts under a model, and what its sensitivities need."""

    @abstractmethod
    def value(self, contract: C, model: M, points: Points) -> Valuation: ...

    def with_larger_events(self, contract: C, model: M, growth: float) -> tuple[C, M]:
        """Every event to come `growth` times as large, best by restating all else in a unit that much larger.

        The caller restates the market's losses in that unit.
        """
        return terms_of(contract).in_unit(growth), model

    def triggers(self, contract: C) -> Sequence[float]:
        """The losses to date at which the payoff bends or jumps."""
        return ()

    def is_sharp(self, contract: C) -> bool:
        """Whether the payoff jumps at an amount of loss."""
        return False

    def pinned(self, contract: C, model: M) -> C:
        """With its dates listed and its trigger as an amount, so that no bump moves them."""
        return contract

    def level_step(self, contract: C, model: M, request: Request) -> float:
        """A step in the spot or the index that is well inside the price's own blur; 0 if it has neither."""
        return 0.0

    def room(self, contract: C, request: Request) -> float:
        """The distance from the loss to date to the nearest trigger."""
        amounts, accrued = (
            self.triggers(contract),
            float(terms_of(contract).today(request.market).accrued_loss),
        )
        return max(min(abs(amount - accrued) for amount in amounts), 1e-3 * accrued) or max(*amounts, 1.0)


def family_of(request: Request) -> Family[Any, Any]:
    contract = request.instrument
    shared = "index" if isinstance(contract, IndexContract) else _SHARED.get(contract.type)
    return _family(_OF_MODEL.get(request.model.type) or shared or contract.type)


@cache
def _family(module: str) -> Family[Any, Any]:
    family: Family[Any, Any] = import_module(f"{__package__}.{module}").FAMILY
    return family


def relative_step(variance: float) -> float:
    """For the difference in a level whose logarithm has this variance."""
    sd = min(variance**0.5, 0.5)
    return float(max(2e-3 * sd, min(1e-4, 5e-3 * sd), 1e-6)) if sd else 1e-4
