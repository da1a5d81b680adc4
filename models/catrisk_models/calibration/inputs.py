"""Samples: all that one calibration reads and nothing else, so that equal samples need one fit."""

import datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from catrisk_models.spec.arrivals import Arrivals
from catrisk_models.spec.base import AnyCase, ByType, Count, Flag, NonNegative, Number, Positive, Spec
from catrisk_models.spec.market import Rate
from catrisk_models.spec.severities import Severity

Curve = Literal["poisson", "log_linear", "goel_okumoto", "delayed_s", "inflection_s"]
UsualArrivals = Literal[Curve, "negative_binomial", "mmpp"]
UsualSeverity = Literal["gamma", "lognormal", "weibull", "gpd", "inverse_gaussian"]
ArrivalName = Literal[UsualArrivals, "negative_binomial_trend"]
SeverityName = Literal[UsualSeverity, "gig"]
Implied = Literal["multiple", "tilt", "volatility", "decay", "drift"]

CURVES: tuple[ArrivalName, ...] = get_args(Curve)
ARRIVAL_FAMILIES: tuple[ArrivalName, ...] = get_args(ArrivalName)
SEVERITY_FAMILIES: tuple[SeverityName, ...] = get_args(SeverityName)
USUAL_ARRIVALS: tuple[ArrivalName, ...] = get_args(UsualArrivals)
USUAL_SEVERITIES: tuple[SeverityName, ...] = get_args(UsualSeverity)
"""The candidates of a fit that names none."""
IMPLIED: tuple[Implied, ...] = get_args(Implied)
"""What can be solved for from quoted prices."""

SeverityFamilies = Annotated[tuple[Annotated[SeverityName, AnyCase], ...], Field(min_length=1)]
ArrivalFamilies = Annotated[tuple[Annotated[ArrivalName, AnyCase], ...], Field(min_length=1)]
Year = Annotated[Count, Field(ge=1000, le=9999)]
States = Annotated[Count, Field(ge=2, le=5)]
Probability = Annotated[Positive, Field(le=1)]

CATASTROPHE_RATE = 0.25
EVENT_PROBABILITY = 0.25
"""The mean catastrophe's loss, as a share of market capitalisation. Quotes say nothing about it."""

DAYS_A_YEAR = 365
RETURNS_USED = 250
"""A share's fit reads this many daily returns, and so one more close."""


class Event(Spec):
    """One catastrophe. One whose loss is not known yet counts toward the rate but not the severity."""

    date: datetime.date = Field(description="The day on which it happened.")
    loss: Number | None = Field(None, description="Its loss, in the list's unit of money.")


class Level(Spec):
    """One published level of an index."""

    date: datetime.date = Field(description="The day from which the level stands.")
    level: Number = Field(description="The level, in the index's own unit.")


class EventList(Spec):
    """Every event of at least `floor` from `start` through `end`, and perhaps others.

    With an `index`, losses are restated to its level on the last day.
    """

    events: tuple[Event, ...]
    floor: NonNegative
    start: datetime.date
    end: datetime.date
    index: tuple[Level, ...] | None = None
    rounding: NonNegative | None = None

    @property
    def whole_years(self) -> range:
        first = self.start.year + (self.start.timetuple().tm_yday > 1)
        return range(first, self.end.year + ((self.end.month, self.end.day) == (12, 31)))

    def through(self, year: int) -> Self:
        """Without anything that is dated after that year."""
        end = min(self.end, datetime.date(year, 12, 31))
        return self.replace(
            events=tuple(event for event in self.events if event.date <= end),
            end=end,
            index=self.index and tuple(row for row in self.index if row.date <= end),
        )


class SeveritySample(Spec):
    """The losses of a catalogue that lists every event of at least `floor`.

    `factors` are what each loss has been multiplied by since it was recorded. `rounding` is the step of
    the recorded losses, if it is known, and `smaller_listed` says that the list goes on below the floor.
    """

    type: Literal["sizes"] = "sizes"
    losses: tuple[Positive, ...]
    floor: NonNegative = 0.0
    candidates: SeverityFamilies = USUAL_SEVERITIES
    factors: tuple[Positive, ...] | None = None
    rounding: NonNegative | None = None
    smaller_listed: Flag | None = None

    @model_validator(mode="after")
    def _reaches_floor(self) -> Self:
        if self.losses and min(self.losses) < self.floor:
            raise ValueError(f"losses: {min(self.losses):g} is below the floor of {self.floor:g}")
        return self


class ArrivalMethod(Spec):
    """How arrivals are fitted. `states` is for the mmpp candidate."""

    candidates: ArrivalFamilies = USUAL_ARRIVALS
    season: Flag = False
    states: States = 2
    least_squares: Flag | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_curves(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data.get("least_squares")):
            return data
        if others := [name for name in data.get("candidates", ()) if name not in CURVES]:
            raise ValueError(f"least squares fits a curve ({', '.join(CURVES)}), and {others[0]} is not one")
        return {"candidates": CURVES} | data


class ArrivalSample(ArrivalMethod):
    """The date of every event from `start` through `end`."""

    type: Literal["arrivals"] = "arrivals"
    dates: tuple[datetime.date, ...]
    start: datetime.date
    end: datetime.date

    @model_validator(mode="after")
    def _is_observed(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"the observed span ends on {self.end}, before it starts on {self.start}")
        for date in self.dates:
            if not self.start <= date <= self.end:
                raise ValueError(f"dates: {date} is outside the observed span, {self.start} to {self.end}")
        return self


class GumbelSample(Spec):
    """Event losses, each of which moves the logarithm of an index by loss / `unit`."""

    type: Literal["gumbel"] = "gumbel"
    losses: tuple[Number, ...]
    unit: Positive = 1.0
    rounding: NonNegative | None = None


class BacktestSample(Spec):
    """A list that ends with a whole year, and how a model is fitted to the years before each.

    What the model states outright is `given`, and is not fitted; arrivals that are `given_on` a date are
    aged from it. `gumbel` fits the severity by moments.
    """

    type: Literal["backtest"] = "backtest"
    listed: EventList
    first_year: Year
    arrivals: ArrivalMethod = ArrivalMethod()
    severity: SeverityFamilies = USUAL_SEVERITIES
    gumbel: Flag = False
    cap: Positive | None = None
    given_arrivals: Arrivals | None = None
    given_on: datetime.date | None = None
    given_severity: Severity | None = None


class YearsSample(Spec):
    """A list whose whole calendar years each give one figure: their total loss, or their largest."""

    type: Literal["yearly_totals", "block_maxima"]
    listed: EventList


class Estimates(Spec):
    """Successive estimates of one loss, each at an age in years."""

    ages: tuple[NonNegative, ...]
    losses: tuple[Positive, ...]


class DevelopmentSample(Spec):
    """The estimates of each event that has been revised, or the levels of an index after its loss period."""

    type: Literal["development", "reestimation"]
    series: tuple[Estimates, ...]


class ReturnSample(Spec):
    """A share's last RETURNS_USED + 1 closes, oldest first; `adjusted` if the file says so of them."""

    type: Literal["returns"] = "returns"
    dates: tuple[datetime.date, ...]
    closes: tuple[Number, ...]
    adjusted: Flag = False

    @model_validator(mode="after")
    def _is_a_series(self) -> Self:
        if len(self.dates) != len(self.closes):
            raise ValueError(f"closes must have {len(self.dates)} entries, one for each date")
        for earlier, later in pairwise(self.dates):
            if later <= earlier:
                raise ValueError(f"dates must increase, but {later} follows {earlier}")
        return self


class Quote(Spec):
    """One listed option, as the vendor gave it. A volatility alone needs no `right`."""

    expiry: datetime.date = Field(description="The option's last day.")
    strike: Number = Field(description="The strike, in money a share.")
    right: Annotated[Literal["call", "put"], AnyCase] | None = Field(None, description="A call or a put.")
    bid: Number | None = Field(None, description="The bid, in money a share.")
    ask: Number | None = Field(None, description="The ask, in money a share.")
    price: Number | None = Field(None, description="The price, in money a share, without a bid or ask.")
    implied_vol: Number | None = Field(None, description="The volatility, without any price: 0.2 is 20%.")


class Chain(Spec):
    """One day's quotes of every expiry. Without a `dividend_yield` the forward comes from parity."""

    date: datetime.date
    quotes: tuple[Quote, ...]
    spot: Positive
    rate: Rate
    dividend_yield: Number | None = None


class Anchor(Spec):
    """The catastrophes a year that a fit to all expiries is pulled toward, and where the figure is from."""

    rate: Positive
    source: str

    @classmethod
    def given(cls, rate: float | None) -> Self:
        return cls(rate=rate, source="as given") if rate else cls(rate=CATASTROPHE_RATE, source="the default")


class SmileSample(Spec):
    """A chain and the returns up to its date. Losses come out in the unit of spot × `shares`.

    With an `anchor` every expiry is fitted, and without one the expiry nearest a month.
    """

    type: Literal["smile"] = "smile"
    chain: Chain
    returns: ReturnSample
    shares: Positive = 1.0
    penalty: Flag = True
    anchor: Anchor | None = None
    event_probability: Probability | None = None


Sample = Annotated[
    SeveritySample
    | ArrivalSample
    | GumbelSample
    | ReturnSample
    | SmileSample
    | BacktestSample
    | YearsSample
    | DevelopmentSample,
    ByType,
]
