"""A book's grids, checked by making each one's request as a night would."""

from collections.abc import Iterable, Mapping
from typing import Any

from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.market import Market
from catrisk_portfolio.books.config import GridTerms, ModelTerms
from catrisk_portfolio.books.problems import Findings, not_among

_TRIAL_MARKETS = {
    "cat_equity": {"rate": 0.0, "spot": 1.0},
    "loss_index": {"rate": 0.0},
    "stated": {"rate": 0.0},
    "exponential_index": {"rate": 0.0, "index_level": 1.0},
}


def load_grids(
    tables: Iterable[tuple[str, Mapping[str, Any]]],
    models: Mapping[str, ModelTerms | None],
    trials: Mapping[str, Model],
    findings: Findings,
) -> dict[str, GridTerms]:
    grids = {}
    first_seen: dict[str, str] = {}
    for where, table in tables:
        name = str(table.get("id", "")).strip()
        place = f"{where} ({name})" if name else where
        if name and first_seen.setdefault(name, where) != where:
            findings.error(place, f"id: is a duplicate; {first_seen[name]} has it too")
        grid = findings.salvage(GridTerms, table, place)
        if grid is None:
            continue
        if grid.model not in models:
            findings.error(place, f"model: {not_among('model', grid.model, models)}")
        elif (terms := models[grid.model]) and terms.fault:
            grids[grid.id] = grid
        elif model := trials.get(grid.model):
            with findings.at(place):
                grid.request(model, Market.model_validate(_TRIAL_MARKETS[model.type]))
                grids[grid.id] = grid
    return grids
