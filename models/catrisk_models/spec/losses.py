"""A peril: its arrivals, its severity, its season and the risk load that the market asks for it."""

import datetime as dt
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from catrisk_models.spec.arrivals import Arrivals, NegativeBinomial, Poisson
from catrisk_models.spec.base import Number, Positive, Spec, parse
from catrisk_models.spec.period_tables import PeriodTable
from catrisk_models.spec.seasons import Season, share_of_year
from catrisk_models.spec.severities import Severity

__all__ = ["MAX_PERILS", "Losses", "Perils", "Premium", "Season"]

MAX_PERILS = 100


class Premium(Spec):
    """The risk load: an event of size y is priced as multiple·e^(tilt·y) times as frequent as it is."""

    multiple: Positive = Field(1.0, description="The factor on the frequency of every event.")
    tilt: Number = Field(0.0, description="The further load on large events, per unit of loss.")


class Losses(Spec):
    """One peril's compound process."""

    arrivals: Arrivals = Field(description="When events happen.")
    severity: Severity = Field(description="The distribution of one event's loss.")
    season: Season | None = Field(None, description="How a year's events are spread over its months.")
    premium: Premium | None = Field(
        None, description="The risk load in prices. Expected losses leave it out."
    )
    years: PeriodTable | None = Field(
        None,
        description="A period loss table, on whose whole years bonds, warranties and layers are priced."
        " `arrivals` and `severity` are then its rows read as Poisson events, and may be left out.",
    )

    @model_validator(mode="before")
    @classmethod
    def _rows_as_poisson_events(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("years") is None or data.keys() & {"arrivals", "severity"}:
            return data
        table = parse(PeriodTable, data["years"], "years")
        severity: dict[str, Any] = {"type": "table", "sizes": table.loss}
        rate = len(table.loss) / table.periods
        if table.weights is not None:
            rates = table.weights.array[table.period.array.astype(int) - 1] / table.weights.array.sum()
            rate = float(rates.sum())
            severity |= {"weights": rates} if rate else {}
        arrivals = Poisson(rate=rate * (table.frequency_factor or 1.0))
        return data | {"years": table, "arrivals": arrivals, "severity": severity}

    @model_validator(mode="after")
    def _has_a_meaning(self) -> Self:
        size, tilt = self.severity, self.premium.tilt if self.premium else 0.0
        if tilt > 0 and size.cap is None and tilt >= size.tail_rate:
            raise ValueError(
                f"premium.tilt: E[e^(tilt·Y)] is infinite for this {size.type} size; give it a cap,"
                f" or a tilt {f'below {size.tail_rate:g}' if size.tail_rate else 'of 0 or less'}"
            )
        if self.years is not None and not isinstance(self.arrivals, Poisson):
            raise ValueError(f"arrivals.type: should be poisson beside years, not {self.arrivals.type}")
        return self

    def on(self, date: dt.date) -> Self:
        """With its season, its yearly draws and its table's years placed at the close of `date`."""
        arrivals = self.arrivals
        if isinstance(arrivals, NegativeBinomial) and arrivals.year_elapsed is not None:
            arrivals = arrivals.replace(year_elapsed=share_of_year(date))
        return self.replace(
            arrivals=arrivals,
            season=self.season and Season.on(self.season.weights, date),
            years=self.years and self.years.replace(date=date),
        )


def _one_or_many(data: Any) -> str:
    return "<list>" if isinstance(data, list | tuple) else "<one>"


Perils = Annotated[
    Annotated[Losses, Tag("<one>")]
    | Annotated[tuple[Losses, ...], Field(min_length=1, max_length=MAX_PERILS), Tag("<list>")],
    Discriminator(_one_or_many),
]
"""One peril, or several independent ones whose counts and losses add up."""
