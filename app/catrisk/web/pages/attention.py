"""The positions that someone should look at today, each with its reason."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from catrisk.web import display, words
from catrisk.web.blocks import Tile
from catrisk.web.pages import marks, triggers
from catrisk.web.tables import Column, Row, Table, id_column
from catrisk.web.view import View

_NEAR = 0.5
_MARK_GAP = 0.10
_DAYS_AHEAD = 30
_LISTED, _REPORTED = 10, 50
_MATTERS = (
    "Not valued",
    "Stale data",
    "Layer hit",
    "Past its trigger",
    "Near its trigger",
    "Mark far from model",
    "Settles soon",
)
_RULES = (
    f"Listed here: failed and stale prices, losses past {_NEAR:.0%} of an attachment or trigger, marks more "
    f"than {_MARK_GAP:.0%} from the model, and deals that settle within {_DAYS_AHEAD} days."
)


def matters(view: View) -> list[Row]:
    """The gravest first, and within each kind the largest position."""
    found = [
        {"position": row["position"], "value": row["value"], "matter": matter, "message": message}
        for row in view.stored.holdings
        for matter, message in _of_position(view, row)
    ]
    return sorted(found, key=lambda row: _MATTERS.index(row["matter"]))


def tile(found: list[Row]) -> Tile:
    if not found:
        return Tile("Needs attention", "Nothing")
    counts = Counter(row["matter"] for row in found).items()
    gravest = "; ".join(
        f"{matter.lower()}: {count:,}".replace(" ", "\N{NO-BREAK SPACE}")
        for matter, count in list(counts)[:2]
    )
    positions = display.counted(len({row["position"] for row in found}), "position")
    return Tile("Needs attention", positions, words.sentence(gravest))


def table(view: View, found: list[Row]) -> Table:
    columns = [
        id_column(view, "position", "position"),
        Column("matter", "Why", style="text"),
        Column("value", view.in_currency("Value"), display.amount, minor=True),
        Column("message", "Detail", style="note"),
    ]
    return Table(
        "attention",
        view,
        columns,
        found,
        "No position needs attention.",
        _LISTED,
        report_rows=_REPORTED,
        find="Find a position or a reason",
        title="What needs attention",
        note=_RULES,
    )


def _of_position(view: View, row: Row) -> Iterator[tuple[str, str]]:
    if row["status"] != "ok":
        yield "Not valued" if row["status"] == "failed" else "Stale data", words.plain(row["message"] or "")
    if not (terms := view.stored.positions.get(row["position"])) or not row["quantity"]:
        return
    yield from _losses(view, row, terms)
    if (gap := marks.gap(row)) is not None and abs(gap) > _MARK_GAP:
        prices = f"{display.price(row['price'])} against {display.price(row['model_price'])}"
        side = "above" if gap > 0 else "below"
        yield "Mark far from model", f"The mark is {display.percent(abs(gap))} {side} the model: {prices}."
    settles = dt.date.fromisoformat(terms.get("extended_to") or terms["expiry"])
    if 0 <= (settles - view.run.date).days <= _DAYS_AHEAD:
        yield "Settles soon", f"It settles on {display.day(settles)}."


def _losses(view: View, row: Row, terms: Row) -> Iterator[tuple[str, str]]:
    declared = [each["share"] for each in terms.get("write_downs") or ()]
    if lost := row["written_down"] or max(declared, default=0.0):
        yield "Layer hit", f"{display.percent(lost)} of its layer is used up, on today's estimates."
    # An option on an index is meant to be near its strike.
    elif "attachment" in terms["contract"] or "trigger" in terms["contract"]:
        reached = triggers.progress(view.stored, terms, row)
        if (share := reached.share) is not None and share >= _NEAR:
            so_far, level = (display.number(each or 0.0, 6) for each in (reached.so_far, reached.level))
            matter = "Past its trigger" if share > 1 else "Near its trigger"
            yield matter, f"{reached.counted}: {so_far}, which is {display.percent(share)} of {level}."
