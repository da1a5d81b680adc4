"""What contracts pay, worked by hand."""

import numpy as np
import pytest

from catrisk_models.contracts import Events, SoFar, cover_terms, terms_of
from catrisk_models.spec.base import parse
from catrisk_models.spec.instruments import INSTRUMENTS, Instrument
from catrisk_models.spec.market import Market

BOND = {"type": "cat_bond", "face": 100, "attachment": 10, "exhaustion": 30}
LAYER = {"type": "excess_of_loss", "attachment": 10, "limit": 20, "reinstatements": 2, "premium": 8}
SIZES = [4, 16, 45, 12]

COVERS = [
    (BOND | {"attachment": 70, "exhaustion": 90}, 65),
    (BOND | {"attachment": 70, "exhaustion": 90, "franchise": 12}, 85),
    (BOND | {"franchise": 13, "event_deductible": 10, "event_cap": 9}, 75),
    (BOND | {"basis": "occurrence", "event_cap": 18, "recovery": 0.5}, 60),
    (BOND | {"basis": "occurrence", "nth_event": 3}, 90),
    (BOND | {"basis": "occurrence", "nth_event": 2, "event_deductible": 7}, 100),
    ({"type": "ilw", "limit": 5, "attachment": 77}, 0),
    ({"type": "ilw", "limit": 5, "attachment": 44, "basis": "occurrence"}, 5),
    (LAYER, 28 - 8 * 1.4),
    (LAYER | {"reinstatement_rate": [0.5, 2], "aggregate_deductible": 3}, 25 - 8 * (0.5 + 2 * 0.25)),
    (LAYER | {"reinstatements": 0}, 20),
]


def terms(fields):
    return terms_of(parse(Instrument, {"expiry": 1, **fields}))


@pytest.mark.parametrize(("fields", "paid"), COVERS)
def test_what_happened_and_a_simulated_path_pay_the_same(fields, paid):
    contract = terms(fields)
    assert contract.settlement(contract.to_date(SIZES)) == pytest.approx(paid)
    backwards = Events(3, np.ones(4, int), np.array(SIZES[::-1], float), time=np.arange(4)[::-1])
    quiet = contract.settlement(SoFar())
    assert contract.settlement(contract.after(SoFar(), backwards)) == pytest.approx([quiet, paid, quiet])
    later = Events(1, np.zeros(2, int), np.array(SIZES[2:], float))
    assert contract.settlement(contract.after(contract.to_date(SIZES[:2]), later)) == pytest.approx([paid])


@pytest.mark.parametrize(("fields", "paid"), COVERS)
def test_a_cover_s_profile_gives_its_settlement(fields, paid):
    cover = cover_terms(terms(fields).contract)
    amounts = [amount for amount in cover.amount(np.array(SIZES, float)) if amount]
    safe, at_risk = cover.present_values(lambda time: 1.0)
    total = sum(amounts[cover.events_to_skip(SoFar()) :])
    assert safe + at_risk[1] * cover.profile(SoFar()).at(total) == pytest.approx(paid)


def test_each_risk_year_meets_the_layer_afresh():
    bond = terms(BOND | {"basis": "annual"})
    so_far = bond.to_date([5, 8, 12], years_back=[1, 1, 0])
    assert so_far == pytest.approx((12, 3, 0.15))
    events = Events(2, np.array([0, 1]), np.array([6.0, 6.0]), year=np.array([0, 1]))
    assert bond.share_lost(bond.after(so_far, events)) == pytest.approx([0.55, 0.25])


def test_past_events_count_at_their_estimates_or_at_each_path_s_sizes():
    bond = terms(BOND | {"basis": "occurrence", "nth_event": 2})
    market = parse(Market, {"rate": 0, "past_events": [{"loss": 11, "age": 0.2}, {"loss": 20}]})
    assert bond.share_lost(bond.today(market)) == 0.5
    assert bond.share_lost(bond.today(market, np.array([[9.0, 20], [11, 25]]))) == pytest.approx([0, 0.75])


def test_a_sum_that_is_on_the_trigger_does_not_exceed_it():
    warranty = terms({"type": "ilw", "limit": 1, "attachment": 0.3})
    assert warranty.settlement(warranty.to_date([0.1, 0.2])) == 0


OPTIONS = [
    ({"type": "european_option", "right": "call", "strike": 50}, [0, 0, 30, 250]),
    ({"type": "cat_equity_put", "strike": 50, "trigger": {"events": 2}}, [50, 10, 0, 0]),
    ({"type": "cat_equity_put", "strike": 50, "trigger": {"loss": 7}}, [0, 0, 0, 0]),
    ({"type": "index_option", "right": "put", "strike": 50}, [50, 10, 0, 0]),
    ({"type": "index_spread", "right": "call", "lower": 30, "upper": 70}, [0, 10, 40, 40]),
    ({"type": "index_payoff", "levels": [20, 60], "payoffs": [5, -3], "final_slope": 0.5}, [5, 1, 7, 117]),
    ({"type": "cat_future", "premium": 100}, [0, 10_000, 20_000, 50_000]),
    ({"type": "cat_future_option", "right": "put", "strike": 6e4, "premium": 100}, [6e4, 5e4, 4e4, 1e4]),
]


@pytest.mark.parametrize(("fields", "paid"), OPTIONS)
def test_an_option_pays_on_its_level(fields, paid):
    assert terms(fields).settlement(SoFar(7.0, 2), np.array([0.0, 40, 80, 300])) == pytest.approx(paid)


def test_every_instrument_is_worked_above():
    assert {fields["type"] for fields, _ in COVERS + OPTIONS} == set(INSTRUMENTS)


@pytest.mark.parametrize(("fields", "paid"), COVERS + OPTIONS)
def test_the_unit_of_losses_changes_only_what_is_paid_in_it(fields, paid):
    def settled(contract, unit):
        level = 45.0 / unit if contract.underlying == "index" else 45.0
        return contract.settlement(contract.to_date([size / unit for size in SIZES]), level)

    original = terms(fields)
    restated = settled(terms_of(original.in_unit(8)), 8)
    assert restated * (8 if original.pays_losses else 1) == pytest.approx(settled(original, 1))
