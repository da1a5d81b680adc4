"""The tasks of on-demand scenarios, and of profit and loss between two dates."""

import base64
import json

from catrisk_db import runs
from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queue.leases import Claim, Outcome
from catrisk_models.spec.base import parse
from catrisk_portfolio.books.risk_terms import Scenario
from catrisk_portfolio.risk.rows import Row, lacking
from catrisk_worker.handlers.on_demand import outcome_of
from catrisk_worker.stored.inputs import positions_of, why_not
from catrisk_worker.stored.pnl_ranges import explain_span
from catrisk_worker.stored.proposals import what_if_rows
from catrisk_worker.stored.runs import StoredRun, scenario_report


def requested_scenario(database: Database, claim: Claim) -> Outcome:
    payload = claim.payload
    stored = StoredRun(database, runs.get(database, payload["run"]))
    scenario = parse(Scenario, payload["scenario"])
    return outcome_of(stored.stressed(scenario, payload["model"], payload["positions"], claim.span))


def scenario_total(database: Database, claim: Claim) -> Outcome:
    rows = StoredRun(database, runs.get(database, claim.payload["run"])).rejected
    for need in claim.needs:
        if need.result:
            rows += fetch(database, need.result)
        else:
            rows += [lacking(one, why_not(need)) for one in positions_of(database, need.payload, need.span)]
    return _answer(scenario_report(parse(Scenario, claim.payload["scenario"]), rows))


def requested_pnl(database: Database, claim: Claim) -> Outcome:
    rows = explain_span(database, [runs.get(database, run) for run in claim.payload["runs"]])
    return _answer(json.loads(json.dumps(rows, default=str)))


def requested_what_if(database: Database, claim: Claim) -> Outcome:
    asked, stored = (
        fetch(database, claim.payload["asked"]),
        StoredRun(database, runs.get(database, claim.payload["run"])),
    )
    files = {name: text.encode() for name, text in asked.get("files", {}).items()}
    files |= {name: base64.b64decode(text) for name, text in asked.get("base64_files", {}).items()}
    return outcome_of(what_if_rows(stored, asked["proposal"], files))


def _answer(rows: list[Row]) -> Outcome:
    book = rows[0]
    return outcome_of(rows, book["message"] if book["missing"] else None)
