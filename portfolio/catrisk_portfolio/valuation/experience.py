"""Which events, and which published index, a contract settles on."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.fields import Selection
from catrisk_portfolio.market.events import Event, matching
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.valuation.loss_to_date import Experience


class _Source(NamedTuple):
    """The events of one model, from `floor` up; it has none if `selection` is None."""

    model_id: str
    selection: Selection | None
    floor: float = 0.0


def gather_experience(
    known: MarketData, model_id: str | None, actuals: Selection | None, date: dt.date
) -> Experience:
    """What was known on `date`. A position's own `actuals` replace its model's events and index."""
    if actuals:
        sources = [_Source(model_id or "", actuals)]
    elif model_id is None or known.terms.models[model_id].type == "stated":
        return Experience()
    else:
        sources = list(_sources(known.terms, model_id))
    # Unions, so that an event that two perils select is still one event.
    counted: dict[str, Counter[Event]] = {}
    listed: dict[str, Counter[Event]] = {}
    notes = []
    for owner, selection, floor in sources:
        if selection is None:
            notes.append(
                f"nothing is assumed to have accrued toward the trigger, since {owner} "
                "lists no real events (`actuals`)"
            )
            continue
        name = selection.events
        events = matching(known.events(name, date), selection.where)
        reaching = Counter(event for event in events if event.loss is None or event.loss >= floor)
        counted[name] = counted.get(name, Counter()) | reaching
        listed[name] = listed.get(name, Counter()) | Counter(event for event in events if event.loss)
    index_name = None if actuals or model_id is None else _index(known.terms, model_id)
    index = known.index(index_name, date) if index_name else None
    if index_name and index is None:
        notes.append(f"{index_name} has no level on or before {date}")
    return Experience(
        events=_oldest_first(list(counted.values())),
        below_floor=_oldest_first([listed[name] - counted[name] for name in listed]),
        starts=tuple((name, span[0]) for name in listed if (span := known.terms.data[name].observed)),
        notes=tuple(notes),
        stale=tuple(reason for name in listed for reason in known.list_ended(name, date)),
        index=index.value if index else None,
        index_notes=known.index_age(index_name, index.date, date) if index_name and index else (),
    )


def _sources(terms: BookConfig, model_id: str) -> Iterator[_Source]:
    model = terms.models[model_id]
    if model.actuals:
        yield _Source(model_id, model.actuals)
    elif model.fit.events:
        yield _Source(
            model_id, Selection(events=model.fit.events, where=model.fit.where), model.fit.floor or 0.0
        )
    else:
        for other in model.upstream:
            yield from _sources(terms, other)
        if len(model.upstream) < len(model.perils):
            yield _Source(model_id, None)


def _index(terms: BookConfig, model_id: str) -> str | None:
    """A model that takes all its losses from one other settles on the same index."""
    model = terms.models[model_id]
    if model.index is None and model.actuals is None and len(model.perils) == len(model.upstream) == 1:
        return _index(terms, model.upstream[0])
    return model.index


def _oldest_first(lists: list[Counter[Event]]) -> tuple[Event, ...]:
    return tuple(
        sorted((event for events in lists for event in events.elements()), key=lambda event: event.date)
    )
