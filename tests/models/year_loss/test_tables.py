"""Simulated years on event loss tables, period loss tables and ranked events."""

import datetime as dt

import numpy as np
import pytest
from scipy import stats

from catrisk_models.analytics.expected_payoff import expected_payoff
from catrisk_models.spec.base import parse
from catrisk_models.spec.period_tables import PeriodTable
from catrisk_models.spec.seasons import Season
from catrisk_models.year_loss.distribution import Member, Simulation
from catrisk_models.year_loss.draws import NEVER, Clock
from catrisk_models.year_loss.event_tables import EventCatalogue, EventRows, EventTable
from catrisk_models.year_loss.measures import mean
from catrisk_models.year_loss.net_positions import Holding, netted
from catrisk_models.year_loss.period_tables import PeriodCatalogue, PeriodLosses
from catrisk_models.year_loss.ranked_events import RankedPeril
from catrisk_models.year_loss.settlement import deepest_ranks
from catrisk_models.year_loss.streams import Batch, Sampling
from tests.models.year_loss.requests import DAY, bond, index, losses, request

YEAR = Sampling(days=365, paths=40_000, seed=0)
EVEN = Clock(np.arange(366) / 365)
RANDOM = np.random.default_rng(0)
IDS = np.arange(1, 301)
RATES = np.append(RANDOM.uniform(0, 0.01, 299), 0.5)
MEANS = np.append(RANDOM.lognormal(3.5, 1, 299), 5)
ROWS = EventRows(IDS, RATES, MEANS, 0.7 * MEANS, 9 * MEANS)


def table(rows=ROWS, ids=IDS, rates=RATES):
    return EventTable("table", EventCatalogue("vendor", ids, rates, shared=True), rows, EVEN)


def model_of(rows):
    columns = {"sizes": rows.means, "weights": rows.rates, "sds": rows.sds, "exposures": rows.exposures}
    return index(losses=losses({"type": "poisson", "rate": rows.rates.sum()}, {"type": "table", **columns}))


def years_of(*held, sampling=YEAR):
    """Each holding is a model's perils and a request."""
    members = {
        str(n): Member(perils, netted([Holding("id", 1, asked)])) for n, (perils, asked) in enumerate(held)
    }
    return Simulation(sampling, [list(members)], members.get).sample().book


def test_each_event_occurs_as_a_poisson_process():
    drawn = EventCatalogue("vendor", IDS, RATES).arrivals(Batch(YEAR, range(YEAR.paths)), EVEN)
    counts, expected = np.bincount(drawn.event, minlength=300), RATES * YEAR.paths
    assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), 300) > 0.001
    by_year = np.bincount(drawn.path, minlength=YEAR.paths)
    assert by_year.var() == pytest.approx(RATES.sum(), rel=0.03)
    for uniform in (drawn.quantile, drawn.ticks(np.arange(len(drawn.path)))):
        assert stats.kstest(uniform, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    "terms",
    [{}, {"basis": "occurrence"}, {"event_deductible": 20, "loss_period_start": 73 * DAY}],
    ids=["aggregate", "occurrence", "event terms"],
)
def test_the_mean_loss_on_a_table_is_the_exact_engines(terms):
    asked = request(bond(**terms), model_of(ROWS))
    simulated = mean(years_of(([table()], asked)).aggregate)
    assert simulated.loss == pytest.approx(100 - expected_payoff(asked), abs=4 * simulated.error)


def test_leaving_out_the_events_that_cannot_reach_a_layer_changes_no_year():
    whole = request(bond(attachment=0, exhaustion=1e6, face=1e6), index())
    total, largest = years_of(([table()], whole))
    assert years_of(([table()], request(bond(), index()))).aggregate == pytest.approx(
        np.clip(total - 100, 0, 100)
    )
    each = years_of(([table()], request(bond(basis="occurrence"), index())))
    assert each.occurrence == pytest.approx(np.clip(largest - 100, 0, 100))


def test_tables_share_each_occurrence_and_its_quantile():
    doubled = ROWS._replace(means=2 * ROWS.means, sds=2 * ROWS.sds, exposures=2 * ROWS.exposures)
    first = [table()], request(bond(basis="occurrence"), index())
    second = [table(doubled)], request(bond(basis="occurrence", attachment=200, exhaustion=400), index())
    assert np.array(years_of(first, second)) == pytest.approx(2 * np.array(years_of(first)))


def test_more_events_in_the_catalogue_leave_a_tables_years_as_they_were():
    asked, larger = request(bond(), index()), table(ids=np.arange(400), rates=np.r_[0.1, RATES, [0.01] * 99])
    assert np.array_equal(years_of(([table()], asked)), years_of(([larger], asked)))


def period_losses(today, days=365, weights=None):
    rows = {"period": [1, 1, 3], "month": [2, 8, 9], "day": [29, 31, 1], "loss": [10, 20, 40]}
    years = parse(PeriodTable, {"periods": 4, "date": today, **rows})
    catalogue = PeriodCatalogue("vendor", 4, weights)
    return PeriodLosses(catalogue, years, np.array([7, 7, 8]), Clock(np.arange(days + 1) / 365))


@pytest.mark.parametrize(
    ("today", "horizon", "days"),
    [
        (dt.date(2026, 8, 31), 365, [181, 365, 1]),
        (dt.date(2027, 8, 31), 365, [182, 366, 1]),
        (dt.date(2027, 8, 31), 182, [182, NEVER, 1]),
    ],
    ids=["common year", "leap year", "half a year"],
)
def test_a_periods_events_fall_on_their_first_anniversary(today, horizon, days):
    drawn = period_losses(today, horizon).draw(Batch(Sampling(horizon, 4, 0, "vendor"), range(4)))
    every = np.arange(3)
    assert (drawn.path.tolist(), drawn.days(every).tolist()) == ([0, 0, 2], days)
    assert len(set(drawn.keys(every).tolist())) == 3


def test_periods_are_used_in_proportion_to_their_weights_and_afresh_each_year():
    catalogue = period_losses(dt.date(2026, 1, 1), weights=np.array([1, 0, 3, 4.0])).catalogue
    first, second = (catalogue.periods(YEAR, year) for year in (0, 1))
    assert np.bincount(first).tolist() == np.bincount(second).tolist() == [5000, 0, 15_000, 20_000]
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.02


def stated(**figures):
    model = {"type": "stated", "perils": {"quake": {}, "wind": {}}}
    asked = request({"type": "cat_bond", "face": 1, "expiry": 1} | figures, model)
    clock = Clock.of_season(Season(weights=[1] * 12, start=0), 365)
    return [RankedPeril(peril, rank, clock) for peril, rank in deepest_ranks(asked).items()], asked


def test_a_stated_deal_gives_back_its_three_figures():
    figures = {"attachment_probability": 0.2, "expected_loss": 0.12, "exhaustion_probability": 0.08}
    lost = years_of(stated(perils={"wind": 0.7, "quake": 0.3}, **figures)).aggregate
    for found, figure in zip((lost > 0, lost, lost == 1), figures.values(), strict=True):
        assert mean(1.0 * found).loss == pytest.approx(figure, abs=4 * mean(1.0 * found).error)


def test_stated_deals_on_one_peril_lose_in_order_of_their_risk():
    remote, likely, other = (
        years_of(stated(perils=peril, expected_loss=loss)).aggregate
        for peril, loss in (("wind", 0.02), ("wind", 0.3), ("quake", 0.3))
    )
    assert np.all(likely >= remote)
    assert abs(np.corrcoef(likely, other)[0, 1]) < 0.02
