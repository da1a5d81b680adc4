"""The shapes of answers, as the OpenAPI document gives them."""

import datetime as dt
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, create_model
from starlette.responses import JSONResponse

from catrisk.formats import jsonable
from catrisk_db.queries.history import HISTORIES, History

T = TypeVar("T")

Figure = float | Literal["inf", "-inf"] | None


class Json(JSONResponse):
    """JSON spelt as the command line spells it."""

    def render(self, content: Any) -> bytes:
        return json.dumps(jsonable(content), separators=(",", ":")).encode()


class Refusal(BaseModel):
    error: str = Field(examples=["not_found"])
    message: str = Field(examples=["there is no job 7"])


class Page(BaseModel, Generic[T]):
    items: list[T]
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page; null on the last.")


class Price(BaseModel):
    """A request that failed has a `message`, and a null `price`."""

    price: float | None
    error: float | None = Field(
        description="A bound on the numerical error, or a simulation's standard error."
    )
    engine: str
    greeks: dict[str, Figure] | None = None
    details: dict[str, Figure] | None = None
    warnings: list[str] | None = None
    message: str | None = None


class GridPoint(BaseModel):
    """Each axis is a field too. `ratio` is the plain put over the catastrophe put."""

    model_config = ConfigDict(extra="allow")

    price: float | None
    error: float | None
    ratio: Figure
    message: str | None


class EventsFit(BaseModel):
    """The candidates, best first, and the `chosen` ones as the `losses` of a request."""

    model_config = ConfigDict(extra="allow")

    arrivals: list[dict[str, Any]]
    severity: list[dict[str, Any]]
    chosen: dict[str, Any]
    warnings: list[str]


class SmileFit(BaseModel):
    """`model` can be pasted into a request."""

    model_config = ConfigDict(extra="allow")

    model: dict[str, Any]
    arpe: float
    ks: float
    ks_p_value: float
    warnings: list[str]


def row_fields(history: History, names: Sequence[str] | None = None) -> dict[str, Any]:
    """The fields of a model of stored figures: by default those of one run's rows."""
    fields: dict[str, Any] = {}
    for figure in map(history.declared.__getitem__, names or history.shown):
        kind: Any = Literal[figure.choices] if figure.choices else figure.kind
        kind = Figure if kind is float else kind | None if figure.is_nullable else kind
        fields[figure.name] = (kind, Field(description=figure.explained))
    return fields


def row_model(history: History, name: str | None = None) -> type[BaseModel]:
    name = name or f"{history.name.title().replace('_', '')}Row"
    return create_model(name, __doc__=history.declared.description, **row_fields(history, history.columns))


if TYPE_CHECKING:
    Total = BaseModel
else:
    Total = row_model(HISTORIES["portfolio"], "Total")


class RunResult(Total):
    book: str


class RiskRow(BaseModel):
    """A row of a scenario or of a move, with the other fields of `/v1/risk/scenarios` or `/v1/risk/pnl`."""

    model_config = ConfigDict(extra="allow")

    level: Literal["book", "model", "position"]
    id: str
    change: float | None
    missing: int
    message: str | None


Result = Price | list[Price] | list[GridPoint] | EventsFit | SmileFit | RunResult | list[RiskRow]


class Schedule(BaseModel):
    at: str = Field(examples=["18:30"])
    timezone: str
    calendar: str
    next_due: dt.datetime


class Book(BaseModel):
    """A book that is scheduled, or has been pushed or run."""

    name: str
    currency: str | None
    schedule: Schedule | None
    signed_through: dt.date | None
    latest: Total | None


class Run(BaseModel):
    """One book valued on one date. Until it has a `total`, its `job` tells its progress."""

    id: int
    book: str
    date: dt.date
    currency: str
    job: int
    status: Literal["queued", "running", "done", "failed", "cancelled"]
    engine_version: int
    planned_at: dt.datetime
    finished_at: dt.datetime | None
    voided_at: dt.datetime | None
    total: Total | None


class Health(BaseModel):
    status: Literal["ok"]


class Readiness(BaseModel):
    """Without its broker the service is degraded: it answers and stores jobs, but they wait."""

    status: Literal["ok", "degraded"]
    broker: Literal["ok", "unreachable", "none"]
