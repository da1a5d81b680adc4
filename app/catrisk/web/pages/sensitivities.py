"""Derivatives as the gain from a small, familiar move, and the hedges that follow from them."""

from catrisk.web import display
from catrisk.web.tables import Column, Row

# Each derivative's column heading, its move in words, and the size of that move.
_MOVES = {
    "cash_delta": ("Level +1%", "The share or index rises 1% (delta)", 0.01),
    "cash_gamma": ("Convexity of 1%", "Convexity of that move (gamma)", 0.01**2 / 2),
    "vega": ("Volatility +1 point", "Volatility rises one point (vega)", 0.01),
    "theta": ("One quiet day", "A day passes with no event (theta)", 1 / 365),
    "rho": ("Rates +0.01%", "Rates rise one basis point (rho)", 0.0001),
    "frequency": ("Frequency +1%", "Events are 1% more frequent", 0.01),
    "size": ("Severity +1%", "Events are 1% larger", 0.01),
    "accrued_loss": ("Loss to date +1", "The loss to date rises by 1", 1.0),
}


def gains(derivatives: Row) -> Row:
    """The same row, with each derivative scaled to its move."""
    scaled = {
        name: derivatives[name] * size
        for name, (*_, size) in _MOVES.items()
        if derivatives.get(name) is not None
    }
    return {**derivatives, **scaled}


def listed(derivatives: Row) -> list[Row]:
    row = gains(derivatives)
    return [
        {"move": move, "gain": row[name]}
        for name, (_, move, _) in _MOVES.items()
        if row.get(name) is not None
    ]


def columns() -> list[Column]:
    return [
        Column(name, heading, display.gain, minor=name not in ("frequency", "size"))
        for name, (heading, *_) in _MOVES.items()
    ]


def hedge_columns(currency: str) -> list[Column]:
    return [
        Column("delta_shares", "Delta hedge: shares", display.amount),
        Column("gamma_shares", "Gamma hedge: shares", display.amount, minor=True),
        Column("gamma_puts", "Gamma hedge: puts", display.amount, minor=True),
        Column("put_strike", "Put's strike", display.price, minor=True),
        Column("put_expiry", "Put's expiry", display.day, minor=True),
        Column("put_listed", "Put is listed", display.yes_or_no, minor=True),
        Column("event_size", "Size of the event", display.number, minor=True),
        Column("loss_unhedged", f"Loss unhedged ({currency})", display.amount),
        Column("loss_delta_hedged", f"Loss delta-hedged ({currency})", display.amount, minor=True),
        Column("loss_gamma_hedged", f"Loss gamma-hedged ({currency})", display.amount, minor=True),
    ]
