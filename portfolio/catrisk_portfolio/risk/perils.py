"""Which of a book's models are struck by the same events."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from catrisk_portfolio.books.config import BookConfig, ModelTerms


def peril_names(terms: BookConfig, model_id: str) -> tuple[str, ...]:
    """A name for each of a model's perils. Models fitted to the same data in the same way have one peril."""
    declared = terms.peril_names(model_id)
    merged = tuple(_first_alike(terms, name) for name in declared)
    # Perils that a model adds up are priced as independent, whatever they were fitted to.
    return merged if len(set(merged)) == len(merged) else declared


def unlinked_twins(terms: BookConfig, models: Iterable[str]) -> Iterator[list[str]]:
    """Perils that were fitted to the same events, but differently, so that they cannot share a simulation."""
    fitted = defaultdict(set)
    for name in {peril for model in models for peril in peril_names(terms, model)} & set(terms.models):
        if (fit := terms.models[name].fit).events:
            fitted[fit.events, repr(fit.where)].add(name)
    yield from sorted(sorted(names) for names in fitted.values() if len(names) > 1)


def is_market_implied(terms: BookConfig, model_id: str) -> bool:
    """Whether its events come from an option smile, which says nothing of their real frequency."""
    own = terms.models[model_id].fit.options is not None
    return own or any(is_market_implied(terms, other) for other in terms.upstream(model_id))


def _first_alike(terms: BookConfig, peril: str) -> str:
    model = terms.models.get(peril)
    if model is None or not (model.fit.events or model.fit.table):
        return peril
    law = _real_law(model)
    return min(name for name, other in terms.models.items() if _real_law(other) == law)


def _real_law(model: ModelTerms) -> object:
    """All that decides a fitted model's events in the real world."""
    given = {name: value for name, value in model.own_losses.items() if name != "premium"}
    if model.type == "exponential_index":
        given = {"unit": model.unit} | {name: model.given.get(name) for name in ("intensity", "jump")}
    return model.fit.replace(prices=None, quotes=None), model.as_of, given
