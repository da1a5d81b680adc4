"""The fits that users ask for, with their data inline, so that they can be done here or by a worker."""

import datetime
from typing import Any, Self

from pydantic import field_validator, model_validator

from catrisk_models.calibration.inputs import (
    ARRIVAL_FAMILIES,
    RETURNS_USED,
    SEVERITY_FAMILIES,
    ArrivalFamilies,
    ArrivalSample,
    Chain,
    Quote,
    ReturnSample,
    SeverityFamilies,
    SeveritySample,
    SmileSample,
    States,
)
from catrisk_models.spec.base import Flag, NonNegative, Number, Positive, Spec, parse
from catrisk_models.spec.market import Rate

OLDEST_CLOSE_DAYS = 7
WIDEST_SPOT_GAP = 0.05


class Event(Spec):
    """One catastrophe. One whose loss is not known yet counts toward the rate but not the sizes."""

    date: datetime.date
    loss: Number | None = None


class Close(Spec):
    """One day's closing price of a share."""

    date: datetime.date
    close: Number
    adjusted_close: Number | None = None


class EventsFitRequest(Spec):
    """Every event of at least `floor` between two `observed` dates. `warnings` are repeated in the answer."""

    events: tuple[Event, ...]
    floor: NonNegative
    observed: tuple[datetime.date, datetime.date]
    arrivals: ArrivalFamilies = ARRIVAL_FAMILIES
    severity: SeverityFamilies = SEVERITY_FAMILIES
    season: Flag = False
    states: States = 2
    unit: Positive | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _is_observed(self) -> Self:
        start, end = self.observed
        if end < start:
            raise ValueError(f"the observed span ends on {end}, before it starts on {start}")
        return self

    def answer(self) -> dict[str, Any]:
        """What `catrisk fit events` prints as JSON."""
        from catrisk_models.calibration.catalogue import fit_catalogue, select_catalogue

        start, end = self.observed
        catalogue = select_catalogue(
            ((event.date, event.loss) for event in self.events), self.floor, start, end
        )
        sizes = SeveritySample(losses=catalogue.losses, floor=self.floor, candidates=self.severity)
        arrivals = ArrivalSample(
            dates=catalogue.dates,
            start=start,
            end=end,
            candidates=self.arrivals,
            season=self.season,
            states=self.states,
        )
        answer = fit_catalogue(sizes, arrivals, self.unit)
        return answer | {"warnings": [*self.warnings, *catalogue.warnings, *answer["warnings"]]}


class SmileFitRequest(Spec):
    """The `options` quoted on `date`, and the `prices` up to it. The spot is by default that day's close."""

    options: tuple[Quote, ...]
    prices: tuple[Close, ...]
    date: datetime.date
    rate: Rate
    dividend_yield: Number | None = None
    spot: Positive | None = None
    shares: Positive = 1.0
    penalty: Flag = True
    warnings: tuple[str, ...] = ()

    @field_validator("rate", "dividend_yield")
    @classmethod
    def _is_a_fraction(cls, value: Any) -> Any:
        if isinstance(value, float) and abs(value) >= 1:
            raise ValueError(f"is a fraction a year: for {value:g}% give {value / 100:g}")
        return value

    @model_validator(mode="after")
    def _has_a_sample(self) -> Self:
        self._sample()
        return self

    def answer(self) -> dict[str, Any]:
        """What `catrisk fit smile` prints as JSON."""
        from catrisk_models.calibration.smile import fit_smile

        sample, doubts = self._sample()
        answer = fit_smile(sample).answer()
        return answer | {"warnings": [*self.warnings, *doubts, *answer["warnings"]]}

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
