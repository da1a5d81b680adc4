"""The values that differ between two runs of one date, and which of the runs' inputs is the cause."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sqlalchemy as sa

from catrisk_db import restatements, runs, schema, shown
from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queries import history
from catrisk_db.queries.history import Row
from catrisk_db.runs import Run
from catrisk_models.errors import InputError, NotFoundError

COLUMNS = ("position", "before", "after", "change", "cause")

_MARK = ("source", "mark_date", "clean_price")
# The keys, in a model's or a position's terms, whose value may name a data set.
_DATA_KEYS = {"events", "table", "prices", "options", "quotes", "index", "index_rate", "rates", "fx"}


class Comparison(NamedTuple):
    """`before` and `after` are one run if the date has no other."""

    before: Run
    after: Run
    rows: list[Row]


def compare(
    database: Database, book: str, date: dt.date | None, run_ids: Sequence[int] | None = None
) -> Comparison:
    """By default the shown run against the latest; if they are the same, the run before against it."""
    runs.require_book(database, book)
    before, after = _usual(database, book, date) if run_ids is None else _named(database, book, date, run_ids)
    with database.read() as connection:
        differing = connection.execute(restatements.differences(before.id, after.id)).all()
    old, new = _Inputs(database, before), _Inputs(database, after)
    rows = []
    for position, *values in sorted(differing, key=lambda row: row.position):
        # A position that is not held is worth nothing; one that failed has no known value.
        start, end = (
            value if position in side.rows else 0.0 for side, value in zip((old, new), values, strict=True)
        )
        change = None if start is None or end is None else end - start
        rows.append(dict(zip(COLUMNS, (position, *values, change, _cause(position, old, new)), strict=True)))
    return Comparison(before, after, rows)


def _usual(database: Database, book: str, date: dt.date | None) -> tuple[Run, Run]:
    date = date or runs.on_date(database, book, None).date
    column = schema.runs.c
    usable = sa.select(column.id).filter_by(book=book, date=date, voided_at=None)
    with database.read() as connection:
        ids = connection.scalars(usable.where(column.finished_at.is_not(None)).order_by(column.id)).all()
        showing = shown.run_of(connection, book, date)
    if not ids:
        raise NotFoundError(f"{book} has no finished run for {date}")
    before = showing if showing and showing != ids[-1] else ids[-2:][0]
    return runs.get(database, before), runs.get(database, ids[-1])


def _named(database: Database, book: str, date: dt.date | None, run_ids: Sequence[int]) -> tuple[Run, Run]:
    if len(run_ids) != 2:
        raise InputError("give two runs to compare")
    pair = []
    for run_id in run_ids:
        # One answer for another book's run and for none, since a caller may be limited to this book.
        try:
            run = runs.get(database, run_id)
        except NotFoundError:
            run = None
        if run is None or run.book != book:
            raise NotFoundError(f"{book} has no run {run_id}")
        if run.date != (date := date or run.date):
            raise InputError(f"run {run.id} is of {run.date}, not of {date}")
        if run.finished_at is None:
            raise InputError(f"run {run.id} has not finished")
        pair.append(run)
    return pair[0], pair[1]


class _Inputs:
    """A run's stored documents as plain JSON, so that runs of any version can be compared."""

    def __init__(self, database: Database, run: Run) -> None:
        self._database, self.run = database, run

    @cached_property
    def whole(self) -> Any:
        return fetch(self._database, self.run.inputs)

    @cached_property
    def terms(self) -> Any:
        return fetch(self._database, self.whole["terms"])

    @cached_property
    def files(self) -> Any:
        return fetch(self._database, self.run.sources)["data"]

    @cached_property
    def positions(self) -> dict[str, Any]:
        parts = (part for own in fetch(self._database, self.whole["positions"]).values() for part in own)
        return {record["id"]: record for part in parts for record in fetch(self._database, part)}

    @cached_property
    def rows(self) -> dict[str, Row]:
        names = ("position", "status", "message", "price", *_MARK)
        return {
            row["position"]: row for row in history.of_run(self._database, schema.prices, self.run.id, *names)
        }

    def models_under(self, model: str | None) -> list[str]:
        """A model, and those whose losses it takes."""
        if model not in self.terms["models"]:
            return []
        losses = self.terms["models"][model]["given"].get("losses")
        named = [each for each in (losses if isinstance(losses, list) else [losses]) if isinstance(each, str)]
        return [str(model), *(other for name in named for other in self.models_under(name))]

    def market_of(self, position: str) -> dict[str, Any]:
        """The book's own terms that a position's value rests on."""
        currency = self.positions[position].get("currency")
        own = (self.terms.get("currencies") or {}).get(currency) or {"rates": self.terms["rates"]}
        return {**own, "calendar": self.terms.get("calendar"), "currency": self.run.currency}


def _cause(position: str, old: _Inputs, new: _Inputs) -> str:
    if position not in old.rows or position not in new.rows:
        return f"the position was {'added' if position in new.rows else 'removed'}"
    causes = [
        f"it failed in run {side.run.id}: {side.rows[position]['message']}"
        for side in (old, new)
        if side.rows[position]["status"] == "failed"
    ]
    if position in old.positions and position in new.positions:
        causes += _changed_inputs(position, old, new)
    if (versions := (old.run.engine_version, new.run.engine_version))[0] != versions[1]:
        causes.append("engine version {} to {}".format(*versions))
    if not causes:
        # A multiple that is solved from quotes, or a shared catalogue, ties a position to others.
        causes = [f"data set {name}" for name in new.terms["data"] if _has_changed(name, old, new)]
    return "; ".join(causes) or "the terms of other positions or models"


def _changed_inputs(position: str, old: _Inputs, new: _Inputs) -> Iterator[str]:
    record, market = new.positions[position], new.market_of(position)
    if keys := _differing(old.positions[position], record):
        yield f"terms of the position: {keys}"
    if keys := _differing(old.market_of(position), market):
        yield f"terms of the book: {keys}"
    rested_on = [record, market]
    before, after = old.rows[position], new.rows[position]
    is_marked = [row["source"] == "mark" for row in (before, after)]
    if any(is_marked) and any(before[name] != after[name] for name in (*_MARK, "price")):
        rested_on.append(new.terms.get("marks"))
        if keys := _differing(old.terms.get("marks") or {}, new.terms.get("marks") or {}):
            yield f"terms of the marks: {keys}"
    for model in new.models_under(record.get("model")):
        terms = new.terms["models"][model]
        # A mark replaces the model's price, but the events that it settles on still reduce its interest.
        if not (all(is_marked) and before["clean_price"] != after["clean_price"]):
            rested_on.append(terms)
        if not all(is_marked) and (keys := _differing(old.terms["models"].get(model, terms), terms)):
            yield f"terms of model {model}: {keys}"
    for name in dict.fromkeys(_data_named(rested_on)):
        if _has_changed(name, old, new):
            yield f"data set {name}"


def _has_changed(name: str, old: _Inputs, new: _Inputs) -> bool:
    if name not in old.whole["data"] or name not in new.whole["data"]:
        return (name in old.whole["data"]) != (name in new.whole["data"])
    if _differing(old.terms["data"].get(name, {}), new.terms["data"].get(name, {})):
        return True
    if old.run.engine_version != new.run.engine_version:
        # Another version may store the same file in another form.
        hashes = [[file["sha256"] for file in side.files.get(name, ())] for side in (old, new)]
        if hashes[0] == hashes[1]:
            return False
    return bool(old.whole["data"][name] != new.whole["data"][name])


def _differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """The keys that differ, as the book's file spells them."""
    flat = [{**side, **(side.get("contract") or side.get("given") or {})} for side in (old, new)]
    keys = sorted({*flat[0], *flat[1]} - {"contract", "given"})
    return ", ".join(key for key in keys if flat[0].get(key) != flat[1].get(key))


def _data_named(terms: Any) -> Iterator[str]:
    if isinstance(terms, list):
        for each in terms:
            yield from _data_named(each)
    elif isinstance(terms, dict):
        for key, value in terms.items():
            if isinstance(value, str) and key in _DATA_KEYS:
                yield value
            elif key != "tags":
                yield from _data_named(value)
