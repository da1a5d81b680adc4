"""`catrisk risk`, `catrisk scenario` and `catrisk what-if`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from catrisk.cli import risk_formats, risk_tables
from catrisk.cli.options import BookName, KnownAt, StoredDate
from catrisk.cli.output import (
    ExportOption,
    Format,
    FormatOption,
    OutputOption,
    note,
    print_rows,
    printed_to,
    text_format,
    warn,
)
from catrisk_models.errors import InputError


class Part(StrEnum):
    PNL = "pnl"
    SENSITIVITIES = "sensitivities"
    EXPOSURES = "exposures"
    HEDGES = "hedges"
    SCENARIOS = "scenarios"
    LOSSES = "losses"
    EXCEEDANCE = "exceedance"
    CONTRIBUTIONS = "contributions"
    TAG_LOSSES = "tag_losses"
    TAG_EXCEEDANCE = "tag_exceedance"
    DRIVERS = "drivers"
    CATALOGUES = "catalogues"


def risk(
    book: BookName,
    date: Annotated[
        str | None, typer.Option("--date", "--to", metavar="DATE", help="By default the latest that was run.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            "--since",
            "--from",
            metavar="DATE",
            help="Explain the move from this stored date, not just overnight.",
        ),
    ] = None,
    part: Annotated[
        Part | None, typer.Option(case_sensitive=False, help="Only this part, with every position.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="TAG", help="Add up by the values of this tag.")] = None,
    known_at: KnownAt = None,
    format: ExportOption = None,
    output: OutputOption = None,
) -> None:
    """Show why a book moved, its sensitivities, hedges and scenarios, and what it can lose."""
    from catrisk.functions.risk import columns_of, report_of
    from catrisk.workbooks import Sheet, save

    if since and part not in (None, Part.PNL):
        raise InputError(f"--since applies to the part pnl, not {part}")
    as_text = text_format(format, output)
    about, parts, doubts, has_figures = report_of(
        book, date, since, known_at, part.value if part else None, by
    )
    if about["message"]:
        warn(f"{book} on {about['date']}: {about['message']}")
    for doubt in doubts:
        warn(doubt)
    if not since and not has_figures:
        note(
            f"The run of {about['date']} has no such figures: no position has them, or [risk] turns them off."
        )
    if output and not as_text:
        sheets = [Sheet(name, columns_of(name, since, by), rows) for name, rows in parts.items()]
        save([*sheets, Sheet("portfolio", list(about), [about])], output)
        return
    with printed_to(output):
        if as_text is Format.TABLE:
            risk_tables.print_report(about, parts, in_full=part is not None, by=by)
        elif as_text and part:
            print_rows(parts[part], as_text, columns_of(part, since, by))
        elif as_text is Format.JSON:
            sys.stdout.writelines(risk_formats.json_report(about, parts))
        else:
            print_rows(risk_formats.figure_rows(about, parts), Format.CSV, risk_formats.FIGURE_COLUMNS)


def _number(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="X", help=help)
    return option


def scenario(
    book: BookName,
    date: StoredDate = None,
    spot_factor: Annotated[float | None, _number("Multiply share prices: 0.8 is a fall of 20%.")] = None,
    volatility_shift: Annotated[float | None, _number("Add to volatilities: 0.1 is ten points.")] = None,
    rate_shift: Annotated[float | None, _number("Add to zero rates: 0.01 is one point.")] = None,
    frequency_factor: Annotated[float | None, _number("Multiply the frequency of events.")] = None,
    size_factor: Annotated[float | None, _number("Multiply the size of future events.")] = None,
    event: Annotated[
        str | None, typer.Option(metavar="MODEL=LOSS", help="An event today, as hurricane=100000.")
    ] = None,
    replay: Annotated[
        int | None, typer.Option(metavar="YEAR", help="A past year's events, all today.")
    ] = None,
    event_id: Annotated[
        str | None,
        typer.Option(metavar="ID", help="An event of the loss tables, today, at each one's mean loss."),
    ] = None,
    period: Annotated[
        int | None, typer.Option(metavar="N", help="A period of the period loss tables, all today.")
    ] = None,
    catalogue: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The catalogue of that event or period, if several have it."),
    ] = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Confine the changes to this model. Repeatable.")
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Revalue a stored run in a scenario, here and now."""
    from catrisk.dates import as_date
    from catrisk.functions.risk import columns_of, stress

    changes = {
        "spot_factor": spot_factor,
        "volatility_shift": volatility_shift,
        "rate_shift": rate_shift,
        "frequency_factor": frequency_factor,
        "size_factor": size_factor,
        "event": None if event is None else _event(event),
        "replay": replay,
        "event_id": event_id,
        "period": period,
        "catalogue": catalogue,
        "models": model or None,
    }
    about, rows = stress(book, as_date(date, "the date"), changes)
    if format is Format.TABLE:
        risk_tables.print_report(about, {"scenarios": rows}, in_full=True)
    else:
        print_rows(rows, format, columns_of("scenarios"))
    if rows[0]["missing"]:
        warn(f"the scenario {rows[0]['message']}")
        raise typer.Exit(1)


def what_if(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A piece of a book: data, models and positions to add, and new quantities."
        ),
    ],
    book: BookName,
    date: StoredDate = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Show how a proposed deal or a sale would change a run's value and tail risk. Nothing is stored."""
    from catrisk.functions.what_if import tried

    about, rows = tried(book, file, date)
    if format is Format.TABLE:
        risk_tables.print_report(about, {"what_if": rows}, in_full=True)
    else:
        print_rows(rows, format)


def _event(text: str) -> dict[str, str | float]:
    model, _, loss = text.rpartition("=")
    try:
        if model:
            return {"model": model, "loss": float(loss)}
    except ValueError:
        pass
    raise InputError(f"--event should be a model and a loss, as hurricane=100000, not {text!r}")
