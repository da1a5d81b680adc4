"""The risk of a shard of positions, and the totals. It follows the prices, and so cannot harm them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from catrisk_db.database import Database
from catrisk_db.queries import risk
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_db.schema import State
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.positions import PositionRisk, position_totals
from catrisk_portfolio.risk.rows import Row, rejected_rows
from catrisk_portfolio.valuation.day import ModelState
from catrisk_worker.stored.inputs import day_of, positions_of, rejected_of, state_of, why_not

NOT_PRICED = "its pricing did not finish"


def risk_shard(database: Database, claim: Claim) -> Outcome:
    assert claim.run_id is not None
    closes = {
        need.payload["previous"]: Close(day_of(database, need.payload), state_of(database, need))
        for need in claim.needs
        if need.kind == "model"
    }
    if not closes:
        day = day_of(database, claim.payload)
        closes = {False: Close(day, ModelState())}
        closes |= {True: Close(day.previous(), ModelState())} if day.terms.risk.pnl else {}
    positions = positions_of(database, claim.payload, claim.span)
    prices = risk.stored_marks(database, claim.run_id, [position.id for position in positions])
    shard = PositionRisk(claim.payload["model"], closes[False], closes.get(True))
    for position in positions:
        shard.add(position, prices.get(position.id, {"price": None, "message": NOT_PRICED}))
    return Outcome(rows=by_table(shard.rows))


def risk_totals(database: Database, claim: Claim) -> Outcome:
    """Also writes the rows of any shard that gave up."""
    run_id, day = claim.run_id, day_of(database, claim.payload)
    assert run_id is not None
    rows = defaultdict[str, list[Row]](list)
    for need in claim.needs:
        if need.state is not State.DONE:
            shard = PositionRisk(need.payload["model"], Close(day, ModelState()))
            for position in positions_of(database, need.payload, need.span):
                shard.leave_out(position, why_not(need))
            for part, left_out in shard.rows.items():
                rows[part] += left_out
    rejected = rejected_rows(rejected_of(database, claim.payload), day.date)
    for part in ("pnl", "sensitivities", "exposures"):
        if getattr(day.terms.risk, part) and (part != "pnl" or day.is_business_day):
            rows[part] += rejected
    rows["scenarios"] += [row | {"scenario": one.id} for one in day.terms.scenarios for row in rejected]

    def rows_of(part: str, scenario: str | None) -> Iterator[Row]:
        stored = risk.stream(database, run_id, part, level="position", scenario=scenario)
        return chain(stored, (row for row in rows[part] if row.get("scenario") == scenario))

    for part, summed in position_totals(day, rows_of).items():
        rows[part] += summed
    return Outcome(rows=by_table(rows))


def by_table(rows: Mapping[str, Sequence[Row]]) -> dict[str, Sequence[Row]]:
    return {risk.PARTS[part].table.name: own for part, own in rows.items()}
