"""Small requests, and the sums that their prices are checked against."""

import math

import numpy as np
from scipy import linalg, special, stats

from tests.models.properties.draws import scale_of
from tests.models.properties.pricing import exact

GAMMA = {"type": "gamma", "shape": 2, "scale": 5}
CHAIN = {"type": "mmpp", "rates": [0.5, 6], "generator": [[-1, 1], [3, -3]], "initial": [0.2, 0.8]}
MIXED = {"type": "negative_binomial", "rate": 3, "dispersion": 0.5}
COUNTS = np.arange(120)


def poisson(rate):
    return {"type": "poisson", "rate": rate}


def peril(arrivals, severity):
    return {"arrivals": arrivals, "severity": severity}


def on_losses(instrument, losses, market=None, **model):
    return {
        "instrument": {"expiry": 1, **instrument},
        "model": {"type": "loss_index", "losses": losses, **model},
        "market": {"rate": 0, **(market or {})},
    }


def on_share(instrument, losses, market=None, **model):
    return {
        "instrument": {"expiry": 1, "strike": 100, **instrument},
        "model": {"type": "cat_equity", "losses": losses, "drop": 0.01, "volatility": 0.2, **model},
        "market": {"spot": 100, "rate": 0, **(market or {})},
    }


def warranty(attachment, **terms):
    return {"type": "ilw", "limit": 1, "attachment": attachment, **terms}


def bond(attachment, exhaustion, **terms):
    return {"type": "cat_bond", "face": 1, "attachment": attachment, "exhaustion": exhaustion, **terms}


def cat_put(**trigger):
    return {"type": "cat_equity_put", "trigger": trigger}


def count_chances(arrivals):
    """The probabilities of the `COUNTS` of events in a year."""
    if arrivals["type"] == "poisson":
        return stats.poisson.pmf(COUNTS, arrivals["rate"])
    if arrivals["type"] == "negative_binomial":
        spread = arrivals["dispersion"]
        return stats.nbinom.pmf(COUNTS, 1 / spread, 1 / (1 + spread * arrivals["rate"]))
    rates = np.diag(arrivals["rates"])
    joint = np.kron(np.eye(COUNTS.size), arrivals["generator"] - rates)
    joint += np.kron(np.eye(COUNTS.size, k=1), rates)
    return (arrivals["initial"] @ linalg.expm(joint)[: len(rates)]).reshape(COUNTS.size, -1).sum(axis=1)


def panjer(rates, top):
    """The probabilities of the totals 0 to `top`, when events of each whole size come at these rates."""
    sizes, rates = np.array(list(rates.items())).T
    sizes, chances = sizes.astype(int), np.zeros(top + 1)
    chances[0] = math.exp(-rates.sum())
    for total in range(1, top + 1):
        fits = sizes <= total
        chances[total] = (sizes * rates)[fits] @ chances[total - sizes[fits]] / total
    return chances


def black_put(forward, strike, sd):
    score = np.log(strike / forward) / sd + sd / 2
    return strike * special.ndtr(score) - forward * special.ndtr(score - sd)


def assert_covers(request, truth, doubt=1e-11):
    """The stated error is within the tolerance and covers the gap. `doubt` is the truth's own error."""
    priced, scale = exact(request), scale_of(request)
    assert abs(priced.price - truth) <= priced.error + doubt * scale
    assert priced.error <= 1e-7 * scale
