"""The figures of a valuation: prices, fitted parameters, grids and the book's total."""

import datetime as dt

from catrisk_db.figures.base import MESSAGE, MONEY, PER_UNIT, STATUS, YEARLY, Figure, FigureSet


def _detail(name: str, description: str, unit: str | None = None, kind: type = float) -> Figure:
    return Figure(name, description, unit, kind, added=True, brief=False)


PRICES = FigureSet(
    "prices",
    "prices",
    "price_history",
    "Each position's price and value.",
    (
        Figure("position", "The position's id.", kind=str, key=True),
        Figure("model", "The position's model. A position on marks alone has none.", kind=str),
        Figure("instrument", "The kind of contract, if its row could be read.", kind=str),
        Figure("quantity", "What is held at the close; negative if sold.", "units"),
        Figure("price", "The price, with accrued interest and any payment due that day.", PER_UNIT),
        _detail("accrued_interest", "A bond's running coupon earned so far.", PER_UNIT),
        _detail("clean_price", "`price` less `accrued_interest`.", PER_UNIT),
        _detail("discount_margin", "A floater's margin over its index if nothing more is lost.", YEARLY),
        _detail("yield", "A bond's yield if nothing more is lost.", YEARLY),
        Figure(
            "source",
            "Whether `price` is a broker's `mark` or the `model`'s.",
            kind=str,
            added=True,
            choices=("mark", "model"),
        ),
        _detail("mark_date", "The date of the mark.", kind=dt.date),
        _detail("model_price", "The model's price, whether or not a mark replaces it.", PER_UNIT),
        _detail("implied_multiple", "The premium multiple at which the model meets the mark.", "ratio"),
        Figure("currency", "The position's currency.", kind=str, added=True),
        _detail("fx_rate", "The date's exchange rate.", "book's currency for one of the position's"),
        Figure("value", "What the holding is worth.", MONEY),
        Figure("cash", "Coupons and settlements received since the business day before.", MONEY),
        Figure("error", "A bound on the price's numerical error.", PER_UNIT),
        Figure("low", "The lower end of the price's calibration or sampling range.", PER_UNIT),
        Figure("high", "The upper end of that range.", PER_UNIT),
        _detail("tags", "The position's tags, by name.", kind=dict),
        STATUS,
        MESSAGE,
    ),
)

PARAMETERS = FigureSet(
    "parameters",
    "parameters",
    "parameter_history",
    "Each model's fitted parameters, their standard errors and the fit's diagnostics.",
    (
        Figure("model", "The model's id.", kind=str, key=True),
        Figure("name", "The parameter or diagnostic.", kind=str, key=True),
        Figure("value", "Its value.", "the parameter's own", required=True),
    ),
)

GRIDS = FigureSet(
    "grids",
    "grid_points",
    "grid_history",
    "Each point of each grid of prices.",
    (
        Figure("grid", "The grid's id.", kind=str, key=True),
        Figure("model", "The grid's model.", kind=str, required=True),
        Figure("point", "The point's place in the grid, from 0.", kind=int, key=True),
        Figure("coordinates", "The point's value on each axis.", kind=dict, required=True),
        Figure("price", "The price of one unit.", MONEY),
        Figure("error", "A bound on the price's numerical error.", MONEY),
        Figure("ratio", "The plain put's price over the catastrophe put's.", "ratio"),
        STATUS,
        MESSAGE,
    ),
)

PORTFOLIO = FigureSet(
    "portfolio",
    "portfolios",
    "portfolio_history",
    "The book's total.",
    (
        Figure("value", "The sum of the values of the positions that have one.", MONEY),
        Figure("cash", "The sum of the positions' cash.", MONEY, required=True),
        Figure("error", "A bound on the total's numerical error.", MONEY, required=True),
        Figure("positions", "How many positions the book holds.", kind=int, required=True),
        Figure("stale", "How many of them rest on stale data.", kind=int, required=True),
        Figure("missing", "How many of them the total lacks.", kind=int, required=True),
        STATUS,
        MESSAGE,
    ),
)

VALUES = (PRICES, PARAMETERS, GRIDS, PORTFOLIO)
