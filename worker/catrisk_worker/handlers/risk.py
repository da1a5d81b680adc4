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
from catrisk_portfolio.risk.rows import Row
from catrisk_portfolio.valuation.day import ModelState
from catrisk_worker.stored.inputs import day_of, positions_of, state_of, why_not

NOT_PRICED = "its pricing did not finish"


def risk_shard(database: Database, claim: Claim) -> Outcome:
    assert claim.run_id is not None
    closes = {
        need.payload["previous"]: Close(day_of(database, need.payload), state_of(database, need))
        for need in claim.needs
        if need.kind == "model"
    }
    positions = positions_of(database, claim.payload, claim.span)
    marks = risk.stored_marks(database, claim.run_id, [position.id for position in positions])
    shard = PositionRisk(claim.payload["model"], closes[False], closes.get(True))
    for position in positions:
        mark = marks.get(position.id, {"price": None, "message": NOT_PRICED})
        if mark["price"] is None:
            shard.leave_out(position, mark["message"])
        else:
            shard.add(position, mark["price"])
    return Outcome(rows=_by_table(shard.rows))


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

    def rows_of(part: str, scenario: str | None) -> Iterator[Row]:
        stored = risk.stream(database, run_id, part, level="position", scenario=scenario)
        return chain(stored, (row for row in rows[part] if row.get("scenario") == scenario))

    for part, summed in position_totals(day, rows_of).items():
        rows[part] += summed
    return Outcome(rows=_by_table(rows))


def _by_table(rows: Mapping[str, Sequence[Row]]) -> dict[str, Sequence[Row]]:
    return {risk.PARTS[part].table.name: own for part, own in rows.items()}
