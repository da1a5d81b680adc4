"""One price as a sum of others that take different routes through the engine."""

import copy

import numpy as np
from scipy import special

from tests.models.properties.draws import Draws, draw
from tests.models.properties.pricing import exact


def _with_first_peril(seed, kind):
    """A drawn request with plain arrivals on its first peril, and a way to replace that peril by others."""
    request = draw(seed, kind=kind, arrivals="poisson")
    losses = request["model"]["losses"]
    first, *others = losses if isinstance(losses, list) else [losses]
    if set(request["instrument"].get("trigger", ())) & {"times_mean_event", "times_mean_total"}:
        request["instrument"]["trigger"] = {"loss": Draws(seed).amount(20)}

    def priced(*arrivals):
        restated = copy.deepcopy(request)
        restated["model"]["losses"] = [first | {"arrivals": one} for one in arrivals] + others
        return exact(restated)

    return first["arrivals"]["rate"], priced


def _mixed(priced, rates, chances):
    parts = [priced({"type": "poisson", "rate": rate}) for rate in rates]
    return np.dot(chances, [(part.price, part.error) for part in parts])


def as_two_halves(seed, kind):
    """A price and its error, then the same restated."""
    rate, priced = _with_first_peril(seed, kind)
    return priced(*[{"type": "poisson", "rate": rate / 2}] * 2), _mixed(priced, [rate], [1])


def as_a_chain_that_never_moves(seed, kind):
    rate, priced = _with_first_peril(seed, kind)
    rates, chances = [0.3 * rate, 2 * rate], [0.6, 0.4]
    chain = {"type": "mmpp", "rates": rates, "generator": [[0, 0], [0, 0]], "initial": chances}
    return priced(chain), _mixed(priced, rates, chances)


def as_a_gamma_mixture(seed, kind, nodes=16):
    """The Gauss rule needs the price to be smooth in the rate, as it is with a Brownian part."""
    rate, priced = _with_first_peril(seed, kind)
    shape = 2 + 4 * rate
    draws, weights = special.roots_genlaguerre(nodes, shape - 1)
    mixed = {"type": "negative_binomial", "rate": rate, "dispersion": 1 / shape}
    return priced(mixed), _mixed(priced, (rate * draws / shape).tolist(), weights / weights.sum())
