"""Fits: a piece of model, how far to trust it, and the points that show it against its data.

Every fit has `model`, `alternatives` (other pieces that the data cannot rule out), `warnings`
and `parameters()`, the named figures for the parameter history.
"""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from catrisk_models.spec.arrivals import Arrivals
from catrisk_models.spec.base import ByType, Spec
from catrisk_models.spec.dynamics import CatEquity, GumbelJump, Model
from catrisk_models.spec.losses import Season
from catrisk_models.spec.severities import Severity

M = TypeVar("M", bound=Model)


def figures(data: Any, name: str = "") -> dict[str, float]:
    """The numbers in nested plain data, under dotted names; a list's entries count from 1."""
    if isinstance(data, list | tuple):
        data = dict(enumerate(data, start=1))
    if isinstance(data, Mapping):
        parts = (figures(value, f"{name}.{key}" if name else key) for key, value in data.items())
        return {path: number for part in parts for path, number in part.items()}
    return {name: float(data)} if isinstance(data, int | float) else {}


class Candidate(Spec):
    """One family's fit. Only one whose status is ok can be chosen; `message` says what ails another."""

    family: str
    status: Literal["ok", "boundary", "failed"]
    message: str | None = None
    model: Spec | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    anderson_darling: float | None = None
    ks: float | None = None
    standard_errors: dict[str, float] | None = None

    def parameters(self, name: str) -> dict[str, float]:
        plain = self.plain()
        return figures({**plain.pop("model"), **plain}, name)


class SeverityCandidate(Candidate):
    model: Severity | None = None


class ArrivalCandidate(Candidate):
    model: Arrivals | None = None


def _aics(candidates: tuple[Candidate, ...], name: str) -> dict[str, float]:
    return figures({each.family: {"aic": each.aic} for each in candidates}, f"{name}.candidates")


class SeverityPoint(Spec):
    """A loss, the observed and fitted chances of exceeding it, and the fitted loss of its rank."""

    loss: float
    observed: float
    fitted: float
    quantile: float


class SeverityFit(Spec):
    type: Literal["sizes"] = "sizes"
    model: Severity
    events: int
    candidates: tuple[SeverityCandidate, ...]
    alternatives: tuple[Severity, ...]
    warnings: tuple[str, ...]
    points: tuple[SeverityPoint, ...]

    def parameters(self) -> dict[str, float]:
        chosen = next(each for each in self.candidates if each.family == self.model.type)
        others = _aics(self.candidates, "severity")
        return {**chosen.parameters("severity"), "severity.events": float(self.events), **others}


SizeFit = SeverityFit


class CountPoint(Spec):
    """The events observed and expected from the start of the span through `date`."""

    date: datetime.date
    observed: int
    fitted: float


class ArrivalFit(Spec):
    """Ages, today's rate, the filtered state and the season's start are those of the span's last day."""

    type: Literal["arrivals"] = "arrivals"
    model: Arrivals
    season: Season | None = None
    season_errors: tuple[float, ...] | None = None
    events: int
    years: float
    candidates: tuple[ArrivalCandidate, ...]
    alternatives: tuple[Arrivals, ...]
    warnings: tuple[str, ...]
    points: tuple[CountPoint, ...]

    def parameters(self) -> dict[str, float]:
        chosen = next(each for each in self.candidates if each.family == self.model.type)
        span = figures({"events": self.events, "years": self.years}, "arrivals")
        season = {"weights": self.season and self.season.weights, "standard_errors": self.season_errors}
        others = _aics(self.candidates, "arrivals")
        return chosen.parameters("arrivals") | span | figures(season, "season") | others


class GumbelFit(Spec):
    """`model` is the `jump` of an exponential index; the points are in the unit of the losses."""

    type: Literal["gumbel"] = "gumbel"
    model: GumbelJump
    events: int
    log_likelihood: float | None = None
    aic: float | None = None
    anderson_darling: float
    ks: float
    standard_errors: dict[str, float]
    alternatives: tuple[GumbelJump, ...]
    warnings: tuple[str, ...]
    points: tuple[SeverityPoint, ...]

    def parameters(self) -> dict[str, float]:
        plain = self.model_dump(exclude={"alternatives", "points"})
        return figures({**plain.pop("model"), **plain}, "jump")


class ReturnFit(Spec):
    """`model` is the annual volatility."""

    type: Literal["returns"] = "returns"
    model: float
    standard_error: float
    alternatives: tuple[float, ...]
    warnings: tuple[str, ...]

    def parameters(self) -> dict[str, float]:
        return {"volatility": self.model, "standard_errors.volatility": self.standard_error}


class SmilePoint(Spec):
    strike: float
    right: Literal["call", "put"]
    market_vol: float
    model_vol: float


class DroppedQuote(Spec):
    strike: float
    right: Literal["call", "put"] | None = None
    reason: str


class ReturnBin(Spec):
    """The observed and fitted shares of daily log-returns from `lower` to `upper`."""

    lower: float
    upper: float
    observed: float
    fitted: float


class Cumulants(Spec):
    """Of one day's log-return."""

    mean: float
    variance: float
    third: float
    fourth: float
    skewness: float
    excess_kurtosis: float


class ExpiryFit(Spec):
    """`inside_spread` is the share of quotes with a bid and an ask that the model prices between them."""

    expiry: datetime.date
    forward: float
    quotes: int
    inside_spread: float | None = None
    arpe: float


class SurfaceFit(Spec):
    """How the model meets the options of all expiries. `catastrophe_rate` is the anchor."""

    catastrophe_rate: float
    quotes: int
    inside_spread: float | None = None
    arpe: float
    cramer_von_mises: float
    objective: float
    expiries: tuple[ExpiryFit, ...]


class SmileFit(Spec):
    """The smile-and-returns fit.

    `smile_dividend_yield` gives the smile's own forward, and with it the model's volatilities again.
    `dividend_yield` is the one to value contracts with: the user's, or from the expiry nearest a year.
    `objective` is ARPE + KS + penalty or, with a `surface`, its sum of squares. `arpe`, `at_the_money`,
    `smile` and `dropped` are always of the expiry nearest a month.
    """

    type: Literal["smile"] = "smile"
    model: CatEquity
    arpe: float
    ks: float
    ks_p_value: float
    penalty: float
    objective: float
    date: datetime.date
    expiry: datetime.date
    spot: float
    forward: float
    smile_dividend_yield: float
    dividend_yield: float
    at_the_money: dict[str, float] | None = None
    cumulants: dict[str, Cumulants] | None = None
    surface: SurfaceFit | None = None
    smile: tuple[SmilePoint, ...]
    dropped: tuple[DroppedQuote, ...]
    other_expiry_quotes: int
    returns: tuple[ReturnBin, ...]
    alternatives: tuple[CatEquity, ...]
    warnings: tuple[str, ...]

    def answer(self) -> dict[str, Any]:
        """What `catrisk fit smile` prints as JSON."""
        return {name: value for name, value in self.plain().items() if name not in ("type", "returns")}

    def parameters(self) -> dict[str, float]:
        plain = self.model_dump(
            exclude={"smile", "dropped", "other_expiry_quotes", "returns", "alternatives"}
        )
        model = plain.pop("model")
        if self.surface:
            plain["surface"]["expiries"] = len(self.surface.expiries)
        counts = {"quotes": len(self.smile), "dropped_quotes": len(self.dropped)}
        return figures({**model.pop("losses"), **model, **plain, **counts})


Fit = Annotated[SeverityFit | ArrivalFit | GumbelFit | ReturnFit | SmileFit, ByType]


class PremiumFit(Spec):
    """The market price of risk, and the model's price of each quoted contract under it."""

    multiple: float
    prices: tuple[float, ...]
    largest_miss: float
    warnings: tuple[str, ...]

    def applied(self, model: M) -> M:
        from catrisk_models.calibration.premium import with_multiple

        return with_multiple(model, self.multiple)

    def parameters(self) -> dict[str, float]:
        return {
            "premium.multiple": self.multiple,
            "premium.quotes": float(len(self.prices)),
            "premium.largest_miss": self.largest_miss,
        }
