"""The trail from one stored price to its request, its fits and its data."""

import datetime as dt
import json
from typing import Any

from catrisk.dates import DateLike, as_date, as_moment
from catrisk.formats import jsonable
from catrisk.remote.callers import Caller
from catrisk.remote.operations import operation
from catrisk_db import runs, schema
from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queries import history
from catrisk_db.queries.history import HISTORIES
from catrisk_db.runs import Run
from catrisk_db.tokens import Role
from catrisk_models.errors import NotFoundError
from catrisk_portfolio.books.position import NO_MODEL


def explain(
    book: str, position: str, date: DateLike | None = None, *, known_at: DateLike | None = None
) -> dict[str, Any]:
    """A stored price, the `request` that gives the model's again, and its `parameters`, `fits` and `data`.

    `request` is None for a position that failed, has no model, or has expired and only records its last cash.
    `mark` is the quote used, `schedule` a bond's coupons to come, and `index_rate` a floater's index.
    `currency` is that of the price, and `fx_rate` turns it into the `book_currency` of `value` and `cash`.
    """
    return explain_price(book, position, as_date(date, "the date"), as_moment(known_at, "the known-at time"))


@operation(Role.READ)
def explain_price(
    caller: Caller, book: str, position: str, date: dt.date | None = None, known_at: dt.datetime | None = None
) -> dict[str, Any]:
    """One stored price, with the request, fits and data behind it."""
    return explanation(caller.database, runs.on_date(caller.database, book, date, known_at), position)


def explanation(database: Database, run: Run, position: str) -> dict[str, Any]:
    """Read from stored documents alone, so that it stays the same whatever catrisk's later versions do."""
    if not (found := history.of_run(database, schema.prices, run.id, position=position)):
        raise NotFoundError(f"{run.book} has no position {position!r} on {run.date}")
    row = found[0]
    built = {model["model"]: model for model in history.of_run(database, schema.model_states, run.id)}
    state = fetch(database, built[row["model"]]["state"]) if row["model"] in built else {}
    inputs, sources = fetch(database, run.inputs), fetch(database, run.sources)
    terms = fetch(database, inputs["terms"])
    parts = fetch(database, inputs["positions"]).get(row["model"] or NO_MODEL, ())
    held = (each for part in parts for each in fetch(database, part))
    own: dict[str, Any] = next((each for each in held if each["id"] == position), {})
    workings = json.loads(row["request"] or "{}")
    models = _with_upstream(terms, row["model"]) if row["model"] in terms["models"] else []
    settled_on = _settlement_data(terms, row["model"]) if models else []
    settled_on = [own["actuals"]["events"]] if own.get("actuals") else settled_on
    used = {name: _last_covered(terms["data"][name], run) for name in settled_on}
    used |= state.get("data_dates", {}) | workings.get("data_dates", {})
    result: dict[str, Any] = jsonable(
        {
            "book": run.book,
            "date": run.date,
            **{name: row[name] for name in HISTORIES["prices"].shown},
            "currency": row["currency"] or run.currency,
            "book_currency": run.currency,
            "run": run.id,
            "engine_version": run.engine_version,
            "planned_at": run.planned_at,
            "finished_at": run.finished_at,
            "request": _whole_request(workings, state) if "instrument" in workings else None,
            "mark": workings.get("mark"),
            "index_rate": workings.get("index_rate"),
            "schedule": _schedule(workings),
            "parameters": state.get("parameters", {}),
            "fits": {
                model: {role: fetch(database, digest) for role, digest in built[model]["fits"].items()}
                for model in models
                if model in built
            },
            "data": {
                name: {"used_through": used.get(name), "files": files}
                for name, files in sources["data"].items()
            },
        }
    )
    return result


def in_brief(explained: dict[str, Any]) -> dict[str, Any]:
    """An explanation without what is too long for a terminal."""
    brief = {name: value for name, value in explained.items() if name != "fits" and value is not None}
    brief["data"] = {
        name: f"{_file_names(source['files'])}, through {source['used_through']}"
        for name, source in explained["data"].items()
        if source["used_through"]
    }
    return brief


def _file_names(files: list[dict[str, Any]]) -> str:
    if len(files) == 1:
        return f"{files[0]['file']} (SHA-256 {files[0]['sha256'][:12]})"
    return f"{len(files)} files"


def _whole_request(own: dict[str, Any], state: dict[str, Any]) -> dict[str, Any]:
    market = {name: value for name, value in (state["market"] | own["market"]).items() if value is not None}
    model = _with_multiple(state["model"], own["multiple"]) if "multiple" in own else state["model"]
    return {"instrument": own["instrument"], "model": model, "market": market}


def _with_multiple(part: dict[str, Any], multiple: float) -> dict[str, Any]:
    """A model, or one of its perils, with a position's own multiple."""
    if "losses" not in part:
        return part | {"premium": part.get("premium", {}) | {"multiple": multiple}}
    losses = part["losses"]
    if isinstance(losses, list):
        return part | {"losses": [_with_multiple(peril, multiple) for peril in losses]}
    return part | {"losses": _with_multiple(losses, multiple)}


def _schedule(workings: dict[str, Any]) -> list[dict[str, Any]] | None:
    """`rate` is the coupon or spread a year, and `years` the period's day-count fraction."""
    periods = workings.get("schedule")
    return periods and [
        dict(zip(("start", "end", "years", "rate"), period, strict=True)) for period in periods
    ]


def _settlement_data(terms: dict[str, Any], model: str) -> list[str]:
    """The index and event lists that a model's contracts settle on, apart from those that it is fitted to."""
    own = terms["models"][model]
    index = [own["index"]] if own.get("index") else []
    if own.get("actuals"):
        return [*index, own["actuals"]["events"]]
    return index + [name for other in _upstream(terms, model) for name in _settlement_data(terms, other)]


def _last_covered(data_set: dict[str, Any], run: Run) -> str:
    return str(min([run.date.isoformat(), *data_set.get("observed", ())[1:]]))


def _upstream(terms: dict[str, Any], model: str) -> list[str]:
    losses = terms["models"][model]["given"].get("losses")
    return [peril for peril in (losses if isinstance(losses, list) else [losses]) if isinstance(peril, str)]


def _with_upstream(terms: dict[str, Any], model: str) -> list[str]:
    others = (other for name in _upstream(terms, model) for other in _with_upstream(terms, name))
    return list(dict.fromkeys([model, *others]))
