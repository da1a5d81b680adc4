"""Tables of positions, from the book or a spreadsheet, checked and typed."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

from catrisk_models.spec.instruments import INSTRUMENTS, MAX_YEARS, Contract, IndexContract
from catrisk_portfolio.books import position_rules as rules
from catrisk_portfolio.books.calendar import years_between
from catrisk_portfolio.books.position import Position, PositionHeader, RejectedPosition
from catrisk_portfolio.books.position_rules import Surroundings
from catrisk_portfolio.books.problems import Findings, not_among
from catrisk_portfolio.books.stated import deal_perils

HEADER_KEYS = frozenset(PositionHeader.model_fields)
SET_BY_DATES = {"coupon_times": "coupon_dates", "coupons": "coupon_dates", "reset_times": "reset_dates"}
"""The terms of a request's instrument that a book gives as dates."""

_DATE = attrgetter("date")
_ALL_FIELDS = set(Position.model_fields)
_NO_EXTRAS: dict[str, Any] = {"__pydantic_extra__": None, "__pydantic_private__": None}


class PositionTable(NamedTuple):
    """A position as it was written, `where` it stands, and the `fault` if its row could not be read whole."""

    where: str
    table: dict[str, Any]
    fault: str | None = None

    @property
    def name(self) -> str:
        return str(self.table.get("id", "")).strip()

    @property
    def place(self) -> str:
        return f"{self.where} ({self.name})" if self.name else self.where


def load_positions(
    tables: Sequence[PositionTable], book: Surroundings, findings: Findings
) -> tuple[tuple[Position, ...], tuple[RejectedPosition, ...]]:
    """The sound positions, and when keeping going the rest."""
    positions = []
    rejected: dict[str, RejectedPosition] = {}
    counts = Counter(entry.name for entry in tables)
    first_seen: dict[str, str] = {}
    for entry in tables:
        name, place = entry.name, entry.place
        is_repeated = bool(name) and counts[name] > 1
        if is_repeated and first_seen.setdefault(name, entry.where) != entry.where:
            findings.error(place, f"id: is a duplicate; {first_seen[name]} has it too")
        if entry.fault:
            findings.error(place, entry.fault)
        header, position = (None, None) if entry.fault else _load(entry.table, place, book, findings)
        if reason := findings.excuse(place):
            rejected[name or place] = _rejected(entry, None if is_repeated else header, reason)
        elif position and not (is_repeated and findings.keep_going):
            positions.append(position)
    return tuple(positions), tuple(rejected.values())


def _rejected(entry: PositionTable, header: PositionHeader | None, reason: str) -> RejectedPosition:
    kind, model = _type(entry.table), entry.table.get("model")
    is_dated = header and not any(rules.date_faults(header))
    header = header and header.replace(trades=header.trades and tuple(sorted(header.trades, key=_DATE)))
    return RejectedPosition(
        id=_printable(entry.name or entry.where),
        reason=reason,
        model=None if model is None else _printable(str(model)),
        instrument=kind if kind in INSTRUMENTS else None,
        first=header.held_from if header and is_dated else None,
        last=(header.extended_to or header.expiry) if header and is_dated else None,
    )


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:200]


def _load(
    table: Mapping[str, Any], place: str, book: Surroundings, findings: Findings
) -> tuple[PositionHeader | None, Position | None]:
    header = findings.parse(PositionHeader, {k: v for k, v in table.items() if k in HEADER_KEYS}, place)
    contract = _contract(table, header, place, book, findings)
    for fault in _faults(table, header, contract, book):
        findings.error(place, fault)
    if header is None or contract is None or findings.has_errors(place):
        return header, None
    fields: dict[str, Any] = header.__dict__ | {"contract": contract}
    fields["trades"] = header.trades and tuple(sorted(header.trades, key=_DATE))
    fields["write_downs"] = tuple(sorted(header.write_downs, key=_DATE)) if header.write_downs else None
    if header.currency == book.currency.upper():
        fields["currency"] = None
    if header.extended_to and header.extension_coupon is None:
        fields["extension_coupon"] = coupon = vars(contract)["coupon"]
        if coupon:
            findings.warn(place, f"extension_coupon: is not given, so the coupon of {coupon:g} runs on")
    _warn_of_doubts(header, contract, place, findings)
    return header, _checked_position(fields)


def _checked_position(fields: dict[str, Any]) -> Position:
    """As pickle would restore it. `model_construct` takes a fifth of a large book's time, and much memory."""
    position = Position.__new__(Position)
    position.__setstate__({"__dict__": fields, "__pydantic_fields_set__": _ALL_FIELDS} | _NO_EXTRAS)
    return position


def _faults(
    table: Mapping[str, Any], header: PositionHeader | None, contract: Contract | None, book: Surroundings
) -> Iterator[str]:
    if "model" in table:
        name, kind = str(table["model"]).strip(), _type(table)
        # A misspelt key has been reported, and need not be again as a key that is missing.
        whole = contract if contract and table.keys() <= HEADER_KEYS | vars(contract).keys() else None
        if (model := book.models.get(name)) and model.fault:
            yield model.fault
        else:
            yield from rules.model_faults(name, kind if kind in INSTRUMENTS else None, whole, book)
    if header:
        yield from rules.date_faults(header)
        yield from rules.holding_faults(header, book)
    if header and contract:
        yield from rules.contract_faults(header, contract)
        yield from rules.modelled_faults(header, contract, book)


def _warn_of_doubts(header: PositionHeader, contract: Contract, place: str, findings: Findings) -> None:
    terms = vars(contract)
    findings.doubt_percent(place, "coupon", terms.get("coupon"), highest=1)
    findings.doubt_percent(place, "extension_coupon", header.extension_coupon, highest=1)
    findings.doubt_percent(place, "expected_loss", terms.get("expected_loss"), highest=0.4)
    if header.model is None and header.actuals is None and terms.get("attachment") is not None:
        findings.warn(place, "attachment: is not used, since the position has no model and no actuals")
    if terms.get("basis") == "occurrence" and 0 < (terms["event_cap"] or 0) <= (terms["attachment"] or 0):
        findings.warn(place, "event_cap: is not above the attachment, so no event can reach it")
    if terms.get("reinstatements") == 0 and terms["reinstatement_rate"] not in (1, ()):
        findings.warn(place, "reinstatement_rate: is not used, since there are no reinstatements")
    for earlier, later in pairwise(sorted(header.write_downs or (), key=_DATE)):
        if later.share < earlier.share:
            findings.warn(
                place,
                f"write_downs: each share is the total lost, so {later.share:g} on {later.date} "
                f"gives back some of the {earlier.share:g} of {earlier.date}",
            )


def _type(table: Mapping[str, Any]) -> str:
    return str(table.get("type", "")).strip().lower()


def _contract(
    table: Mapping[str, Any],
    header: PositionHeader | None,
    place: str,
    book: Surroundings,
    findings: Findings,
) -> Contract | None:
    kind = INSTRUMENTS.get(_type(table))
    if kind is None:
        fault = not_among("instrument", str(table["type"]), INSTRUMENTS) if "type" in table else "is required"
        findings.error(place, f"type: {fault}")
        return None
    terms = {key: value for key, value in table.items() if key not in HEADER_KEYS}
    for key, dates in SET_BY_DATES.items():
        if terms.pop(key, None) is not None:
            findings.error(place, f"{key}: is not given in a book, which has {dates}")
    if "perils" in terms:
        model = book.models.get(str(table.get("model")).strip())
        declared = model.given.get("perils") if model else None
        with findings.at(place):
            terms["perils"] = deal_perils(terms["perils"], declared if isinstance(declared, dict) else None)
        if findings.has_errors(place) and "perils" in kind.model_fields:
            return None
    # Dates that are at fault are reported with the header, and must not be again here.
    terms.update(type=_type(table), expiry=0.0)
    if header and header.inception <= header.expiry:
        terms["expiry"] = years_between(header.inception, header.expiry)
        if terms["expiry"] > MAX_YEARS:
            findings.error(place, f"expiry: is more than {MAX_YEARS} years after inception")
            terms["expiry"] = 0.0
        elif (
            issubclass(kind, IndexContract)
            and header.loss_period[1] <= header.expiry
            and header.loss_period_end
        ):
            terms["loss_period_end"] = years_between(header.inception, header.loss_period_end)
    if "basis" in terms and "expected_loss" in terms:
        findings.error(place, "basis: does not apply beside expected_loss, which allows for it")
        del terms["basis"]
    return findings.salvage(kind, terms, place, HEADER_KEYS)
