"""What the book can lose: exceedance curves, tail contributions, scenarios and sensitivities."""

from collections.abc import Iterator, Sequence

from catrisk.web import charts, display, words
from catrisk.web.blocks import Chart, Field, Heading, Notice, Page, Tile, Tiles
from catrisk.web.pages import sensitivities, standing
from catrisk.web.parts import Block
from catrisk.web.tables import Column, Row, Table, id_column, note_column
from catrisk.web.view import View
from catrisk_db.queries import risk

_LEVELS = {"95": "95%", "99": "99%", "99_5": "99.5%"}
_MEASURES = {
    "expected_loss": "Expected loss",
    **{f"var_{level}": f"Value at risk, {text}" for level, text in _LEVELS.items()},
    **{f"tvar_{level}": f"Tail value at risk, {text}" for level, text in _LEVELS.items()},
}
_CURVES = {"aggregate": "All events together", "occurrence": "Worst single event"}
_USUAL_PERIODS = (5, 10, 20, 50, 100, 200, 250, 500, 1000, 10_000)
_ROWS_LISTED = 10


def page(view: View) -> Page:
    blocks = [*standing.troubles(view), *_distribution(view), *_scenarios(view), *_by_model(view)]
    return Page("risk", "Risk", f"{view.dateline}. Money is in {view.run.currency}.", blocks)


def loss_tile(view: View, measure: str) -> Tile:
    row = view.stored.losses.get(measure, {})
    if row.get("loss") is None:
        return Tile(_MEASURES[measure], display.ABSENT, "Not worked out for this run")
    days = round(row["horizon"] * 365)
    horizon = "a year" if days == 365 else display.counted(days, "day")
    note = f"Over {horizon}, ±\N{NO-BREAK SPACE}{view.money(row['error'])}"
    if row["missing"]:
        note += f"; lacks {display.counted(row['missing'], 'position')}"
    elif row["loss"] < 0:
        note += "; negative is a gain"
    return Tile(_MEASURES[measure], view.money(row["loss"]), note)


def _distribution(view: View) -> Iterator[Block]:
    losses = view.stored.losses
    first = losses.get("expected_loss", {})
    if first.get("loss") is None:
        why = words.noted(first) or "The book's `[risk]` table turns it off, or its task failed."
        yield Notice("warning" if first else "info", why, title="This run has no loss distribution.")
        return
    if first["message"]:
        reasons = [(None, first["message"])]
        title = "The loss distribution is incomplete." if first["missing"] else "About the loss distribution."
        yield Notice("warning" if first["missing"] else "info", reasons=reasons, title=title)
    yield Tiles([loss_tile(view, measure) for measure in ("expected_loss", "var_99", "tvar_99", "tvar_99_5")])
    points = risk.page(view.database, view.run.id, "exceedance")
    if points:
        yield _exceedance(view, points)
    columns = [
        Column("name", "Measure", style="text"),
        Column("loss", view.in_currency("Loss"), display.amount),
        Column("error", "Standard error", display.amount),
    ]
    rows = [losses[measure] | {"name": name} for measure, name in _MEASURES.items() if measure in losses]
    note = (
        f"From {first['paths']:,} simulated paths. A tail value at risk is the mean loss beyond that level."
    )
    yield Table("losses", view, columns, rows, title="Loss distribution", note=note, width="narrow")
    yield from (_contributions(view, level) for level in ("position", "model"))
    yield _return_periods(view, points)


def _exceedance(view: View, points: Sequence[Row]) -> Chart:
    traces = []
    for (curve, name), colour in zip(_CURVES.items(), charts.SERIES, strict=False):
        own = [point for point in points if point["curve"] == curve]
        traces.append(charts.line(name, (p["return_period"] for p in own), (p["loss"] for p in own), colour))
    ranges = (
        (point["return_period"], point["loss"] - 2 * point["error"], point["loss"] + 2 * point["error"])
        for point in points
        if point["curve"] == "aggregate"
    )
    periods = charts.log_axis("Return period (1 in …)", traces[0]["x"])
    drawn = charts.figure(
        [*traces, *charts.band("± 2 standard errors", ranges)], periods, charts.axis(view.in_currency("Loss"))
    )
    return Chart(drawn, title="Exceedance curves", width="wide")


def _return_periods(view: View, points: Sequence[Row]) -> Table:
    rows: dict[int, Row] = {}
    for point in (point for point in points if point["return_period"] in _USUAL_PERIODS):
        figures = {point["curve"]: point["loss"], f"{point['curve']}_error": point["error"]}
        rows[point["return_period"]] = {**rows.get(point["return_period"], point), **figures}
    columns = [Column("return_period", "Return period", lambda period: f"1 in {period:,}", "date")]
    for curve, name in _CURVES.items():
        columns.append(Column(curve, view.in_currency(name), display.amount))
        columns.append(Column(f"{curve}_error", f"Standard error, {curve}", display.amount, minor=True))
    return Table("exceedance", view, columns, list(rows.values()), title="Loss by return period")


def _contributions(view: View, level: str) -> Table:
    columns = [
        id_column(view, level),
        Column("tvar_99", view.in_currency("Part of the 99% tail"), display.amount, "bar"),
        Column("tvar_99_error", "Standard error", display.amount, minor=True),
        Column("tvar_95", "Part of the 95% tail", unseen=True),
        Column("tvar_99_5", "Part of the 99.5% tail", unseen=True),
        Column("message", "Note", unseen=True),
    ]
    return Table(
        f"tail-by-{level}",
        view,
        columns,
        view.stored.risk_rows("contributions", "tvar_99", level=level),
        page_rows=_ROWS_LISTED,
        report_rows=2 * _ROWS_LISTED,
        title=f"Tail contributions by {level}",
        note="They add up to the tail value at risk. A negative one offsets the others.",
        width="half",
    )


def _scenarios(view: View) -> Iterator[Block]:
    yield Heading(title="Scenarios", note="The book revalued at once, with nothing fitted again.")
    totals = risk.page(view.database, view.run.id, "scenarios", largest="change", level="book")
    change = Column("change", view.in_currency("Change in value"), display.gain, "bar")
    columns = [
        Column(
            "scenario",
            "Scenario",
            style="name",
            link=lambda row: view.here("scenario", scenario=row["scenario"]),
        ),
        Column("description", "What happens", style="note", minor=True),
        Column("stressed_value", view.in_currency("Value in it"), display.amount, minor=True),
        change,
        note_column(),
    ]
    empty = "This book has no scenarios. A `[[scenarios]]` table in its file adds one."
    yield Table("scenarios", view, columns, totals, empty, title="The whole book")
    if totals:
        names = {row["scenario"]: row["scenario"] for row in totals}
        chosen = view.asked["scenario"] if view.asked.get("scenario") in names else totals[0]["scenario"]
        yield Table(
            "scenario",
            view,
            [
                id_column(view, "position"),
                id_column(view, "model", "model", minor=True),
                change,
                note_column(),
            ],
            view.stored.risk_rows("scenarios", "change", level="position", scenario=chosen),
            "No position is live on this date.",
            _ROWS_LISTED,
            filters=[Field("scenario", "Scenario", chosen, names)],
            title=f"By position: {chosen}",
        )


def _by_model(view: View) -> Iterator[Block]:
    by_model = view.stored.risk_rows("sensitivities", level="model")
    if not by_model.total:
        return
    yield Heading(title="Sensitivities and hedges")
    total = {**view.stored.risk("sensitivities"), "id": "Whole book", "is_total": True}
    rows = [sensitivities.gains(row) for row in (*by_model.fetch(by_model.total, 0), total)]
    columns = [id_column(view, "model"), *sensitivities.columns(), note_column()]
    note = f"The gain in {view.run.currency} from each small move."
    yield Table("sensitivities", view, columns, rows, title="Sensitivities by model", note=note)
    if (hedges := view.stored.risk_rows("hedges", level="model")).total:
        columns = [id_column(view, "model"), *sensitivities.hedge_columns(view.run.currency), note_column()]
        yield Table("hedges", view, columns, hedges, title="Hedges by share", note=words.HEDGES)
