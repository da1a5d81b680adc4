"""The `fit` table of a model."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from catrisk_models.calibration.inputs import States
from catrisk_models.spec.base import AnyCase, Flag, NonNegative, Number, Positive, Spec
from catrisk_portfolio.books.fields import Date, Name, OneOrMore, Where

Candidates = Annotated[tuple[Annotated[str, AnyCase], ...], Field(min_length=1), OneOrMore]


def _new_year(start: Any) -> Any:
    return f"{start}-01-01" if type(start) is int and 1000 <= start <= 9999 else start


def _first_year(backtest: Any) -> Any:
    if isinstance(backtest, bool):
        return None if backtest else False
    if type(backtest) is not int or not 1000 <= backtest <= 9999:
        raise ValueError(f"should be a year such as 2005, or false, not {backtest!r}")
    return backtest


class RateAbove(Spec):
    """The yearly rate of another model's large events."""

    model: Name = Field(description="The model whose events are counted.")
    floor: NonNegative = Field(description="The smallest loss that counts, in that model's unit of losses.")


def _number_or_table(value: Any) -> str:
    return "<table>" if isinstance(value, dict | RateAbove) else "<number>"


CatastropheRate = Annotated[
    Annotated[Positive, Tag("<number>")] | Annotated[RateAbove, Tag("<table>")],
    Discriminator(_number_or_table),
]


class FitTerms(Spec):
    """The data sets that a model is calibrated to each night, and how."""

    events: Name | None = Field(default=None, description="The event list that losses are fitted to.")
    where: Where | None = Field(
        default=None, description="The values of peril, id or name that an event must have to be fitted."
    )
    floor: NonNegative | None = Field(
        default=None, description="The smallest loss that the list records, in the unit of its losses."
    )
    since: Annotated[Date, BeforeValidator(_new_year)] | None = Field(
        default=None, description="The first day, or year, of events to fit."
    )
    arrivals: Candidates | None = Field(default=None, description="The frequency distributions to try.")
    severity: Candidates | None = Field(default=None, description="The severity distributions to try.")
    season: Flag | None = Field(default=None, description="Whether to fit a weight for each month.")
    states: States | None = Field(default=None, description="The number of states of mmpp arrivals.")
    table: Name | None = Field(
        default=None, description="The event or period loss table that gives its losses."
    )
    prices: Name | None = Field(
        default=None, description="The share's closes, which give its spot price and its volatility."
    )
    options: Name | None = Field(default=None, description="The option chains that the model is fitted to.")
    penalty: Flag | None = Field(
        default=None, description="Whether the fit to options is held near the share's past returns."
    )
    quotes: Name | None = Field(
        default=None, description="The quotes of its positions from which premium.multiple is solved."
    )
    years: Flag | None = Field(
        default=None,
        description="False reads a period loss table's rows as independent events, not as whole years.",
    )
    expiries: Annotated[Literal["month", "all"], AnyCase] | None = Field(
        default=None,
        description="Which options are fitted: all expiries (recommended), or the one nearest a month, as in "
        "the paper. Left out, it is month, with a warning.",
    )
    catastrophe_rate: CatastropheRate | None = Field(
        default=None,
        description="The anchor of the fit to all expiries, in catastrophes a year: a number, or another "
        "model's rate of events above a floor. By default 0.25.",
    )
    event_probability: Annotated[Number, Field(gt=0, le=1)] | None = Field(
        default=None,
        description="The mean catastrophe's loss as a share of market capitalisation. By default 0.25.",
    )
    backtest: Annotated[Literal[False] | int | None, BeforeValidator(_first_year)] = Field(
        default=None,
        description="The first calendar year of the backtest, or false for none. "
        "By default it covers up to the last 30 whole years.",
    )
    restate: Name | None = Field(
        default=None,
        description="An index data set of prices or exposure, by which past losses are restated to its "
        "latest level.",
    )
    rounding: NonNegative | None = Field(
        default=None,
        description="The step to which losses were rounded, in their unit; 0 if they are exact. "
        "By default it is read from the losses.",
    )
    least_squares: Flag | None = Field(
        default=None,
        description="Whether to fit the arrival curve to the cumulative count at each year's end by least "
        "squares, in place of maximum likelihood.",
    )
    yearly_totals: Flag | None = Field(
        default=None,
        description="Whether also to fit the total loss of each whole year, for the parameter history.",
    )
    block_maxima: Flag | None = Field(
        default=None,
        description="Whether also to fit the generalised extreme value distribution to each year's largest "
        "loss, and test the Gumbel assumption.",
    )
    development: Flag | None = Field(
        default=None,
        description="Whether to estimate development from the successive estimates of its events.",
    )
    reestimation: Flag | None = Field(
        default=None,
        description="Whether to estimate reestimation from the revisions of its index, or without one from "
        "its event list.",
    )
    loss_period_end: Date | None = Field(
        default=None,
        description="The day from which changes of the index are revisions, not new events. "
        "By default the day of its first level.",
    )
    implied: Candidates | None = Field(
        default=None,
        description="What is solved for from quotes: any of multiple, tilt, and the volatility, decay and "
        "drift of reestimation. By default the multiple.",
    )
