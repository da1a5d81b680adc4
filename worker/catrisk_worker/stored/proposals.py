"""A proposal tried against a stored run. Nothing of it is stored."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from catrisk_db import schema
from catrisk_db.queries import history
from catrisk_models.errors import InputError
from catrisk_models.spec.base import Number, parse
from catrisk_portfolio.books.problems import not_among
from catrisk_portfolio.market.pieces import extend
from catrisk_portfolio.risk.losses import BookLosses
from catrisk_portfolio.risk.rows import Row, joined
from catrisk_portfolio.risk.what_if import WhatIf
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_worker.stored.runs import StoredRun, kept_losses

_PRICE_COLUMNS = ("position", "model", "quantity", "price", "value", "error", "fx_rate", "message")


def what_if_rows(
    stored: StoredRun,
    proposal: Mapping[str, Any],
    files: Path | Mapping[str, bytes],
    name: str = "the proposal",
) -> list[Row]:
    """A row for the value, and for each measure of loss. `files` is a folder, or the files themselves."""
    run, day = stored.run, stored.day
    rows = history.of_run(stored.database, schema.RESULTS["prices"], run.id, *_PRICE_COLUMNS)
    prices = {row["position"]: row for row in rows}
    piece = {key: value for key, value in proposal.items() if key != "quantities"}
    quantities = parse(dict[str, Number], proposal.get("quantities", {}), f"{name}: quantities")
    for id in quantities:
        if id not in prices:
            raise InputError(f"{name}: quantities: {not_among('position', id, prices)}")
    more = extend(day.terms, day.known.parts, piece, files, run.date, held=prices, name=name)
    if not (more.positions or quantities):
        raise InputError(f"{name}: changes nothing; give it [[positions]] to add, or new [quantities]")
    book, extended = (
        BookLosses(day, stored.holders, rejected=stored.rejected),
        ValuationDay(more.terms, more.parts, run.date),
    )
    try:
        tried = WhatIf(book, stored.state, prices, extended, more.positions, quantities)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

    def simulate() -> tuple[Any, list[str]]:
        losses = book.sample().book.aggregate
        return losses, [row["id"] for rows in book.left_out.values() for row in rows]

    # A model whose task gave up is lacking from this run alone, and not from all with its inputs.
    built = {row["model"] for row in history.of_run(stored.database, schema.model_states, run.id, "model")}
    before = partial(kept_losses, run.inputs, simulate) if built >= set(day.terms.models) else simulate
    value = tried.value_row()
    value["message"] = joined([value["message"], *more.warnings])
    return [value, *tried.loss_rows(before)]
