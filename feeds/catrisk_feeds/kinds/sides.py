"""Chains that set a call and a put side by side on each row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from catrisk_feeds.headers import Heading
from catrisk_feeds.numbers import is_number
from catrisk_feeds.table import Table
from catrisk_models.errors import InputError

QUOTE_NAMES = ("bid", "ask", "price", "implied_vol")
_SIDE = re.compile(r"^\W*(calls?|puts?|[cp](?=[\W_]))|(?:(calls?|puts?)|[\W_]([cp]))\W*$", re.IGNORECASE)


def split_sides(table: Table) -> dict[str | None, Table]:
    """A view of the table for each right, or the table itself if its rows say which they are."""
    stripped = [_strip_side(heading) for heading in table.headings]
    bare = replace(
        table, headings=[heading for _, heading in stripped], options=table.options.replace(columns={})
    )
    names = {column: name for column, (name, _) in bare.recognised.items()}
    for name, header in table.options.columns.items():
        names |= {c: name for c, heading in enumerate(bare.headings) if heading.is_called(str(header))}
    quotes = [column for column in sorted(names) if names[column] in (*QUOTE_NAMES, "mid")]
    sides = {column: side for column, (side, _) in enumerate(stripped) if side}
    bare_sides = [
        column for column in sides if column not in names and any(map(is_number, table.texts(column, 20)))
    ]
    if len({sides.get(column) for column in quotes or bare_sides} - {None}) < 2:
        sides = _sides_by_place(bare, sides, quotes, names)
    if not sides:
        return {None: table}
    table.notes.append("calls and puts stand side by side")
    # Terms that both share may stand under either side's heading.
    for name in ("date", "expiry", "strike", "spot", "days_to_expiry"):
        shared = [column for column in names if names[column] == name]
        if len({sides.get(column) for column in shared}) == 1:
            sides = {column: side for column, side in sides.items() if column not in shared}
    return {
        right: replace(
            table,
            headings=[h if sides.get(c, right) == right else Heading() for c, h in enumerate(bare.headings)],
        )
        for right in ("call", "put")
    }


def _strip_side(heading: Heading) -> tuple[str | None, Heading]:
    """`Call Bid`, `p_ask` and `Bid` under `Puts` each give a side and the rest."""
    for text in (heading.own, heading.above):
        if (found := _SIDE.search(text)) and not re.search(
            "call.*put|put.*call|^c.p$|^p.c$", text, re.IGNORECASE
        ):
            own = _SIDE.sub("", heading.own, count=1).strip(" _.-") if text is heading.own else heading.own
            side = "call" if found[found.lastindex or 0][0] in "cC" else "put"
            return side, Heading(own or heading.own, "", heading.below)
    return None, heading


def _sides_by_place(
    table: Table, marked: dict[int, str], quotes: list[int], names: dict[int, str]
) -> dict[int, str]:
    """Under repeated headers the calls come first, unless a column headed `Puts` does."""
    seen = [table.recognised.get(column, (names[column], 0)) for column in quotes]
    again = next((column for place, column in enumerate(quotes) if seen[place] in seen[:place]), None)
    if again is None or "right" in names.values() or any(seen.count(name) != 2 for name in seen):
        return {}
    before = quotes[quotes.index(again) - 1]
    between = [column for column in range(before + 1, again) if names.get(column) == "strike"]
    middle = between[0] + 1 if between else min([c for c in marked if before < c <= again], default=again)
    left, right = (
        ("put", "call")
        if marked and marked[min(marked)] == "put" and min(marked) < middle
        else ("call", "put")
    )
    return {column: left if column < middle else right for column in range(len(table.headings))}


def check_sides(table: Table, frames: dict[str | None, pd.DataFrame]) -> None:
    """A call gets cheaper as the strike rises, and a put dearer."""
    if None in frames:
        return
    slopes = {}
    for right, frame in frames.items():
        ordered = frame.assign(value=frame["ask"].fillna(frame["price"])).sort_values("strike")
        slopes[right] = np.sign(ordered.groupby(["date", "expiry"])["value"].diff()).sum()
    if slopes["call"] > 0 > slopes["put"]:
        raise InputError(
            f"{table.place}: the prices taken for calls rise with the strike and those for puts fall; "
            "head the columns Call Bid, Put Bid and so on"
        )
