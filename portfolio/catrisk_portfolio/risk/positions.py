"""All of a night's risk figures that belong to single positions, and their totals."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial

from catrisk_models.pricing import price
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.exposures import exposure_figures, exposure_totals
from catrisk_portfolio.risk.pnl import NOT_A_BUSINESS_DAY, PnlAttribution, pnl_totals
from catrisk_portfolio.risk.rows import BOOK, Row, lacking, position_row
from catrisk_portfolio.risk.scenarios import Stress, scenario_totals
from catrisk_portfolio.risk.sensitivities import (
    Hedger,
    hedge_totals,
    index_carry,
    sensitivity_figures,
    sensitivity_totals,
)
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_portfolio.valuation.values import risk_basis


def has_position_risk(terms: BookConfig) -> bool:
    risk = terms.risk
    return risk.pnl or risk.sensitivities or risk.exposures or risk.hedges or bool(terms.scenarios)


class PositionRisk:
    """Gathers `rows` by part for some positions of one model. Each figure that fails, fails alone."""

    def __init__(self, model_id: str, today: Close, yesterday: Close | None = None) -> None:
        self.rows = defaultdict[str, list[Row]](list)
        self._today, self._day = today, today.day
        self._move = PnlAttribution(model_id, yesterday, today) if yesterday else None
        self._hedger = Hedger(today, model_id)
        self._stresses = {
            one.id: cache(partial(Stress, today, model_id, one)) for one in today.day.terms.scenarios
        }

    def add(self, position: Position, stored: Row) -> None:
        """`stored` is the position's row in the night's prices."""
        today, unit_price = self._today, stored["price"]
        if unit_price is None:
            if stored.get("status") != "ok":  # Otherwise none is held, and it has never had a price.
                self.leave_out(position, stored["message"])
            return
        fx = today.fx(position)
        request = cache(partial(today.request, position))
        basis = cache(lambda: risk_basis(request(), stored))

        @cache
        def greeks() -> dict[str, float]:
            return price(basis()[0], greeks=True).greeks or {}

        def figures(part: str, scenario: str | None) -> Row:
            match part:
                case "pnl":
                    assert self._move is not None
                    return self._move.explain(position, stored)
                case "sensitivities":
                    slopes, date = greeks(), self._day.date
                    if (index := self._day.payments(position).published_index(date)) is not None:
                        slopes = slopes | {"theta": slopes["theta"] + index_carry(*basis(), index)}
                    return sensitivity_figures(position.quantity_on(date) * fx, basis()[0], slopes)
                case "exposures":
                    return exposure_figures(today, position, request())
                case "hedges":
                    return self._hedger.figures(position, *basis(), greeks())
            stressed, model_price = basis()
            return self._stresses[scenario or ""]().figures(position, stressed, unit_price, model_price, fx)

        note = today.staleness(position)
        for part, scenario in self._parts(position):
            self._keep(part, scenario, position_row(position, partial(figures, part, scenario), note))

    def leave_out(self, position: Position, reason: str) -> None:
        for part, scenario in self._parts(position):
            self._keep(part, scenario, lacking(position, reason))

    def _parts(self, position: Position) -> Iterator[tuple[str, str | None]]:
        """Those in which a position may have a row. Once it has expired, it has only its last move."""
        terms = self._day.terms
        if terms.risk.pnl and self._day.is_business_day:
            yield "pnl", None
        if self._day.is_live(position):
            yield from ((part, None) for part in ("sensitivities", "exposures") if getattr(terms.risk, part))
            if terms.risk.hedges and position.model and terms.models[position.model].type == "cat_equity":
                yield "hedges", None
            yield from (("scenarios", scenario) for scenario in self._stresses)

    def _keep(self, part: str, scenario: str | None, row: Row) -> None:
        self.rows[part].append({"scenario": scenario} | row if scenario else row)


def position_totals(
    day: ValuationDay, rows_of: Callable[[str, str | None], Iterator[Row]]
) -> dict[str, list[Row]]:
    """The rows of the book and its models. `rows_of` gives the positions', by part and scenario."""
    summed: dict[str, Callable[[Iterator[Row]], list[Row]]] = {
        "pnl": partial(pnl_totals, since=day.previous_date),
        "sensitivities": sensitivity_totals,
        "exposures": exposure_totals,
        "hedges": hedge_totals,
    }
    rows = {
        part: total(rows_of(part, None)) for part, total in summed.items() if getattr(day.terms.risk, part)
    }
    if "pnl" in rows and not day.is_business_day:
        # Monday's figures cannot depend on whether Sunday was run, so they cover the weekend whole.
        rows["pnl"] = [BOOK | {"missing": 0, "message": NOT_A_BUSINESS_DAY}]
    scenarios = (scenario_totals(one, rows_of("scenarios", one.id)) for one in day.terms.scenarios)
    return rows | {"scenarios": [row for own in scenarios for row in own]}
