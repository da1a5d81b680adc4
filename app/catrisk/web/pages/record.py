"""How far a book is signed off, what has been restated, and who did what."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import asdict

from catrisk.web import display, words
from catrisk.web.blocks import Notice, Page
from catrisk.web.pages import welcome
from catrisk.web.parts import Block, Link
from catrisk.web.tables import Column, Table, id_column
from catrisk.web.view import View
from catrisk_db import trail
from catrisk_db.queries.comparison import compare
from catrisk_db.restatements import Restatement

_LISTED = 10
_RECENT = dt.timedelta(days=1)
_MOST_REASONS = 5
_CAUSES = {"run": "A later run", "reopen": "Reopened", "void": "A run was voided"}


def page(view: View) -> Page:
    if view.book is None:
        return welcome.page(view)
    blocks: list[Block] = [_standing(view)]
    if view.finished:
        blocks += [_restatements(view), *_comparison(view)]
    return Page("sign-off", "Sign-off and restatements", view.book, [*blocks, _trail(view)])


def states(view: View) -> dict[dt.date, str]:
    """For each date that is signed or was restated, which of the two matters now."""
    found = {each.date: "restated" for each in view.restatements if not each.signed}
    found |= {run.date: "signed" for run in view.past if view.is_signed(run.date)}
    return found | {each.date: "differs" for each in _standing_apart(view)}


def notices(view: View) -> Iterator[Notice]:
    """Of the date shown, and of earlier dates that were restated with its run or since."""
    link, since = Link("See what changed", view.href("sign-off")), view.run.planned_at - _RECENT
    latest = {
        each.date: each for each in view.restatements if not each.signed and not view.is_signed(each.date)
    }
    latest |= {each.date: each for each in _standing_apart(view)}
    if own := latest.pop(view.run.date, None):
        title = "A later run differs from the signed figures." if own.signed else "This date was restated."
        yield Notice("warning", _sentence(view, own), link, title=title)
    if earlier := [
        each for date, each in sorted(latest.items()) if date < view.run.date and each.at >= since
    ]:
        reasons = [
            (Link(display.day(each.date), view.href("sign-off", date=each.date)), _sentence(view, each))
            for each in earlier[::-1][:_MOST_REASONS]
        ]
        title = f"New figures for {display.counted(len(earlier), 'earlier date')}."
        yield Notice("warning", reasons=reasons, folded=True, title=title)


def _standing_apart(view: View) -> list[Restatement]:
    """The later runs that a signed date does not show, unless they have been voided since."""
    last = {each.date: each for each in view.restatements}
    apart = [each for each in last.values() if each.signed and view.is_signed(each.date)]
    if not apart:
        return []
    voided = {entry.run for entry in trail.of_book(view.database, view.run.book) if entry.action == "void"}
    return [each for each in apart if each.run_after not in voided]


def _sentence(view: View, restated: Restatement) -> str:
    before, after = (
        "no total" if total is None else view.money(total) for total in (restated.before, restated.after)
    )
    by = "" if restated.change is None else f"{view.money(restated.change, signed=True)} in "
    change = f"({by}{display.counted(restated.positions, 'position')})"
    if restated.signed:
        return f"The signed figure of {before} stands; the later run gives {after} {change}."
    return f"Its value went from {before} to {after} {change} on {display.moment(restated.at)}."


def _standing(view: View) -> Notice:
    if view.signed_through is None:
        text = "`catrisk sign-off` freezes the figures through a date, whatever is run later."
        return Notice("info", text, title="No date is signed off.")
    text = "These dates keep their signed figures, whatever is run later, until `catrisk reopen`."
    return Notice("good", text, title=f"Signed off through {display.day(view.signed_through)}.")


def _restatements(view: View) -> Table:
    rows = [
        asdict(each)
        | {"change": each.change, "shown": "The signed figure stood" if each.signed else "Restated"}
        for each in sorted(view.restatements, key=lambda each: -each.id)
    ]
    columns = [
        Column("date", "Date", display.day, "date", lambda row: view.here("changes", date=row["date"])),
        Column("at", "Changed on", display.moment, "date", minor=True),
        Column("action", "By", lambda action: _CAUSES.get(action) or words.kind(action), "text", minor=True),
        Column("before", view.in_currency("Value before"), display.amount, minor=True),
        Column("after", view.in_currency("Value after"), display.amount, minor=True),
        Column("change", view.in_currency("Change"), display.gain, "gain"),
        Column("positions", "Positions", display.number, minor=True),
        Column("shown", "Outcome", style="text"),
    ]
    empty = "No date's values have changed since they were first shown."
    return Table("restatements", view, columns, rows, empty, _LISTED, title="Restatements")


def _comparison(view: View) -> Iterator[Table]:
    if not any(each.date == view.run.date for each in view.restatements):
        return
    before, after, rows = compare(view.database, view.run.book, view.run.date)
    columns = [
        id_column(view, "position", "position"),
        Column("before", view.in_currency("Value before"), display.amount, minor=True),
        Column("after", view.in_currency("Value after"), display.amount, minor=True),
        Column("change", view.in_currency("Change"), display.gain, "gain"),
        Column("cause", "Cause", style="note"),
    ]
    yield Table(
        "changes",
        view,
        columns,
        sorted(rows, key=lambda row: -abs(row["change"] or 0.0)),
        "The runs that stand for this date agree.",
        _LISTED,
        find="Find a position or a cause",
        title=f"What changed for {display.day(view.run.date)}",
        note=""
        if before == after
        else f"From run {before.id} to run {after.id}. Run {view.run.id} is shown.",
    )


def _trail(view: View) -> Table:
    columns = [
        Column("at", "When", display.moment, "date", minor=True),
        Column("by", "Who", style="text"),
        Column("action", "What", words.kind, "text"),
        Column("date", "Date", display.day, "date"),
        Column("run", "Run", style="text", minor=True),
        Column("reason", "Reason given", style="note"),
        Column("message", "Note", style="note", minor=True),
    ]
    rows = [asdict(entry) for entry in reversed(trail.of_book(view.database, view.book or ""))]
    empty = "Nothing has been signed off, reopened or voided."
    return Table("trail", view, columns, rows, empty, _LISTED, title="Who did what")
