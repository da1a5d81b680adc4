"""A grid as curves and a heat map, and its ratio of plain put to catastrophe put."""

from collections.abc import Iterable, Iterator, Sequence

from catrisk.web import charts, display, words
from catrisk.web.blocks import Chart
from catrisk.web.pages.grid_cuts import Cut, thinned
from catrisk.web.view import View
from catrisk_db.queries import browsing
from catrisk_db.queries.history import HISTORIES, Row
from catrisk_db.runs import Run
from catrisk_models.rows import coordinates_at

_MOST_CURVES = 5
_MOST_DATES_MAPPED = 60


class GridCharts:
    def __init__(self, view: View, id: str, cut: Cut) -> None:
        self._view, self._id, self._cut = view, id, cut
        self._steps = cut.steps(cut.along)
        self._x = [cut.axes[cut.along][step] for step in self._steps]
        self._price = view.in_currency("Price")
        self._held = " ".join(f"{self._named(name, step)}." for name, step in cut.held.items())
        self._today = self._read([view.run], self._steps, cut.steps(cut.across))

    def blocks(self) -> Iterator[Chart]:
        if any(row["price"] is not None for row in self._today.values()):
            yield Chart(
                self._curves("price", self._price), title="Price curves", note=self._held, width="half"
            )
            yield self._heat_map()
        if any(row["ratio"] is not None for row in self._today.values()):
            note = "How many times more the same put costs without the trigger."
            yield Chart(
                self._curves("ratio", words.RATIO),
                title="Ratio of plain put to catastrophe put",
                note=note,
                width="half",
            )
            yield self._ratios_over_time()

    def _curves(self, key: str, label: str) -> charts.Json:
        """One for each of some values of the second axis; without one, this date's and two earlier."""
        cut, run = self._cut, self._view.run
        if cut.across:
            rows, legend = self._today, words.label(cut.across)
            curves = [(cut.text(cut.across, step), run, step) for step in cut.steps(cut.across, _MOST_CURVES)]
        else:
            chosen = list(dict.fromkeys([*self._view.past[:-3:-1], self._view.past[0]]))
            rows, legend = self._read(chosen, self._steps, [0]), "Valuation date"
            curves = [(display.day(each.date), each, 0) for each in chosen]
        traces = [
            charts.line(
                name,
                self._x,
                self._values(rows, key, [each], self._steps, across),
                colour,
                dash="solid" if each is run else "dot",
            )
            for (name, each, across), colour in zip(curves, charts.SERIES, strict=False)
        ]
        y = charts.suited_axis(label, traces) if key == "ratio" else charts.axis(label)
        return charts.figure(traces, charts.axis(words.label(cut.along)), y, legend=legend)

    def _heat_map(self) -> Chart:
        """Without a second axis, the dates make one."""
        cut, run = self._cut, self._view.run
        if cut.across:
            steps = cut.steps(cut.across)
            prices = [self._values(self._today, "price", [run], self._steps, step) for step in steps]
            labels = [cut.text(cut.across, step) for step in steps]
            title, across = "Heat map", words.label(cut.across)
        else:
            recent = self._view.past[-_MOST_DATES_MAPPED:]
            rows = self._read(recent, self._steps, [0])
            prices = [self._values(rows, "price", [each], self._steps, 0) for each in recent]
            labels = [display.day(each.date) for each in recent]
            title, across = "Heat map over time", "Valuation date"
        cells = charts.heat(self._price, [cut.text(cut.along, step) for step in self._steps], labels, prices)
        drawn = charts.figure([cells], *map(charts.category_axis, (words.label(cut.along), across)))
        return Chart(drawn, title=title, note=self._held, width="half")

    def _ratios_over_time(self) -> Chart:
        """Away from the ends of the axis, where a ratio may be of two prices that are almost nothing."""
        cut, past = self._cut, self._view.past
        across = cut.steps(cut.across, 3)[1] if cut.across else 0
        steps = thinned(self._steps, _MOST_CURVES)
        steps = steps[1:-1] if len(self._steps) > _MOST_CURVES else steps
        rows, dates = self._read(past, steps, [across]), [run.date for run in past]
        traces = [
            charts.line(
                cut.text(cut.along, step),
                dates,
                self._values(rows, "ratio", past, [step], across),
                colour,
            )
            for step, colour in zip(steps, charts.SERIES, strict=False)
        ]
        drawn = charts.figure(
            traces,
            charts.date_axis(dates),
            charts.suited_axis(words.RATIO, traces),
            legend=words.label(cut.along),
        )
        note = (
            f"{self._named(cut.across, across)}."
            if cut.across
            else "A fall means that the trigger is likelier to be met."
        )
        return Chart(drawn, title="The ratio over time", note=note, width="half")

    def _read(
        self, runs: Sequence[Run], along: Iterable[int], across: Sequence[int]
    ) -> dict[tuple[int, int], Row]:
        """By run and point. On a date when the grid had other axes, the same number was another point."""
        cut = self._cut
        wanted = {(point := cut.point(x, y)): coordinates_at(cut.axes, point) for x in along for y in across}
        rows = browsing.series(self._view.database, HISTORIES["grids"], runs, grid=[self._id], point=wanted)
        return {(row["run"], row["point"]): row for row in rows if row["coordinates"] == wanted[row["point"]]}

    def _values(
        self,
        rows: dict[tuple[int, int], Row],
        key: str,
        runs: Sequence[Run],
        along: Sequence[int],
        across: int,
    ) -> list[float | None]:
        return [
            rows.get((run.id, self._cut.point(step, across)), {}).get(key) for run in runs for step in along
        ]

    def _named(self, axis: str, step: int) -> str:
        return f"{words.label(axis)}: {self._cut.text(axis, step)}"
