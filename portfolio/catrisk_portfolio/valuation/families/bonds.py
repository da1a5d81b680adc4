"""A bond's coupons, accrued interest and yield, all read from its one schedule."""

import datetime as dt
import math
from bisect import bisect_left, bisect_right
from functools import cached_property
from operator import attrgetter
from typing import Any

from catrisk_models.contracts import SoFar
from catrisk_models.contracts.write_down import BondTerms
from catrisk_models.rates import zero_rate
from catrisk_portfolio.books.calendar import years_between
from catrisk_portfolio.books.position import Position, Trade
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.market.marks import Mark
from catrisk_portfolio.market.rates import Fixings
from catrisk_portfolio.valuation.conventions import INDEX_DAYS
from catrisk_portfolio.valuation.families.base import FAR_FROM_PAYMENT, Payments, Yields
from catrisk_portfolio.valuation.schedule import CouponDates, Period, coupon_periods, year_fraction
from catrisk_portfolio.valuation.yields import money_market_yield

_END = attrgetter("end")


class BondPayments(Payments):
    """Interest is a share of the original face here, until it is paid on what is outstanding."""

    terms: BondTerms

    def __init__(self, position: Position, known: MarketData, as_of: dt.date) -> None:
        super().__init__(position, known, as_of)
        self._bond = self.terms.contract
        self._dates = CouponDates(
            position.inception,
            position.expiry,
            self._bond.coupons_per_year,
            position.day_count or "act/act",
            bool(position.end_of_month),
            position.business_day,
            position.coupon_dates,
            position.extended_to,
            known.calendar.name,
        )
        self._periods = coupon_periods(self._dates)
        self._index_days = 365 if position.index_rate is None else INDEX_DAYS[self._dates.day_count]

    def between(self, first: dt.date, last: dt.date) -> list[dt.date]:
        start, stop = (bisect_left(self._periods, date, key=_END) for date in (first, last))
        return [period.end for period in self._periods[start:stop]]

    def amount(self, date: dt.date, so_far: SoFar) -> float:
        principal = self.settlement(so_far) if date == self.position.settlement_on(date) else 0.0
        return self.accrued_interest(date, so_far) + principal

    def request_terms(self, date: dt.date) -> dict[str, Any]:
        coupons = [
            {
                "time": years_between(date, period.end),
                "amount": self._known_part(period, date),
                "floats_from": years_between(date, max(period.start, date)) if self._bond.floating else None,
            }
            for period in self._paying(date)
        ]
        return {"coupon": 0.0, "floating": False, "coupons": coupons or None}

    def schedule(self, date: dt.date) -> list[tuple[dt.date, dt.date, float, float]]:
        return [(period.start, period.end, period.years, self._rate(period)) for period in self._paying(date)]

    def _paying(self, date: dt.date) -> list[Period]:
        return [period for period in self.remaining(date) if self._bond.floating or self._rate(period)]

    def remaining(self, date: dt.date) -> tuple[Period, ...]:
        """The periods that are paid on `date` or later."""
        last = bisect_right(self._periods, self.position.settlement_on(date), key=_END)
        return self._periods[bisect_left(self._periods, date, key=_END) : last]

    def accrued_interest(self, date: dt.date, so_far: SoFar) -> float:
        """On a coupon date it is the whole coupon."""
        periods = self.remaining(date)
        if not periods or date <= periods[0].start or self.terms.share_lost(so_far) == 1:
            return 0.0
        running = periods[0]
        fixed = self._rate(running) * year_fraction(self._dates, running.whole, running.start, date)
        return float(self.terms.coupon(so_far, fixed + self._earned(running.start, date)))

    def published_index(self, date: dt.date) -> float | None:
        if self.position.index_rate is None or date < self.position.inception:
            return None
        return self._index_rate(date) * 365 / self._index_days

    def par(self, date: dt.date, so_far: SoFar) -> float:
        return self.settlement(so_far) + self.accrued_interest(date, so_far)

    def quoted_price(self, mark: Mark, date: dt.date, so_far: SoFar) -> float:
        if mark.quoted == "clean":
            return self._bond.face * mark.price / 100 + self.accrued_interest(date, so_far)
        paid = math.fsum(self.accrued_interest(day, so_far) for day in self.between(mark.date, date))
        if mark.date < date and (self._bond.coupon or self._bond.floating):
            less = ", less the coupon paid since" if paid else ""
            self.notes.append(f"the dirty mark of {mark.date} is used{less}, without later interest")
        return max(mark.price - paid, 0.0)

    def traded_price(self, trade: Trade, so_far: SoFar) -> float:
        if trade.clean_price is None:
            return super().traded_price(trade, so_far)
        return self._bond.face * trade.clean_price / 100 + self.accrued_interest(trade.date, so_far)

    def yields(self, date: dt.date, so_far: SoFar, price: float) -> Yields:
        """Nothing more is lost, and the days to come earn today's index rate."""
        periods, index = self.remaining(date), self._index_rate(date) if self._bond.floating else None
        if not periods:
            return Yields()
        outstanding = float(self.terms.coupon(so_far, 1.0))
        flows: list[tuple[float, float]] = []
        for period in periods:
            years = period.years if flows else self._years_to_run(period, date)
            to_come = (index or 0.0) * (period.end - max(period.start, date)).days / self._index_days
            flows.append((years, outstanding * (self._known_part(period, date) + to_come)))
        flows[-1] = flows[-1][0], flows[-1][1] + self.settlement(so_far)
        rate = money_market_yield(price, flows)
        return Yields(None if rate is None or index is None else rate - index, rate, index)

    def doubt_of_settlement(self, mark: Mark, so_far: SoFar) -> str | None:
        marked = mark.price * (self._bond.face / 100 if mark.quoted == "clean" else 1)
        if marked >= (1 - FAR_FROM_PAYMENT) * (repaid := self.settlement(so_far)):
            return None
        return (
            f"the last mark, {mark.price:,.6g} on {mark.date}, is far below the payment of {repaid:,.6g} "
            "in principal: check for a write-down or an extension"
        )

    def _rate(self, period: Period) -> float:
        extension = self.position.extension_coupon
        return self._bond.coupon if extension is None or period.end <= self.position.expiry else extension

    def _known_part(self, period: Period, date: dt.date) -> float:
        return self._rate(period) * period.years + self._earned(period.start, date)

    def _years_to_run(self, period: Period, date: dt.date) -> float:
        """Days before inception lie in no coupon period, so `act/act` counts them over 365."""
        if date < period.start and self._dates.day_count == "act/act":
            return years_between(date, period.start) + period.years
        return year_fraction(self._dates, period.whole, date, period.end)

    def _earned(self, start: dt.date, end: dt.date) -> float:
        """A floater's simple interest for the days from `start` up to, but not on, `end`."""
        if end <= start or not self._bond.floating:
            return 0.0
        dates, rates = self._fixings.dates, self._fixings.rates
        if start < dates[0]:
            self.notes.append(
                f"{self._fixings.name} has no rate before {dates[0]}, which the days from {start} take"
            )
        first = max(bisect_right(dates, start) - 1, 0)
        stop = max(bisect_left(dates, end), first + 1)
        cuts = (start, *dates[first + 1 : stop], end)
        runs = zip(rates[first:stop], cuts, cuts[1:], strict=False)
        return math.fsum([rate * (until - since).days for rate, since, until in runs]) / self._index_days

    def _index_rate(self, date: dt.date) -> float:
        return self._fixings.rates[max(bisect_right(self._fixings.dates, date) - 1, 0)]

    @cached_property
    def _fixings(self) -> Fixings:
        position = self.position
        fixings = self.known.fixings(position.index_rate, position.currency, self.as_of)
        if fixings.name:
            self.data_dates[fixings.name] = fixings.dates[-1]
        if fixings.name and position.index_rate is None:
            self.stale += fixings.stale
        elif fixings.name:
            # An index stands until it is fixed again, which for some is weekly.
            self.notes += self.known.index_age(fixings.name, fixings.dates[-1], self.as_of)
        return fixings


class EqualCoupons(BondPayments):
    """As runs stored by the first release have it: every coupon whole, and floating at the day's rate."""

    def request_terms(self, date: dt.date) -> dict[str, Any]:
        return {"coupon_times": [years_between(date, period.end) for period in self.remaining(date)]}

    def amount(self, date: dt.date, so_far: SoFar) -> float:
        coupon = self._bond.coupon / self._bond.coupons_per_year
        if self._bond.floating and self.terms.share_lost(so_far) < 1:
            rate = zero_rate(self.known.rate(self.as_of).value, 0.0)
            coupon += math.expm1(rate / self._bond.coupons_per_year)
        principal = self.settlement(so_far) if date == self.position.expiry else 0.0
        return float(self.terms.coupon(so_far, coupon)) + principal
