"""The figures of a risk report. In a loss a positive figure is bad; in every other figure it is good."""

import datetime as dt
from dataclasses import replace

from catrisk_db.figures.base import LOSS, MESSAGE, MONEY, SHARE, Figure, FigureSet

_MISSING = Figure("missing", "How many positions the row leaves out.", kind=int, required=True)
_MARKET_IMPLIED = Figure(
    "market_implied", "Whether a frequency that option prices imply enters the row.", kind=bool
)
_SAMPLING_ERROR = Figure("error", "The standard error of `loss`.", MONEY)
_TAG = (
    Figure("tag", "The tag's name.", kind=str, key=True),
    Figure("id", "The tag's value.", kind=str, key=True),
)
_MEASURE = (
    Figure("measure", "`expected_loss`, or `var_` or `tvar_` and a percentile.", kind=str, key=True),
    Figure("loss", "The measure's value.", MONEY),
    _SAMPLING_ERROR,
)
_CURVE = (
    Figure("curve", "`aggregate` for all events, or `occurrence` for the worst.", kind=str, key=True),
    Figure("return_period", "The return period.", "horizons", kind=int, key=True),
    Figure("probability", "One over the return period.", SHARE),
    Figure("loss", "The least loss that is exceeded with at most that probability.", MONEY),
    _SAMPLING_ERROR,
)
_TAIL_MEAN = (
    Figure("tail_mean", "The mean loss in the worst `probability` of the paths.", MONEY),
    Figure("tail_mean_error", "The standard error of `tail_mean`.", MONEY),
)


def _levelled(*figures: Figure) -> tuple[Figure, ...]:
    """A row for each position, each model and the book."""
    return (
        Figure("level", "What the row is for: the `book`, a `model` or a `position`.", kind=str, key=True),
        Figure("id", "The id of that model or position.", kind=str, key=True),
        Figure("model", "The model of a position.", kind=str),
        *figures,
        _MISSING,
        MESSAGE,
    )


def _contribution(name: str, level: str) -> tuple[Figure, Figure]:
    return (
        Figure(name, f"The mean loss on the paths in the book's {level} tail.", MONEY),
        Figure(f"{name}_error", f"The standard error of `{name}`.", MONEY),
    )


PNL = FigureSet(
    "pnl",
    "pnl",
    "pnl_history",
    "Why the value moved.",
    _levelled(
        Figure("since", "The earlier close.", kind=dt.date),
        Figure("start_value", "The value at the earlier close.", MONEY),
        Figure("time", "The change from the date moving on, with no event.", MONEY),
        Figure("market", "The change from rates, share prices and dividend yields.", MONEY),
        Figure("events", "The change from new events, revised estimates and published indices.", MONEY),
        Figure("recalibration", "The change from the models' new parameters.", MONEY),
        Figure("marks", "The move in brokers' marks beyond the other steps.", MONEY, added=True),
        Figure("fx", "The change from exchange rates.", MONEY, added=True),
        Figure("trades", "Units bought, less those sold, at the closing price.", MONEY),
        Figure("cash_paid", "Coupons and settlements that left the value; negative if received.", MONEY),
        Figure("end_value", "The value at the later close.", MONEY),
        Figure("change", "`end_value` less `start_value`, which is the sum of the parts.", MONEY),
        Figure("profit", "`change` less `cash_paid` and less what the trades cost.", MONEY),
        Figure("new_events", "The events behind `events`, largest first.", kind=str),
        Figure("refitted_events", "The events that entered or left the fits.", kind=str),
    ),
)

SENSITIVITIES = FigureSet(
    "sensitivities",
    "sensitivities",
    "sensitivity_history",
    "The derivatives of value.",
    _levelled(
        Figure("delta", "The derivative in the share price or index level.", f"{MONEY} per point"),
        Figure("gamma", "The second derivative in that level.", f"{MONEY} per point squared"),
        Figure("cash_delta", "`delta` times the level.", MONEY),
        Figure("cash_gamma", "`gamma` times the level squared.", MONEY),
        Figure("vega", "The derivative in the Brownian volatility.", f"{MONEY} per 100 points"),
        Figure("theta", "The derivative in the date, with no event.", f"{MONEY} a year"),
        Figure("rho", "The derivative in all zero rates together.", f"{MONEY} per 10,000 basis points"),
        Figure("frequency", "The derivative in the logarithm of every event frequency.", MONEY),
        Figure("size", "The derivative in the logarithm of every future event's severity.", MONEY),
        Figure("accrued_loss", "The derivative in the loss to date.", f"{MONEY} per unit of loss"),
    ),
)

EXPOSURES = FigureSet(
    "exposures",
    "exposures",
    "exposure_history",
    "How near each trigger is, at real-world frequencies and to each contract's own expiry.",
    _levelled(
        Figure("expected_loss", "The mean further loss.", MONEY),
        Figure("expected_loss_rate", "The mean share of the face or limit lost by expiry, in all.", SHARE),
        Figure("trigger_probability", "The chance that a put is triggered or a layer attaches.", SHARE),
        Figure("exhaustion_probability", "The chance that the layer is used up.", SHARE),
        Figure("accrued", "The loss to date, or the count of events or the index level.", LOSS),
        Figure("trigger_level", "The trigger, attachment or strike.", "that of `accrued`"),
        Figure("written_down", "The share of the layer that is already used up.", SHARE),
        _MARKET_IMPLIED,
    ),
)

HEDGES = FigureSet(
    "hedges",
    "hedges",
    "hedge_history",
    "What offsets the options on a share. A negative quantity is to sell.",
    _levelled(
        Figure("delta_shares", "The shares that make the position delta-neutral.", "shares"),
        Figure("gamma_shares", "The shares of the delta- and gamma-neutral hedge.", "shares"),
        Figure("gamma_puts", "The puts of that hedge.", "puts on one share"),
        Figure("put_strike", "The strike of those puts.", "that of the share price"),
        Figure("put_expiry", "Their expiry.", kind=dt.date),
        Figure("put_listed", "Whether they are listed, and not notional.", kind=bool),
        Figure("event_size", "The event that the hedges are tried against.", LOSS),
        Figure("loss_unhedged", "The loss if that event strikes today, with no hedge.", MONEY),
        Figure("loss_delta_hedged", "That loss with the delta hedge.", MONEY),
        Figure("loss_gamma_hedged", "That loss with the delta and gamma hedge.", MONEY),
    ),
)

SCENARIOS = FigureSet(
    "scenarios",
    "scenario_values",
    "scenario_history",
    "The book revalued in each scenario.",
    (
        Figure("scenario", "The scenario's id.", kind=str, key=True),
        *_levelled(
            Figure("value", "The value today.", MONEY),
            Figure("stressed_value", "The value in the scenario.", MONEY),
            Figure("change", "The gain in the scenario.", MONEY),
            Figure("description", "In the book's row, the scenario in words.", kind=str),
        ),
    ),
)

LOSSES = FigureSet(
    "losses",
    "loss_measures",
    "loss_history",
    "The book's expected loss, value at risk and tail value at risk.",
    (
        *_MEASURE,
        Figure("horizon", "How far ahead losses are counted.", "years", required=True),
        Figure("paths", "How many paths were simulated.", kind=int, required=True),
        _MARKET_IMPLIED,
        _MISSING,
        MESSAGE,
    ),
)

EXCEEDANCE = FigureSet(
    "exceedance",
    "exceedances",
    "exceedance_history",
    "The book's loss at each return period.",
    (*_CURVE, *(replace(figure, added=True) for figure in _TAIL_MEAN), _MARKET_IMPLIED),
)

CONTRIBUTIONS = FigureSet(
    "contributions",
    "contributions",
    "contribution_history",
    "Each position's part of the book's tail value at risk.",
    _levelled(
        *_contribution("tvar_95", "5%"),
        *_contribution("tvar_99", "1%"),
        *_contribution("tvar_99_5", "0.5%"),
        _MARKET_IMPLIED,
    ),
)

TAG_LOSSES = FigureSet(
    "tag_losses",
    "tag_losses",
    "tag_loss_history",
    "The measures of `losses` for the positions that have one value of a tag, taken alone. "
    "`contribution_` and a percentile is their part of the book's tail value at risk.",
    (*_TAG, *_MEASURE, _MISSING, MESSAGE),
)

TAG_EXCEEDANCE = FigureSet(
    "tag_exceedance",
    "tag_exceedances",
    "tag_exceedance_history",
    "The loss at each return period for the positions that have one value of a tag, taken alone.",
    (*_TAG, *_CURVE, *_TAIL_MEAN, _MISSING),
)

DRIVERS = FigureSet(
    "drivers",
    "tail_drivers",
    "driver_history",
    "The events and years that cost the book most.",
    (
        Figure("kind", "Whether the row is an `event` or a `year`.", kind=str, key=True),
        Figure("rank", "Its place, from 1 for the worst.", kind=int, key=True),
        Figure("catalogue", "The catalogue that it comes from.", kind=str),
        Figure("event_id", "The event's id; for a year, that of its worst event.", kind=str),
        Figure("period", "The period of a period loss table.", kind=int),
        Figure(
            "probability",
            "For an event, the chance that it is a year's worst. For a year, that of one as bad or worse.",
            SHARE,
        ),
        Figure(
            "loss", "What the book loses from the event, on average in the tail, or in the whole year.", MONEY
        ),
        Figure("tvar_99", "Its part of the book's 99% tail value at risk.", MONEY),
        Figure("hit", "How many positions lose in it.", kind=int),
        Figure("positions", "Their ids, largest loss first, and at most 500.", kind=str),
    ),
)

CATALOGUES = FigureSet(
    "catalogues",
    "catalogues",
    "catalogue_history",
    "Which models share each catalogue of events.",
    (
        Figure("catalogue", "The catalogue's name.", kind=str, key=True),
        Figure("model", "A model that rests on it.", kind=str, key=True),
        Figure("kind", "Whether it holds `events`, `periods` or `stated` probabilities.", kind=str),
        Figure("periods", "How many periods it has.", kind=int),
    ),
)

RISK = (PNL, SENSITIVITIES, EXPOSURES, HEDGES, SCENARIOS, LOSSES, EXCEEDANCE, CONTRIBUTIONS)
RISK_DETAILS = (TAG_LOSSES, TAG_EXCEEDANCE, DRIVERS, CATALOGUES)
