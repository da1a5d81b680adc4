"""Why a value moved."""

import math
from collections.abc import Iterator, Sequence

from catrisk.web import display, words
from catrisk.web.parts import Width
from catrisk.web.tables import Column, Row, Table, id_column, note_column
from catrisk.web.view import View

CAUSES = {
    "time": "Time passing",
    "market": "Rates and share prices",
    "events": "Events",
    "recalibration": "Recalibration",
    "marks": "Marks",
    "fx": "Exchange rates",
    "trades": "Trades",
    "cash_paid": "Cash paid out",
}
_IF_ANY = ("marks", "fx")
_LISTED, _REPORTED = 5, 15


def other_start(move: Row, history: Sequence[Row]) -> float | None:
    """The value that the `history` shows for the earlier close, if the move starts from another.

    A move is worked out on today's data and terms, while an earlier date may be signed or not yet run again.
    """
    earlier = next((row for row in history if row["date"] == move.get("since")), None)
    if earlier is None or None in (earlier["value"], move["start_value"]):
        return None
    is_alike = earlier.get("missing", 0) == move["missing"]
    is_same = math.isclose(earlier["value"], move["start_value"], rel_tol=1e-6, abs_tol=1e-6)
    return float(earlier["value"]) if is_alike and not is_same else None


def explanation(view: View, move: Row, history: Sequence[Row], width: Width) -> Table:
    """One row of explained profit and loss, as a bar for each cause."""
    rows: list[Row] = []
    if move.get("change") is not None:
        rows = [
            {"cause": cause, "change": move[part]}
            for part, cause in CAUSES.items()
            if move.get(part) or part not in _IF_ANY
        ]
        rows.append({"cause": "Change in value", "change": move["change"], "is_total": True})
    struck, refitted = move.get("new_events"), move.get("refitted_events")
    notes = [f"Events: {struck}."] if struck else []
    if refitted and refitted != struck:
        notes.append(f"The recalibration saw {refitted}.")
    if (shown := other_start(move, history)) is not None:
        gap = view.money(move["start_value"] - shown, signed=True)
        notes.append(
            f"It starts from that close on today's data, which is {gap} from the value shown for it."
        )
    if move.get("missing") and move["level"] == "book":
        remark = f"It lacks {display.counted(move['missing'], 'position')}, whose pages say why."
    else:
        remark = words.noted(move)
    columns = [
        Column("cause", "Cause", style="text"),
        Column("change", view.in_currency("Change"), display.gain, "bar"),
    ]
    return Table(
        "explanation",
        view,
        columns,
        rows,
        f"The move is not explained. {remark or 'This run has no explanation of profit and loss.'}",
        title="Why it moved" + (f" since {display.day(move['since'])}" if move.get("since") else ""),
        note=" ".join([*notes, remark]).strip() if rows else "",
        width=width,
    )


def by_position(view: View) -> Iterator[Table]:
    if (rows := view.stored.risk_rows("pnl", "profit", level="position", missing=0)).total:
        yield Table(
            "moves",
            view,
            [id_column(view, "position"), *move_columns(view.run.currency)],
            rows,
            page_rows=_LISTED,
            report_rows=_REPORTED,
            find="Find a position",
            figures="pnl",
            title="What moved",
            note="Largest first. The gain or loss counts cash paid out, less the cost of trades.",
        )


def move_columns(currency: str, *, is_span: bool = False) -> list[Column]:
    return [
        *(Column(part, cause, display.gain, minor=True) for part, cause in CAUSES.items()),
        *([Column("unexplained", "Unexplained", display.gain, minor=True)] if is_span else []),
        Column("change", f"Change ({currency})", display.gain),
        Column("profit", f"Gain or loss ({currency})", display.gain, "gain"),
        Column("new_events", "New events", style="note", minor=True),
        note_column(),
    ]
