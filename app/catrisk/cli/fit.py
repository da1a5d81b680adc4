"""`catrisk fit events` and `catrisk fit smile`."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from catrisk.cli.output import Format, FormatOption, flatten, note, print_object, print_rows, warn
from catrisk.cli.read import (
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    SelectOption,
    SheetOption,
    UnitsOption,
    pairs,
    parse_date,
    read_settings,
)

if TYPE_CHECKING:
    from catrisk.functions.fit import FitResult

app = typer.Typer(help="Calibrate a model from files, here and now.", no_args_is_help=True)

_SMILE_FIGURES = ("arpe", "ks", "ks_p_value", "penalty", "expiry", "spot", "forward", "dividend_yield")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def _candidates(names: str) -> Any:
    return typer.Option(metavar="NAME,...", help=f"Candidates, all by default: {names}.")


@app.command()
def events(
    file: Annotated[Path, typer.Argument(help="A list of events with their dates and losses.")],
    floor: Annotated[float, typer.Option(metavar="X", help="The least loss that the list is complete for.")],
    observed: Annotated[
        tuple[str, str],
        typer.Option(metavar="FIRST LAST", help="The days that the list covers, quiet ones included."),
    ],
    where: Annotated[
        list[str] | None, typer.Option(metavar="peril=NAME", help="Fit only these events. Repeatable.")
    ] = None,
    arrivals: Annotated[
        list[str] | None,
        _candidates("poisson, log_linear, goel_okumoto, delayed_s, inflection_s, negative_binomial, mmpp"),
    ] = None,
    severity: Annotated[
        list[str] | None, _candidates("gamma, lognormal, weibull, gpd, inverse_gaussian")
    ] = None,
    season: Annotated[bool, typer.Option("--season", help="Fit monthly weights as well.")] = False,
    states: Annotated[int, typer.Option(metavar="N", help="The number of states of mmpp.")] = 2,
    unit: Annotated[
        float | None, typer.Option(metavar="X", help="Also fit a Gumbel jump to the losses divided by this.")
    ] = None,
    column: ColumnOption = None,
    select: SelectOption = None,
    sheet: SheetOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Fit how often events happen and how large they are, and compare the candidates."""
    span = [parse_date("--observed", text) for text in observed]
    wanted = defaultdict(list)
    for text in where or ():
        for name, value in pairs("--where", [text]).items():
            wanted[name].append(value)
    settings = read_settings(
        column, select, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding
    )

    from catrisk.functions.fit import fit_events

    result = fit_events(
        file,
        floor=floor,
        observed=span,
        where=wanted,
        arrivals=_names(arrivals),
        severity=_names(severity),
        season=season,
        states=states,
        unit=unit,
        **settings,
    )
    if format is Format.JSON:
        print_object(result, format)
    elif format is Format.CSV:
        print_rows(map(flatten, _rows(result)), format)
    else:
        _show_candidates(result)
    _report(result)


@app.command()
def smile(
    options: Annotated[Path, typer.Option(metavar="FILE", help="The option chain: prices or volatilities.")],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="At least 251 daily closes up to the date.")],
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The date of the quotes.")],
    rate: Annotated[float, typer.Option(metavar="R", help="The continuous interest rate, such as 0.04.")],
    dividend_yield: Annotated[
        float | None, typer.Option(metavar="Q", help="By default it comes from put-call parity.")
    ] = None,
    penalty: Annotated[bool, typer.Option(help="Pull the size of catastrophes toward usual values.")] = True,
    shares: Annotated[
        float, typer.Option(metavar="N", help="Shares in issue. Losses are in the unit of spot x shares.")
    ] = 1.0,
    spot: Annotated[
        float | None, typer.Option(metavar="X", help="By default the chain's own, or the day's close.")
    ] = None,
    column: ColumnOption = None,
    select: SelectOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    units: UnitsOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Fit a share's model to its one-month smile and its last 250 daily returns.

    --column date=, close= and adjusted_close= are for the prices; other names are for the options.
    """
    day = parse_date("--date", date)
    settings = read_settings(
        column, select, date_order=date_order, decimal=decimal, encoding=encoding, units=units
    )

    from catrisk.functions.fit import fit_smile

    result = fit_smile(
        options,
        prices,
        date=day,
        rate=rate,
        dividend_yield=dividend_yield,
        penalty=penalty,
        shares=shares,
        spot=spot,
        **settings,
    )
    summary = {**result["model"], **{name: result[name] for name in _SMILE_FIGURES}}
    print_object(result if format is Format.JSON else summary, format)
    if format is Format.TABLE:
        print()
        print_rows(result["smile"], format)
        _show_dropped(result)
    _report(result)


def _names(texts: list[str] | None) -> list[str] | None:
    return [name for text in texts for name in text.split(",")] if texts else None


def _rows(result: "FitResult") -> list[dict[Any, Any]]:
    return result.table.astype(object).where(result.table.notna(), None).to_dict("records")


def _show_candidates(result: "FitResult") -> None:
    shown = []
    for row in _rows(result):
        errors = row["standard_errors"]
        estimates = [
            f"{name} {value:.6g}" + (f" ± {errors[name]:.2g}" if name in errors else "")
            for name, value in row["parameters"].items()
            if name not in ("floor", "threshold")
        ]
        statistics = ("log_likelihood", "aic", "anderson_darling", "ks")
        shown.append(
            {
                "part": row["part"],
                "family": row["family"],
                "status": "chosen" if row["chosen"] else row["status"],
                **{name: row[name] and round(row[name], 3) for name in statistics},
                "parameters ± standard errors": row["message"] or ", ".join(estimates),
            }
        )
    print_rows(shown, Format.TABLE)
    if season := result["chosen"].get("season"):
        print()
        lines = {"season": season["weights"], "standard error": result["season_standard_errors"]}
        months = [
            {"": name, **{month: round(value, 2) for month, value in zip(_MONTHS, values, strict=True)}}
            for name, values in lines.items()
        ]
        print_rows(months, Format.TABLE)


def _show_dropped(result: "FitResult") -> None:
    strikes = defaultdict(list)
    for quote in result["dropped"]:
        strikes[quote["reason"], quote.get("right")].append(quote["strike"])
    if strikes:
        print()
        rows = [{"dropped": why, "right": right, "strikes": found} for (why, right), found in strikes.items()]
        print_rows(rows, Format.TABLE)


def _report(result: "FitResult") -> None:
    for text in result.notes:
        note(text)
    for text in result["warnings"]:
        warn(text)
