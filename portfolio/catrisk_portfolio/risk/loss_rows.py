"""A book's simulated years as the rows of its risk report."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache

import numpy as np

from catrisk_models.spec.seasons import DAYS_A_YEAR
from catrisk_models.year_loss.drivers import Drivers
from catrisk_models.year_loss.measures import FEWEST_BEYOND, MEASURES, TAILS, Ranking, Tails, exceedance_curve
from catrisk_models.year_loss.paths import origin_number
from catrisk_models.year_loss.table import BookYears, Part, Sample
from catrisk_portfolio.risk.losses import (
    MARKET_IMPLIED,
    MOST_NAMED_IN_A_DRIVER,
    BookLosses,
    ModelReport,
    tail_columns,
)
from catrisk_portfolio.risk.perils import is_market_implied, simulated_apart, stated_apart
from catrisk_portfolio.risk.rows import BOOK, SEPARATOR, STALE, Row, joined, left_out_note
from catrisk_portfolio.risk.table_events import event_label, numbering
from catrisk_portfolio.risk.tags import value_of

Tables = dict[str, list[Row]]
"""Rows, by the name of their part of the report."""

_FEWEST_TELLING_PATHS = 30
_LARGEST_SHARE_OF_ONE_PATH = 0.2


def distribution_rows(
    book: BookLosses,
    years: BookYears,
    tails: Tails,
    drivers: Drivers,
    reports: Sequence[ModelReport],
    unshared: Sequence[Row] = (),
) -> Tables:
    """All but the contributions of models and positions, of which `reports` need hold only two kinds.

    They are the models' rows, and those of the positions that are left out. `unshared` are the rows of any
    positions that are in the sample, but whose contributions could not be worked out.
    """
    rows = [row for report in reports for row in report.rows]
    models = [row for row in rows if row["level"] == "model"]
    left_out = [row for row in rows if row["level"] == "position" and row["missing"]] + [*book.rejected]
    simulated = sorted(
        {row["id"] for row in models if row.get("tvar_95") is not None}
        | {row["model"] for row in unshared if row["model"]}
    )
    lacks = left_out_note([row["id"] for row in left_out])
    if left_out and not simulated:
        return no_distribution(book, len(left_out), lacks)
    implied = [name for name in simulated if is_market_implied(book.day.terms, name)]
    notes = [
        lacks,
        f"{', '.join(implied)}: {MARKET_IMPLIED}" if implied else None,
        STALE if any(STALE in (row["message"] or "") for row in models) else None,
        *apart_notes(book, simulated),
        _doubt(years.book) if simulated else None,
    ]
    common = {"market_implied": bool(implied), "missing": len(left_out), "message": joined(notes)}
    figures = tails.ranking.measures()
    sampled = {"horizon": book.sampling.days / DAYS_A_YEAR, "paths": book.sampling.paths} | common
    return {
        "losses": [{"measure": name} | figure._asdict() | sampled for name, figure in figures.items()],
        "exceedance": [row | {"market_implied": bool(implied)} for row in _curves(book, years.book)],
        "contributions": [
            BOOK | common | tail_columns({level: figures[f"tvar_{level}"] for level in TAILS}),
            *unshared,
            *book.rejected,
        ],
        "drivers": list(_driver_rows(book, drivers, reports)),
        "catalogues": _catalogue_rows(book, simulated),
        **tag_rows(book, years, tails, {row["id"] for row in left_out}),
    }


def no_distribution(book: BookLosses, missing: int, message: str | None) -> Tables:
    why = {"missing": missing, "message": message}
    asked = {"horizon": book.asked.days / DAYS_A_YEAR, "paths": book.asked.paths}
    return {
        "losses": [{"measure": name} | asked | why for name in MEASURES],
        "contributions": [BOOK | why, *book.rejected],
    }


def apart_notes(book: BookLosses, models: Collection[str]) -> Iterator[str]:
    """Where models may rest on the same events and yet do not lose together."""
    yield from simulated_apart(book.day.terms, models, book.day.known)
    for model in models:
        for origin in book.origins.of(model):
            yield from origin.catalogue.notes if origin.catalogue else ()
    yield from stated_apart(book.day.terms, models)


def tag_rows(book: BookLosses, years: BookYears, tails: Tails, left_out: Collection[str]) -> Tables:
    """The measures and curves of each of the book's parts alone, and its contributions to the tails."""
    lacking, tags = defaultdict[Part, list[str]](list), {tag for tag, _ in book.parts}
    for model in book.holders if left_out and tags else ():
        for position in book.live(model):
            for tag in tags if position.id in left_out else ():
                lacking[tag, value_of(position, tag)].append(position.id)
    tables: Tables = {"tag_losses": [], "tag_exceedance": []}
    for part in sorted(book.parts):
        place = {"tag": part[0], "id": part[1], "missing": len(lacking[part])}
        note = {"message": left_out_note(lacking[part])}
        if (sample := years.samples.get(part)) is None:
            tables["tag_losses"] += [place | {"measure": name} | note for name in MEASURES]
            continue
        figures = Ranking(sample.aggregate, book.weights).measures()
        figures |= {
            f"contribution_{level}": one
            for level, one in tails.averages(tails.sums(sample.aggregate)).items()
        }
        tables["tag_losses"] += [
            place | {"measure": name} | one._asdict() | note for name, one in figures.items()
        ]
        tables["tag_exceedance"] += [place | row for row in _curves(book, sample)]
    return tables


def _curves(book: BookLosses, sample: Sample) -> Iterator[Row]:
    """A table's own periods give its own figures, as far as one period lies beyond."""
    fewest = 1 if book.sampling.periods_of else FEWEST_BEYOND
    for curve, losses in sample._asdict().items():
        for period, point in exceedance_curve(losses, book.weights, fewest).items():
            yield {"curve": curve, "return_period": period, "probability": 1 / period} | point._asdict()


def _driver_rows(book: BookLosses, drivers: Drivers, reports: Sequence[ModelReport]) -> Iterator[Row]:
    known, ranks = book.day.known, defaultdict[str, int](int)
    catalogues = {one.name: one for one in known.catalogues}
    labels = cache(lambda name: numbering(known, catalogues[name])[0])
    origins = {
        origin_number(one.key): (model, one) for model in book.holders for one in book.origins.of(model)
    }
    for number, driver in enumerate(drivers.found):
        kind = "event" if driver.year is None else "year"
        ranks[kind] += 1
        hits = [report.hits[number] for report in reports]
        largest = heapq.nsmallest(MOST_NAMED_IN_A_DRIVER, ((loss, id) for _, own in hits for loss, id in own))
        row = {
            "kind": kind,
            "rank": ranks[kind],
            "probability": driver.probability,
            "loss": driver.loss,
            "tvar_99": driver.tvar_99,
            "hit": sum(count for count, _ in hits),
            "positions": SEPARATOR.join(id for _, id in largest),
        }
        if driver.origin in origins:
            _, origin = origins[driver.origin]
            row["catalogue"] = origin.name
            if origin.catalogue and driver.id >= 0:
                row["event_id"] = event_label(known, origin.catalogue, driver.id)
            if origin.catalogue and origin.kind == "periods" and driver.year is not None:
                period = book.period_catalogue(origin).periods(book.sampling)[driver.year]
                if (label := int(labels(origin.name)[period])) >= 0:
                    row["period"] = label
        yield row


def _catalogue_rows(book: BookLosses, models: Sequence[str]) -> list[Row]:
    rows = {
        (origin.name, model): {
            "catalogue": origin.name,
            "model": model,
            "kind": origin.kind,
            "periods": origin.catalogue.period_count if origin.catalogue else None,
        }
        for model in models
        for origin in book.origins.of(model)
        if origin.kind
    }
    return list(rows.values())


def _doubt(sample: Sample) -> str | None:
    """Why the standard errors may be too small, if the sample gives a reason to think so."""
    sizes = np.abs(sample.aggregate)
    if (telling := np.count_nonzero(sizes)) < _FEWEST_TELLING_PATHS:
        shown = f"{telling:,} of {len(sizes):,} paths show a gain or loss"
        return f"{shown}: any risk cancels out, or is too remote to measure"
    if (share := sizes.max() / sizes.sum()) > _LARGEST_SHARE_OF_ONE_PATH:
        return f"one path makes up {share:.0%} of all gains and losses, so means are less sure than shown"
    return None
