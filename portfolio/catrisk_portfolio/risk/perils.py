"""Which of a book's models are struck by the same events."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from catrisk_portfolio.books.config import BookConfig, ModelTerms
from catrisk_portfolio.books.fields import Selection
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.risk.rows import listed

_APART = "and so are simulated independently"

_ByData = dict[tuple[str | None, str | None], list[str]]
_LATELY = deque[tuple[BookConfig, _ByData]](maxlen=4)


def peril_names(terms: BookConfig, model_id: str) -> tuple[str, ...]:
    """A name for each of a model's perils. Models fitted to the same data in the same way have one peril."""
    declared = terms.peril_names(model_id)
    merged = tuple(_first_alike(terms, name) for name in declared)
    # Perils that a model adds up are priced as independent, whatever they were fitted to.
    return merged if len(set(merged)) == len(merged) else declared


def table_of(terms: BookConfig, peril: str) -> str | None:
    """The loss table that gives a peril its events."""
    return terms.models[peril].fit.table if peril in terms.models else None


def severity_of(terms: BookConfig, peril: str) -> dict[str, Any]:
    """What the book adds to the severity of a table: a cap or a floor."""
    severity = terms.models[peril].own_losses.get("severity")
    return severity if isinstance(severity, dict) else {}


def is_floored(terms: BookConfig, peril: str) -> bool:
    """A floor gives the rate of a table's small events to its large ones, so they are not the catalogue's."""
    return severity_of(terms, peril).get("floor") is not None


def simulated_apart(
    terms: BookConfig, models: Iterable[str], known: MarketData | None = None
) -> Iterator[str]:
    """A warning wherever some of `models` rest on the same events but do not lose together."""
    own = {model: peril_names(terms, model) for model in sorted(models) if model in terms.models}
    perils = sorted({peril for names in own.values() for peril in names} & terms.models.keys())
    fitted = [
        _Use(name, frozenset([name]), Selection(events=fit.events, where=fit.where))
        for name in perils
        if (fit := terms.models[name].fit).events
    ]
    told = set[str]()
    for _, names in _apart(fitted):
        told.update(names)
        yield f"{listed(names)} are fitted to the same events in different ways, {_APART}"
    sources = {peril: _source(terms, peril, known) for peril in perils}
    settled = [
        _Use(model, frozenset(sources.get(peril, peril) for peril in names), selection)
        for model, names in own.items()
        if (
            selection := terms.models[model].actuals
            or next((u.events for u in fitted if u.model == model), None)
        )
    ]
    for events, names in _apart(settled):
        if not told.issuperset(names):
            yield f"{listed(names)} settle on the same events of {events} but share no peril, {_APART}"
    yield from _read_apart(terms, [peril for peril in perils if table_of(terms, peril)], known)


def stated_apart(terms: BookConfig, models: Iterable[str]) -> Iterator[str]:
    """A stated deal has no events of its own to match with those of any other kind of model."""
    known = sorted(model for model in models if model in terms.models)
    stated = [model for model in known if terms.models[model].type == "stated"]
    others = [model for model in known if model not in stated and not is_market_implied(terms, model)]
    if stated and others:
        yield (
            f"the stated deals on {listed(stated)} are simulated independently of the deals on "
            f"{listed(others)}, which understates the tail if one event can strike both"
        )


class _Use(NamedTuple):
    """A model that rests on some listed `events`, and the `sources` of those that are simulated for it."""

    model: str
    sources: frozenset[str]
    events: Selection


def _apart(uses: Iterable[_Use]) -> Iterator[tuple[str, list[str]]]:
    """By list of events, the models that may take one of them as another does, with no source in common."""
    lists = defaultdict[str, list[_Use]](list)
    for use in uses:
        lists[use.events.events].append(use)
    for name, own in sorted(lists.items()):
        if apart := [
            use.model
            for use in own
            if any(
                use.sources.isdisjoint(o.sources) and _overlap(use.events, o.events)
                for o in own
                if o is not use
            )
        ]:
            yield name, apart


def _read_apart(terms: BookConfig, perils: Iterable[str], known: MarketData | None) -> Iterator[str]:
    readings = defaultdict[str, dict[object, list[str]]](dict)
    for name in perils:
        table = table_of(terms, name) or ""
        catalogue = known.catalogue_of(table) if known else None
        as_events = terms.models[name].fit.years is False and catalogue is not None and catalogue.has_periods
        reading = name if is_floored(terms, name) else as_events
        readings[catalogue.name if catalogue else table].setdefault(reading, []).append(name)
    for name, ways in sorted(readings.items()):
        if len(ways) > 1:
            apart = listed([model for way, own in ways.items() if way is not False for model in own])
            yield (
                f"simulated apart from the rest of the catalogue {name}, because of a severity floor "
                f"or fit.years = false: {apart}"
            )


def _source(terms: BookConfig, peril: str, known: MarketData | None) -> str:
    if (table := table_of(terms, peril)) is None:
        return peril
    catalogue = known.catalogue_of(table) if known else None
    return f"table {catalogue.name if catalogue else table}"


def is_market_implied(terms: BookConfig, model_id: str) -> bool:
    """Whether its events come from an option smile, which says nothing of their real frequency."""
    own = model_id in terms.models and terms.models[model_id].fit.options is not None
    return own or (
        model_id in terms.models
        and any(is_market_implied(terms, other) for other in terms.upstream(model_id))
    )


def _overlap(first: Selection, second: Selection) -> bool:
    """Whether one event of a list could be in both."""
    one, other = (
        {column: {value.casefold() for value in values} for column, values in (where or {}).items()}
        for where in (first.where, second.where)
    )
    return all(one[column] & other[column] for column in one.keys() & other.keys())


def _first_alike(terms: BookConfig, peril: str) -> str:
    model = terms.models.get(peril)
    if model is None or not (model.fit.events or model.fit.table):
        return peril
    others = _on_the_same_data(terms)[model.fit.table, model.fit.events]
    return next(
        name for name in others if name == peril or _real_world(terms.models[name]) == _real_world(model)
    )


def _on_the_same_data(terms: BookConfig) -> _ByData:
    """Worked out once for a book, since a fund has a model for each of its deals."""
    for known, models in tuple(_LATELY):
        if known is terms:
            return models
    models = {}
    for name, model in sorted(terms.models.items()):
        models.setdefault((model.fit.table, model.fit.events), []).append(name)
    _LATELY.append((terms, models))
    return models


def _real_world(model: ModelTerms) -> object:
    """All that decides a fitted model's events in the real world."""
    given = {name: value for name, value in model.own_losses.items() if name != "premium"}
    if model.type == "exponential_index":
        given = {"unit": model.unit} | {name: model.given.get(name) for name in ("intensity", "jump")}
    return (
        model.fit.replace(prices=None, quotes=None, development=None, reestimation=None),
        model.as_of,
        given,
    )
