"""One model: as it stands, against its data, and over time."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator

from catrisk.web import charts, display, words
from catrisk.web.blocks import Chart, Facts, Heading, Notice, Page
from catrisk.web.pages import fits, standing
from catrisk.web.parts import Block, Link, Width
from catrisk.web.tables import Column, Table
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queries.browsing import Holdings
from catrisk_db.queries.history import HISTORIES, Row

Series = dict[dt.date, float]

_MOST_CHARTED = 12
_ROWS_LISTED = 10
_ERRORS = "standard_errors."
# What describes a fit or its sample, is fixed, or only says how the calendar has moved on.
_NOT_CHARTED = re.compile(
    r"candidates|season|generator|backtest|cumulants|yearly_totals|block_maxima"
    r"|(aic|log_likelihood|anderson_darling|ks|p_value|penalty|cramer_von_mises|expiries|revisions|series|rounding"
    r"|objective|events|years|age|quotes|largest_miss|theta|gamma\.beta|floor|threshold|forward|spot|smile_dividend_yield)$"
)


def page(view: View) -> Page:
    models = view.stored.terms.models
    if not models:
        return Page("model", "Models", view.dateline, [Notice("info", title="This book has no models.")])
    id, others = view.choose("model", models)
    state = view.stored.state(id)
    blocks = [
        *others,
        *standing.other_date(view),
        *notices(state),
        *_summary(view, id, state),
        *(block for fit in view.stored.fits(id) for block in fits.blocks(view, id, fit)),
        *_histories(view, id),
    ]
    return Page("model", id, f"{words.kind(models[id].type)}, in {view.dateline}", blocks)


def notices(state: Row) -> Iterator[Notice]:
    if failure := state.get("failure"):
        yield Notice(
            "bad", reasons=[(None, words.plain(failure))], title="The model could not be built on this date."
        )
    if stale := state.get("stale"):
        yield Notice(
            "warning", reasons=[(None, text) for text in stale], title="The model rests on stale data."
        )
    if warnings := state.get("warnings"):
        yield Notice("info", reasons=[(None, text) for text in warnings], title="Treat the fit with caution.")


def _summary(view: View, id: str, state: Row) -> Iterator[Facts]:
    if not state.get("model"):
        return
    model = {name: value for name, value in state["model"].items() if name != "type"}
    facts: list[tuple[str, str | Link]] = [
        *(("Takes its losses from", view.link("model", other)) for other in view.stored.terms.upstream(id)),
        *words.facts({"model": model, "market": state["market"]}),
    ]
    if not view.is_offline:
        held = Holdings(view.run.id, model=id).count(view.database)
        facts.append(
            ("Prices", Link(display.counted(held, "position"), f"{view.href('book', model=id)}#positions"))
        )
    yield Facts(facts, title="As it was priced")


def _histories(view: View, id: str) -> Iterator[Block]:
    rows = browsing.series(view.database, HISTORIES["parameters"], view.past, model=[id])
    if not rows:
        return
    values: dict[str, Series] = defaultdict(dict)
    errors: dict[str, Series] = defaultdict(dict)
    for row in rows:
        name = row["name"].replace(f"season.{_ERRORS}", "season.weights.").replace(_ERRORS, "")
        (errors if _ERRORS in row["name"] else values)[name][row["date"]] = row["value"]
    yield Heading(title="Parameter histories", note="Any shading is two standard errors to either side.")
    charted = [name for name in values if not _NOT_CHARTED.search(name)][:_MOST_CHARTED]
    width: Width = "full" if len(charted) == 1 else "half" if len(charted) in (2, 4) else "small"
    for name in charted:
        yield Chart(_history(view, name, values[name], errors[name]), title=words.label(name), width=width)
    names = [*charted, *(name for name in values if name not in charted and ".candidates." not in name)]
    yield _day_by_day(view, {name: values[name] for name in names}, errors)


def _history(view: View, name: str, values: Series, errors: Series) -> charts.Json:
    dates = [run.date for run in view.past]
    # Near 0 or 1, the error of a state's chance would shade what cannot be.
    shaded = [] if ".initial." in name else [day for day in values if day in errors]
    ranges = ((day, values[day] - 2 * errors[day], values[day] + 2 * errors[day]) for day in shaded)
    traces = [charts.line(words.label(name), dates, map(values.get, dates)), *charts.band("Range", ranges)]
    scale = {"tickformat": charts.PERCENT} if words.is_percentage(name) else {}
    return charts.figure(traces, charts.date_axis(dates), charts.axis("Estimate", **scale), legend=False)


def _day_by_day(view: View, values: dict[str, Series], errors: dict[str, Series]) -> Table:
    labels = {name: words.label(name) for name in values}
    rows = [
        {"date": run.date, "label": labels[name], "value": own[run.date], "error": errors[name].get(run.date)}
        for run in reversed(view.past)
        for name, own in values.items()
        if run.date in own
    ]
    columns = [
        Column("date", "Date", display.day, "date"),
        Column("label", "Parameter or test", style="text"),
        Column("value", "Value", lambda value: display.number(value, 6)),
        Column("error", "Standard error", lambda error: display.number(error, 2), minor=True),
    ]
    return Table("parameters", view, columns, rows, page_rows=_ROWS_LISTED, title="Day by day")
