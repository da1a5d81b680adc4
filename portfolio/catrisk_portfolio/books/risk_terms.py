"""A book's [risk] table, and its scenarios."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from catrisk_models.spec.base import Count, Flag, Number, Positive, Spec
from catrisk_portfolio.books.fields import EARLIEST_YEAR, LATEST_YEAR, Name, OneOrMore

Factor = Annotated[Number, Field(ge=0.001, le=1000)]
Shift = Annotated[Number, Field(gt=-1, lt=1)]


class RiskTerms(Spec):
    """Which parts of the risk report each night computes, and how."""

    pnl: Flag = Field(default=True, description="Whether to explain each night's profit and loss.")
    sensitivities: Flag = Field(default=True, description="Whether to work out the derivatives of value.")
    exposures: Flag = Field(default=True, description="Whether to show how near each trigger is.")
    hedges: Flag = Field(default=True, description="Whether to work out hedges for the options on shares.")
    scenarios: Flag = Field(default=True, description="Whether to revalue the book in its scenarios.")
    losses: Flag = Field(
        default=True,
        description="Whether to simulate the loss distribution, with its curves, contributions and drivers.",
    )
    horizon: Annotated[Number, Field(ge=0.002, le=10)] = Field(
        default=1.0, description="How far ahead losses are counted, in years, rounded to days."
    )
    paths: Annotated[Count, Field(ge=2000, le=1_000_000)] = Field(
        default=50_000,
        description="How many paths are simulated, unless the book takes each of its periods once.",
    )
    seed: Annotated[Count, Field(lt=2**63)] = Field(
        default=0, description="The seed of the paths. One seed keeps most noise out of day-to-day changes."
    )
    hedge_events: dict[str, Positive] = Field(
        default_factory=dict,
        description="By model, the size of the event that hedges are tried against, in the unit of its "
        "losses. By default it is the mean event.",
    )


NO_RISK = RiskTerms(
    pnl=False, sensitivities=False, exposures=False, hedges=False, scenarios=False, losses=False
)


class Strike(Spec):
    """An event of some `loss` on the peril of a `model`."""

    model: Name = Field(description="The model whose peril is struck.")
    loss: Positive = Field(description="The event's size, in the unit of that model's losses.")


def _as_text(event_id: Any) -> Any:
    return str(event_id) if type(event_id) is int else event_id


class Scenario(Spec):
    """Changes that all happen today."""

    id: Name = Field(default="scenario", description="Its name, which is unique in the book.")
    spot_factor: Factor | None = Field(
        default=None, description="Multiplies share prices: 0.8 is a fall of 20%."
    )
    volatility_shift: Shift | None = Field(
        default=None, description="Is added to each Brownian volatility: 0.1 is ten points."
    )
    rate_shift: Shift | None = Field(
        default=None, description="Is added to every zero rate: 0.01 is one point."
    )
    frequency_factor: Factor | None = Field(default=None, description="Multiplies the frequency of events.")
    size_factor: Factor | None = Field(default=None, description="Multiplies the size of future events.")
    event: Strike | None = Field(default=None, description="One event today, of a given size on one peril.")
    replay: Annotated[Count, Field(ge=EARLIEST_YEAR, le=LATEST_YEAR)] | None = Field(
        default=None, description="A past calendar year, whose events all happen again today."
    )
    event_id: Annotated[Name, BeforeValidator(_as_text)] | None = Field(
        default=None, description="An event of a catalogue, which strikes today at each table's mean loss."
    )
    period: Annotated[Count, Field(lt=2**62)] | None = Field(
        default=None, description="A period of the period loss tables, whose events all strike today."
    )
    catalogue: Name | None = Field(
        default=None, description="The catalogue of `event_id` or `period`, if several have it."
    )
    models: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMore] | None = Field(
        default=None, description="The models to which the factors, the shifts and the replay are confined."
    )

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        changes = [name for name in type(self).model_fields if name not in ("id", "catalogue", "models")]
        given = [name for name in changes if getattr(self, name) is not None]
        if self.catalogue and not self.is_from_a_catalogue:
            raise ValueError("catalogue: applies to event_id and period only")
        if not given:
            raise ValueError(f"needs at least one of {', '.join(changes)}")
        if self.event_id is not None and self.period is not None:
            raise ValueError("give event_id or period, not both")
        if self.models and self.is_from_a_catalogue and not {*given} - {"event", "event_id", "period"}:
            raise ValueError("models: does not confine an event_id or a period, which strikes every table")
        return self

    @property
    def is_from_a_catalogue(self) -> bool:
        return self.event_id is not None or self.period is not None

    @property
    def has_one_event(self) -> bool:
        """Whether it names an event or a period, which `models` does not confine."""
        return self.event is not None or self.is_from_a_catalogue

    @property
    def description(self) -> str:
        factors = {
            "share prices": self.spot_factor,
            "event frequency": self.frequency_factor,
            "event sizes": self.size_factor,
        }
        shifts = {"volatility": self.volatility_shift, "rates": self.rate_shift}
        changes = [
            *(f"{name} {100 * (by - 1):+.6g}%" for name, by in factors.items() if by is not None),
            *(
                f"{name} {100 * by:+.6g} point{'s' * (abs(by) != 0.01)}"
                for name, by in shifts.items()
                if by is not None
            ),
            *([f"the events of {self.replay} again, all today"] if self.replay else []),
        ]
        confined = f" on {', '.join(self.models)}" if self.models and changes else ""
        event = f"an event of {self.event.loss:,.10g} on {self.event.model} today" if self.event else ""
        listed = f"event {self.event_id}" if self.period is None else f"the events of period {self.period}"
        listed += f" of {self.catalogue} today" if self.catalogue else " today"
        return "; ".join(
            filter(None, (", ".join(changes) + confined, event, listed * self.is_from_a_catalogue))
        )


DEFAULT_SCENARIOS = (
    Scenario(id="shares down", spot_factor=0.8),
    Scenario(id="rates up", rate_shift=0.01),
    Scenario(id="more events", frequency_factor=1.25),
    Scenario(id="larger events", size_factor=1.25),
)
