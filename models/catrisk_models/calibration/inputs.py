"""Samples: all that one calibration reads and nothing else, so that equal samples need one fit."""

import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from catrisk_models.spec.base import AnyCase, ByType, Count, Flag, NonNegative, Number, Positive, Spec
from catrisk_models.spec.market import Rate

SeverityName = Literal["gamma", "lognormal", "weibull", "gpd", "inverse_gaussian"]
ArrivalFamily = Literal[
    "poisson", "log_linear", "goel_okumoto", "delayed_s", "inflection_s", "negative_binomial", "mmpp"
]
SEVERITY_FAMILIES: tuple[SeverityName, ...] = get_args(SeverityName)
ARRIVAL_FAMILIES: tuple[ArrivalFamily, ...] = get_args(ArrivalFamily)
SIZE_FAMILIES = SEVERITY_FAMILIES

SeverityFamilies = Annotated[tuple[Annotated[SeverityName, AnyCase], ...], Field(min_length=1)]
ArrivalFamilies = Annotated[tuple[Annotated[ArrivalFamily, AnyCase], ...], Field(min_length=1)]
States = Annotated[Count, Field(ge=2, le=5)]
Probability = Annotated[Positive, Field(le=1)]

CATASTROPHE_RATE = 0.25
EVENT_PROBABILITY = 0.25
"""The mean catastrophe's loss, as a share of market capitalisation. Quotes say nothing about it."""

DAYS_A_YEAR = 365
RETURNS_USED = 250
"""A share's fit reads this many daily returns, and so one more close."""


class SeveritySample(Spec):
    """The losses of a catalogue that lists every event of at least `floor`."""

    type: Literal["sizes"] = "sizes"
    losses: tuple[Positive, ...]
    floor: NonNegative = 0.0
    candidates: SeverityFamilies = SEVERITY_FAMILIES

    @model_validator(mode="after")
    def _reaches_floor(self) -> Self:
        if self.losses and min(self.losses) < self.floor:
            raise ValueError(f"losses: {min(self.losses):g} is below the floor of {self.floor:g}")
        return self


class ArrivalSample(Spec):
    """The date of every event from `start` through `end`. `states` is for the mmpp candidate."""

    type: Literal["arrivals"] = "arrivals"
    dates: tuple[datetime.date, ...]
    start: datetime.date
    end: datetime.date
    candidates: ArrivalFamilies = ARRIVAL_FAMILIES
    season: Flag = False
    states: States = 2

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

    expiry: datetime.date
    strike: Number
    right: Annotated[Literal["call", "put"], AnyCase] | None = None
    bid: Number | None = None
    ask: Number | None = None
    price: Number | None = None
    implied_vol: Number | None = None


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


Sample = Annotated[SeveritySample | ArrivalSample | GumbelSample | ReturnSample | SmileSample, ByType]
