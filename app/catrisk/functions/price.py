"""Prices, grids and sample paths, computed here and now without a database."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, overload

from catrisk_models.answers import Price, answer
from catrisk_models.errors import CatriskError
from catrisk_models.spec.base import parse
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.request import Engine, Request

if TYPE_CHECKING:
    import pandas as pd

RequestLike = Request | Mapping[str, Any]
EngineLike = str | Mapping[str, Any] | Engine | None
Priceable = TypeVar("Priceable", Request, GridRequest)


@overload
def price(
    request: RequestLike, *, engine: EngineLike = None, greeks: bool = False, details: bool = False
) -> Price: ...
@overload
def price(
    request: Sequence[RequestLike], *, engine: EngineLike = None, greeks: bool = False, details: bool = False
) -> list[Price]: ...
def price(
    request: RequestLike | Sequence[RequestLike],
    *,
    engine: EngineLike = None,
    greeks: bool = False,
    details: bool = False,
) -> Price | list[Price]:
    """The price of a request, or a list of them for a list.

    `engine`, a name or a whole engine, replaces the request's. `greeks` adds sensitivities, and `details`
    adds probabilities, expected loss, the fair spread and times to trigger, where they apply.
    """
    if not isinstance(request, list | tuple):
        return answer(as_request(request, engine), greeks=greeks, details=details)
    checked = [as_request(each, engine, f"request {number}") for number, each in enumerate(request, start=1)]
    prices = []
    for number, each in enumerate(checked, start=1):
        try:
            prices.append(answer(each, greeks=greeks, details=details))
        except CatriskError as error:
            raise type(error)(f"request {number}: {error}") from None
    return prices


def as_request(data: Any, engine: EngineLike = None, place: str = "") -> Request:
    return _with_engine(parse(Request, data, place), engine)


def as_grid(data: Any, engine: EngineLike = None, place: str = "") -> GridRequest:
    return _with_engine(parse(GridRequest, data, place), engine)


def _with_engine(request: Priceable, engine: EngineLike) -> Priceable:
    """An engine given by name keeps the request's own settings for that engine."""
    if engine is None:
        return request
    chosen = parse(Engine, {"type": engine} if isinstance(engine, str) else engine, "engine")
    if isinstance(engine, str) and chosen.type == request.engine.type:
        return request
    return request.replace(engine=chosen)


def grid(request: GridRequest | Mapping[str, Any], *, engine: EngineLike = None) -> "pd.DataFrame":
    """Prices over the `axes` of a request: a row for each point, with a column for each axis.

    `ratio` is the plain put over the catastrophe put. A point that has no price has a `message`.
    """
    import numpy as np
    import pandas as pd

    from catrisk_models.grids import price_table

    table = price_table(as_grid(request, engine))
    size, columns = table.price.size, dict[str, Any](table.coordinates)
    # A column that is absent throughout holds None, as it does in the result of a job.
    for name, figures in (("price", table.price), ("error", table.error), ("ratio", table.ratio)):
        columns[name] = np.empty(size, object) if np.isnan(figures).all() else figures
    messages = table.messages
    columns["message"] = [messages.get(row) for row in range(size)] if messages else np.empty(size, object)
    return pd.DataFrame(columns, pd.RangeIndex(size), copy=False)


def sample_paths(
    request: RequestLike, *, paths: int = 1, steps: int = 250, seed: int = 0, real_world: bool = False
) -> "pd.DataFrame":
    """Simulated paths of the share or index to expiry, with components: a row for each path and time.

    They follow the pricing measure or, with `real_world`, the model without its risk load.
    """
    import numpy as np
    import pandas as pd

    from catrisk_models.engines.monte_carlo import paths as simulated

    columns = simulated.sample_paths(as_request(request), paths, steps, seed, real_world=real_world)
    numbers = np.indices(columns["time"].shape)[0].ravel()
    return pd.DataFrame({"path": numbers, **{name: values.ravel() for name, values in columns.items()}})


def level_distribution(
    request: RequestLike,
    *,
    bins: int | Sequence[float] = 40,
    paths: int = 100_000,
    seed: int = 0,
    real_world: bool = False,
) -> "pd.DataFrame":
    """The simulated distribution of the share or index at expiry: a row for each level.

    `bins` is a number of levels, or the levels themselves. `probability` is the chance of ending above the
    level before and at most at this one, `error` is its standard error, and `cumulative` is the running sum.
    """
    import pandas as pd

    from catrisk_models.analytics import histogram

    return pd.DataFrame(
        histogram.level_distribution(as_request(request), bins, paths, seed, real_world=real_world)
    )
