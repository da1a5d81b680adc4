"""A risk report for the terminal: rounded for reading, with the largest positions under each total."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from catrisk.cli.output import as_text
from catrisk.formats import Row

_MOST_POSITIONS = 15
_MOST_DRIVERS = 5
_MOST_NAMES = 6
_USUAL_PERIODS = (10, 20, 50, 100, 200, 250, 500, 1000)
_MEASURES = {
    "value": "value",
    "expected_loss": "expected loss",
    "var": "value at risk",
    "tvar": "tail value at risk",
    "contribution": "part of the book's tail value at risk",
}
_MIXED_UNITS = ("delta", "gamma", "accrued_loss", "accrued", "trigger_level", "event_size")
_PARTLY_IMPLIED = "the curves include market-implied models, each independent of the rest"


class _Section(NamedTuple):
    """`ranked_by` picks the positions to show, when there are too many."""

    title: str
    columns: str
    ranked_by: str = ""


_CURVES = " ".join(
    f"{curve} {curve}_error {curve}_tail_mean {curve}_tail_mean_error"
    for curve in ("aggregate", "occurrence")
)
_SECTIONS = {
    "what_if": _Section("With the proposal (± the error of the change)", "before after change error"),
    "values": _Section("Value", "value"),
    "pnl": _Section(
        "Why the value moved since {since}",
        "start_value time market events recalibration marks fx trades cash_paid unexplained change "
        "end_value profit",
        "profit",
    ),
    "losses": _Section(
        "What it can lose in {days:,.0f} days, on {paths:,} paths (± one standard error)", "loss error"
    ),
    "exceedance": _Section(
        "Loss by return period: in all, and from the worst single event",
        _CURVES,
    ),
    "contributions": _Section(
        "Contributions to the tail value at risk",
        "tvar_95 tvar_95_error tvar_99 tvar_99_error tvar_99_5 tvar_99_5_error",
        "tvar_99",
    ),
    "tag_losses": _Section("What the positions with each tag can lose alone", "loss error"),
    "tag_exceedance": _Section("Their loss by return period", _CURVES),
    "drivers": _Section(
        "The events and years that drive the 99% tail",
        "catalogue event_id period probability loss tvar_99 hit positions",
    ),
    "catalogues": _Section("Models that lose together, by catalogue", "kind periods models"),
    "exposures": _Section(
        "Expected loss to expiry, and how near each trigger is",
        "expected_loss expected_loss_rate trigger_probability exhaustion_probability "
        "accrued trigger_level written_down",
        "expected_loss",
    ),
    "scenarios": _Section(
        "Change in value in each scenario", "value stressed_value change description", "change"
    ),
    "sensitivities": _Section(
        "Sensitivities: derivatives of value, each for a change of 1 (a year, or 100%)",
        "delta gamma cash_delta vega theta rho frequency size accrued_loss",
        "frequency",
    ),
    "hedges": _Section(
        "Hedges to buy (for delta, shares; for gamma too, shares and puts), and the loss in an event",
        "delta_shares gamma_shares gamma_puts put event_size "
        "loss_unhedged loss_delta_hedged loss_gamma_hedged",
        "loss_unhedged",
    ),
}


def print_report(
    about: Row, parts: Mapping[str, Iterable[Row]], *, in_full: bool, by: str | None = None
) -> None:
    worth = "no value" if about["value"] is None else f"worth {_numbers('value', [about['value']])[0]}"
    print(as_text(f"{about['book']} on {about['date']}: {worth}. Money is in {about['currency']}."))
    for part, section in _SECTIONS.items():
        rows, hidden = _chosen(part, parts.get(part, ()), section, in_full, by)
        if not rows:
            continue
        title = "Why the value moved" if part == "pnl" and not rows[0]["since"] else section.title
        print("\n" + title.format(days=365 * rows[0].get("horizon", 0), **rows[0]) + "\n")
        _print_table(rows, section.columns.split())
        for note in [*_notes(part, rows), *([f"and {hidden:,} more: see --part {part}"] if hidden else [])]:
            print(f"  {as_text(note)}")


def _chosen(
    part: str, rows: Iterable[Row], section: _Section, in_full: bool, by: str | None
) -> tuple[list[Row], int]:
    """The rows to show, in order and each with a `label`, and how many are left out."""
    if part.startswith("tag_") and not in_full:
        return [], 0
    if part.endswith("losses") or part == "what_if":
        return _under_tags(rows, _by_measure), 0
    if part.endswith("exceedance"):
        usual = (row for row in rows if in_full or row["return_period"] in _USUAL_PERIODS)
        return _under_tags(usual, _by_period), 0
    if part == "drivers":
        every = [_driver(row, in_full) for row in rows]
        shown = [row for row in every if in_full or row["rank"] <= _MOST_DRIVERS]
        return shown, len(every) - len(shown)
    if part == "catalogues":
        return _by_catalogue(rows, in_full), 0
    if by or (part == "scenarios" and not in_full):
        return [{**row, "label": _label(row)} for row in rows if row["level"] in ("book", "tag")], 0
    shown, hidden = _largest(rows, section.ranked_by, in_full)
    # A fund has a model for each deal, whose total would only say the same again.
    held = Counter(row["model"] for row in shown if row["level"] == "position")
    alone = {row["model"] for row in shown if row["level"] == "position" and row["id"] == row["model"]}
    shown = [
        row for row in shown if not (row["level"] == "model" and held[row["id"]] == 1 and row["id"] in alone)
    ]
    shown.sort(key=lambda row: (row.get("scenario", ""), row["model"] or ""))
    return [{**row, "label": _label(row), "put": _put(row)} for row in shown], hidden


def _under_tags(rows: Iterable[Row], arranged: Callable[[Iterable[Row]], list[Row]]) -> list[Row]:
    """The book's rows, and then those of each value of a tag under its name."""
    shown: list[Row] = []
    for name, own in groupby(rows, _tag_of):
        lines = arranged(own)
        shown += (
            [{"label": name}, *({**row, "label": f"  {row['label']}"} for row in lines)] if name else lines
        )
    return shown


def _tag_of(row: Row) -> str | None:
    return f"{row['tag']} {row['id']}" if row.get("tag") and row.get("level") != "book" else None


def _by_measure(rows: Iterable[Row]) -> list[Row]:
    ordered = sorted(rows, key=lambda row: list(_MEASURES).index(_kind(row["measure"])))
    return [{**row, "label": _measure_name(row["measure"])} for row in ordered]


def _by_period(rows: Iterable[Row]) -> list[Row]:
    """The two curves side by side."""
    points: dict[int, dict[str, Any]] = {}
    for row in rows:
        point = points.setdefault(row["return_period"], {"label": f"1 in {row['return_period']:,}"})
        point[row["curve"]] = row["loss"]
        point |= {f"{row['curve']}_{name}": row[name] for name in ("error", "tail_mean", "tail_mean_error")}
        point["message"] = _PARTLY_IMPLIED if row.get("market_implied") else None
    return list(points.values())


def _driver(row: Row, in_full: bool) -> Row:
    positions = (row["positions"] or "").split("; ")
    period = None if row["period"] is None else str(row["period"])
    label = f"{row['kind']} {row['rank']}"
    if row["kind"] == "event" and row["event_id"] is None:
        row = {**row, "event_id": "any"}
    return {**row, "label": label, "period": period, "positions": _few(positions, row["hit"], in_full)}


def _by_catalogue(rows: Iterable[Row], in_full: bool) -> list[Row]:
    """In brief, a table that shares its events with no other is not worth a line."""
    shown: list[Row] = []
    for name, own in groupby(rows, lambda row: row["catalogue"]):
        first, *others = own
        if others or in_full:
            models = [row["model"] for row in (first, *others)]
            shown.append({**first, "label": name, "models": _few(models, len(models), in_full)})
    return shown


def _few(names: Sequence[str], count: int, in_full: bool) -> str:
    shown = names if in_full else names[:_MOST_NAMES]
    return ", ".join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")


def _largest(rows: Iterable[Row], figure: str, in_full: bool) -> tuple[list[Row], int]:
    """The positions that lack a figure or have the most of it, after their totals; and how many do not."""
    totals, count = [], 0

    def positions() -> Iterator[Row]:
        nonlocal count
        for row in rows:
            count += 1
            if row["level"] == "position":
                yield row
            else:
                totals.append(row)

    def rank(row: Row) -> tuple[bool, float]:
        return not row["missing"], -abs(row.get(figure) or 0.0)

    shown = sorted(positions(), key=rank) if in_full else heapq.nsmallest(_MOST_POSITIONS, positions(), rank)
    if len(totals) + len(shown) < count:
        models = {None, *(row["model"] for row in shown)}
        totals = [row for row in totals if row["model"] in models]
    return [*totals, *shown], count - len(totals) - len(shown)


def _label(row: Row) -> str:
    if row["level"] == "book":
        return str(row.get("scenario", "book"))
    if row["level"] in ("model", "tag"):
        return f"  {row['id']}" + (" (market-implied)" if row.get("market_implied") else "")
    return f"    {row['id']}" + (" (left out)" if row["missing"] else "")


def _put(row: Row) -> str | None:
    if not row.get("put_strike") or row["level"] != "model":
        return None
    return f"{row['put_strike']:,.6g} of {row['put_expiry']}" + ("" if row["put_listed"] else ", not listed")


def _kind(measure: str) -> str:
    return measure if measure in _MEASURES else measure.partition("_")[0]


def _measure_name(measure: str) -> str:
    level = measure.removeprefix(_kind(measure)).strip("_").replace("_", ".")
    return _MEASURES[_kind(measure)] + (f" {level}%" if level else "")


def _notes(part: str, rows: Sequence[Row]) -> list[str]:
    """Each once. The book's row gathers those of the others, so a position's is given only if it is new."""
    notes: dict[str, str] = {}
    for row in rows:
        level, message = row.get("level", "book"), row.get("message")
        if level == "book":
            named = {"New events": row.get("new_events"), "The recalibration saw": row.get("refitted_events")}
            named[row["scenario"] if part == "scenarios" else _subject(part, row)] = message
            notes |= {name: text for name, text in named.items() if text}
        elif level == "position" and message and not any(message in told for told in notes.values()):
            notes[row["id"]] = message
    return [f"{name}: {text}" for name, text in notes.items()]


def _subject(part: str, row: Row) -> str:
    if part == "what_if":
        return "Value" if row["measure"] == "value" else "Losses"
    return _tag_of(row) or "Note"


def _print_table(rows: Sequence[Row], columns: Sequence[str]) -> None:
    """A column that is empty throughout is left out."""
    aligned = []
    for name in ("label", *columns):
        values = [row.get(name) for row in rows]
        if any(value is not None for value in values):
            is_text = any(isinstance(value, str) for value in values)
            cells = [as_text(value or "") for value in values] if is_text else _numbers(name, values)
            header = "±" if name.endswith("error") else name.replace("99_5", "99.5").replace("_", " ")
            header = "mean beyond" if name.endswith("tail_mean") else header
            cells = ["", "", *cells] if name == "label" else [header, "-" * len(header), *cells]
            width = max(map(len, cells))
            aligned.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    for line in zip(*aligned, strict=True):
        if text := "  ".join(line).rstrip():
            print(text)


def _numbers(name: str, values: Sequence[Any]) -> list[str]:
    """A column has one number of decimals, unless its rows are in different units."""
    if name in ("hit", "periods"):
        return ["" if value is None else f"{value:,}" for value in values]
    if name == "probability":
        return ["" if value is None else f"{value:.3%}" for value in values]
    if name.endswith(("probability", "rate", "written_down")):
        return ["" if value is None else f"{value:.2%}" for value in values]
    largest = max(abs(value or 0.0) for value in values)
    sizes = [abs(value or 0.0) if name in _MIXED_UNITS else largest for value in values]
    return [
        "" if value is None else format(value, _style(size))
        for value, size in zip(values, sizes, strict=True)
    ]


def _style(size: float) -> str:
    return "z,.0f" if size >= 1000 or not size else "z,.2f" if size >= 1 else "z.3g"
