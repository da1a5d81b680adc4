"""The loss distribution: blocks of paths, then each model's part in the tails, then the book's figures.

For a book of up to about a thousand positions the last task does it all. A larger book's paths are in the
database only until its run ends.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queue import scratch
from catrisk_db.queue.leases import Claim, Need, Outcome
from catrisk_db.schema import State
from catrisk_models.errors import NO_FIGURE
from catrisk_models.year_loss.drivers import Drivers
from catrisk_models.year_loss.measures import Tails
from catrisk_models.year_loss.streams import Sampling
from catrisk_models.year_loss.table import BookYears
from catrisk_portfolio.market.loss_tables import Floats
from catrisk_portfolio.risk.loss_rows import distribution_rows, no_distribution
from catrisk_portfolio.risk.losses import BookLosses, Holder, ModelReport
from catrisk_portfolio.risk.rows import lacking, rejected_rows
from catrisk_portfolio.risk.tags import nightly_parts
from catrisk_portfolio.valuation.day import ModelState
from catrisk_worker.handlers.risk import by_table
from catrisk_worker.stored.inputs import day_of, holdings_of, rejected_of, state_of, why_not
from catrisk_worker.stored.runs import kept_losses, positions_in


class _Sampled(NamedTuple):
    sampling: Sampling
    years: BookYears
    tails: Tails
    drivers: Drivers


def loss_paths(database: Database, claim: Claim) -> Outcome:
    assert claim.span is not None
    book = _whole_book(database, claim)
    paths, outcome = book.paths_in(claim.span), Outcome()
    parts, arrays = book.sample(paths).plain()
    arrays |= {} if book.weights is None else {"weights": book.weights[paths.start : paths.stop]}
    facts = {"sampling": list(book.sampling), "parts": parts}
    outcome.result = scratch.add(outcome.documents, claim.task_id, facts, arrays)
    return outcome


def tail_contributions(database: Database, claim: Claim) -> Outcome:
    blocks, model = _blocks(claim), claim.payload["model"]
    if any(need.result is None for need in blocks):
        return Outcome()
    sampled = _stored(database, tuple(need.result for need in blocks))
    book = BookLosses(day_of(database, claim.payload), _holders(database, claim))
    book.sampling = sampled.sampling
    rows, hits = book.report(model, sampled.tails, sampled.drivers)
    outcome = Outcome(rows=by_table({"contributions": rows}))
    outcome.result = outcome.documents.add(
        {"rows": [row for row in rows if row["level"] == "model" or row["missing"]], "hits": hits}
    )
    return outcome


def loss_distribution(database: Database, claim: Claim) -> Outcome:
    book, blocks = _whole_book(database, claim), _blocks(claim)
    if not blocks:
        return _all_at_once(book, claim)
    if lost := [need for need in blocks if need.result is None]:
        return _nothing(book, why_not(lost[0]))
    book.sampling, years, tails, drivers = _stored(database, tuple(need.result for need in blocks))
    parts = [need for need in claim.needs if need.kind == "tail_contributions"]
    reports = [ModelReport(**fetch(database, need.result)) for need in parts if need.result]
    unshared = [
        lacking(position, why_not(need))
        for need in parts
        if need.state is not State.DONE
        for position in book.live(need.payload["model"])
    ]
    if not unshared:
        _keep(claim, years, reports)
    return Outcome(rows=by_table(distribution_rows(book, years, tails, drivers, reports, unshared)))


def _all_at_once(book: BookLosses, claim: Claim) -> Outcome:
    book.remember = True
    try:
        years = book.sample()
    except NO_FIGURE as error:
        return _nothing(book, str(error))
    _, _, tails, drivers = _sampled(book.sampling, years, book.weights)
    reports = [book.report(model, tails, drivers) for model in book.holders]
    _keep(claim, years, reports)
    rows = distribution_rows(book, years, tails, drivers, reports)
    rows["contributions"] += (row for report in reports for row in report.rows)
    return Outcome(rows=by_table(rows))


def _keep(claim: Claim, years: BookYears, reports: Sequence[ModelReport]) -> None:
    """Unless a model's task gave up: the same inputs may yet be run with it."""
    if all(need.result is not None for need in claim.needs if need.kind == "model"):
        rows = (row for report in reports for row in report.rows if row["level"] == "position")
        left_out = [row["id"] for row in rows if row["missing"]]
        kept_losses(claim.payload["inputs"], lambda: (years.book.aggregate, left_out))


def _nothing(book: BookLosses, reason: str) -> Outcome:
    count = len(book.rejected) + sum(1 for model in book.holders for _ in book.live(model))
    return Outcome(rows=by_table(no_distribution(book, count, reason)))


def _whole_book(database: Database, claim: Claim) -> BookLosses:
    day, holders = day_of(database, claim.payload), _holders(database, claim)
    live = (one for holder in holders.values() for one in holder.positions() if day.is_live(one))
    rejected = rejected_rows(rejected_of(database, claim.payload), day.date)
    return BookLosses(day, holders, nightly_parts(live, day.terms.risk.paths), rejected=rejected)


def _holders(database: Database, claim: Claim) -> dict[str, Holder]:
    built = {need.payload["model"]: need for need in claim.needs if need.kind == "model"}
    return {
        model: Holder(
            partial(state_of, database, built[model]) if model in built else ModelState,
            partial(positions_in, database, documents),
        )
        for model, documents in sorted(holdings_of(database, claim.payload).items())
    }


def _blocks(claim: Claim) -> list[Need]:
    blocks = (need for need in claim.needs if need.kind == "loss_paths")
    return sorted(blocks, key=lambda need: need.span.start if need.span else 0)


@lru_cache(maxsize=1)
def _stored(database: Database, digests: Sequence[str]) -> _Sampled:
    blocks = [scratch.read(database, digest) for digest in digests]
    years = BookYears.joined([(facts["parts"], arrays) for facts, arrays in blocks])
    weights = [arrays["weights"] for _, arrays in blocks if "weights" in arrays]
    return _sampled(Sampling(*blocks[0][0]["sampling"]), years, np.concatenate(weights) if weights else None)


def _sampled(sampling: Sampling, years: BookYears, weights: Floats | None) -> _Sampled:
    tails = Tails(years.book.aggregate, weights)
    return _Sampled(
        sampling, years, tails, Drivers(years, tails, are_periods=sampling.periods_of is not None)
    )
