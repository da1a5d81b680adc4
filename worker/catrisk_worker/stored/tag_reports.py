"""A stored run's risk, added up by the values of a tag."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from catrisk_db import schema
from catrisk_db.database import Database
from catrisk_db.queries import history, risk
from catrisk_db.runs import Run
from catrisk_models.errors import InputError
from catrisk_models.year_loss.measures import MEASURES, TAILS, Tails
from catrisk_portfolio.books.problems import not_among
from catrisk_portfolio.risk.loss_rows import Tables, tag_rows
from catrisk_portfolio.risk.losses import BookLosses
from catrisk_portfolio.risk.rows import BOOK, Row, Total
from catrisk_portfolio.risk.tags import UNTAGGED, parts_at_once
from catrisk_worker.stored.runs import StoredRun

PARTS = ("values", "pnl", "sensitivities", "exposures", "scenarios", "losses", "exceedance", "contributions")

_MOST_SIMULATED_VALUES = 1000


class TagReport:
    """Each part has the book's rows, and then rows of the level `tag`, whose `id` is one of its values.

    `chain` is the run, after any earlier ones whose positions its profit and loss covers. With `simulate`,
    the losses of a tag that the night did not store are worked out here.
    """

    def __init__(self, database: Database, chain: Sequence[Run], tag: str, *, simulate: bool = True) -> None:
        self._database, self._run, self._tag, self._simulate = database, chain[-1], tag, simulate
        tags = {row["position"]: row["tags"] or {} for run in chain for row in self._prices(run, "tags")}
        if tag not in (known := {name for own in tags.values() for name in own}):
            fault = not_among("tag", tag, sorted(known)) if known else "none of its positions has a tag"
            raise InputError(f"{self._run.book} on {self._run.date} cannot be added up by {tag}: {fault}")
        self._value_of = {id: own.get(tag) or UNTAGGED for id, own in tags.items()}
        self.warnings: list[str] = []

    def rows(self, part: str, own: Iterable[Row] | None = None) -> list[Row]:
        """`own` are the part's rows by position, if they are not the stored ones."""
        if part not in PARTS:
            raise InputError(f"{part} is not added up by a tag; choose from {', '.join(PARTS[1:])}")
        if part == "values":
            return self._values()
        stored = risk.stream(self._database, self._run.id, part) if own is None else own
        if part in ("losses", "exceedance"):
            book = [BOOK | row for row in stored]
            shared = {name: book[0][name] for name in ("horizon", "paths") if book and name in book[0]}
            tagged = (row for row in self._losses[f"tag_{part}"] if row.get("measure") in (None, *MEASURES))
            rows = [*book, *(shared | row | {"level": "tag"} for row in tagged)]
        else:
            rows = self._sums(part, stored)
        blank = dict.fromkeys(columns_by_tag(part))
        return [
            blank | {name: row[name] for name in blank if name in row} | {"tag": self._tag} for row in rows
        ]

    def _values(self) -> list[Row]:
        book, parts = Total(["value"]), defaultdict[str, Total](lambda: Total(["value"]))
        for row in self._prices(self._run, "value", "message"):
            lacks = {"missing": 1, "message": row["message"]} if row["value"] is None else {"missing": 0}
            for total in (book, parts[self._value_of[row["position"]]]):
                total.add({"value": row["value"]} | lacks)
        totals = [("book", "book", book), *(("tag", value, parts[value]) for value in sorted(parts))]
        return [{"level": level, "tag": self._tag, "id": id} | total.row() for level, id, total in totals]

    def _sums(self, part: str, stored: Iterable[Row]) -> list[Row]:
        figures = [name for name in (*risk.figures_of(part), "unexplained") if not name.endswith("_error")]
        figures = ["expected_loss"] if part == "exposures" else figures
        rows: list[Row] = []
        totals = defaultdict[tuple[str, str], Total](lambda: Total(figures, ("since", "market_implied")))
        for row in stored:
            if row["level"] == "book":
                rows.append(row)
            elif row["level"] == "position":
                totals[row.get("scenario", ""), self._value_of.get(row["id"], UNTAGGED)].add(row)
        for (scenario, value), total in sorted(totals.items()):
            errors = self._errors.get(value, {}) if part == "contributions" else {}
            rows.append({"scenario": scenario, "level": "tag", "id": value} | total.row() | errors)
        return sorted(rows, key=lambda row: row.get("scenario") or "")

    @cached_property
    def _errors(self) -> Mapping[str, Row]:
        """Those of contributions, which do not add up."""
        names = {f"contribution_{level}": f"tvar_{level}_error" for level in TAILS}
        found = defaultdict[str, Row](dict)
        for row in self._losses["tag_losses"]:
            if row["measure"] in names:
                found[row["id"]][names[row["measure"]]] = row.get("error")
        return found

    @cached_property
    def _losses(self) -> Tables:
        database, run = self._database, self._run
        tables = {
            part: risk.page(database, run.id, part, tag=self._tag)
            for part in ("tag_losses", "tag_exceedance")
        }
        if tables["tag_losses"] or not risk.count(database, run.id, "exceedance"):
            return tables
        stored = StoredRun(database, run)
        whole = BookLosses(stored.day, stored.holders)
        values = sorted({self._value_of[one.id] for model in whole.holders for one in whole.live(model)})
        if not self._simulate or len(values) > _MOST_SIMULATED_VALUES:
            self.warnings.append(
                f"{self._tag} has {len(values):,} values, too many to have their losses alone"
            )
            return tables
        at_once = parts_at_once(whole.sampling.paths)
        for start in range(0, len(values), at_once):
            book = BookLosses(
                stored.day, stored.holders, [(self._tag, v) for v in values[start : start + at_once]]
            )
            years = book.sample()
            left_out = {row["id"] for rows in book.left_out.values() for row in rows}
            for part, rows in tag_rows(
                book, years, Tails(years.book.aggregate, book.weights), left_out
            ).items():
                tables[part] += rows
        return tables

    def _prices(self, run: Run, *columns: str) -> list[Row]:
        return history.of_run(self._database, schema.RESULTS["prices"], run.id, "position", *columns)


def columns_by_tag(part: str) -> tuple[str, ...]:
    if part == "values":
        return "level", "tag", "id", "value", "missing", "message"
    own = risk.SPAN_COLUMNS if part == "pnl" else risk.PARTS[part].shown
    first = ("scenario",) * (part == "scenarios") + ("level", "tag", "id")
    return tuple(dict.fromkeys((*first, *(name for name in own if name != "model"), "missing")))
