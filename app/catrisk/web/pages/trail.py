"""From a price to its request, its fits and its data."""

import json
from collections.abc import Iterator

from catrisk.web import display, words
from catrisk.web.blocks import Facts, Heading
from catrisk.web.parts import Block, Download
from catrisk.web.tables import Column, Row, Table, id_column
from catrisk.web.view import View

_FILES_LISTED = 10
_LONGEST_IN_A_REPORT = 500


def blocks(view: View, explained: Row) -> Iterator[Block]:
    assert view.run.finished_at is not None
    stored = f"Stored by run {view.run.id} on {display.moment(view.run.finished_at)}"
    yield Heading(
        title="Where the price comes from",
        note=f"{stored}, with version {view.run.engine_version} of the engines.",
    )
    if request := explained["request"]:
        file, note = None, "It holds a large table. `catrisk explain` gives the whole of it."
        if not (view.is_offline and _longest_list(request) > _LONGEST_IN_A_REPORT):
            file = Download(view, "request", "json", 1, lambda: [json.dumps(request, indent=2)])
            note = "`catrisk price` on the download gives the model's price again."
        yield Facts(list(words.facts(request, digits=6)), file=file, title="The request", note=note)
    if any(explained["fits"].values()):
        yield _fits(view, explained)
    yield _data(view, explained)


def _longest_list(data: object) -> int:
    if isinstance(data, dict):
        return max(map(_longest_list, data.values()), default=0)
    if isinstance(data, list) and data and isinstance(data[0], dict):
        return max(map(_longest_list, data))
    return len(data) if isinstance(data, list) else 0


def _fits(view: View, explained: Row) -> Table:
    rows = [
        {
            "model": model,
            "fit": words.fit(fit["type"]),
            **_summary(fit),
            "warnings": "; ".join(fit.get("warnings", ())) or None,
        }
        for model, fits in explained["fits"].items()
        for fit in fits.values()
    ]
    columns = [
        id_column(view, "model", "model"),
        Column("fit", "Fit", style="text"),
        Column("result", "Result", style="text"),
        Column("sample", "Fitted to", style="text", minor=True),
        Column("warnings", "Warnings", style="note"),
    ]
    return Table("fits", view, columns, rows, title="The fits")


def _summary(fit: Row) -> Row:
    match fit["type"]:
        case "smile":
            miss, quotes = display.percent(fit["arpe"]), display.counted(len(fit["smile"]), "quote")
            return {
                "result": f"Misses the smile by {miss}",
                "sample": f"{quotes} expiring {display.day(fit['expiry'])}",
            }
        case "returns":
            return {"result": f"{display.percent(fit['model'])} a year", "sample": "Daily returns"}
        case "sizes" | "arrivals" | "gumbel":
            years = f" in {display.number(fit['years'], 3)} years" if "years" in fit else ""
            family = words.kind(fit["model"].get("type", "gumbel"))
            return {"result": family, "sample": display.counted(fit["events"], "event") + years}
        case "yearly_totals" | "block_maxima":
            family = words.kind(fit["model"].get("type", "generalised_extreme_value"))
            return {"result": family, "sample": display.counted(fit["years"], "year")}
        case "development" | "reestimation":
            volatility = display.percent(fit["model"]["volatility"])
            return {
                "result": f"Volatility {volatility}",
                "sample": display.counted(fit["revisions"], "revision"),
            }
        case "backtest":
            verdict = "Failed" if fit["failed"] else "Passed"
            return {"result": verdict, "sample": display.counted(len(fit["years"]), "year")}
    return {}


def _data(view: View, explained: Row) -> Table:
    """A failed model may have stopped before using anything, so then every data set is listed."""
    rows = [
        {
            "data": name,
            "through": source["used_through"],
            **file,
            "notes": "; ".join([*file["warnings"], *file["notes"]]) or None,
        }
        for name, source in explained["data"].items()
        if source["used_through"] or explained["status"] == "failed"
        for file in source["files"][::-1]
    ]
    columns = [
        Column("data", "Data set", style="name"),
        Column("file", "File", style="name"),
        Column("through", "Used through", display.day, "date"),
        Column("rows", "Rows", display.number, minor=True),
        Column("sha256", "SHA-256", lambda digest: f"{digest[:12]}…", "date", minor=True),
        Column("notes", "How it was read", style="note", minor=True),
    ]
    return Table(
        "data", view, columns, rows, "No data file lies behind this price.", _FILES_LISTED, title="The data"
    )
