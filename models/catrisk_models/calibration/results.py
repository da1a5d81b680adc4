"""Fits: a piece of model, how far to trust it, and the points that show it against its data.

Every fit has `warnings` and `parameters()`, the named figures for the parameter history. One that adds a
piece to a model has it as `model`, and has as `alternatives` other pieces that the data cannot rule out.
"""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from catrisk_models.spec.arrivals import Arrivals
from catrisk_models.spec.base import ByType, Spec
from catrisk_models.spec.dynamics import CatEquity, Development, GumbelJump
from catrisk_models.spec.losses import Season
from catrisk_models.spec.severities import Severity


def figures(data: Any, name: str = "") -> dict[str, float]:
    """The numbers in nested plain data, under dotted names; a list's entries count from 1."""
    if isinstance(data, list | tuple):
        data = dict(enumerate(data, start=1))
    if isinstance(data, Mapping):
        parts = (figures(value, f"{name}.{key}" if name else key) for key, value in data.items())
        return {path: number for part in parts for path, number in part.items()}
    return {name: float(data)} if isinstance(data, int | float) else {}


class Candidate(Spec):
    """One family's fit. Only one whose status is ok can be chosen; `message` says what ails another.

    The p-values are from a parametric bootstrap. `squared_error` is that of a least-squares fit.
    """

    family: str
    status: Literal["ok", "boundary", "failed"]
    message: str | None = None
    model: Spec | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    anderson_darling: float | None = None
    anderson_darling_p_value: float | None = None
    ks: float | None = None
    ks_p_value: float | None = None
    squared_error: float | None = None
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
    """`rounding` is the step of the losses, where they were fitted as intervals."""

    type: Literal["sizes"] = "sizes"
    model: Severity
    events: int
    rounding: float | None = None
    candidates: tuple[SeverityCandidate, ...]
    alternatives: tuple[Severity, ...]
    warnings: tuple[str, ...]
    points: tuple[SeverityPoint, ...]

    def parameters(self) -> dict[str, float]:
        sample = figures({"events": self.events, "rounding": self.rounding}, "severity")
        return self.candidates[0].parameters("severity") | sample | _aics(self.candidates, "severity")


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
        span = figures({"events": self.events, "years": self.years}, "arrivals")
        season = {"weights": self.season and self.season.weights, "standard_errors": self.season_errors}
        others = _aics(self.candidates, "arrivals")
        return self.candidates[0].parameters("arrivals") | span | figures(season, "season") | others


class GumbelFit(Spec):
    """`model` is the `jump` of an exponential index; the points are in the unit of the losses."""

    type: Literal["gumbel"] = "gumbel"
    model: GumbelJump
    events: int
    log_likelihood: float | None = None
    aic: float | None = None
    anderson_darling: float
    anderson_darling_p_value: float | None = None
    ks: float
    ks_p_value: float | None = None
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


class BacktestYear(Spec):
    """A year's forecast, from the years before it, and what happened.

    `percentile` is the forecast chance of a total below `loss`, from 0 to 1, with half of any atom.
    """

    year: int
    arrivals: Arrivals
    severity: Severity
    events: int
    forecast_events: float
    loss: float
    percentile: float
    point_50: float
    point_90: float
    point_99: float


class Exceedances(Spec):
    """The years above one point of their forecasts, and the binomial chance of so many or more."""

    years: int
    expected: float
    p_value: float


class EventCount(Spec):
    """The events of all the tested years against their forecasts, with a two-sided p-value."""

    actual: int
    forecast: float
    ratio: float
    p_value: float


class Backtest(Spec):
    """`skipped` gives the reason for each year that could not be forecast."""

    type: Literal["backtest"] = "backtest"
    years: tuple[BacktestYear, ...]
    skipped: dict[str, str]
    above_90: Exceedances
    above_99: Exceedances
    events: EventCount
    failed: bool
    warnings: tuple[str, ...]

    def parameters(self) -> dict[str, float]:
        span = {"years": len(self.years), "first_year": self.years[0].year}
        return figures(self.model_dump(exclude={"years"}) | span, "backtest")


class YearlyTotalsFit(Spec):
    """`model` is the distribution of a year's total loss, given that the year has one."""

    type: Literal["yearly_totals"] = "yearly_totals"
    model: Severity
    years: int
    quiet_years: int
    candidates: tuple[SeverityCandidate, ...]
    warnings: tuple[str, ...]

    def parameters(self) -> dict[str, float]:
        counts = figures({"years": self.years, "quiet_years": self.quiet_years}, self.type)
        return self.candidates[0].parameters(self.type) | counts | _aics(self.candidates, self.type)


class ExtremeValue(Spec):
    """P(M ≤ y) = exp(−(1 + shape·(y − location)/scale)^(−1/shape)), a Gumbel distribution at shape 0."""

    location: float
    scale: float
    shape: float


class BlockMaximaFit(Spec):
    """The distribution of a year's largest loss, and the likelihood-ratio test that it is a Gumbel one."""

    type: Literal["block_maxima"] = "block_maxima"
    model: ExtremeValue
    standard_errors: dict[str, float]
    log_likelihood: float
    gumbel: ExtremeValue
    gumbel_log_likelihood: float
    gumbel_p_value: float
    years: int
    quiet_years: int
    warnings: tuple[str, ...]

    def parameters(self) -> dict[str, float]:
        plain = self.plain()
        return figures({**plain.pop("model"), **plain}, self.type)


class DevelopmentFit(Spec):
    """`model` is the `development` of a model, or its `reestimation`. A figure that was held has no error."""

    type: Literal["development", "reestimation"]
    model: Development
    standard_errors: dict[str, float]
    log_likelihood: float
    revisions: int
    series: int
    alternatives: tuple[Development, ...]
    warnings: tuple[str, ...]

    def answer(self) -> dict[str, Any]:
        """What `catrisk fit development` and `catrisk fit reestimation` print as JSON."""
        return self.model_dump(mode="json", exclude={"type"})

    def parameters(self) -> dict[str, float]:
        plain = self.model_dump(exclude={"alternatives"})
        return figures({**plain.pop("model"), **plain}, self.type)


Fit = Annotated[
    SeverityFit
    | ArrivalFit
    | GumbelFit
    | ReturnFit
    | SmileFit
    | Backtest
    | YearlyTotalsFit
    | BlockMaximaFit
    | DevelopmentFit,
    ByType,
]
