"""What stands in for every page of figures until a run has finished."""

from catrisk.web.blocks import Instructions, Notice, Page
from catrisk.web.pages.standing import night_notices
from catrisk.web.view import View
from catrisk_db import runs

_REFRESH_SECONDS = 3
_FIRST_STEPS = Instructions(
    [
        ("Look around with a simulated book, valued for 20 days.", "catrisk demo"),
        ("Or start a book of your own, and value it.", "catrisk init fund\ncatrisk run fund/book.toml"),
        ("Then have it valued every night, while `catrisk up` runs.", "catrisk schedule add fund/book.toml"),
    ],
    title="What to do first",
    note="Run these in a terminal on the server. This page fills in once a run has finished.",
    width="wide",
)


def page(view: View) -> Page:
    tab = "book" if view.page == "position" else view.page
    if view.book is None:
        return Page(tab, "Welcome", "No book has been valued yet.", [_FIRST_STEPS], _REFRESH_SECONDS)
    is_withdrawn = any(run.voided_at for run in runs.recent(view.database, 1, book=view.book))
    title = "Its runs have been voided." if is_withdrawn else "No run has finished yet."
    waiting = Notice("info", "To value it now, run `catrisk run` on its file.", title=title)
    return Page(tab, view.book, "Not valued yet", [*night_notices(view), waiting], _REFRESH_SECONDS)
