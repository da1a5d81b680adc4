"""Plotly figures as plain data. Plotly reads text as a kind of HTML, so all text is escaped here."""

import datetime as dt
import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

Json = dict[str, Any]

BLUE, AMBER, RED, GREY = "#2b6296", "#c47a22", "#b3505a", "#66737f"
SERIES = (BLUE, AMBER, "#3a8f82", "#85609f", RED, GREY)
PERCENT = ",.2~%"

_GRID = "#e8ecf0"
_WIDE_SPAN = 30


def axis(title: str, **settings: Any) -> Json:
    return {
        "title": {"text": plain_text(title), "standoff": 10, "font": {"size": 12}},
        "type": "linear",
        "automargin": True,
        "fixedrange": True,
        "gridcolor": _GRID,
        "zerolinecolor": "#c9d1d9",
        "separatethousands": True,
        "exponentformat": "B",
        "minexponent": 5,
        "hoverformat": settings.get("tickformat", ",.7~r"),
        "ticklabelstandoff": 4,
        **settings,
    }


def log_axis(title: str, values: Iterable[float], **settings: Any) -> Json:
    """Marked at 1, 2 and 5 times the powers of ten; over a wide span, only at some of the powers."""
    powers = [math.log10(value) for value in values if 0 < value < math.inf] or [0]
    decades = max(powers) - min(powers)
    ticks: Json = {}
    if decades > 2:
        ticks = {"dtick": math.ceil(decades / 6)}
    elif decades > 0.7:
        spanned = range(math.floor(min(powers)), math.ceil(max(powers)) + 1)
        ticks = {"tickvals": [multiple * 10.0**power for power in spanned for multiple in (1, 2, 5)]}
    return axis(title, type="log", minorloglabels="complete", **ticks, **settings)


def category_axis(title: str) -> Json:
    """For the cells of a heat map, which are of one size however their values are spaced."""
    return axis(title, type="category", showgrid=False, nticks=8, ticks="")


def suited_axis(title: str, traces: Iterable[Json]) -> Json:
    """Logarithmic for positive values that differ many times over."""
    values = [value for trace in traces for value in trace["y"] if value is not None]
    is_wide = bool(values) and 0 < _WIDE_SPAN * min(values) < max(values)
    return log_axis(title, values) if is_wide else axis(title)


def date_axis(dates: Sequence[dt.date | str], title: str = "Valuation date") -> Json:
    """Left to itself, Plotly marks hours over a few days and milliseconds around one."""
    first, last = (dt.date.fromisoformat(str(pick(dates))) for pick in (min, max))
    days = (last - first).days
    settings: Json = {"tickformat": "%-d %b" if days < 200 else "%b %Y" if days < 1500 else "%Y"}
    if days < 7:
        ticks = [first + dt.timedelta(days=day) for day in range(0, days + 1, 1 + days // 4)]
        settings |= {"tickvals": ticks}
    if not days:
        settings |= {"range": [first - dt.timedelta(days=1), last + dt.timedelta(days=1)]}
    return axis(title, type="date", hoverformat="%-d %b %Y", showgrid=False, tickangle=0, **settings)


def line(name: str, x: Iterable[Any], y: Iterable[Any], colour: str = BLUE, **style: Any) -> Json:
    """A value with a gap on both sides has no line, so it gets a dot, as do all of a short series."""
    values = list(y)
    padded = [None, *values, None]
    alone = [before is None and after is None for before, after in zip(padded, padded[2:], strict=False)]
    sizes = [7 if is_alone or len(values) < 6 else 0 for is_alone in alone]
    return {
        "type": "scatter",
        "mode": "lines+markers" if any(sizes) else "lines",
        "name": plain_text(name),
        "x": list(x),
        "y": values,
        "line": {"color": colour, "width": 2, **style},
        "marker": {"size": sizes, "opacity": 1, "line": {"width": 0}},
    }


def dots(name: str, x: Iterable[Any], y: Iterable[Any], colour: str = AMBER, **style: Any) -> Json:
    marker = {"color": colour, "size": 6, "opacity": 0.85, **style}
    return line(name, x, y) | {"mode": "markers", "marker": marker}


def named_dots(
    name: str, x: Iterable[Any], y: Iterable[Any], labels: Iterable[str], colour: str = BLUE
) -> Json:
    """Each dot gives its label when pointed at."""
    texts = {"text": list(map(plain_text, labels)), "hovertemplate": "%{text}: %{x}, %{y}<extra></extra>"}
    return dots(name, x, y, colour, size=9, opacity=0.75) | texts


def guide(name: str, x: Iterable[Any], y: Iterable[Any], dash: str = "dot") -> Json:
    """A line to read dots against."""
    return line(name, x, y, GREY, dash=dash, width=1) | {"mode": "lines", "hoverinfo": "skip"}


def bars(name: str, x: Iterable[Any], y: Iterable[Any], colour: str = "#a9c1d8") -> Json:
    return {"type": "bar", "name": plain_text(name), "x": list(x), "y": list(y), "marker": {"color": colour}}


def band(name: str, points: Iterable[tuple[Any, float | None, float | None]]) -> list[Json]:
    """The area between a low and a high at each x that has them; around one point, a whisker."""
    known = [point for point in points if None not in point]
    if not known:
        return []
    x, low, high = zip(*known, strict=True)
    outline = line(name, [*x, *x[::-1]], [*high, *low[::-1]]) | {"mode": "lines", "hoverinfo": "skip"}
    shade = "rgba(43,98,150,0.14)"
    edge = {"width": 14 if len(known) == 1 else 0, "color": shade}
    return [outline | {"fill": "toself", "fillcolor": shade, "line": edge}]


def heat(name: str, x: Sequence[Any], y: Sequence[Any], z: Sequence[Sequence[float | None]]) -> Json:
    bar = {
        "title": {"text": plain_text(name), "side": "right", "font": {"size": 12}},
        "thickness": 10,
        "outlinewidth": 0,
    }
    return {
        "type": "heatmap",
        "x": list(x),
        "y": list(y),
        "z": z,
        # Without gaps Plotly scales a small picture by an inline style, which the pages' policy forbids.
        "xgap": 0.5,
        "ygap": 0.5,
        "colorscale": [[0, "#f1f6fa"], [0.5, "#7fa9cc"], [1, "#173f66"]],
        "colorbar": bar | {"separatethousands": True, "exponentformat": "B"},
        "hovertemplate": "%{x}, %{y}: %{z:,.5~r}<extra></extra>",
    }


def figure(traces: Sequence[Json], x: Json, y: Json, *, legend: str | bool | None = None) -> Json:
    """`legend` is its title, or whether to have one; by default there is one for several traces."""
    traces = [trace for trace in traces if any(value is not None for value in trace["y"])]
    heading = {
        "text": plain_text(legend) if isinstance(legend, str) else "",
        "side": "top",
        "font": {"size": 12},
    }
    layout = {
        "xaxis": x,
        "yaxis": _steady_range(traces) | y if y["type"] == "linear" else y,
        "margin": {"l": 8, "r": 14, "t": 10, "b": 8},
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": GREY},
        "showlegend": len(traces) > 1 if legend is None else bool(legend),
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
            "title": heading,
        },
        "hovermode": "closest" if traces and "hovertemplate" in traces[0] else "x unified",
        "hoverlabel": {"bgcolor": "white", "bordercolor": _GRID, "namelength": -1},
        "dragmode": False,
        "bargap": 0.08,
    }
    return {"data": list(traces), "layout": layout}


def _steady_range(traces: Sequence[Json]) -> Json:
    """Left to itself, Plotly puts a constant between -1 and 1, and magnifies rounding to fill the chart."""
    values = [value for trace in traces for value in trace["y"] if value is not None]
    if not values or not math.isclose(min(values), max(values), rel_tol=1e-7):
        return {}
    margin = abs(values[0]) / 10 or 1
    return {"range": [values[0] - margin, values[0] + margin]}


def plain_text(text: str) -> str:
    return html.escape(text, quote=False)
