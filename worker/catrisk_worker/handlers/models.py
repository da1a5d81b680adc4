"""Calibrations, and the models that are put together from them."""

from catrisk_db.database import Database
from catrisk_db.documents import fetch
from catrisk_db.queue.leases import Claim, Need, Outcome
from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.requests import FIT_REQUESTS
from catrisk_models.calibration.results import Fit
from catrisk_models.spec.base import parse
from catrisk_worker.stored.inputs import day_of, positions_of, state_of, why_not


def calibration(database: Database, claim: Claim) -> Outcome:
    """Every run with the same sample shares this task, which draws it from the first one's inputs."""
    sample = day_of(database, claim.payload).samples(claim.payload["model"])[claim.payload["role"]]
    outcome = Outcome()
    outcome.result = outcome.documents.add(calibrate(sample).plain())
    return outcome


def requested_fit(database: Database, claim: Claim) -> Outcome:
    """A job's one task, whose data came with the request."""
    request = parse(FIT_REQUESTS[claim.kind], fetch(database, claim.payload["fit"]))
    outcome = Outcome()
    outcome.result = outcome.documents.add(request.answer())
    return outcome


def model(database: Database, claim: Claim) -> Outcome:
    model_id = claim.payload["model"]
    by_key = {need.key: need for need in claim.needs}
    fits = {role: by_key[key] for role, key in claim.payload["fits"].items()}
    state = day_of(database, claim.payload).build_model(
        model_id,
        {role: _fit(database, need) for role, need in fits.items()},
        {need.payload["model"]: state_of(database, need) for need in claim.needs if need.kind == "model"},
        positions_of(database, claim.payload),
    )
    outcome = Outcome()
    outcome.result = outcome.documents.add(state)
    if not claim.payload.get("previous"):
        digests = {role: need.result for role, need in fits.items() if need.result}
        outcome.rows = {
            "model_states": [{"model": model_id, "state": outcome.result, "fits": digests}],
            "parameters": [
                {"model": model_id, "name": name, "value": value} for name, value in state.parameters.items()
            ],
        }
    return outcome


def _fit(database: Database, need: Need) -> Fit | str:
    fit: Fit | str = parse(Fit, fetch(database, need.result)) if need.result else why_not(need)
    return fit
