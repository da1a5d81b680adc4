"""What a job was asked, and what it came to."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from catrisk.web import display, words
from catrisk.web.blocks import Facts, Notice, Tile, Tiles
from catrisk.web.pages import backtests, fits, moves, sensitivities, what_if
from catrisk.web.pages.grid import axis_columns
from catrisk.web.parts import Block, Link
from catrisk.web.tables import Column, Row, Table, note_column
from catrisk.web.view import View
from catrisk_db import runs
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job
from catrisk_models.errors import ConflictError
from catrisk_scheduler.on_demand import queue
from catrisk_scheduler.on_demand.kinds import KINDS

_OF_A_POINT = ("price", "error", "ratio", "message")


def blocks(view: View, job: Job) -> Iterator[Block]:
    if job.kind not in KINDS:  # A later version of catrisk made it.
        return
    result = None
    with suppress(ConflictError):  # It has not ended, or left nothing.
        result = queue.result(view.database, job)
    if job.kind == "price":
        yield from _price(view, jobs.request_of(view.database, job.id)["request"], result)
    elif job.kind == "what_if":
        yield from what_if.answer(view, job, result)
    elif result is not None:
        yield from _of_kind(view, job, result)


def _of_kind(view: View, job: Job, result: Any) -> Iterator[Block]:
    match job.kind:
        case "run":
            yield _run(view, job, result)
        case "grid":
            axes = axis_columns(name for name in result[0] if name not in _OF_A_POINT)
            ratio = (
                [Column("ratio", words.RATIO, display.number)] if any(row["ratio"] for row in result) else []
            )
            yield Table(
                "result", view, [*axes, *_price_columns(), *ratio, note_column()], result, title="Result"
            )
        case "fit_events":
            yield from _warnings(result)
            for key in ("severity", "arrivals"):
                yield fits.candidates(view, key, f"Candidates for {key}", result[key])
            for key in (key for key in ("gumbel", "yearly_totals", "block_maxima") if result.get(key)):
                yield from fits.estimates(view, key, result[key])
            if result.get("backtest"):
                yield from backtests.blocks(view, result["backtest"])
        case "fit_development" | "fit_reestimation":
            yield from _warnings(result)
            yield from fits.estimates(view, job.kind.removeprefix("fit_"), result)
        case "fit_quotes":
            yield from _warnings(result)
            yield Facts(list(words.facts(result["model"], "model")), title="The fitted model")
            columns = [
                Column("instrument", "Contract", words.kind, "text"),
                Column("price", "Quoted price", display.price),
                Column("model_price", "Model's price", display.price),
            ]
            yield Table("result", view, columns, result["quotes"], title="Result")
        case "fit_smile":
            yield from _warnings(result)
            yield Facts(list(words.facts(result["model"], "model")), title="The fitted model")
            yield from fits.smile(view, result)
        case "scenario" | "pnl":
            yield _revaluation(view, job, result)


def _revaluation(view: View, job: Job, rows: list[Row]) -> Table:
    currency = what_if.currency_of(view, job)
    columns = [Column("level", "Level", words.kind, "text"), Column("id", "Name", style="name")]
    if job.kind == "pnl":
        columns += moves.move_columns(currency, is_span=True)
    else:
        columns += [Column("change", f"Change ({currency})", display.gain, "gain"), note_column()]
    named = [{**row, "id": "Whole book"} if row["level"] == "book" else row for row in rows]
    return Table("result", view, columns, named, find="Find a position", title="Result")


def _run(view: View, job: Job, total: Row) -> Facts:
    run = runs.of_job(view.database, job.id)
    link = Link(f"{run.book} on {display.day(run.date)}", view.href("book", book=run.book, date=run.date))
    value = display.ABSENT if total["value"] is None else display.money(total["value"], run.currency)
    counts = {"positions": "Positions", "stale": "Valued on stale data", "missing": "Not valued"}
    facts = ((label, display.number(total[name])) for name, label in counts.items())
    note = (
        f"It was voided on {display.moment(run.voided_at)}, and is shown nowhere else."
        if run.voided_at
        else ""
    )
    return Facts([("Book", link), ("Value", value), *facts], title="Result", note=note)


def _price(view: View, request: Any, result: Any) -> Iterator[Block]:
    if isinstance(request, list):
        if result:
            yield _prices(view, request, result)
        return
    if result:
        yield from _warnings(result, "Some figures could not be worked out.")
        yield _headlines(result)
        yield _figures(view, result)
        if greeks := result.get("greeks"):
            yield _sensitivities(view, request["market"], greeks)
    yield Facts(list(words.facts(request, digits=6)), title="The request")


def _headlines(result: Row) -> Tiles:
    kind = "Standard error" if result["engine"] == "monte_carlo" else "Numerical error ≤"
    error = f"{kind} {display.bound(result['error'])}"
    if result["engine"] == "moments":
        error = "An approximation, by matching two moments"
    details = [
        Tile(words.label(name), _detail(name, value))
        for name, value in result.get("details", {}).items()
        if name.endswith(("probability", "spread", "fair_premium")) and value is not None
    ]
    return Tiles([Tile("Price of one unit", display.number(result["price"], 7), error), *details])


def _figures(view: View, result: Row) -> Table:
    figures = {"price": result["price"], "error": result["error"], **result.get("details", {})}
    rows = [
        {"label": words.label(name), "value": value, "text": _detail(name, value)}
        for name, value in figures.items()
    ]
    columns = [
        Column("label", "Figure", style="text"),
        Column("text", "Value"),
        Column("value", "In full", unseen=True),
    ]
    return Table(
        "result", view, columns, rows, title="Result", width="half" if "greeks" in result else "full"
    )


def _sensitivities(view: View, market: Row, greeks: Row) -> Table:
    level = market.get("spot") or market.get("index_level") or market.get("accrued_loss")
    if level and "delta" in greeks:
        greeks = {**greeks, "cash_delta": greeks["delta"] * level, "cash_gamma": greeks["gamma"] * level**2}
    columns = [Column("move", "If", style="text"), Column("gain", "Change in price", display.number)]
    rows = sensitivities.listed(greeks)
    return Table("sensitivities", view, columns, rows, title="Sensitivities", width="half")


def _detail(name: str, value: Any) -> str:
    if isinstance(value, float) and name.endswith(("probability", "spread", "expected_loss")):
        return display.percent(value)
    return words.shown(name, value, {"price": 7, "error": 2}.get(name, 4))


def _prices(view: View, requests: list[Row], results: list[Row]) -> Table:
    rows = [
        {"place": place, "contract": request["instrument"]["type"], **result}
        for place, (request, result) in enumerate(zip(requests, results, strict=True), start=1)
    ]
    columns = [Column("place", "Request", style="text"), Column("contract", "Contract", words.kind, "text")]
    return Table("result", view, [*columns, *_price_columns(), note_column()], rows, title="Result")


def _price_columns() -> list[Column]:
    return [Column("price", "Price", display.price), Column("error", "Error", display.bound, minor=True)]


def _warnings(result: Row, title: str = "Treat the fit with caution.") -> Iterator[Notice]:
    if warnings := result.get("warnings"):
        yield Notice("info", reasons=[(None, text) for text in warnings], title=title)
