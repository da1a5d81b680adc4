"""A simulated fund: each bond has its own vendor's table, and all tables are on one catalogue of events."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd

FIRST_NIGHT, NEXT_NIGHT = dt.date(2026, 7, 14), dt.date(2026, 7, 15)

_EVENTS_A_YEAR = 2.5
_BASES = ("occurrence", "annual", "occurrence")
_DEAL = """
[data.{name}]
kind = "event-table"
file = "{name}.csv"
{periods}

[models.{name}]
type = "loss_index"
fit.table = "{name}"
premium.multiple = 2.5

[[positions]]
id = "{name}"
model = "{name}"
type = "cat_bond"
quantity = 50_000
inception = 2025-{month:02}-01
expiry = 2028-{month:02}-07
face = 100
attachment = {attachment:.0f}
exhaustion = {exhaustion:.0f}
basis = "{basis}"
coupon = 0.07
floating = true
"""


class Catalogue:
    """Events with their rates and industry losses, and some years simulated from them."""

    def __init__(self, events: int, years: int) -> None:
        random = np.random.default_rng(1)
        self.years = years
        self.industry_loss = random.lognormal(21, 1.9, events).clip(max=6e11)
        weights = random.lognormal(0, 0.7, events)
        self.rate = _EVENTS_A_YEAR * weights / weights.sum()
        count = random.poisson(_EVENTS_A_YEAR * years)
        self.occurrences = pd.DataFrame(
            {
                "period": np.sort(random.integers(1, years + 1, count)),
                "event": random.choice(events, count, p=weights / weights.sum()),
                "month": random.integers(6, 12, count),
                "day": random.integers(1, 31, count),
            }
        )

    def deal(self, number: int, rows: int) -> pd.DataFrame:
        """One sponsor's event loss table, with secondary uncertainty."""
        random = np.random.default_rng([2, number])
        events = np.sort(random.choice(len(self.rate), rows, replace=False))
        mean = 100 + self.industry_loss[events] * random.uniform(0.005, 0.04) * random.lognormal(0, 0.5, rows)
        spread = (0.6 * (1e8 / mean) ** 0.15).clip(0.2, 2)
        columns = {"loss": mean, "sd": spread * mean, "exposure": mean * random.uniform(15, 200, rows)}
        return pd.DataFrame({"event": events, "rate": self.rate[events], **columns})


def write_fund(folder: Path, deals: int, rows: int, *, years: int | None = None) -> Path:
    """With `years`, each table is a period loss table of that many. The book is named after its folder."""
    folder.mkdir(parents=True)
    catalogue = Catalogue(rows * 5 // 4, years or 10_000)
    parts = (write_deal(folder, catalogue, number, rows, years is not None) for number in range(deals))
    book = folder / "book.toml"
    book.write_text("".join([f'name = "{folder.name}"\nrates = 0.04\n', *parts]), encoding="utf-8")
    return book


def write_proposal(book: Path, number: int, rows: int) -> Path:
    """One more deal for a fund on event loss tables, as a file for what-if."""
    proposal = book.with_name("proposal.toml")
    deal = write_deal(book.parent, Catalogue(rows * 5 // 4, 10_000), number, rows, False)
    proposal.write_text(deal, encoding="utf-8")
    return proposal


def write_deal(folder: Path, catalogue: Catalogue, number: int, rows: int, as_periods: bool) -> str:
    """Writes the deal's table, and gives its part of the book. It attaches in 3 years of 100."""
    name, basis, table = f"deal{number:04}", _BASES[number % len(_BASES)], catalogue.deal(number, rows)
    years = catalogue.occurrences.merge(table, on="event")
    yearly = years.groupby("period").loss.agg("max" if basis == "occurrence" else "sum")
    ranked = yearly.sort_values(ascending=False).to_numpy()
    attachment, exhaustion = (ranked[round(share * catalogue.years)].round(-5) for share in (0.03, 0.015))
    if as_periods:
        shape = (years.loss / years.sd) ** 2
        sampled = 1 + np.random.default_rng([3, number]).gamma(shape, years.loss / shape)
        table = years[["period", "event", "month", "day"]].assign(loss=sampled)
    table.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g")
    return _DEAL.format(
        name=name,
        periods=f"periods = {catalogue.years}" if as_periods else "",
        month=number % 12 + 1,
        attachment=attachment,
        exhaustion=exhaustion,
        basis=basis,
    )
