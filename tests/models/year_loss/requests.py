"""Requests of every kind, with the losses so far that a book's positions have."""

from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request

POISSON = {"type": "poisson", "rate": 2}
GAMMA = {"type": "gamma", "shape": 2, "scale": 20}
DAY = 1 / 365


def losses(arrivals=POISSON, severity=GAMMA, **more):
    return {"arrivals": arrivals, "severity": severity, **more}


def index(**fields):
    return {"type": "loss_index", "losses": losses()} | fields


def share(**fields):
    return {"type": "cat_equity", "losses": losses(), "drop": 0.002, "volatility": 0.2} | fields


def exponential(**fields):
    return {"type": "exponential_index", "intensity": 2, "jump": {"location": 0.05, "scale": 0.1}} | fields


def bond(**terms):
    return {"type": "cat_bond", "face": 100, "attachment": 100, "exhaustion": 200, "expiry": 1} | terms


def cat_put(**terms):
    return {"type": "cat_equity_put", "strike": 100, "expiry": 1, "trigger": {"loss": 90}} | terms


def option(kind, right, **terms):
    return {"type": kind, "right": right, "expiry": 1} | terms


def request(instrument, model, **market):
    level = {"cat_equity": {"spot": 100}, "exponential_index": {"index_level": 100}}.get(model["type"], {})
    return parse(
        Request, {"instrument": instrument, "model": model, "market": {"rate": 0.04} | level | market}
    )
