"""What the book can lose: its loss distribution, scenarios and sensitivities."""

from collections.abc import Iterator

from catrisk.web import display, words
from catrisk.web.blocks import Field, Heading, Page
from catrisk.web.pages import sensitivities, standing, tail
from catrisk.web.parts import Block
from catrisk.web.tables import Column, Table, id_column, note_column
from catrisk.web.view import View
from catrisk_db.queries import risk

_ROWS_LISTED = 10


def page(view: View) -> Page:
    blocks = [*standing.troubles(view), *tail.in_full(view), *_scenarios(view), *_by_model(view)]
    return Page("risk", "Risk", f"{view.dateline}. Money is in {view.run.currency}.", blocks)


def _scenarios(view: View) -> Iterator[Block]:
    yield Heading(title="Scenarios", note="The book revalued at once, with nothing fitted again.")
    totals = risk.page(view.database, view.run.id, "scenarios", largest="change", level="book")
    # The value of only some positions would read as the book's.
    totals = [row | {"stressed_value": None} if row["missing"] else row for row in totals]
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
            find="Find a position",
            title=f"By position: {chosen}",
        )


def _by_model(view: View) -> Iterator[Block]:
    by_model = view.stored.risk_rows("sensitivities", level="model")
    if not by_model.total:
        return
    yield Heading(title="Sensitivities and hedges")
    total = {**view.stored.risk("sensitivities"), "id": "Whole book", "is_total": True}
    if not total.get("missing"):  # Its note warns of sums that this table does not show.
        total["message"] = None
    rows = [sensitivities.gains(row) for row in (*by_model.fetch(by_model.total, 0), total)]
    if by_model.total > _ROWS_LISTED:  # The total should not wait for the last page.
        rows.insert(0, rows.pop())
    columns = [id_column(view, "model"), *sensitivities.columns(), note_column()]
    note = f"The gain in {view.run.currency} from each small move."
    yield Table(
        "sensitivities", view, columns, rows, find="Find a model", title="Sensitivities by model", note=note
    )
    if (hedges := view.stored.risk_rows("hedges", level="model")).total:
        columns = [id_column(view, "model"), *sensitivities.hedge_columns(view.run.currency), note_column()]
        yield Table("hedges", view, columns, hedges, title="Hedges by share", note=words.HEDGES)
