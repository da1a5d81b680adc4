"""Each year's forecast, from the years before it, against what happened."""

from collections.abc import Iterator

from catrisk.web import charts, display, words
from catrisk.web.blocks import Chart, Facts, Heading, Notice
from catrisk.web.parts import Block
from catrisk.web.tables import Column, Row, Table
from catrisk.web.view import View

_POINTS = {
    "point_50": ("Median", "solid"),
    "point_90": ("90% point", "dash"),
    "point_99": ("99% point", "dot"),
}
_YEARS_LISTED = 10


def blocks(view: View, test: Row) -> Iterator[Block]:
    years = test["years"]
    span = f"{display.counted(len(years), 'year')} from {years[0]['year']}"
    yield Heading(title="Backtest", note=f"{span}, each forecast from the years before it. {words.LOSS_UNIT}")
    if test["failed"]:
        yield Notice(
            "warning",
            "The forecasts are further from what happened than chance explains.",
            title="The backtest failed.",
        )
    yield _chart(years)
    yield Facts(
        list(_verdict(test)),
        title="How the forecasts did",
        note="A small p-value speaks against the model.",
        width="narrow",
    )
    columns = [
        Column("year", "Year", style="text"),
        Column("events", "Events", display.number),
        Column("forecast_events", "Events forecast", display.score, minor=True),
        Column("loss", "Loss", display.number),
        *(Column(key, label, display.number, minor=True) for key, (label, _) in _POINTS.items()),
        Column("percentile", "Percentile of the loss", display.percent),
    ]
    skipped = " ".join(f"{year} was skipped: {why}." for year, why in test["skipped"].items())
    yield Table(
        "backtest", view, columns, years[::-1], page_rows=_YEARS_LISTED, title="Year by year", note=skipped
    )


def _chart(years: list[Row]) -> Chart:
    names = [each["year"] for each in years]
    traces = [
        charts.bars("Loss", names, (each["loss"] for each in years)),
        *(
            charts.line(label, names, (each[key] for each in years), dash=dash)
            for key, (label, dash) in _POINTS.items()
        ),
    ]
    drawn = charts.figure(traces, charts.category_axis("Year"), charts.axis("Total loss of the year"))
    return Chart(drawn, title="Losses against their forecasts", width="wide")


def _verdict(test: Row) -> Iterator[tuple[str, str]]:
    def against(found: int, expected: float, p_value: float) -> str:
        return (
            f"{found:,}, against {display.number(expected, 3)} expected (p-value {display.p_value(p_value)})"
        )

    events = test["events"]
    yield "Verdict", "Failed" if test["failed"] else "Passed"
    yield "Events", against(events["actual"], events["forecast"], events["p_value"])
    for level in (90, 99):
        above = test[f"above_{level}"]
        yield f"Years above the {level}% point", against(above["years"], above["expected"], above["p_value"])
