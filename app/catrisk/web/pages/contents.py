"""Every page, by the name that is its address."""

from collections.abc import Callable

from catrisk.web.blocks import Page
from catrisk.web.pages import (
    book,
    grid,
    job,
    jobs,
    marks,
    model,
    position,
    pricing,
    record,
    risk,
    welcome,
    what_if,
)
from catrisk.web.view import View

PAGES: dict[str, Callable[[View], Page]] = {
    "book": book.page,
    "position": position.page,
    "marks": marks.page,
    "risk": risk.page,
    "what-if": what_if.page,
    "sign-off": record.page,
    "model": model.page,
    "grid": grid.page,
    "jobs": jobs.page,
    "job": job.page,
    "price": pricing.page,
}
FORMS = {"price": pricing, "what-if": what_if}
"""The pages whose form makes a job. Each module has `job_of`, and a `page` that takes a refusal."""
_WITHOUT_A_RUN = ("jobs", "job", "sign-off")


def build(view: View) -> Page:
    return PAGES[view.page](view) if view.page in _WITHOUT_A_RUN or view.finished else welcome.page(view)
