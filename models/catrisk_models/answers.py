"""A price with whatever else was asked for, as users get it here and now or from a job."""

from dataclasses import dataclass, replace
from typing import Any

from catrisk_models import pricing
from catrisk_models.spec.request import Request


@dataclass(frozen=True)
class Price:
    """`error` bounds the numerical error of `price`, or is the standard error of a simulation.

    `warnings` names any of the `details` that apply but could not be computed, and says why. It also
    says when a period loss table is not priced on its whole years.
    """

    price: float
    error: float
    engine: str
    greeks: dict[str, float] | None = None
    details: dict[str, float] | None = None
    warnings: list[str] | None = None

    def __getitem__(self, name: str) -> Any:
        """A field by its name in the JSON, as in a fit or an explanation."""
        return self.plain()[name]

    def plain(self) -> dict[str, Any]:
        """The fields that were asked for, as a dict."""
        return {name: value for name, value in vars(self).items() if value is not None}


def answer(request: Request, *, greeks: bool = False, details: bool = False) -> Price:
    priced = pricing.price(request, greeks=greeks)
    message = pricing.poisson_message(request)
    lean = Price(
        priced.price, priced.error, priced.engine, priced.greeks, None, [message] if message else None
    )
    return with_details(lean, request) if details else lean


def with_details(priced: Price, request: Request) -> Price:
    from catrisk_models.analytics.details import describe

    figures, warnings = describe(request)
    return replace(priced, details=figures, warnings=[*(priced.warnings or ()), *warnings] or None)
