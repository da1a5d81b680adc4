"""A book's [risk] table, and its scenarios."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from catrisk_models.spec.base import Count, Flag, Number, Positive, Spec
from catrisk_portfolio.books.fields import EARLIEST_YEAR, LATEST_YEAR, Name, OneOrMore

Factor = Annotated[Number, Field(ge=0.001, le=1000)]
Shift = Annotated[Number, Field(gt=-1, lt=1)]


class RiskTerms(Spec):
    """Which parts of the risk report each night computes, and how.

    `horizon` (in years), `paths` and `seed` are the loss distribution's. `hedge_events` gives, by model,
    the size of the event that hedges are tried against.
    """

    pnl: Flag = True
    sensitivities: Flag = True
    exposures: Flag = True
    hedges: Flag = True
    scenarios: Flag = True
    losses: Flag = True
    horizon: Annotated[Number, Field(ge=0.002, le=10)] = 1.0
    paths: Annotated[Count, Field(ge=2000, le=1_000_000)] = 50_000
    seed: Annotated[Count, Field(lt=2**63)] = 0
    hedge_events: dict[str, Positive] = Field(default_factory=dict)


NO_RISK = RiskTerms(
    pnl=False, sensitivities=False, exposures=False, hedges=False, scenarios=False, losses=False
)


class Strike(Spec):
    """An event of some `loss` on the peril of a `model`."""

    model: Name
    loss: Positive


class Scenario(Spec):
    """Changes that all happen today. `models` confines the factors, the shifts and the replay."""

    id: Name = "scenario"
    spot_factor: Factor | None = None
    volatility_shift: Shift | None = None
    rate_shift: Shift | None = None
    frequency_factor: Factor | None = None
    size_factor: Factor | None = None
    event: Strike | None = None
    replay: Annotated[Count, Field(ge=EARLIEST_YEAR, le=LATEST_YEAR)] | None = None
    models: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMore] | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        changes = [name for name in type(self).model_fields if name not in ("id", "models")]
        if all(getattr(self, name) is None for name in changes):
            raise ValueError(f"needs at least one of {', '.join(changes)}")
        return self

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
        return "; ".join(filter(None, (", ".join(changes) + confined, event)))


DEFAULT_SCENARIOS = (
    Scenario(id="shares down", spot_factor=0.8),
    Scenario(id="rates up", rate_shift=0.01),
    Scenario(id="more events", frequency_factor=1.25),
    Scenario(id="larger events", size_factor=1.25),
)
