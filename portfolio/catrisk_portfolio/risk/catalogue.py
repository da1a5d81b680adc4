"""The events in the lists that a model rests on."""

import datetime as dt
from collections import Counter
from collections.abc import Set
from typing import NamedTuple

from catrisk_models.errors import InputError
from catrisk_portfolio.books.fields import Selection
from catrisk_portfolio.market.events import Event, matching
from catrisk_portfolio.risk.perils import peril_names
from catrisk_portfolio.valuation.day import ValuationDay


class Replay(NamedTuple):
    events: Counter[Event]
    notes: tuple[str, ...] = ()


def fitted_events(day: ValuationDay, model_id: str) -> Counter[Event]:
    """The events that the model's fits, and those of the models whose losses it takes, see on the day."""
    events = Counter[Event]()
    fit = day.terms.models[model_id].fit
    if fit.events:
        listed = day.terms.data[fit.events]
        first = max(fit.since or dt.date.min, listed.observed[0] if listed.observed else dt.date.min)
        selection = Selection(events=fit.events, where=fit.where)
        events = _selected(day, selection, first, listed.observed_through(day.date), fit.floor or 0.0)
    for other in day.terms.upstream(model_id):
        events |= fitted_events(day, other)
    return events


def events_of_year(
    day: ValuationDay, selection: Selection | None, year: int, floor: float = 0.0
) -> Replay | None:
    """None unless the list covers all of that year."""
    first, last = dt.date(year, 1, 1), dt.date(year, 12, 31)
    if selection is None:
        return None
    start, end = _coverage(day, selection.events)
    if not start <= first <= last <= end:
        return None
    events = _selected(day, selection, first, last, floor)
    unknown = [event.label for event in events if event.loss is None]
    return Replay(events, tuple(f"no loss is estimated for {label}" for label in unknown))


def replay(day: ValuationDay, model_id: str, year: int, perils: Set[str]) -> Replay:
    """A past year of some perils: the events that a model settles on or else those that it is fitted to."""
    if perils.isdisjoint(peril_names(day.terms, model_id)):
        return Replay(Counter())
    model = day.terms.models[model_id]
    fitted = Selection(events=model.fit.events, where=model.fit.where) if model.fit.events else None
    own = events_of_year(day, model.actuals, year) or events_of_year(
        day, fitted, year, model.fit.floor or 0.0
    )
    if own is not None:
        return own
    if fitted:
        start, end = _coverage(day, fitted.events)
        raise InputError(f"{year} cannot be replayed: {fitted.events} covers {start} through {end}")
    events, notes = Counter[Event](), list[str]()
    for other in model.upstream:
        replayed = replay(day, other, year, perils)
        events |= replayed.events
        notes += replayed.notes
    if len(model.upstream) < max(len(model.perils), 1):
        notes.append(f"{model_id} has no list of events for {year}, so none strikes it")
    return Replay(events, tuple(notes))


def _coverage(day: ValuationDay, name: str) -> tuple[dt.date, dt.date]:
    listed, events = day.terms.data[name], day.known.events(name, day.date)
    start = listed.observed[0] if listed.observed else dt.date((events[0] if events else day).date.year, 1, 1)
    return start, listed.observed_through(day.date)


def _selected(
    day: ValuationDay, selection: Selection, first: dt.date, last: dt.date, floor: float
) -> Counter[Event]:
    events = matching(day.known.events(selection.events, day.date), selection.where)
    return Counter(e for e in events if first <= e.date <= last and (e.loss is None or e.loss >= floor))
