"""A layer with reinstatements applied to 100,000 simulated years, against the Proteus Actuarial Library.

No public function takes simulated years, so this times the payoff that the loss distribution calls.
"""

from collections.abc import Iterator

import numpy as np
from pal.contracts import XoL
from pal.frequency_severity import FreqSevSims

import catrisk
from benchmarks.frame import Comparison, Side, Target, best_times
from catrisk_models.contracts import Events, SoFar, terms_of

YEARS, EVENTS_A_YEAR = 100_000, 2.5
ATTACHMENT, LIMIT, REINSTATEMENTS, PREMIUM = 100, 50, 2, 4


def measure(size: float) -> Iterator[Comparison]:
    random = np.random.default_rng(1)
    years = np.repeat(np.arange(YEARS), random.poisson(EVENTS_A_YEAR, YEARS))
    losses = random.lognormal(2, 1.5, years.size)
    layer = catrisk.ExcessOfLoss(
        expiry=1, attachment=ATTACHMENT, limit=LIMIT, reinstatements=REINSTATEMENTS, premium=PREMIUM
    )
    terms, events = terms_of(layer), Events(YEARS, years, losses)
    rival = XoL("layer", LIMIT, ATTACHMENT, PREMIUM, [1.0] * REINSTATEMENTS, (REINSTATEMENTS + 1) * LIMIT)
    claims = FreqSevSims(years, losses, YEARS)

    def with_catrisk() -> np.ndarray:
        return terms.settlement(terms.after(SoFar(), events))

    ours, theirs = best_times(with_catrisk, lambda: rival.apply(claims))
    applied = rival.apply(claims)
    difference = with_catrisk() - (applied.recoveries.aggregate() - applied.reinstatement_premium).values
    yield Comparison(
        f"A layer with {REINSTATEMENTS} reinstatements on {YEARS:,} years of {EVENTS_A_YEAR} events",
        [Side("catrisk", ours), Side("XoL.apply", theirs)],
        [
            Target("times faster", theirs / ours, at_least=10),
            Target(
                "the largest difference in a year, over the limit",
                abs(difference).max() / LIMIT,
                at_most=1e-12,
            ),
        ],
    )
