"""The loss distribution: its measures and curves, and the deals, tags and events that drive it."""

from collections.abc import Iterator, Sequence

from catrisk.web import charts, display, words
from catrisk.web.blocks import Chart, Field, Filters, Form, Heading, Notice, Tile, Tiles
from catrisk.web.parts import Block, Width
from catrisk.web.tables import Column, Row, Table, id_column, note_column
from catrisk.web.view import View, address
from catrisk_db.queries import risk
from catrisk_portfolio.risk.tags import UNTAGGED

_LEVELS = {"95": "95%", "99": "99%", "99_5": "99.5%"}
MEASURES = {
    "expected_loss": "Expected loss",
    **{f"var_{level}": f"Value at risk, {text}" for level, text in _LEVELS.items()},
    **{f"tvar_{level}": f"Tail value at risk, {text}" for level, text in _LEVELS.items()},
}
_CURVES = {"aggregate": "All events, AEP", "occurrence": "Worst event, OEP"}
_USUAL_PERIODS = (5, 10, 20, 50, 100, 200, 250, 500, 1000, 10_000)
_BRIEF_PERIODS = (10, 20, 50, 100, 200, 250, 500, 1000)
_ROWS_LISTED, _BRIEFLY = 10, 5
_DEALS_NAMED = 4
_TAGS_REPORTED = 3


def loss_tile(view: View, measure: str) -> Tile:
    row = view.stored.losses.get(measure, {})
    label = "1-in-100 loss (VaR 99%)" if measure == "var_99" else MEASURES[measure]
    if row.get("loss") is None:
        return Tile(label, display.ABSENT, "Not worked out for this run")
    days = round(row["horizon"] * 365)
    horizon = "a year" if days == 365 else display.counted(days, "day")
    note = f"Over {horizon}, ±\N{NO-BREAK SPACE}{view.money(row['error'])}"
    if row["missing"]:
        note += f"; lacks {display.counted(row['missing'], 'position')}"
    elif row["loss"] < 0:
        note += "; negative is a gain"
    return Tile(label, view.money(row["loss"]), note)


def in_brief(view: View) -> Iterator[Block]:
    """For the first screen."""
    if not (points := risk.page(view.database, view.run.id, "exceedance")):
        return
    yield Heading(title="What it can lose", note=words.noted(view.stored.losses.get("expected_loss", {})))
    yield _exceedance(view, points)
    columns = [
        _PERIOD,
        *(Column(curve, view.in_currency(name), display.amount) for curve, name in _CURVES.items()),
    ]
    rows = _by_period(points, _BRIEF_PERIODS)
    yield Table("exceedance", view, columns, rows, title="Loss by return period", width="narrow")
    events = risk.page(view.database, view.run.id, "drivers", kind="event")
    yield _contributions(
        view, "position", "Deals that drive the tail", _BRIEFLY, "half" if events else "full"
    )
    if events:
        columns = [_DRIVER, _part(view), Column("hit", "Deals hit", display.number, minor=True)]
        title, note = "Events that drive the tail", "Each is the worst event of some years in the tail."
        yield Table(
            "events", view, columns, _named(events), page_rows=_BRIEFLY, title=title, note=note, width="half"
        )


def in_full(view: View) -> Iterator[Block]:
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
    rows = [losses[measure] | {"name": name} for measure, name in MEASURES.items() if measure in losses]
    note = (
        f"From {first['paths']:,} simulated paths. A tail value at risk is the mean loss beyond that level."
    )
    yield Table("losses", view, columns, rows, title="Loss distribution", note=note, width="narrow")
    yield _return_periods(view, points)
    yield from _by_tag(view)
    yield Heading(title="What drives the tail", note="The tail is the worst 1% of the simulated paths.")
    for level in ("position", "model"):
        yield _contributions(view, level, f"Tail contributions by {level}", _ROWS_LISTED, "half")
    yield from _drivers(view)
    yield from _catalogues(view)


_PERIOD = Column("return_period", "Return period", lambda period: f"1 in {period:,}", "date")
_DRIVER = Column("name", "Event", style="name")


def _part(view: View, key: str = "tvar_99") -> Column:
    return Column(key, view.in_currency("Part of the 99% tail"), display.amount, "bar")


def _curve(name: str, points: Sequence[Row], colour: str) -> charts.Json:
    return charts.line(name, (p["return_period"] for p in points), (p["loss"] for p in points), colour)


def _over_periods(view: View, traces: Sequence[charts.Json]) -> charts.Json:
    periods = charts.log_axis("Return period (1 in …)", traces[0]["x"])
    return charts.figure(traces, periods, charts.axis(view.in_currency("Loss")), legend=True)


def _exceedance(view: View, points: Sequence[Row]) -> Chart:
    traces = [
        _curve(name, [point for point in points if point["curve"] == curve], colour)
        for (curve, name), colour in zip(_CURVES.items(), charts.SERIES, strict=False)
    ]
    ranges = (
        (point["return_period"], point["loss"] - 2 * point["error"], point["loss"] + 2 * point["error"])
        for point in points
        if point["curve"] == "aggregate"
    )
    drawn = _over_periods(view, [*traces, *charts.band("± 2 standard errors", ranges)])
    return Chart(drawn, title="Exceedance curves", width="wide")


def _by_period(points: Sequence[Row], periods: Sequence[int]) -> list[Row]:
    rows: dict[int, Row] = {}
    for point in (point for point in points if point["return_period"] in periods):
        curve = point["curve"]
        figures = {
            curve: point["loss"],
            f"{curve}_error": point["error"],
            f"{curve}_mean": point["tail_mean"],
        }
        rows[point["return_period"]] = {**rows.get(point["return_period"], point), **figures}
    return list(rows.values())


def _return_periods(view: View, points: Sequence[Row]) -> Table:
    columns = [_PERIOD]
    for curve, name in _CURVES.items():
        columns.append(Column(curve, view.in_currency(name), display.amount))
        columns.append(Column(f"{curve}_error", f"Standard error, {curve}", display.amount, minor=True))
        columns.append(Column(f"{curve}_mean", f"Tail mean, {curve}", display.amount, minor=True))
    return Table(
        "exceedance", view, columns, _by_period(points, _USUAL_PERIODS), title="Loss by return period"
    )


def _contributions(view: View, level: str, title: str, listed: int, width: Width) -> Table:
    columns = [
        id_column(view, level),
        _part(view),
        Column("tvar_99_error", "Standard error", display.amount, minor=True),
        Column("tvar_95", "Part of the 95% tail", unseen=True),
        Column("tvar_99_5", "Part of the 99.5% tail", unseen=True),
        Column("message", "Note", unseen=True),
    ]
    return Table(
        f"tail-by-{level}",
        view,
        columns,
        # Those that are left out are named above, and would crowd out the largest.
        view.stored.risk_rows(
            "contributions", "tvar_99", level=level, missing=0 if level == "position" else None
        ),
        page_rows=listed,
        report_rows=2 * listed,
        find="" if listed == _BRIEFLY else f"Find a {level}",
        figures="contributions",
        title=title,
        note="They add up to the tail value at risk. A negative one offsets the others.",
        width=width,
    )


def _by_tag(view: View) -> Iterator[Block]:
    measures = risk.page(view.database, view.run.id, "tag_losses")
    if not (tags := list(dict.fromkeys(row["tag"] for row in measures))):
        return
    chosen = view.asked["tag"] if view.asked.get("tag") in tags else tags[0]
    curve = view.asked["curve"] if view.asked.get("curve") in _CURVES else "aggregate"
    for place, tag in enumerate(tags[:_TAGS_REPORTED] if view.is_offline else [chosen]):
        yield Heading(title=f"By {tag}", note="Each group of positions taken alone, on the book's own paths.")
        if not view.is_offline:
            fields = [
                Field("tag", "Tag", tag, {name: name for name in tags}),
                Field("curve", "Curve", curve, _CURVES),
            ]
            yield Filters(view, fields, anchor="tags")
        groups = _groups(view, tag, [row for row in measures if row["tag"] == tag])
        yield from _tag_curves(view, tag, curve, [group["id"] for group in groups])
        columns = [
            Column("id", words.sentence(tag), style="name"),
            Column("value", view.in_currency("Value"), display.amount, minor=True),
            *(
                Column(key, MEASURES[key], display.amount, minor=key != "var_99")
                for key in ("expected_loss", "var_99", "tvar_99")
            ),
            _part(view, "contribution_99"),
            Column("var_99_error", "Standard error of the value at risk", unseen=True),
            Column("tvar_99_error", "Standard error of the tail value at risk", unseen=True),
            note_column(),
        ]
        yield Table(f"tag-{place}", view, columns, groups, find="Find a group", title=f"Risk by {tag}")


def _groups(view: View, tag: str, measures: Sequence[Row]) -> list[Row]:
    """One row for each of a tag's values, the largest part of the tail first."""
    groups: dict[str, dict[str, object]] = {}
    for row in measures:
        group = groups.setdefault(row["id"], {"id": row["id"], "message": row["message"]})
        group |= {row["measure"]: row["loss"], f"{row['measure']}_error": row["error"]}
    values: dict[str, float] = {}
    for held in view.stored.holdings:
        name = (held["tags"] or {}).get(tag, UNTAGGED)
        values[name] = values.get(name, 0.0) + (held["value"] or 0.0)
    rows: list[Row] = [group | {"value": values.get(name)} for name, group in groups.items()]
    return sorted(rows, key=lambda row: -(row.get("contribution_99") or 0.0))


def _tag_curves(view: View, tag: str, curve: str, names: Sequence[str]) -> Iterator[Chart]:
    if not (points := risk.page(view.database, view.run.id, "tag_exceedance", tag=tag, curve=curve)):
        return
    traces = [
        _curve(name, [point for point in points if point["id"] == name], colour)
        for name, colour in zip(names, charts.SERIES, strict=False)
    ]
    note = f" Drawn for the {len(traces)} that add most to the tail." if len(traces) < len(names) else ""
    yield Chart(
        _over_periods(view, traces), title=f"Exceedance curves by {tag}", note=f"{_CURVES[curve]}.{note}"
    )


def _named(drivers: Sequence[Row]) -> list[Row]:
    rows: list[Row] = []
    for row in drivers:
        event = row["event_id"] and f"Event {row['event_id']} of {row['catalogue']}"
        deals = (row["positions"] or "").split("; ")[:_DEALS_NAMED]
        more = f" and {row['hit'] - len(deals):,} more" if (row["hit"] or 0) > len(deals) else ""
        rows.append({**row, "name": event or row["catalogue"], "deals": ", ".join(deals) + more})
    return rows


def _drivers(view: View) -> Iterator[Table]:
    loss, chance = view.in_currency("Loss"), Column("probability", "Probability", display.one_in, minor=True)
    deals = [
        Column("deals", "Deals hit, largest loss first", style="note", minor=True),
        Column("positions", "All deals hit", unseen=True),
    ]
    if events := risk.page(view.database, view.run.id, "drivers", kind="event"):
        part = Column("tvar_99", view.in_currency("Part of the 99% tail"), display.amount)
        yield Table(
            "events",
            view,
            [_DRIVER, part, Column("loss", loss, display.amount, minor=True), chance, *deals],
            _named(events),
            figures="drivers",
            action=(lambda row: _replay(view, row)) if view.may_submit else None,
            title="Events that drive the tail",
            note="The probability is that of being a year's worst. A peril without ids is listed whole.",
        )
    if years := risk.page(view.database, view.run.id, "drivers", kind="year"):
        columns = [
            Column("period", "Period", style="text"),
            Column("name", "Worst event", style="name"),
            Column("loss", loss, display.amount),
            chance,
            *deals,
        ]
        yield Table(
            "years", view, columns, _named(years), figures="drivers", title="The worst simulated years"
        )


def _replay(view: View, driver: Row) -> Form | None:
    if driver["event_id"] is None:
        return None
    event = {"try": "event", "catalogue": driver["catalogue"], "event": driver["event_id"]}
    return Form(address("what-if", view.kept | {"date": view.run.date} | event), "Run it")


def _catalogues(view: View) -> Iterator[Table]:
    shared: dict[str, list[Row]] = {}
    for row in risk.page(view.database, view.run.id, "catalogues"):
        shared.setdefault(row["catalogue"], []).append(row)
    kinds = {
        "events": "Event loss tables",
        "periods": "Period loss tables",
        "stated": "A peril of stated deals",
    }
    rows = []
    for members in shared.values():
        names = [member["model"] for member in members]
        more = f" and {len(names) - _ROWS_LISTED:,} more" if names[_ROWS_LISTED:] else ""
        rows.append(
            {**members[0], "named": ", ".join(names[:_ROWS_LISTED]) + more, "models": "; ".join(names)}
        )
    columns = [
        Column("catalogue", "Catalogue", style="name"),
        Column("kind", "Holds", lambda kind: kinds.get(kind) or words.kind(kind), "text"),
        Column("periods", "Periods", display.number, minor=True),
        Column("named", "Models", style="note"),
        Column("models", "All models", unseen=True),
    ]
    if rows:
        note = "Deals on one catalogue lose together."
        yield Table("catalogues", view, columns, rows, page_rows=_ROWS_LISTED, title="Catalogues", note=note)
