"""Tables of positions, from the book or a spreadsheet, checked and typed."""

from collections.abc import Iterable, Mapping
from typing import Any, get_args

from catrisk_models.spec.instruments import (
    INSTRUMENTS_OF_MODEL,
    CatBond,
    CatEquityPut,
    Contract,
    EuropeanOption,
    Instrument,
)
from catrisk_portfolio.books.calendar import years_between
from catrisk_portfolio.books.config import DataTerms, ModelTerms
from catrisk_portfolio.books.model_rules import check_data_set, check_selection, needs_shares
from catrisk_portfolio.books.position import Position, PositionHeader
from catrisk_portfolio.books.problems import Findings, not_among

_CONTRACTS: dict[str, type[Contract]] = {
    kind.model_fields["type"].default: kind for kind in get_args(get_args(Instrument)[0])
}
_HEADER_KEYS = frozenset(PositionHeader.model_fields)
_SET_BY_DATES = ("coupon_times", "reset_times")


def load_positions(
    tables: Iterable[tuple[str, Mapping[str, Any]]],
    models: Mapping[str, ModelTerms | None],
    data: Mapping[str, DataTerms | None],
    findings: Findings,
) -> tuple[Position, ...]:
    """The sound positions among `tables`, each of which comes with where it stands."""
    positions = []
    first_seen: dict[str, str] = {}
    for where, table in tables:
        name = str(table.get("id", "")).strip()
        place = f"{where} ({name})" if name else where
        if name and first_seen.setdefault(name, where) != where:
            findings.error(place, f"id: is a duplicate; {first_seen[name]} has it too")
        header = findings.parse(PositionHeader, {k: v for k, v in table.items() if k in _HEADER_KEYS}, place)
        contract = _contract(table, header, place, findings)
        faults = [*_model_faults(table, models), *_contract_faults(contract)]
        if header:
            faults += _header_faults(header)
            faults += _actuals_faults(header, contract, models.get(header.model), data)
            faults += _unit_faults(header, contract, models.get(header.model))
        for fault in faults:
            findings.error(place, fault)
        if isinstance(contract, CatBond):
            findings.doubt_percent(place, "coupon", contract.coupon, highest=1)
        if header and contract and not faults:
            trades = header.trades and tuple(sorted(header.trades, key=lambda trade: trade.date))
            positions.append(Position(**{**header.__dict__, "trades": trades, "contract": contract}))
    return tuple(positions)


def _type(table: Mapping[str, Any]) -> str:
    return str(table.get("type", "")).strip().lower()


def _contract(
    table: Mapping[str, Any], header: PositionHeader | None, place: str, findings: Findings
) -> Contract | None:
    kind = _CONTRACTS.get(_type(table))
    if kind is None:
        fault = not_among("instrument", str(table["type"]), _CONTRACTS) if "type" in table else "is required"
        findings.error(place, f"type: {fault}")
        return None
    terms = {key: value for key, value in table.items() if key not in _HEADER_KEYS}
    for key in _SET_BY_DATES:
        if terms.pop(key, None) is not None:
            findings.error(place, f"{key}: is not given in a book, where dates step back from expiry")
    # Dates that are at fault are reported with the header, and must not be again here.
    terms.update(type=_type(table), expiry=0.0)
    if header and header.inception <= header.expiry:
        terms["expiry"] = years_between(header.inception, header.expiry)
        if header.loss_period_end:
            terms["loss_period_end"] = years_between(header.inception, header.loss_period_end)
    return findings.salvage(kind, terms, place, _HEADER_KEYS)


def _header_faults(header: PositionHeader) -> Iterable[str]:
    if header.expiry < header.inception:
        yield f"expiry: {header.expiry} is before inception, {header.inception}"
    if header.loss_period_end and header.loss_period_end < header.inception:
        yield f"loss_period_end: {header.loss_period_end} is before inception, {header.inception}"
    if header.quantity is None and not header.trades:
        yield "quantity: is required, unless there are trades"
    if header.quantity is not None and header.trades is not None:
        yield "quantity: cannot be given beside trades, which add up to it"
    for number, trade in enumerate(header.trades or ()):
        if trade.date > header.expiry:
            yield f"trades[{number}].date: {trade.date} is after expiry, {header.expiry}"


def _model_faults(table: Mapping[str, Any], models: Mapping[str, ModelTerms | None]) -> Iterable[str]:
    if "model" not in table:
        return
    name, kind = str(table["model"]).strip(), _type(table)
    if name not in models:
        yield f"model: {not_among('model', name, models)}"
    elif (model := models[name]) and kind in _CONTRACTS and kind not in INSTRUMENTS_OF_MODEL[model.type]:
        priced = ", ".join(INSTRUMENTS_OF_MODEL[model.type])
        yield f"type: {name} is a {model.type} model, which prices {priced}, not {kind}"


def _contract_faults(contract: Contract | None) -> Iterable[str]:
    if (
        isinstance(contract, CatEquityPut)
        and contract.trigger.loss is None
        and contract.trigger.events is None
    ):
        yield "trigger: a position states loss or events, as its contract does; multiples are for grids"
    if isinstance(contract, CatBond) and 12 % contract.coupons_per_year:
        yield "coupons_per_year: should be 1, 2, 3, 4, 6 or 12, since coupons fall whole months apart"


def _actuals_faults(
    header: PositionHeader,
    contract: Contract | None,
    model: ModelTerms | None,
    data: Mapping[str, DataTerms | None],
) -> Iterable[str]:
    if header.actuals is None:
        return
    yield from check_data_set("actuals", header.actuals.events, "events", data)
    yield from check_selection("actuals.where", header.actuals.where)
    if isinstance(contract, EuropeanOption) or (model and model.type == "exponential_index"):
        yield "actuals: does not apply to a contract that settles on a share price or an exponential index"


def _unit_faults(
    header: PositionHeader, contract: Contract | None, model: ModelTerms | None
) -> Iterable[str]:
    if model and model.is_per_share and isinstance(contract, CatEquityPut):
        if contract.trigger.loss is not None:
            yield needs_shares("trigger.loss", header.model)
        elif header.actuals:
            yield needs_shares("actuals", header.model)
