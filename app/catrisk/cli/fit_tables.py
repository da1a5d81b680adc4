"""Fits as tables."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from catrisk.cli.output import Format, flatten, print_object, print_rows

if TYPE_CHECKING:
    from catrisk.functions.fit import FitResult

_SMILE_FIGURES = ("arpe", "ks", "ks_p_value", "penalty", "expiry", "spot", "forward", "dividend_yield")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def show_events(result: "FitResult", format: Format) -> None:
    """As CSV there is one table: the backtest's years if there is one, or else the candidates."""
    backtest = result.get("backtest")
    if format is Format.JSON:
        print_object(result, format)
    elif format is Format.CSV:
        print_rows(_years(backtest) if backtest else map(flatten, rows_of(result)), format)
    else:
        _show_candidates(result)
        if maxima := result.get("block_maxima"):
            print()
            print_object({"block_maxima": maxima}, format)
        if backtest:
            _show_backtest(backtest)


def show_smile(result: "FitResult", format: Format) -> None:
    if format is Format.JSON:
        print_object(result, format)
        return
    surface = dict(result.get("surface", {}))
    expiries = surface.pop("expiries", None)
    figures = {name: result[name] for name in (*_SMILE_FIGURES, "at_the_money")}
    print_object({**result["model"], **figures, "surface": surface}, format)
    if format is Format.TABLE:
        cumulants = [{"daily returns": name, **row} for name, row in result["cumulants"].items()]
        for rows in filter(None, (cumulants, expiries, result["smile"])):
            print()
            print_rows(rows, format)
        _show_dropped(result)


def _years(backtest: dict[str, Any]) -> list[dict[str, Any]]:
    return [row | {part: row[part]["type"] for part in ("arrivals", "severity")} for row in backtest["years"]]


def _show_backtest(backtest: dict[str, Any]) -> None:
    print()
    rounded = [
        {name: float(f"{cell:.4g}") if isinstance(cell, float) else cell for name, cell in row.items()}
        for row in _years(backtest)
    ]
    print_rows(rounded, Format.TABLE)
    tests: list[tuple[Any, ...]] = [
        (f"years above the {point}% point", *backtest[f"above_{point}"].values()) for point in (90, 99)
    ] + [("events", *map(backtest["events"].get, ("actual", "forecast", "p_value")))]
    verdict = "backtest fails" if backtest["failed"] else "backtest passes"
    print()
    print_rows(
        [
            {verdict: name, "actual": actual, "forecast": round(mean, 1), "p-value": float(f"{p_value:.2g}")}
            for name, actual, mean, p_value in tests
        ],
        Format.TABLE,
    )
    if skipped := backtest["skipped"]:
        print()
        print_rows([{"not tested": year, "message": why} for year, why in skipped.items()], Format.TABLE)


def rows_of(result: "FitResult") -> list[dict[Any, Any]]:
    return result.table.astype(object).where(result.table.notna(), None).to_dict("records")


def _show_candidates(result: "FitResult") -> None:
    shown = []
    for row in rows_of(result):
        errors = row["standard_errors"]
        estimates = [
            f"{name} {value:.6g}" + (f" ± {errors[name]:.2g}" if name in errors else "")
            for name, value in row["parameters"].items()
            if name not in ("floor", "threshold", "year_elapsed")
        ]
        statistics = ("log_likelihood", "aic", "anderson_darling")
        shown.append(
            {
                "part": row["part"],
                "family": row["family"],
                "status": "chosen" if row["chosen"] else row["status"],
                **{name: row[name] and round(row[name], 3) for name in statistics},
                "p-value": row["anderson_darling_p_value"] and round(row["anderson_darling_p_value"], 3),
                "ks": row["ks"] and round(row["ks"], 3),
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
