"""Which of a book's models are struck by the same events."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from catrisk_portfolio.books.config import BookConfig, ModelTerms
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.risk.rows import listed

_APART = "and so are simulated independently"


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
    fitted, readings = defaultdict(set), defaultdict[str, dict[object, list[str]]](dict)
    for name in sorted(
        {peril for model in models for peril in peril_names(terms, model)} & set(terms.models)
    ):
        fit = terms.models[name].fit
        if fit.events:
            fitted[fit.events].add(name)
        elif fit.table:
            catalogue = known.catalogue_of(fit.table) if known else None
            as_events = fit.years is False and catalogue is not None and catalogue.has_periods
            reading = name if is_floored(terms, name) else as_events
            readings[catalogue.name if catalogue else fit.table].setdefault(reading, []).append(name)
    for _, names in sorted(fitted.items()):
        if twins := sorted(
            one for one in names if any(_overlap(terms, one, other) for other in names - {one})
        ):
            yield f"{listed(twins)} are fitted to the same events in different ways, {_APART}"
    for name, ways in sorted(readings.items()):
        if len(ways) > 1:
            apart = listed([model for way, own in ways.items() if way is not False for model in own])
            yield (
                f"simulated apart from the rest of the catalogue {name}, because of a severity floor "
                f"or fit.years = false: {apart}"
            )


def is_market_implied(terms: BookConfig, model_id: str) -> bool:
    """Whether its events come from an option smile, which says nothing of their real frequency."""
    own = model_id in terms.models and terms.models[model_id].fit.options is not None
    return own or (
        model_id in terms.models
        and any(is_market_implied(terms, other) for other in terms.upstream(model_id))
    )


def _overlap(terms: BookConfig, first: str, second: str) -> bool:
    """Whether one event could be among those that each of two models selects from their list."""
    one, other = (
        {column: {value.casefold() for value in values} for column, values in (where or {}).items()}
        for where in (terms.models[first].fit.where, terms.models[second].fit.where)
    )
    return all(one[column] & other[column] for column in one.keys() & other.keys())


def _first_alike(terms: BookConfig, peril: str) -> str:
    model = terms.models.get(peril)
    if model is None or not (model.fit.events or model.fit.table):
        return peril
    table, events, real = model.fit.table, model.fit.events, _real_world(model)
    return min(
        name
        for name, other in terms.models.items()
        if other.fit.table == table and other.fit.events == events and _real_world(other) == real
    )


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
