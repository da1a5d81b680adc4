"""Which of a position's keys go together. A key that would have no effect is a fault, never ignored."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.instruments import (
    EVENT_TERMS,
    INSTRUMENTS_OF_MODEL,
    STATED_FIGURES,
    Contract,
    Cover,
    LossContract,
)
from catrisk_models.spec.request import check_fit
from catrisk_portfolio.books.config import DataTerms, ModelTerms
from catrisk_portfolio.books.model_rules import check_data_set, check_selection, needs_shares
from catrisk_portfolio.books.position import PositionHeader
from catrisk_portfolio.books.problems import not_among

_BOND_KEYS = (
    "extended_to",
    "extension_coupon",
    "day_count",
    "end_of_month",
    "business_day",
    "coupon_dates",
    "index_rate",
    "write_downs",
)
_LOSS_KEYS = ("loss_period_start", "loss_period_end")


@dataclass(frozen=True)
class Surroundings:
    """The rest of the book. A model or data set is None if its own faults have been reported."""

    models: Mapping[str, ModelTerms | None]
    trials: Mapping[str, Model]
    data: Mapping[str, DataTerms | None]
    currency: str
    currencies: Collection[str]
    has_marks: bool


def date_faults(header: PositionHeader) -> Iterator[str]:
    first, last = header.loss_period
    if header.expiry < header.inception:
        yield f"expiry: {header.expiry} is before inception, {header.inception}"
        return
    if last > header.expiry:
        yield f"loss_period_end: {last} is after expiry, {header.expiry}"
    elif last < first and header.loss_period_start is None:
        yield f"loss_period_end: {last} is before inception, {first}"
    elif last < first:
        yield f"loss_period_start: {first} is after the end of the loss period, {last}"
    elif outside := [date for date in header.reset_dates or () if not first <= date < last]:
        yield f"reset_dates: {outside[0]} is not inside the loss period, {first} to {last}"
    if outside := [
        date for date in header.coupon_dates or () if not header.inception < date <= header.expiry
    ]:
        yield f"coupon_dates: {outside[0]} should be after inception and not after expiry, {header.expiry}"
    if header.extended_to and header.extended_to <= header.expiry:
        yield f"extended_to: {header.extended_to} should be after expiry, {header.expiry}"
    end = max(header.extended_to or header.expiry, header.expiry)
    for key in ("trades", "write_downs"):
        for number, entry in enumerate(getattr(header, key) or ()):
            if entry.date > end:
                ending = "expiry" if end == header.expiry else "extended_to"
                yield f"{key}[{number}].date: {entry.date} is after {ending}, {end}"
    for number, loss in enumerate(header.write_downs or ()):
        if loss.date < (start := min(header.inception, first)):
            yield f"write_downs[{number}].date: {loss.date} is before the bond starts, on {start}"
    for earlier, later in pairwise(sorted(loss.date for loss in header.write_downs or ())):
        if earlier == later:
            yield f"write_downs: has two for {later}; each share is the total lost by its date"


def holding_faults(header: PositionHeader, book: Surroundings) -> Iterator[str]:
    if header.quantity is None and not header.trades:
        yield "quantity: is required, unless there are trades"
    if header.quantity is not None and header.trades is not None:
        yield "quantity: cannot be given beside trades, which add up to it"
    if header.currency not in (None, book.currency.upper(), *book.currencies):
        yield (
            f"currency: the book is in {book.currency} and has no [currencies.{header.currency}], "
            "with its rates and fx"
        )
    if header.actuals:
        yield from check_data_set("actuals", header.actuals.events, "events", book.data)
        yield from check_selection("actuals.where", header.actuals.where)
    if isinstance(header.index_rate, str):
        yield from check_data_set("index_rate", header.index_rate, "rates", book.data)
    elif header.index_rate and abs(header.index_rate) >= 1:
        yield "index_rate: should be a fraction: write 0.04 for 4%"


def contract_faults(header: PositionHeader, contract: Contract) -> Iterator[str]:
    """The keys that this kind of contract does not have, and those that need another."""
    is_bond = contract.type == "cat_bond"
    lacks = [
        *(() if is_bond else _BOND_KEYS),
        *(() if isinstance(contract, LossContract) else _LOSS_KEYS),
        *(() if isinstance(contract, Cover) else ("reset_dates",)),
    ]
    for key in lacks:
        if getattr(header, key) is not None:
            yield f"{key}: does not apply to a position of type {contract.type}"
    trigger = getattr(contract, "trigger", None)
    if trigger and trigger.loss is None and trigger.events is None:
        yield "trigger: a position states loss or events, as its contract does; multiples are for grids"
    if is_bond:
        yield from _coupon_faults(header, contract)
    elif any(trade.clean_price is not None for trade in header.trades or ()):
        yield "trades: clean_price applies to a bond only; give price"


def _coupon_faults(header: PositionHeader, bond: Contract) -> Iterator[str]:
    terms = vars(bond)
    if 12 % terms["coupons_per_year"]:
        yield "coupons_per_year: should be 1, 2, 3, 4, 6 or 12, since coupons fall whole months apart"
    if header.index_rate is not None and not terms["floating"]:
        yield "index_rate: needs floating = true"
    if header.extension_coupon is not None and header.extended_to is None:
        yield "extension_coupon: needs extended_to"
    if header.coupon_dates is not None and header.end_of_month:
        yield "end_of_month: cannot be given beside coupon_dates, which set the same thing"


def model_faults(name: str, kind: str | None, contract: Contract | None, book: Surroundings) -> Iterator[str]:
    """Whether the model of that `name` can price a contract of that `kind`."""
    if name not in book.models:
        yield f"model: {not_among('model', name, book.models)}"
    elif (model := book.models[name]) is None or kind is None:
        return
    elif kind not in (priced := INSTRUMENTS_OF_MODEL[model.type]):
        yield f"type: {name} is a {model.type} model, which prices {', '.join(priced)}, not {kind}"
    elif contract and name in book.trials:
        try:
            check_fit(contract, book.trials[name])
        except ValueError as fault:
            yield str(fault)


def modelled_faults(header: PositionHeader, contract: Contract, book: Surroundings) -> Iterator[str]:
    """The keys that a position's model, or its lack of one, leaves without effect."""
    if header.model is None:
        yield from _unmodelled_faults(header, contract, book)
    if (model := book.models.get(header.model_key)) is None or model.fault:
        return
    if header.actuals and (not isinstance(contract, LossContract) or model.type == "exponential_index"):
        yield "actuals: does not apply to a contract that settles on a share price or an exponential index"
    elif header.actuals and model.type == "stated":
        yield "actuals: does not apply to a stated deal, which has no attachment; declare write_downs"
    if header.multiple is not None and model.type == "exponential_index":
        yield "multiple: does not apply to an exponential_index, which has no premium"
    if header.reset_dates and not (has_annual_basis(contract) or model.type == "stated" or model.fit.table):
        yield RESETS_UNUSED
    if model.is_per_share and (trigger := getattr(contract, "trigger", None)):
        if trigger.loss is not None:
            yield needs_shares("trigger.loss", header.model_key)
        elif header.actuals:
            yield needs_shares("actuals", header.model_key)


RESETS_UNUSED = "reset_dates: applies only on the annual basis, a stated model or a period loss table"


def has_annual_basis(contract: Contract) -> bool:
    return getattr(contract, "basis", None) == "annual"


def _unmodelled_faults(header: PositionHeader, contract: Contract, book: Surroundings) -> Iterator[str]:
    terms = vars(contract)
    if stated := [key for key in STATED_FIGURES if terms.get(key) is not None]:
        yield f"model: is required beside {stated[0]}, to name the stated model that has its perils"
    elif not book.has_marks:
        yield "model: is required, unless the book has marks"
    elif header.multiple is not None:
        yield "multiple: needs a model"
    if terms.get("attachment", 0) is None and not stated:
        unused = [key for key in ("exhaustion", *EVENT_TERMS) if terms.get(key) is not None]
        for key in (*unused, *(["actuals"] if header.actuals else [])):
            yield f"{key}: needs attachment"
    if header.actuals and not isinstance(contract, LossContract):
        yield "actuals: does not apply to a contract that settles on a share price"
