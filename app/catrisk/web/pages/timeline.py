"""A value or a price over time, with its events, and its stale and failed days."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from catrisk.web import charts, display
from catrisk.web.blocks import Chart, Facts
from catrisk.web.charts import Json
from catrisk.web.parts import Block
from catrisk_db.queries.history import Row
from catrisk_portfolio.market.events import Event

_MOST_EVENTS_NAMED = 3
_MOST_EVENTS_MARKED = 40
_LONGEST_NAME = 24
_FLAGS = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}


class Remarks(NamedTuple):
    """What is said of some dates, each of which gets a `symbol` on the line."""

    name: str
    symbol: str
    colour: str
    texts: Mapping[dt.date, str]


def over_time(
    rows: Sequence[Row],
    key: str,
    axis: str,
    events: Iterable[Event],
    remarks: Sequence[Remarks] = (),
    note: str = "",
) -> Block:
    """The line breaks at a failed day, whose figure is absent or leaves something out."""
    name = key.title()
    title, dates = f"{name} over time", [row["date"] for row in rows]
    if all(row[key] is None for row in rows):
        return Facts([], title=title, note=f"There has been no {key} up to this date.", width="wide")

    def when(*statuses: str) -> list[float | None]:
        return [row[key] if row["status"] in statuses else None for row in rows]

    is_marked = any(row.get("source") == "mark" for row in rows)
    traces = [
        charts.line(name, dates, when("ok", "stale")),
        charts.line(
            "Model's price",
            dates,
            [row["model_price"] if is_marked else None for row in rows],
            charts.GREY,
            dash="dash",
        ),
        *charts.band("Calibration range", ((row["date"], row.get("low"), row.get("high")) for row in rows)),
        charts.line("Without the failed positions", dates, when("failed"), charts.RED, dash="dot"),
        charts.dots("Stale data", dates, when("stale"), symbol="circle-open", size=11, line={"width": 2}),
        *(_marked(each, rows, key) for each in remarks),
    ]
    drawn = charts.figure(traces, charts.date_axis(dates), charts.axis(axis))
    drawn = _with_failures(drawn, [row["date"] for row in rows if row[key] is None])
    return Chart(_with_events(drawn, events, dates), title=title, note=note, width="wide")


def _marked(remarks: Remarks, rows: Sequence[Row], key: str) -> Json:
    own = [row for row in rows if row["date"] in remarks.texts]
    dates, values = ([row[name] for row in own] for name in ("date", key))
    texts = [charts.plain_text(remarks.texts[date]) for date in dates]
    dots = charts.dots(remarks.name, dates, values, remarks.colour, symbol=remarks.symbol, size=9)
    return dots | {"text": texts, "hovertemplate": "%{text}<extra></extra>"}


def _with_failures(drawn: Json, dates: Sequence[dt.date]) -> Json:
    """Marks dates along the foot of a figure over time."""
    if not dates:
        return drawn
    flags = charts.dots("Failed", dates, [0.07] * len(dates), charts.RED, symbol="x", size=10)
    flags |= {"yaxis": "y2", "hovertemplate": "Failed<extra></extra>"}
    return {
        "data": [*drawn["data"], flags],
        "layout": drawn["layout"] | {"yaxis2": _FLAGS, "showlegend": True},
    }


def _with_events(drawn: Json, events: Iterable[Event], dates: Sequence[dt.date]) -> Json:
    """Marks the largest events within `dates` on a figure over time, and names the very largest."""
    within = sorted(
        (event for event in events if dates[0] <= event.date <= dates[-1]), key=lambda event: event.loss or 0
    )
    # Two lists may hold one event, such as the industry's and an insurer's own. The larger loss stands.
    distinct = {(event.date, event.label): event for event in within}.values()
    marked = sorted(distinct, key=lambda event: -(event.loss or 0))[:_MOST_EVENTS_MARKED]
    if not marked:
        return drawn
    texts = [
        charts.plain_text(
            f"{event.label}: {'no estimate yet' if event.loss is None else display.number(event.loss)}"
        )
        for event in marked
    ]
    flags = charts.dots(
        "Event", [event.date for event in marked], [0.02] * len(marked), symbol="triangle-up", size=10
    )
    stroke = {"color": charts.AMBER, "width": 1, "dash": "dot"}
    named = marked[:_MOST_EVENTS_NAMED]
    middle = dates[0] + (dates[-1] - dates[0]) / 2
    layout = {
        "yaxis": drawn["layout"]["yaxis"] | {"domain": [0, 1 - 0.08 * len(named)]},
        "yaxis2": _FLAGS,
        "showlegend": True,
        "shapes": [
            {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": stroke}
            for at in {event.date for event in named}
        ],
        "annotations": [
            {
                "text": charts.plain_text(_shortened(event.label)),
                "x": event.date,
                "xanchor": "right" if event.date > middle else "left",
                "yref": "paper",
                "y": 1,
                "yshift": -16 * rank,
                "showarrow": False,
                "font": {"color": "#8f5510", "size": 11},
                "yanchor": "top",
            }
            for rank, event in enumerate(named)
        ],
    }
    flags |= {"yaxis": "y2", "text": texts, "hovertemplate": "%{text}<extra></extra>"}
    return {"data": [*drawn["data"], flags], "layout": drawn["layout"] | layout}


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
