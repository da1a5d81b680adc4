"""`catrisk price`, `catrisk grid`, `catrisk paths` and `catrisk distribution`."""

from collections.abc import Collection
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from catrisk.cli.output import Format, FormatOption, flatten, note, print_object, print_rows, warn
from catrisk.cli.patience import patience
from catrisk_models.errors import CatriskError, InputError

if TYPE_CHECKING:
    import pandas as pd

    from catrisk_models.spec.request import Request

LONGEST_DETAILED_LIST = 200
LONGEST_DETAILED_TABLE = 10_000


class EngineName(StrEnum):
    EXACT = "exact"
    MONTE_CARLO = "monte_carlo"
    MOMENTS = "moments"


RequestFile = Annotated[
    Path, typer.Argument(help="A JSON file, or - for standard input.", show_default=False)
]
EngineOption = Annotated[
    EngineName | None, typer.Option("--engine", case_sensitive=False, help="In place of the request's.")
]
SeedOption = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same paths.")]
RealWorldOption = Annotated[
    bool, typer.Option("--real-world", help="Without the risk load or the change to a pricing measure.")
]
DetailsOption = Annotated[
    bool | None,
    typer.Option(
        "--details/--no-details",
        help="Probabilities, expected loss, fair spread and times to trigger."
        " Shown by default, except for long lists and event tables.",
        show_default=False,
    ),
]


def price(
    file: RequestFile,
    engine: EngineOption = None,
    greeks: Annotated[bool, typer.Option("--greeks", help="Add sensitivities.")] = False,
    details: DetailsOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Price a request, or a list of them, here and now."""
    from catrisk.functions.price import as_request
    from catrisk.request_files import read_json
    from catrisk_models.answers import answer, with_details
    from catrisk_models.rows import unpriced

    data = read_json(file)
    if isinstance(data, dict) and "axes" in data:
        raise InputError(f"{file}: axes: a request with axes is for `catrisk grid`")
    is_list = isinstance(data, list)
    given = (
        {f"{file}: request {n}": each for n, each in enumerate(data, start=1)}
        if is_list
        else {str(file): data}
    )
    requests = {place: as_request(each, engine, place) for place, each in given.items()}
    unasked = wants_details(details, requests.values()) and details is None
    results: list[dict[str, Any]] = []
    for place, request in requests.items():
        try:
            priced = answer(request, greeks=greeks, details=bool(details))
            if unasked:
                with patience("it is slow to compute; --details waits for it"):
                    priced = with_details(priced, request)
            results.append(priced.plain())
        except CatriskError as error:
            if isinstance(error, InputError) or not is_list:
                raise type(error)(f"{place}: {error}") from None
            note(f"failed: {place}: {error}")
            results.append(unpriced(request.engine.type, str(error)))
    print_prices(results if is_list else results[0], format)
    raise typer.Exit(int(any(result["price"] is None for result in results)))


def wants_details(asked: bool | None, requests: Collection["Request"]) -> bool:
    """They cost many prices each, so a long list or a long event table has them only if asked."""
    if asked is not None:
        return asked
    from catrisk_models.spec.dynamics import CatEquity, LossIndex

    models = [request.model for request in requests]
    perils = [peril for model in models if isinstance(model, CatEquity | LossIndex) for peril in model.perils]
    if len(requests) > LONGEST_DETAILED_LIST:
        subject = f"a list of more than {LONGEST_DETAILED_LIST} requests"
    elif any(len(getattr(peril.severity, "sizes", ())) > LONGEST_DETAILED_TABLE for peril in perils):
        subject = f"an event table of more than {LONGEST_DETAILED_TABLE:,} rows"
    else:
        return True
    note(f"Details are left out for {subject}; --details adds them.")
    return False


def print_prices(results: dict[str, Any] | list[dict[str, Any]], format: Format) -> None:
    if isinstance(results, list):
        print_rows([_shown(each, format, f"request {n}: ") for n, each in enumerate(results, 1)], format)
    else:
        print_object(_shown(results, format), format)


def _shown(result: dict[str, Any], format: Format, place: str = "") -> dict[str, Any]:
    """Warnings go to standard error. JSON keeps them too, where a table or CSV is one flat row."""
    for warning in result.get("warnings", ()):
        warn(place + warning)
    if format is Format.JSON:
        return result
    main = {name: value for name, value in result.items() if name not in ("details", "warnings")}
    return flatten(main | result.get("details", {}))


def grid(file: RequestFile, engine: EngineOption = None, format: FormatOption = Format.TABLE) -> None:
    """Price a request over the values of its axes, here and now."""
    from catrisk.functions.price import as_grid
    from catrisk.request_files import read_json
    from catrisk_models.grids import price_grid
    from catrisk_models.rows import grid_row

    points = price_grid(as_grid(read_json(file), engine, str(file)))
    print_rows(map(grid_row, points), format)
    if failures := [point for point in points if point.price is None]:
        note(f"failed: {len(failures):,} of {len(points):,} points; the first: {failures[0].message}")
        raise typer.Exit(1)


def paths(
    file: RequestFile,
    paths: Annotated[int, typer.Option(metavar="N", help="How many paths.")] = 1,
    steps: Annotated[int, typer.Option(metavar="N", help="Even steps from today to expiry.")] = 250,
    seed: SeedOption = 0,
    real_world: RealWorldOption = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Simulate a request's share or index, with its components."""
    from catrisk.functions.price import as_request, sample_paths
    from catrisk.request_files import read_json

    request = as_request(read_json(file), place=str(file))
    _print_frame(sample_paths(request, paths=paths, steps=steps, seed=seed, real_world=real_world), format)


def distribution(
    file: RequestFile,
    bins: Annotated[int, typer.Option(metavar="N", help="How many levels, if none is given.")] = 40,
    level: Annotated[
        list[float] | None, typer.Option(metavar="X", help="A level to report. Repeat it for several.")
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="How many paths.")] = 100_000,
    seed: SeedOption = 0,
    real_world: RealWorldOption = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Simulate the distribution of a request's share or index at expiry."""
    from catrisk.functions.price import as_request, level_distribution
    from catrisk.request_files import read_json

    request = as_request(read_json(file), place=str(file))
    frame = level_distribution(request, bins=level or bins, paths=paths, seed=seed, real_world=real_world)
    _print_frame(frame, format)


def _print_frame(frame: "pd.DataFrame", format: Format) -> None:
    columns = list(frame.columns)
    rows = (dict(zip(columns, row, strict=True)) for row in frame.itertuples(index=False))
    print_rows(rows, format, columns)
