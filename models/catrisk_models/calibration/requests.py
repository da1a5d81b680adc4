"""The fits that users ask for, with their data inline, so that they can be done here or by a worker."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from catrisk_models.calibration.inputs import (
    RETURNS_USED,
    USUAL_SEVERITIES,
    Anchor,
    ArrivalFamilies,
    ArrivalMethod,
    Chain,
    DevelopmentSample,
    Event,
    EventList,
    Implied,
    Level,
    Probability,
    Quote,
    ReturnSample,
    SeverityFamilies,
    SmileSample,
    States,
    Year,
)
from catrisk_models.spec.base import AnyCase, Flag, NonNegative, Number, Positive, Spec, parse
from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.instruments import Instrument
from catrisk_models.spec.market import Market, Rate
from catrisk_models.spec.request import Request

OLDEST_CLOSE_DAYS = 7
WIDEST_SPOT_GAP = 0.05


class FitRequest(Spec):
    warnings: tuple[str, ...] = Field((), description="Doubts about the data, which the answer repeats.")

    def answer(self) -> dict[str, Any]:
        """What `catrisk fit` prints as JSON."""
        answer = self._fit()
        return answer | {"warnings": [*self.warnings, *answer["warnings"]]}

    def _fit(self) -> dict[str, Any]:
        """The fits are imported here, when first used, as they are slow to load."""
        raise NotImplementedError


class Close(Spec):
    """One day's closing price of a share."""

    date: datetime.date = Field(description="The trading day.")
    close: Number = Field(description="The close, in money a share.")
    adjusted_close: Number | None = Field(None, description="The close adjusted for splits and dividends.")


class EventsFitRequest(FitRequest):
    """Every event of at least `floor` between two `observed` dates."""

    events: tuple[Event, ...] = Field(description="The list, with each event once.")
    floor: NonNegative = Field(description="The least loss that the list is complete for, in its unit.")
    observed: tuple[datetime.date, datetime.date] = Field(
        description="The first and last day that the list covers, quiet ones included."
    )
    arrivals: ArrivalFamilies | None = Field(
        None, description="The candidate arrival processes. By default all but negative_binomial_trend."
    )
    severity: SeverityFamilies = Field(
        USUAL_SEVERITIES, description="The candidate severity distributions. By default all but gig."
    )
    season: Flag = Field(False, description="Whether monthly weights are fitted as well.")
    states: States = Field(2, description="The number of states of the mmpp candidate.")
    unit: Positive | None = Field(
        None, description="If given, a Gumbel jump is also fitted to the losses divided by this amount."
    )
    backtest: Year | None = Field(None, description="The first calendar year of a backtest.")
    restate: tuple[Level, ...] | None = Field(
        None, description="An index of prices or exposure. Losses are restated to its level on the last day."
    )
    rounding: NonNegative | None = Field(
        None,
        description="The step to which losses were rounded, in their unit; 0 if they are exact. By default"
        " it is read from the losses.",
    )
    least_squares: Flag | None = Field(
        None, description="Whether arrival curves are fitted by least squares, in place of likelihood."
    )
    yearly_totals: Flag | None = Field(None, description="Whether each year's total loss is fitted as well.")
    block_maxima: Flag | None = Field(
        None, description="Whether each year's largest loss is fitted as well, to test a Gumbel distribution."
    )

    @model_validator(mode="after")
    def _is_observed(self) -> Self:
        start, end = self.observed
        if end < start:
            raise ValueError(f"the observed span ends on {end}, before it starts on {start}")
        self.method()
        return self

    def method(self) -> ArrivalMethod:
        named = {"candidates": self.arrivals} if self.arrivals else {}
        settings = {"season": self.season, "states": self.states, "least_squares": self.least_squares or None}
        return parse(ArrivalMethod, settings | named)

    def _fit(self) -> dict[str, Any]:
        from catrisk_models.calibration.event_list import fit_event_list

        start, end = self.observed
        listed = EventList(
            events=self.events,
            floor=self.floor,
            start=start,
            end=end,
            index=self.restate,
            rounding=self.rounding,
        )
        by_year = [name for name in ("yearly_totals", "block_maxima") if getattr(self, name)]
        return fit_event_list(listed, self.method(), self.severity, self.unit, self.backtest, by_year)


class SmileFitRequest(FitRequest):
    """The `options` quoted on `date`, and the `prices` up to it."""

    options: tuple[Quote, ...] = Field(description="The day's quotes, of every expiry.")
    prices: tuple[Close, ...] = Field(description="At least 251 daily closes up to the date.")
    date: datetime.date = Field(description="The day of the quotes.")
    rate: Rate = Field(description="The continuous interest rate a year, 0.04 for 4%, or a zero curve.")
    dividend_yield: Number | None = Field(
        None, description="The continuous yield a year. By default it comes from put-call parity."
    )
    spot: Positive | None = Field(None, description="The share's price. By default the day's close.")
    shares: Positive = Field(1.0, description="Shares in issue. Losses are in the unit of spot × shares.")
    penalty: Flag = Field(
        True, description="Whether a fit to one month pulls the size of catastrophes toward usual values."
    )
    expiries: Annotated[Literal["month", "all"], AnyCase] | None = Field(
        None, description="Whether `all` expiries are fitted, or by default the one nearest a `month`."
    )
    catastrophe_rate: Positive | None = Field(
        None, description="The anchor of a fit to all expiries, in catastrophes a year. By default 0.25."
    )
    event_probability: Probability | None = Field(
        None, description="The mean catastrophe's loss, as a share of market capitalisation. By default 0.25."
    )

    @field_validator("rate", "dividend_yield")
    @classmethod
    def _is_a_fraction(cls, value: Any) -> Any:
        if isinstance(value, float) and abs(value) >= 1:
            raise ValueError(f"is a fraction a year: for {value:g}% give {value / 100:g}")
        return value

    @model_validator(mode="after")
    def _has_a_sample(self) -> Self:
        if self.catastrophe_rate and self.expiries != "all":
            raise ValueError(
                "catastrophe_rate: is the anchor of a fit to all expiries, so it needs expiries all"
            )
        if not self.penalty and self.expiries == "all":
            raise ValueError("penalty: cannot be left out of a fit to all expiries, which has its own")
        self._sample()
        return self

    def _fit(self) -> dict[str, Any]:
        from catrisk_models.calibration.smile import fit_smile

        sample, doubts = self._sample()
        answer = fit_smile(sample).answer()
        return answer | {"warnings": [*doubts, *answer["warnings"]]}

    def _sample(self) -> tuple[SmileSample, list[str]]:
        """The sample, and any doubt that the options and the prices belong together."""
        known = sorted((row for row in self.prices if row.date <= self.date), key=lambda row: row.date)
        history = known[-RETURNS_USED - 1 :]
        if not history:
            raise ValueError(f"too short a price history: it has no close on or before {self.date}")
        spot, doubts = self._spot(history[-1])
        adjusted = all(row.adjusted_close is not None for row in history)
        returns = {
            "dates": [row.date for row in history],
            "closes": [row.adjusted_close if adjusted else row.close for row in history],
            "adjusted": adjusted,
        }
        chain = Chain(
            date=self.date, quotes=self.options, spot=spot, rate=self.rate, dividend_yield=self.dividend_yield
        )
        sample = SmileSample(
            chain=chain,
            returns=parse(ReturnSample, returns, "prices"),
            shares=self.shares,
            penalty=self.penalty,
            anchor=Anchor.given(self.catastrophe_rate) if self.expiries == "all" else None,
            event_probability=self.event_probability,
        )
        return sample, doubts

    def _spot(self, last: Close) -> tuple[float, list[str]]:
        if (self.date - last.date).days > OLDEST_CLOSE_DAYS:
            raise ValueError(
                f"the prices are too old for {self.date}: the last close by then is of {last.date}"
            )
        if last.close <= 0:
            raise ValueError(f"prices: the close of {last.date} is {last.close:g}, which is not positive")
        doubts = []
        if last.date < self.date:
            if self.spot is None:
                raise ValueError(
                    f"the options have no spot and the prices have no close on {self.date}: give the spot"
                )
            doubts.append(f"the returns end on {last.date}, as there is no close on {self.date}")
        spot = self.spot or last.close
        if abs(spot / last.close - 1) > WIDEST_SPOT_GAP:
            doubts.append(
                f"the spot is {spot:,.6g} but the close is {last.close:,.6g}: are they of the same share?"
            )
        return spot, doubts


class LossEstimate(Spec):
    """One estimate of an event's loss."""

    id: str = Field(description="The event's id, the same in each of its estimates.")
    date: datetime.date = Field(description="The day on which the event happened.")
    reported: datetime.date = Field(description="The day of this estimate.")
    loss: Number = Field(description="The estimate, in the list's unit of money.")


class DevelopmentFitRequest(FitRequest):
    """Successive estimates of events' losses."""

    events: tuple[LossEstimate, ...] = Field(description="Every estimate of each event.")

    def _fit(self) -> dict[str, Any]:
        from catrisk_models.calibration.development import event_series, fit_development

        series = event_series((row.id, row.date, row.reported, row.loss) for row in self.events)
        return fit_development(DevelopmentSample(type="development", series=series)).answer()


class ReestimationFitRequest(FitRequest):
    """The published levels of a loss index."""

    index: tuple[Level, ...] = Field(description="Every published level.")
    loss_period_end: datetime.date | None = Field(
        None, description="The day from which changes are revisions. By default that of the first level."
    )

    def _fit(self) -> dict[str, Any]:
        from catrisk_models.calibration.development import assumed_period_end, fit_development, index_series

        series = index_series(self.index, self.loss_period_end)
        answer = fit_development(DevelopmentSample(type="reestimation", series=series)).answer()
        assumed = [] if self.loss_period_end else assumed_period_end(self.index)
        return answer | {"warnings": [*assumed, *answer["warnings"]]}


class QuotedContract(Spec):
    """A contract and its market price."""

    instrument: Instrument = Field(description="The contract, as in a pricing request.")
    price: Positive = Field(description="Its price for one unit, with any accrued interest.")
    market: Market | None = Field(None, description="Its own market, where its losses so far differ.")


class QuotesFitRequest(FitRequest):
    """A model, and the prices of some contracts on it."""

    model: Model = Field(description="The model in the real world, as in a pricing request.")
    market: Market = Field(description="The market, as in a pricing request.")
    quotes: tuple[QuotedContract, ...] = Field(max_length=1000, description="The quoted contracts.")
    implied: tuple[Annotated[Implied, AnyCase], ...] = Field(
        ("multiple",),
        min_length=1,
        description="What is solved for: the premium's multiple and tilt, and the reestimation's volatility,"
        " decay and drift.",
    )

    @model_validator(mode="after")
    def _can_be_priced(self) -> Self:
        self.quoted()
        return self

    def quoted(self) -> list[tuple[Request, float]]:
        pairs = []
        for place, quote in enumerate(self.quotes):
            fields = {
                "instrument": quote.instrument,
                "model": self.model,
                "market": quote.market or self.market,
            }
            pairs.append((parse(Request, fields, f"quotes[{place}]"), quote.price))
        return pairs

    def _fit(self) -> dict[str, Any]:
        from catrisk_models.calibration.premium import solve_quotes

        fit = solve_quotes(self.quoted(), self.implied)
        return {
            "model": fit.applied(self.model).plain(),
            "implied": fit.implied,
            "quotes": [
                {"instrument": quote.instrument.type, "price": quote.price, "model_price": price}
                for quote, price in zip(self.quotes, fit.prices, strict=True)
            ],
            "largest_miss": fit.largest_miss,
            "warnings": fit.warnings,
        }


FIT_REQUESTS: dict[str, type[FitRequest]] = {
    "fit_events": EventsFitRequest,
    "fit_smile": SmileFitRequest,
    "fit_development": DevelopmentFitRequest,
    "fit_reestimation": ReestimationFitRequest,
    "fit_quotes": QuotesFitRequest,
}
"""By the kind of job, which is also the kind of its task."""
