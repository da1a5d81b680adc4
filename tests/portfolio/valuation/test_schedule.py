"""Coupon dates and day counts, against QuantLib on seeded random bonds and by hand at the edges."""

import random
from datetime import date, timedelta

import pytest
import QuantLib as ql

from catrisk_portfolio.valuation.conventions import months_on
from catrisk_portfolio.valuation.schedule import CouponDates, coupon_periods, year_fraction

RULES = {None: ql.Unadjusted, "following": ql.Following, "modified_following": ql.ModifiedFollowing}
DAY_COUNTS = {
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "act/act": ql.ActualActual(ql.ActualActual.ISMA),
}
CALENDARS = {"weekdays": ql.WeekendsOnly(), "ECB": ql.TARGET()}


def random_bond(seed):
    draw = random.Random(seed)
    inception = date(2020, 1, 1) + timedelta(draw.randrange(2000))
    expiry = inception + timedelta(draw.randrange(20, 1900))
    month_ends = draw.random() < 0.25
    return CouponDates(
        inception,
        months_on(expiry, 0, end_of_month=month_ends),
        draw.choice([1, 2, 3, 4, 6, 12]),
        draw.choice(list(DAY_COUNTS)),
        month_ends,
        draw.choice(list(RULES)),
        calendar=draw.choice(list(CALENDARS)),
    )


def quantlib_dates(bond, start, end, generation):
    """Neither end is moved, and a coupon that is moved onto one is dropped."""
    tenor, calendar = ql.Period(12 // bond.per_year, ql.Months), CALENDARS[bond.calendar]
    ends = map(ql.Date.from_date, (start, end))
    due = ql.Schedule(*ends, tenor, ql.NullCalendar(), *[ql.Unadjusted] * 2, generation, bond.end_of_month)
    moved = (calendar.adjust(day, RULES[bond.business_day]).to_date() for day in list(due)[1:-1])
    return [start, *(day for day in moved if start < day < end), end]


def test_dates_and_fractions_agree_with_quantlib():
    short = 0
    for bond in map(random_bond, range(600)):
        periods = coupon_periods(bond)
        dates = quantlib_dates(bond, bond.inception, bond.expiry, ql.DateGeneration.Backward)
        assert [periods[0].start, *(period.end for period in periods)] == dates, bond
        # A short first period is part of a period of the same bond, had it been issued years earlier.
        earlier = quantlib_dates(bond, date(2017, 1, 1), bond.expiry, ql.DateGeneration.Backward)
        regular = quantlib_dates(bond._replace(business_day=None), earlier[0], bond.expiry, 0)
        for start, end, years, whole in periods:
            before = start if start in regular else earlier[earlier.index(end) - 1]
            if before > start:
                continue
            short += before < start
            for day in (start + (end - start) // 3, end):
                expected = DAY_COUNTS[bond.day_count].yearFraction(
                    *map(ql.Date.from_date, (start, day, before, end))
                )
                assert year_fraction(bond, whole, start, day) == pytest.approx(expected, abs=1e-14), bond
            assert years == pytest.approx(expected, abs=1e-14)
    assert short > 500


def test_an_extension_steps_forward_as_in_quantlib():
    for seed in range(200):
        bond = random_bond(seed)
        extended = bond._replace(extended_to=bond.expiry + timedelta(1 + 5 * seed))
        regular, periods = coupon_periods(bond), coupon_periods(extended)
        assert periods[: len(regular)] == regular
        dates = quantlib_dates(bond, bond.expiry, extended.extended_to, ql.DateGeneration.Forward)
        assert [period.end for period in periods[len(regular) - 1 :]] == dates, extended


def test_a_short_last_coupon_is_its_share_of_a_whole_one():
    bond = CouponDates(date(2025, 1, 8), date(2026, 1, 8), extended_to=date(2026, 5, 8))
    assert [period.years for period in coupon_periods(bond)[-2:]] == [0.25, 0.25 * 30 / 91]


def test_a_bond_extended_from_mid_month_earns_the_rest_of_that_whole_period():
    bond = CouponDates(date(2026, 3, 31), date(2026, 6, 15), end_of_month=True, extended_to=date(2026, 9, 30))
    assert [4 * period.years for period in coupon_periods(bond)] == pytest.approx([76 / 91, 15 / 91 + 1])


@pytest.mark.parametrize(
    ("inception", "listed", "quarters"),
    [
        ("2025-01-15", ["2025-04-15", "2025-07-17", "2025-10-15", "2026-01-15"], [1, 1, 1, 1]),
        ("2025-01-17", ["2025-04-15", "2025-07-15", "2025-10-15"], [88 / 90, 1, 1, 1]),
        ("2025-03-01", ["2025-07-15", "2025-10-15"], [1 + 45 / 90, 1, 1]),
        ("2025-09-01", ["2025-12-01"], [1, 45 / 90]),
    ],
    ids=["moved for a holiday", "short first", "long first", "short last"],
)
def test_listed_dates(inception, listed, quarters):
    days = tuple(map(date.fromisoformat, listed))
    periods = coupon_periods(CouponDates(date.fromisoformat(inception), date(2026, 1, 15), listed=days))
    assert [4 * period.years for period in periods] == pytest.approx(quarters)
    assert {period.end for period in periods} == {*days, date(2026, 1, 15)}
