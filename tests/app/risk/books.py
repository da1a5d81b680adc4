"""Small books with given parameters, whose answers can be worked out by hand."""

import datetime as dt
import json

import pytest

import catrisk
from catrisk_portfolio.books.risk_terms import NO_RISK

TODAY = dt.date(2024, 3, 5)
IN_A_YEAR = TODAY + dt.timedelta(365)
PARTS = ["time", "market", "events", "recalibration", "marks", "fx", "trades", "cash_paid"]


def day(text):
    return dt.date.fromisoformat(text)


def wind(rate=2, severity=None, **keys):
    severity = severity or {"type": "gamma", "shape": 2, "scale": 20}
    losses = {"arrivals": {"type": "poisson", "rate": rate}, "severity": severity}
    return {"type": "loss_index", "losses": losses} | keys


def insurer(**keys):
    return {"type": "cat_equity", "losses": "wind", "drop": 0.002, "volatility": 0.2, "spot": 100} | keys


def position(id, type, model, **terms):
    dates = {"inception": day("2024-01-01"), "expiry": IN_A_YEAR}
    return {"id": id, "type": type, "model": model, "quantity": 1} | dates | terms


def bond(id="bond", **terms):
    return position(id, "cat_bond", "wind", face=100, attachment=100, exhaustion=200) | terms


def warranty(id="warranty", **terms):
    return position(id, "ilw", "wind", limit=100, attachment=100) | terms


def cat_put(id="put", **terms):
    return position(id, "cat_equity_put", "insurer", strike=100, trigger={"loss": 90}) | terms


def only(*parts, **settings):
    """A [risk] table that turns the other parts off."""
    return {name: name in parts for name, is_on in NO_RISK if is_on is False} | settings


def write_book(folder, models, positions, files=None, **keys):
    """`files` has each data set's text, with its kind and any other keys."""
    data = {}
    for name, (text, settings) in (files or {}).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        data[name] = {"file": f"{name}.csv"} | settings
    book = {"name": "test", "rates": 0.04, "data": data, "models": models, "positions": positions} | keys
    path = folder / "book.toml"
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in book.items()), encoding="utf-8")
    return path


def risk_of(path, date=TODAY, **options):
    catrisk.run(path, date, workers=0)
    return catrisk.risk("test", date, **options)


def by_id(frame):
    """A part's rows, in books whose models and positions all have different ids."""
    assert frame.id.is_unique
    return frame.set_index("id")


def assert_adds_up(moves):
    """In every row, to the last few bits of the values in the book."""
    moves = moves[moves.change.notna()]
    rounding = 1e-15 * moves[["start_value", "end_value"]].abs().to_numpy().sum()
    change = pytest.approx(moves.change.tolist(), abs=rounding)
    assert moves.filter([*PARTS, "unexplained"]).sum(axis=1).tolist() == change
    assert (moves.end_value - moves.start_value).tolist() == change


def repriced(position, date=TODAY, *, model=None, market=None, greeks=False):
    """The request behind a stored price, priced again with some fields changed."""
    request = catrisk.explain("test", position, date)["request"]
    changed = {"model": request["model"] | (model or {}), "market": request["market"] | (market or {})}
    return catrisk.price(request | changed, greeks=greeks)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {_toml(item)}" for k, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, dt.date) else json.dumps(value)
