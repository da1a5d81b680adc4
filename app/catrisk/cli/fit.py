"""The `catrisk fit` commands."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from catrisk.cli import fit_tables
from catrisk.cli.output import Format, FormatOption, note, print_object, print_rows, warn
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

WhereOption = Annotated[
    list[str] | None, typer.Option(metavar="peril=NAME", help="Fit only these events. Repeatable.")
]


def _candidates(usual: str, other: str) -> Any:
    return typer.Option(metavar="NAME,...", help=f"Candidates. By default {usual}; {other} if named.")


@app.command()
def events(
    file: Annotated[Path, typer.Argument(help="A list of events with their dates and losses.")],
    floor: Annotated[float, typer.Option(metavar="X", help="The least loss that the list is complete for.")],
    observed: Annotated[
        tuple[str, str],
        typer.Option(metavar="FIRST LAST", help="The days that the list covers, quiet ones included."),
    ],
    where: WhereOption = None,
    arrivals: Annotated[
        list[str] | None,
        _candidates(
            "poisson, log_linear, goel_okumoto, delayed_s, inflection_s, negative_binomial and mmpp",
            "negative_binomial_trend",
        ),
    ] = None,
    severity: Annotated[
        list[str] | None, _candidates("gamma, lognormal, weibull, gpd and inverse_gaussian", "gig")
    ] = None,
    season: Annotated[bool, typer.Option("--season", help="Fit monthly weights as well.")] = False,
    states: Annotated[int, typer.Option(metavar="N", help="The number of states of mmpp.")] = 2,
    unit: Annotated[
        float | None, typer.Option(metavar="X", help="Also fit a Gumbel jump to the losses divided by this.")
    ] = None,
    backtest: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Forecast each year from this one on, and compare.")
    ] = None,
    restate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Restate past losses by this price or exposure index.")
    ] = None,
    rounding: Annotated[
        float | None,
        typer.Option(
            metavar="STEP", help="How losses were rounded; 0 if not. By default it is read from them."
        ),
    ] = None,
    least_squares: Annotated[
        bool, typer.Option("--least-squares", help="Fit arrival curves to the yearly cumulative counts.")
    ] = False,
    yearly_totals: Annotated[
        bool, typer.Option("--yearly-totals", help="Also fit distributions to each year's total loss.")
    ] = False,
    block_maxima: Annotated[
        bool, typer.Option("--block-maxima", help="Also fit each year's largest loss, and test a Gumbel.")
    ] = False,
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
    settings = read_settings(
        column, select, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding
    )

    from catrisk.functions.fit import fit_events

    result = fit_events(
        file,
        floor=floor,
        observed=span,
        where=_wanted(where),
        arrivals=_names(arrivals),
        severity=_names(severity),
        season=season,
        states=states,
        unit=unit,
        backtest=backtest,
        restate=restate,
        rounding=rounding,
        least_squares=least_squares,
        yearly_totals=yearly_totals,
        block_maxima=block_maxima,
        **settings,
    )
    fit_tables.show_events(result, format)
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
    expiries: Annotated[
        str | None,
        typer.Option(
            metavar="all|month", help="Fit all expiries (recommended), or by default only one month."
        ),
    ] = None,
    catastrophe_rate: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="The anchor for all expiries, in catastrophes a year. By default 0.25."
        ),
    ] = None,
    event_probability: Annotated[
        float | None,
        typer.Option(metavar="P", help="The mean event's share of market capitalisation. By default 0.25."),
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
    """Fit a share's model to its options and its last 250 daily returns.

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
        expiries=expiries,
        catastrophe_rate=catastrophe_rate,
        event_probability=event_probability,
        **settings,
    )
    fit_tables.show_smile(result, format)
    _report(result)


@app.command()
def development(
    file: Annotated[Path, typer.Argument(help="A list of estimates: id, date, reported and loss.")],
    where: WhereOption = None,
    column: ColumnOption = None,
    select: SelectOption = None,
    sheet: SheetOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Fit how the estimates of an event's loss are revised."""
    settings = read_settings(
        column, select, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding
    )

    from catrisk.functions.fit import fit_development

    _show(fit_development(file, where=_wanted(where), **settings), format)


@app.command()
def reestimation(
    file: Annotated[Path, typer.Argument(help="The published levels of a loss index.")],
    loss_period_end: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="Later changes are revisions. By default, all of them are."),
    ] = None,
    column: ColumnOption = None,
    select: SelectOption = None,
    sheet: SheetOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Fit how a loss index is revised after its loss period."""
    end = None if loss_period_end is None else parse_date("--loss-period-end", loss_period_end)
    settings = read_settings(
        column, select, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding
    )

    from catrisk.functions.fit import fit_reestimation

    _show(fit_reestimation(file, loss_period_end=end, **settings), format)


@app.command()
def quotes(
    file: Annotated[
        Path, typer.Argument(help="JSON with a model, a market and quotes; - is standard input.")
    ],
    implied: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...", help="Any of multiple (the default), tilt, volatility, decay, drift."
        ),
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Solve for the risk load and the reestimation that give quoted prices."""
    from catrisk.functions.fit import fit_quotes

    result = fit_quotes(file, implied=_names(implied))
    if format is Format.TABLE:
        print_object(result["implied"], format)
        print()
    _show(result, format)


def _names(texts: list[str] | None) -> list[str] | None:
    return [name for text in texts for name in text.split(",")] if texts else None


def _wanted(where: list[str] | None) -> dict[str, list[str]]:
    wanted = defaultdict(list)
    for text in where or ():
        for name, value in pairs("--where", [text]).items():
            wanted[name].append(value)
    return wanted


def _show(result: "FitResult", format: Format) -> None:
    if format is Format.JSON:
        print_object(result, format)
    else:
        print_rows(fit_tables.rows_of(result), format)
    _report(result)


def _report(result: "FitResult") -> None:
    for text in result.notes:
        note(text)
    for text in result["warnings"]:
        warn(text)
