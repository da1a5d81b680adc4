"""A model's losses from a vendor's table. A period loss table keeps its years, with every row dated."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from catrisk_models.errors import InputError
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.base import parse
from catrisk_models.spec.columns import Column
from catrisk_models.spec.period_tables import PeriodTable
from catrisk_models.year_loss.draws import Clock
from catrisk_models.year_loss.event_tables import beta_quantiles
from catrisk_portfolio.books.assembly import Pieces
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.market.loss_tables import Floats, Integers, LossTable

_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_FOR_DATE, _FOR_LOSS = 1, 2


def table_pieces(known: MarketData, model_id: str) -> Pieces:
    """The rows of a model's table as Poisson events, and its whole years if it has them and keeps them."""
    terms = known.terms.models[model_id]
    assert terms.fit.table is not None
    table = known.loss_table(terms.fit.table)
    losses: dict[str, Any] = {"arrivals": Poisson(rate=table.total_rate), "severity": table.severity}
    if table.periods is not None and terms.fit.years is not False:
        years = period_table(known, terms.fit.table, terms.own_losses.get("season", {}).get("weights"))
        cap = terms.own_losses.get("severity", {}).get("cap")
        losses["years"] = (
            years if cap is None else years.replace(loss=Column(np.minimum(years.loss.array, cap)))
        )
    return Pieces(losses=losses)


def period_table(known: MarketData, name: str, season: Sequence[float] | None) -> PeriodTable:
    """Its rows are those of the loss table, in order. A catalogue's tables number their periods alike."""
    table = known.loss_table(name)
    assert table.periods is not None
    count, numbers, weights = period_numbers(known, name, table.periods)
    months, days = _dates(table, season)
    columns = {"period": numbers, "month": months, "day": days, "loss": _losses(table), "weights": weights}
    return parse(PeriodTable, {"periods": count, **columns}, name)


def period_numbers(known: MarketData, name: str, periods: Integers) -> tuple[int, Integers, Floats | None]:
    """How many periods a table has, the numbers from 1 of some of them, and every weight if they differ."""
    catalogue = known.catalogue_of(name)
    assert catalogue is not None
    listed, weights = known.catalogue_events(catalogue.name)
    quiet = 1 - float(weights.sum())
    # Quiet periods weigh about as the others do: one heavy period would swamp every sampling error.
    unlisted = min(math.ceil(quiet / weights.mean() - 1e-6), 10 * len(listed))
    count = catalogue.period_count or len(listed) + max(unlisted, 0)
    if len(listed) > count:
        raise InputError(f"the tables of the catalogue {catalogue.name} list more than its {count:,} periods")
    if listed[0] >= 1 and listed[-1] <= count:
        places = listed
    else:
        places = listed - listed[0] + 1 if listed[-1] - listed[0] < count else np.arange(1, len(listed) + 1)
    numbers = periods if places is listed else places[np.searchsorted(listed, periods)]
    if catalogue.period_count and np.allclose(weights * count, 1, rtol=1e-9):
        return count, numbers, None
    every = np.full(count, max(quiet, 0.0) / max(count - len(listed), 1))
    every[places - 1] = weights
    return count, numbers, every


def _quantiles(table: LossTable, purpose: int) -> Floats:
    """A number in (0, 1) for each row that depends only on its period and event (by SplitMix64's mixer)."""
    assert table.periods is not None
    bits = np.full(len(table), purpose, np.uint64)
    for part in (table.periods, table.events):
        bits = bits + part.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return ((bits >> np.uint64(12)) + 0.5) / 2**52


def _dates(table: LossTable, season: Sequence[float] | None) -> tuple[Integers, Integers]:
    """An undated row falls at its quantile of the season, and one with only a month at that of the month."""
    blank = np.zeros(len(table), np.int64)
    months, days = (blank if column is None else column for column in (table.months, table.days))
    if months.all() and days.all():
        return months, days
    quantiles = _quantiles(table, _FOR_DATE)
    by_day = np.cumsum(np.repeat(np.array(season) / _DAYS, _DAYS) if season else np.ones(_DAYS.sum()))
    drawn = Clock(np.append(0.0, by_day)).days(quantiles * by_day[-1]) - 1
    month_of = np.repeat(np.arange(1, 13), _DAYS)
    day_of = np.arange(_DAYS.sum()) - np.repeat(np.cumsum(_DAYS) - _DAYS, _DAYS) + 1
    if table.months is None:
        return month_of[drawn], day_of[drawn]
    in_month = np.where(days > 0, days, 1 + (quantiles * _DAYS[months - 1]).astype(np.int64))
    return np.where(months > 0, months, month_of[drawn]), np.where(months > 0, in_month, day_of[drawn])


def _losses(table: LossTable) -> Floats:
    if table.sds is None or table.exposures is None:
        return table.losses
    spread = table.sds > 0
    exposures, quantiles = table.exposures[spread], _quantiles(table, _FOR_LOSS)[spread]
    means, sds = table.losses[spread] / exposures, table.sds[spread] / exposures
    losses = table.losses.copy()
    losses[spread] = exposures * beta_quantiles(means, sds, quantiles)
    return losses
