"""The loss distribution: blocks of paths, then each model's part in the tails, then the book's figures.

For a small book the last task does it all, and no path is stored.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queries import risk
from catrisk_db.queue.leases import Claim, Need, Outcome
from catrisk_db.schema import State
from catrisk_models.errors import CatriskError
from catrisk_models.year_loss.distribution import Sample, together
from catrisk_models.year_loss.measures import Tails
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.losses import (
    Holder,
    NetPositions,
    distribution_rows,
    groups_of,
    left_out_rows,
    no_distribution,
    sampling_of,
)
from catrisk_worker.stored.inputs import day_of, holdings_of, positions_of, state_of, why_not

_MOST_REMEMBERED = 10_000_000  # 80 MB of losses


def loss_paths(database: Database, claim: Claim) -> Outcome:
    assert claim.span is not None
    paths = sampling_of(day_of(database, claim.payload).terms).paths_in(claim.span)
    sample = together(
        (net_positions.group.sample(claim.span) for net_positions in _groups(database, claim)), len(paths)
    )
    outcome = Outcome()
    outcome.result = outcome.documents.add([losses.tolist() for losses in sample])
    return outcome


def tail_contributions(database: Database, claim: Claim) -> Outcome:
    blocks = _blocks(claim)
    if any(need.result is None for need in blocks):
        return Outcome()
    tails = _stored_tails(database, tuple(need.result for need in blocks))[1]
    rows = [
        row
        for net_positions in _groups(database, claim, only=claim.payload["model"])
        for row in net_positions.contributions(tails)
    ]
    return Outcome(rows={"contributions": rows})


def loss_distribution(database: Database, claim: Claim) -> Outcome:
    assert claim.run_id is not None
    day, blocks = day_of(database, claim.payload), _blocks(claim)
    if not blocks:
        return _all_at_once(database, claim)
    if lost := [need for need in blocks if need.result is None]:
        return _nothing(database, claim, why_not(lost[0]))
    sample, tails = _stored_tails(database, tuple(need.result for need in blocks))
    models = list(risk.stream(database, claim.run_id, "contributions", level="model"))
    left_out = [
        row
        for need in claim.needs
        if need.kind == "tail_contributions" and need.state is not State.DONE
        for row in left_out_rows(day, _positions(database, claim, need.payload["model"]), why_not(need))
    ]
    return Outcome(rows=distribution_rows(day.terms, sample, tails, models, left_out))


def _all_at_once(database: Database, claim: Claim) -> Outcome:
    terms = day_of(database, claim.payload).terms
    sampling, groups = sampling_of(terms), list(_groups(database, claim))
    remember = sum(len(net_positions.group) for net_positions in groups) * sampling.paths <= _MOST_REMEMBERED
    try:
        sample = together(
            (net_positions.group.sample(sampling.blocks, remember=remember) for net_positions in groups),
            sampling.paths,
        )
    except CatriskError as refusal:
        return _nothing(database, claim, str(refusal))
    tails = Tails(sample.aggregate)
    parts = [row for net_positions in groups for row in net_positions.contributions(tails)]
    rows = distribution_rows(terms, sample, tails, [row for row in parts if row["level"] == "model"])
    return Outcome(rows=rows | {"contributions": [*rows["contributions"], *parts]})


def _nothing(database: Database, claim: Claim, reason: str) -> Outcome:
    day = day_of(database, claim.payload)
    held = holdings_of(database, claim.payload)
    count = sum(len(left_out_rows(day, _positions(database, claim, model), reason)) for model in held)
    return Outcome(rows=no_distribution(day.terms, count, reason))


def _groups(database: Database, claim: Claim, only: str | None = None) -> Iterator[NetPositions]:
    """One at a time, from the models that the task needs. With `only`, the others bring just their perils."""
    day = day_of(database, claim.payload)
    built = {need.payload["model"]: need for need in claim.needs if need.kind == "model"}
    for models in groups_of(day.terms, built):
        holders = {
            model: Holder(
                state_of(database, built[model]),
                partial(_positions, database, claim, model) if only in (None, model) else tuple,
            )
            for model in models
        }
        yield NetPositions(day, holders)


def _positions(database: Database, claim: Claim, model: str) -> Iterable[Position]:
    for digest in holdings_of(database, claim.payload)[model]:
        yield from positions_of(database, {"positions": digest})


def _blocks(claim: Claim) -> list[Need]:
    blocks = (need for need in claim.needs if need.kind == "loss_paths")
    return sorted(blocks, key=lambda need: need.span.start if need.span else 0)


@lru_cache(maxsize=1)
def _stored_tails(database: Database, digests: Sequence[str]) -> tuple[Sample, Tails]:
    sample = Sample(*np.hstack([fetch(database, digest) for digest in digests]))
    return sample, Tails(sample.aggregate)
