"""Which requests are priced on a period loss table's own years, and which read its rows as Poisson events."""

import datetime as dt

from catrisk_models.errors import InputError
from catrisk_models.spec.dynamics import CatEquity, LossIndex
from catrisk_models.spec.instruments import Cover
from catrisk_models.spec.request import Moments, Request
from catrisk_models.spec.seasons import whole_days, years_before


def uses_whole_years(request: Request) -> bool:
    return _has_table(request) and _obstacle(request) is None


def poisson_message(request: Request) -> str | None:
    """What to say beside a price whose table's years are not kept whole."""
    if not (_has_table(request) and (obstacle := _obstacle(request))):
        return None
    return (
        "the period loss table's rows are read as independent Poisson events, and not as whole years,"
        f" because {obstacle}"
    )


def as_poisson_events(request: Request) -> Request:
    """The same contract, with the same risk years, on the table's rows as independent events."""
    model, contract = request.model, request.instrument
    assert isinstance(model, LossIndex)
    assert isinstance(contract, Cover)
    if getattr(contract, "basis", None) == "annual":
        contract = contract.replace(reset_times=contract.risk_year_ends_on(_today(model)))
    return request.replace(instrument=contract, model=model.with_perils(lambda one: one.replace(years=None)))


def _today(model: LossIndex) -> dt.date:
    table = model.perils[0].years
    if table is None or table.date is None:
        raise InputError("model.losses.years.date: is required to place the table's days")
    return table.date


def _has_table(request: Request) -> bool:
    model = request.model
    return isinstance(model, LossIndex | CatEquity) and any(peril.years is not None for peril in model.perils)


def _obstacle(request: Request) -> str | None:
    model, contract = request.model, request.instrument
    if not (isinstance(model, LossIndex) and isinstance(contract, Cover)):
        return f"only bonds, warranties and layers are priced on years, and this is a {contract.type}"
    if len(model.perils) > 1:
        return "the model has several perils"
    peril = model.perils[0]
    if peril.premium and peril.premium.tilt:
        return "the premium has a tilt"
    if peril.severity.floor is not None:
        return "the severity has a floor"
    if isinstance(request.engine, Moments):
        return "the moments engine needs a compound distribution"
    if (getattr(contract, "nth_event", None) or 1) > 1 and _draws_several_periods(contract, model):
        return "an nth_event is counted over several risk years"
    return None


def _draws_several_periods(contract: Cover, model: LossIndex) -> bool:
    today, (start, end) = _today(model), map(whole_days, contract.cover)
    last, resets = today + dt.timedelta(end), map(whole_days, contract.risk_year_ends_on(today))
    return end - start > (last - years_before(last, 1)).days or any(start < reset < end for reset in resets)
