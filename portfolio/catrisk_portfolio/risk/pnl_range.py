"""Explained profit and loss between two distant closes, as the sum of the moves between those in between."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from catrisk_portfolio.risk.pnl import FIGURES, NAMES, PARTS, pnl_totals, weighed_names
from catrisk_portfolio.risk.rows import Row, joined, largest_first

SPAN_FIGURES = (*FIGURES[: FIGURES.index("end_value")], "unexplained", "end_value", "change", "profit")

_ROUNDING = 1e-11
_UNEXPLAINED = "what is unexplained, and left out of the profit, comes from"


@dataclass
class _Sums:
    model: str | None = None
    parts: dict[str, float] = field(default_factory=lambda: dict.fromkeys((*PARTS, "profit"), 0.0))
    scale: float = 0.0
    names: dict[str, dict[str, float]] = field(default_factory=lambda: {column: {} for column in NAMES})
    notes: dict[str, None] = field(default_factory=dict)
    has_gap: bool = False

    def add(self, move: Row) -> None:
        self.model = move["model"]
        if move["missing"]:
            self.has_gap = True
            return
        for part in self.parts:
            figure = move[part] or 0.0  # Runs stored by the first release have no marks or fx.
            self.parts[part] += figure
            self.scale += abs(figure)
        self.scale += abs(move["end_value"])
        self.notes[move.get("message") or ""] = None
        for column, effects in self.names.items():
            for name, weight in weighed_names(move, column).items():
                effects[name] = effects.get(name, 0.0) + weight


def over_span(
    since: dt.date, start: Mapping[str, Row], end: Mapping[str, Row], moves: Iterable[Row]
) -> list[Row]:
    """Rows for the book, models and positions. `start` and `end` are the stored prices, by position."""
    sums = defaultdict[str, _Sums](_Sums)
    for move in moves:
        sums[move["id"]].add(move)
    rows = []
    for position in sorted({*start, *end, *sums}):
        own, prices = sums[position], (start.get(position), end.get(position))
        known = prices[1] or prices[0]
        place = {"level": "position", "id": position, "model": known["model"] if known else own.model}
        if unpriced := [row["message"] for row in prices if row and row["value"] is None]:
            rows.append(place | {"missing": 1, "message": joined(unpriced)})
        else:
            values = [row["value"] if row else 0.0 for row in prices]
            rows.append(place | {"missing": 0, "since": since} | _figures(own, *values))
    return [*pnl_totals(rows, since, SPAN_FIGURES), *rows]


def _figures(own: _Sums, start: float, end: float) -> Row:
    rest = math.fsum([end, -start, *(-own.parts[part] for part in PARTS)])
    rest = rest if abs(rest) > _ROUNDING * (own.scale + abs(start)) else 0.0
    cause = "nights without a price" if own.has_gap else "a book or data that changed between runs"
    names = {column: largest_first(effects) for column, effects in own.names.items()}
    values = {"start_value": start, "end_value": end, "change": end - start, "unexplained": rest}
    message = joined([f"{_UNEXPLAINED} {cause}" if rest else None, *own.notes])
    return values | own.parts | names | {"message": message}
