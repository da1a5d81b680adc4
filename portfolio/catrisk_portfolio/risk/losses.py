"""A book's positions as stakes in a loss distribution, and that distribution as rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from catrisk_models.errors import CatriskError
from catrisk_models.year_loss import measures
from catrisk_models.year_loss.distribution import Group, Sample, Sampling, sharing_perils
from catrisk_models.year_loss.draws import DAYS_A_YEAR
from catrisk_models.year_loss.measures import Estimate, Tails
from catrisk_models.year_loss.net_positions import Holding, refuse_unbounded
from catrisk_models.year_loss.paths import day_of
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.perils import is_market_implied, peril_names, unlinked_twins
from catrisk_portfolio.risk.rows import BOOK, STALE, Row, joined, lacking, shortfall
from catrisk_portfolio.valuation.day import ModelState, ValuationDay

MEASURES = ("expected_loss", *(f"{kind}_{level}" for kind in ("var", "tvar") for level in measures.TAILS))
MARKET_IMPLIED = "market-implied, and independent of the rest"

_UNLINKED = "are fitted to the same events in different ways, and so are simulated independently"
_FEWEST_TELLING_PATHS = 30
_LARGEST_SHARE_OF_ONE_PATH = 0.2


class Holder(NamedTuple):
    """A model's state, and a way to read its positions when they are wanted."""

    state: ModelState
    positions: Callable[[], Iterable[Position]]


def sampling_of(terms: BookConfig) -> Sampling:
    return Sampling(day_of(terms.risk.horizon), terms.risk.paths, terms.risk.seed)


def groups_of(terms: BookConfig, models: Iterable[str]) -> list[list[str]]:
    return sharing_perils({model: peril_names(terms, model) for model in models})


class NetPositions:
    """The live positions of some models that share perils, less those that cannot be simulated."""

    def __init__(self, day: ValuationDay, holders: Mapping[str, Holder]) -> None:
        self.group = Group(sampling_of(day.terms))
        self._day = day
        self._lacking: dict[str, list[Row]] = {}
        self._stale: set[str] = set()
        for name, holder in holders.items():
            left_out = self._lacking.setdefault(name, [])
            try:
                model, _ = holder.state.require()
                self.group.add(name, model, peril_names(day.terms, name), self._holdings(holder, left_out))
            except CatriskError as refusal:
                self._lacking[name] = left_out_rows(day, holder.positions(), str(refusal))

    def contributions(self, tails: Tails) -> Iterator[Row]:
        """A row for each position and each model."""
        simulated = self.group.contributions(tails)
        for name, left_out in self._lacking.items():
            is_implied = is_market_implied(self._day.terms, name)
            common = {"model": name, "market_implied": is_implied, "missing": 0}
            lacks = shortfall(len(left_out), {row["message"] for row in left_out})
            message = joined(
                [lacks, MARKET_IMPLIED if is_implied else None, STALE if name in self._stale else None]
            )
            total = common | {"level": "model", "id": name, "missing": len(left_out), "message": message}
            held = 0
            for position, own in simulated[name].positions if name in simulated else ():
                held += 1
                yield common | {"level": "position", "id": position} | _tail_columns(own)
            yield from (common | row for row in left_out)
            if held:
                yield total | _tail_columns(simulated[name].total)
            elif left_out:
                yield total

    def _holdings(self, holder: Holder, left_out: list[Row]) -> Iterator[Holding]:
        day, close = self._day, Close(self._day, holder.state)
        for position in _live(day, holder.positions()):
            try:
                request = close.request(position)
                refuse_unbounded(request)
            except CatriskError as refusal:
                left_out.append(lacking(position, str(refusal)))
            else:
                if close.staleness(position):
                    self._stale.add(position.model)
                yield Holding(position.id, position.quantity_on(day.date), request)


def left_out_rows(day: ValuationDay, positions: Iterable[Position], reason: str) -> list[Row]:
    return [lacking(position, reason) for position in _live(day, positions)]


def distribution_rows(
    terms: BookConfig, sample: Sample, tails: Tails, models: Sequence[Row], unshared: Sequence[Row] = ()
) -> dict[str, list[Row]]:
    """The book's figures and curves.

    `models` are the models' rows of contributions, and `unshared` the rows of any positions that are in the
    sample but whose contributions could not be worked out.
    """
    missing = sum(row["missing"] for row in models)
    simulated = sorted(
        {row["id"] for row in models if row.get("tvar_95") is not None} | {row["model"] for row in unshared}
    )
    lacks = shortfall(missing, {f"on {row['id']}" for row in models if row["missing"]})
    if missing and not simulated:
        return no_distribution(terms, missing, lacks)
    implied = [name for name in simulated if is_market_implied(terms, name)]
    notes = [
        lacks,
        f"{', '.join(implied)}: {MARKET_IMPLIED}" if implied else None,
        STALE if any(STALE in (row["message"] or "") for row in models) else None,
        *(f"{' and '.join(twins)} {_UNLINKED}" for twins in unlinked_twins(terms, simulated)),
        _doubt(sample) if simulated else None,
    ]
    common = {"market_implied": bool(implied), "missing": missing, "message": joined(notes)}
    tail = tails.averages(tails.sums(sample.aggregate))
    figures = (measures.mean(sample.aggregate), *tails.value_at_risk.values(), *tail.values())
    return {
        "loss_measures": [
            _measure(terms, name) | common | figure._asdict()
            for name, figure in zip(MEASURES, figures, strict=True)
        ],
        "exceedances": [
            {
                "curve": curve,
                "return_period": period,
                "probability": 1 / period,
                "market_implied": bool(implied),
            }
            | point._asdict()
            for curve, losses in sample._asdict().items()
            for period, point in measures.exceedance_curve(losses).items()
        ],
        "contributions": [BOOK | common | _tail_columns(tail), *unshared],
    }


def no_distribution(terms: BookConfig, missing: int, message: str | None) -> dict[str, list[Row]]:
    why = {"missing": missing, "message": message}
    return {
        "loss_measures": [_measure(terms, name) | why for name in MEASURES],
        "contributions": [BOOK | why],
    }


def _measure(terms: BookConfig, name: str) -> Row:
    return {"measure": name, "horizon": sampling_of(terms).days / DAYS_A_YEAR, "paths": terms.risk.paths}


def _live(day: ValuationDay, positions: Iterable[Position]) -> Iterator[Position]:
    return (position for position in positions if day.date <= position.expiry)


def _tail_columns(averages: Mapping[str, Estimate]) -> Row:
    return {
        f"tvar_{level}{suffix}": figure + 0.0
        for level, estimate in averages.items()
        for suffix, figure in zip(("", "_error"), estimate, strict=True)
    }


def _doubt(sample: Sample) -> str | None:
    """Why the standard errors may be too small, if the sample gives a reason to think so."""
    sizes = np.abs(sample.aggregate)
    if (telling := np.count_nonzero(sizes)) < _FEWEST_TELLING_PATHS:
        shown = f"{telling:,} of {len(sizes):,} paths show a gain or loss"
        return f"{shown}: any risk cancels out, or is too remote to measure"
    if (share := sizes.max() / sizes.sum()) > _LARGEST_SHARE_OF_ONE_PATH:
        return f"one path makes up {share:.0%} of all gains and losses, so means are less sure than shown"
    return None
