"""A fund's contract terms, against sums and integrals that can be written out."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import catrisk
from catrisk_models.errors import InputError
from tests.models.engines.exact.differences import central_differences, movable
from tests.models.engines.exact.finer import much_finer
from tests.models.engines.exact.requests import (
    CHAIN,
    COUNTS,
    MIXED,
    assert_covers,
    black_put,
    bond,
    cat_put,
    count_chances,
    on_losses,
    on_share,
    panjer,
    peril,
    poisson,
    warranty,
)
from tests.models.properties.draws import scale_of
from tests.models.properties.fund_terms import KINDS, draw_with_terms
from tests.models.properties.pricing import changed, exact
from tests.shared import CASES

EXPONENTIAL = {"type": "gamma", "shape": 1, "scale": 10}
ROWS = {"type": "table", "sizes": [3, 8, 14, 30], "weights": [4, 3, 2, 1]}
DEVELOPMENT = {"volatility": 0.6, "decay": 0}


def fixed(size):
    return {"type": "fixed", "size": size}


def shortfalls(room, counts, scale=10):
    """E[(room − a sum of exponentials)⁺] for each of the `counts`."""
    below = np.where(counts > 0, special.gammainc(np.maximum(counts, 1), room / scale), 1)
    return room * below - counts * scale * special.gammainc(counts + 1, room / scale)


def test_the_franchise_then_the_deductible_then_the_cap():
    chances = panjer({6: 0.6, 10: 0.6}, 25)
    terms = bond(5, 25, franchise=8, event_deductible=2, event_cap=10)
    assert_covers(
        on_losses(terms, peril(poisson(2), ROWS)), chances @ np.clip((25 - np.arange(26)) / 20, 0, 1)
    )


@pytest.mark.parametrize("arrivals", [poisson(3), MIXED, CHAIN])
@pytest.mark.parametrize("nth", [2, 4])
def test_an_nth_event_cover_skips_the_first_events_over_its_attachment(arrivals, nth):
    over = count_chances(arrivals) @ stats.binom.pmf(COUNTS, COUNTS[:, None], math.exp(-0.5))
    losses, terms = peril(arrivals, EXPONENTIAL), {"basis": "occurrence", "nth_event": nth}
    assert_covers(on_losses(warranty(5, **terms), losses), 1 - over[:nth].sum())
    left = over @ shortfalls(20, np.maximum(COUNTS - nth + 1, 0)) / 20
    assert_covers(on_losses(bond(5, 25, **terms), losses), left)
    # A second peril that hardly ever strikes makes the engine follow the order of events.
    assert_covers(on_losses(bond(5, 25, **terms), [losses, peril(poisson(1e-12), fixed(9))]), left)


def test_the_event_that_is_skipped_is_that_of_the_earlier_season():
    early, late = (
        peril(poisson(rate), fixed(size)) | {"season": {"weights": weights, "start": 0}}
        for rate, size, weights in ((0.7, 3, [1] * 6 + [0] * 6), (1.1, 7, [0] * 6 + [1] * 6))
    )
    first, second = COUNTS[:, None], COUNTS
    lost = 3 * np.maximum(first - 1, 0) + 7 * np.maximum(second - (first == 0), 0)
    left = stats.poisson.pmf(first, 0.7) * stats.poisson.pmf(second, 1.1) * np.maximum(1 - lost / 20, 0)
    assert_covers(on_losses(bond(0, 20, basis="occurrence", nth_event=2), [early, late]), left.sum())


@pytest.mark.parametrize("so_far", [0, 10, 17, 50])
def test_a_layer_with_reinstatements(so_far):
    chances = panjer({3: 0.6, 9: 0.4, 10: 0.2}, 300)
    recovered = np.clip(so_far + np.arange(301) - 4, 0, 30)
    reinstated = np.clip(recovered / 10, 0, 1) + 0.5 * np.clip(recovered / 10 - 1, 0, 1)
    layer = {"type": "excess_of_loss", "attachment": 5, "limit": 10, "aggregate_deductible": 4}
    layer |= {"reinstatements": 2, "reinstatement_rate": [1, 0.5], "premium": 3}
    request = on_losses(layer, peril(poisson(2), ROWS), {"accrued_loss": so_far})
    assert_covers(request, chances @ (recovered - 3 * reinstated))


def test_a_layer_that_is_never_used_up_is_worth_its_mean():
    layer = {"type": "excess_of_loss", "attachment": 5, "limit": 10, "reinstatements": 1000}
    assert_covers(on_losses(layer, peril(poisson(2), EXPONENTIAL)), 20 * (math.exp(-0.5) - math.exp(-1.5)))


@pytest.mark.parametrize("volatility", [1e-6, 0.01, 0.6])
@pytest.mark.parametrize("basis", ["aggregate", "annual"])
def test_an_estimate_just_under_the_attachment_may_develop_past_it(basis, volatility):
    loss, counts = 50 * (1 - volatility / 2), np.arange(5)
    scores = (np.log((50 - 12 * counts) / loss) + volatility**2 / 2) / volatility
    request = on_losses(
        warranty(50, basis=basis),
        peril(poisson(0.5), fixed(12)),
        {"past_events": [{"loss": loss}]},
        development=DEVELOPMENT | {"volatility": volatility},
    )
    assert_covers(request, 1 - stats.poisson.pmf(counts, 0.5) @ special.ndtr(scores), 1e-9)


@pytest.mark.parametrize(("basis", "years_back"), [("aggregate", 0), ("occurrence", 0), ("annual", 1)])
def test_two_events_develop_independently(basis, years_back):
    attachment, width = 20, 30

    def left_after(score):
        first = 24 * math.exp(0.6 * score - 0.18)
        if basis == "aggregate":
            end, start = attachment + width - first, attachment - first
        else:
            end, start = attachment + width - max(first - attachment, 0), attachment
        puts = [float(black_put(15, strike, 0.6)) if strike > 0 else 0.0 for strike in (end, start)]
        return max(puts[0] - puts[1], 0) / width * stats.norm.pdf(score)

    bends = [(math.log(size / 24) + 0.18) / 0.6 for size in (20, 50)]
    left = integrate.quad(left_after, -9, 9, points=bends, epsabs=1e-12)[0]
    past = {"past_events": [{"loss": 24, "years_back": years_back}, {"loss": 15}]}
    quiet = peril(poisson(0), EXPONENTIAL)
    assert_covers(on_losses(bond(20, 50, basis=basis), quiet, past, development=DEVELOPMENT), left, 1e-10)


def test_a_coupon_today_is_paid_on_todays_estimates():
    terms = bond(20, 40, coupons=[{"time": 0, "amount": 0.1}])
    past = {"past_events": [{"loss": 25}]}
    request = on_losses(terms, peril(poisson(0), EXPONENTIAL), past, development=DEVELOPMENT)
    assert_covers(request, 0.1 * 0.75 + (black_put(25, 40, 0.6) - black_put(25, 20, 0.6)) / 20)


def test_rho_leaves_earned_interest_alone():
    terms = bond(20, 40, expiry=0.1, coupons=[{"time": 0.1, "amount": 0.03, "floats_from": 0}])
    request = on_losses(terms, peril(poisson(0), EXPONENTIAL), {"rate": 0.05})
    priced = catrisk.price(request, greeks=True)
    assert priced.price == pytest.approx(1 + 0.03 * math.exp(-0.005), abs=1e-12)
    assert priced.greeks["rho"] == pytest.approx(-0.1 * 0.03 * math.exp(-0.005), rel=1e-4)


@pytest.mark.parametrize("trigger", [{"events": 2}, {"loss": 15}])
@pytest.mark.parametrize("arrivals", [poisson(3), MIXED])
def test_events_outside_the_loss_period_move_the_share_but_not_the_trigger(arrivals, trigger):
    counts, spread = np.arange(90)[:, None], arrivals.get("dispersion")
    draws, weights = special.roots_genlaguerre(90, 1 / spread - 1) if spread else (np.ones(1), np.ones(1))
    means = 3 * draws * (spread or 1)
    puts = black_put(100 * np.exp(-math.expm1(-0.1) * means - 0.1 * counts), 100, 0.2)
    paid = stats.poisson.pmf(counts, means) * stats.binom.sf(1, counts, 0.4) * puts
    put = cat_put(**trigger) | {"loss_period_start": 0.25, "loss_period_end": 0.65}
    assert_covers(on_share(put, peril(arrivals, fixed(10))), paid.sum(axis=0) @ weights / weights.sum(), 1e-9)


def test_any_piecewise_linear_payoff():
    levels, payoffs, totals = [5, 12, 30], [2, -6, 9], np.arange(601)
    paid = np.interp(totals, levels, payoffs) + 0.25 * np.maximum(totals - 30, 0)
    terms = {"type": "index_payoff", "levels": levels, "payoffs": payoffs, "final_slope": 0.25}
    request = on_losses(terms | {"loss_period_start": 0.5}, peril(poisson(2), ROWS))
    assert_covers(request, panjer({3: 0.4, 8: 0.3, 14: 0.2, 30: 0.1}, 600) @ paid)


def test_a_negative_binomial_may_be_drawn_for_each_year():
    request = json.loads((CASES / "negative_binomial_years.json").read_text(encoding="utf-8"))
    assert exact(request).price == pytest.approx(94.151563, abs=1e-6)
    yearly = changed(request, "model.losses.arrivals.year_elapsed", 0)
    assert exact(yearly).price == pytest.approx(93.285804, abs=1e-6)


def test_two_risk_years_share_the_draw_of_a_calendar_year():
    means = 2 * np.diff(np.expm1(0.1 * np.array([0, 0.3, 1, 1.3, 2]))) / 0.1
    counts = np.arange(5)

    def chances(mean, counts):
        return stats.nbinom.pmf(counts, 2, 1 / (1 + 0.5 * mean))

    shared, total = means[1] + means[2], counts[:, None] + counts
    split = chances(shared, total) * stats.binom.pmf(counts[:, None], total, means[1] / shared)
    before, after = (chances(mean, counts).cumsum()[::-1] for mean in means[[0, 3]])
    arrivals = MIXED | {"rate": 2, "growth": 0.1, "year_elapsed": 0.7}
    request = on_losses(warranty(4.5, basis="annual", expiry=2), peril(arrivals, fixed(1)))
    assert_covers(request, 1 - before @ split @ after)


def test_a_layer_whose_risk_years_straddle_the_calendar_years():
    counts, means = np.arange(6), 2 * np.array([0.3, 0.7, 0.3, 0.7])
    first, second, third, fourth = np.ix_(*[counts] * 4)
    shared = stats.nbinom.pmf(second + third, 2, 0.5) * stats.binom.pmf(second, second + third, 0.7)
    before, after = (
        stats.nbinom.pmf(n, 2, 1 / (1 + mean / 2)) for n, mean in ((first, means[0]), (fourth, means[3]))
    )
    lost = sum(np.maximum(year - 2.5, 0) / 3.1 for year in (first + second, third + fourth))
    arrivals = MIXED | {"rate": 2, "year_elapsed": 0.7}
    request = on_losses(bond(2.5, 5.6, basis="annual", expiry=2), peril(arrivals, fixed(1)))
    assert_covers(request, (before * shared * after * np.maximum(1 - lost, 0)).sum())


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", KINDS)
def test_the_error_covers_the_gap_to_a_much_finer_computation(kind, seed):
    request = draw_with_terms(f"finer {seed}", kind)
    usual = exact(request)
    with much_finer():
        assert exact(request).price == pytest.approx(usual.price, abs=usual.error)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", KINDS)
def test_sensitivities_agree_with_differences_of_whole_prices(kind, seed):
    request = movable(seed, kind, has_terms=True)
    greeks = catrisk.price(request, greeks=True).greeks
    for name, (slope, unit) in central_differences(seed, kind, has_terms=True).items():
        assert greeks[name] == pytest.approx(slope, rel=1e-3, abs=1e-5 * scale_of(request) / unit), name


def test_a_layer_needs_an_attachment_and_a_model_of_events():
    layer, losses = {"type": "excess_of_loss", "limit": 10}, peril(poisson(1), ROWS)
    with pytest.raises(InputError, match="attachment: is required"):
        exact(on_losses(layer, losses))
    with pytest.raises(InputError, match="not excess_of_loss"):
        exact(on_losses(layer | {"attachment": 5}, losses, type="cat_equity", drop=0.01, volatility=0.2))
