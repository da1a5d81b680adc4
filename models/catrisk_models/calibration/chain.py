"""From a day's raw option quotes to the smile of each expiry, with a reason for every quote left out."""

import datetime
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from catrisk_models import rates
from catrisk_models.calibration import black
from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.inputs import DAYS_A_YEAR, Chain, Quote, SmileSample
from catrisk_models.calibration.results import DroppedQuote
from catrisk_models.errors import FitError

SHORTEST_DAYS, TARGET_DAYS = 10, 30
LOWEST_STRIKE, HIGHEST_STRIKE = 0.8, 1.2
SURFACE_DAYS = 20, 730
SURFACE_STRIKES = 0.5, 1.5
FEWEST_QUOTES = 5
LOWEST_VOL, HIGHEST_VOL = 0.005, 5.0
LEAST_VALUE = 1e-9
NEAR_THE_MONEY = 0.1
PARITY_STRIKES = 3
HIGHEST_YIELD = 0.12

CROSSED = "crossed (bid above ask)"
_IN_THE_MONEY = "in the money"
_NO_VOLATILITY = f"no volatility from {LOWEST_VOL:.1%} to {HIGHEST_VOL:.0%} fits it"


@dataclass(frozen=True)
class Smile:
    """Implied volatilities by rising strike: of puts below the forward, and of calls from it on.

    `half_spreads` are paid at expiry, and are 0 where a quote has no bid and ask.
    """

    expiry: datetime.date
    years: float
    forward: float
    implied_yield: float
    strikes: Array
    vols: Array
    half_spreads: Array
    dropped: tuple[DroppedQuote, ...]
    warnings: tuple[str, ...]


def chain_problem(chain: Chain, *, all_expiries: bool = False) -> str | None:
    """Why the chain cannot be fitted, or None if it can."""
    try:
        (clean_surface if all_expiries else clean_chain)(chain)
    except FitError as error:
        return str(error)
    return None


def clean_chain(chain: Chain) -> Smile:
    """The usable out-of-the-money quotes of the expiry nearest a month."""
    expiries = {quote.expiry for quote in chain.quotes if _days(chain, quote.expiry) >= SHORTEST_DAYS}
    if not expiries:
        cause = f"no expiry at least {SHORTEST_DAYS} days away" if chain.quotes else "no quotes"
        raise FitError(f"the option chain of {chain.date} is unusable: it has {cause}")
    expiry = min(expiries, key=lambda day: (abs(_days(chain, day) - TARGET_DAYS), day))
    implied_yield = chain.dividend_yield
    if implied_yield is None:
        implied_yield = _parity_yield(chain, expiry) or 0.0
    return _smile(chain, expiry, implied_yield, (LOWEST_STRIKE, HIGHEST_STRIKE))


def clean_surface(chain: Chain) -> list[Smile]:
    """The smile of each expiry that has enough usable quotes, earliest first, each on its own forward."""
    shortest, longest = SURFACE_DAYS
    listed: defaultdict[datetime.date, list[Quote]] = defaultdict(list)
    for quote in chain.quotes:
        if shortest <= _days(chain, quote.expiry) <= longest:
            listed[quote.expiry].append(quote)
    if not listed:
        cause = f"no expiry from {shortest} to {longest} days away" if chain.quotes else "no quotes"
        raise FitError(f"the option chain of {chain.date} is unusable: it has {cause}")
    smiles, problems = [], []
    for expiry in sorted(listed):
        part = chain.replace(quotes=tuple(listed[expiry]))
        implied_yield = _parity_yield(part, expiry)
        if implied_yield is None:
            implied_yield = contract_yield(chain)[0]
        widening = math.sqrt(max(12 * _days(chain, expiry) / DAYS_A_YEAR, 1))
        low, high = np.clip([LOWEST_STRIKE**widening, HIGHEST_STRIKE**widening], *SURFACE_STRIKES)
        try:
            smiles.append(_smile(part, expiry, implied_yield, (low, high)))
        except FitError as error:
            problems.append(str(error))
    if not smiles:
        raise FitError(problems[0] + (", and no later expiry is usable either" if problems[1:] else ""))
    return smiles


def month_smile(sample: SmileSample) -> Smile:
    """Of the smiles that the sample's fit uses, the one nearest a month."""
    if sample.anchor is None:
        return clean_chain(sample.chain)
    return nearest_a_month(clean_surface(sample.chain))


def nearest_a_month(smiles: Sequence[Smile]) -> Smile:
    return min(smiles, key=lambda smile: abs(round(smile.years * DAYS_A_YEAR) - TARGET_DAYS))


def _smile(chain: Chain, expiry: datetime.date, implied_yield: float, band: tuple[float, float]) -> Smile:
    """`band` is the lowest and highest strike, over the spot."""
    years = _days(chain, expiry) / DAYS_A_YEAR
    growth = 1 / float(rates.discount(chain.rate, None, years))
    forward = chain.spot * growth * math.exp(-implied_yield * years)
    if abs(implied_yield) * min(years, 1) > NEAR_THE_MONEY:
        raise FitError(
            f"the option chain of {chain.date} is unusable: its forward for {expiry} is {forward:,.6g} "
            f"but the spot is {chain.spot:,.6g}; check the spot, the rate and the dividend yield"
        )

    quotes = sorted((quote for quote in chain.quotes if quote.expiry == expiry), key=_strike_then_spread)
    reasons = [_unfit(quote, chain.spot, forward, band) for quote in quotes]
    fit = [index for index, reason in enumerate(reasons) if reason is None]
    vols: dict[float, float] = {}
    for index, vol in zip(fit, _vols([quotes[i] for i in fit], forward, growth, years), strict=True):
        if not LOWEST_VOL <= vol <= HIGHEST_VOL:
            reasons[index] = _NO_VOLATILITY
        elif black.value(np.abs(np.log(quotes[index].strike / forward)), vol * np.sqrt(years)) < LEAST_VALUE:
            reasons[index] = "worth under a billionth of the forward"
        elif quotes[index].strike in vols:
            reasons[index] = "another quote of this strike is as tight or tighter"
        else:
            vols[quotes[index].strike] = vol

    counts = Counter(filter(None, reasons))
    if len(vols) < FEWEST_QUOTES:
        causes = "; ".join(f"{count} {reason}" for reason, count in counts.most_common())
        raise FitError(
            f"the option chain of {chain.date} is unusable: its {expiry} expiry has {len(vols)} usable "
            f"quotes and {FEWEST_QUOTES} are needed" + (f" (dropped: {causes})" if causes else "")
        )
    dropped = tuple(
        DroppedQuote(strike=quote.strike, right=quote.right, reason=reason)
        for quote, reason in zip(quotes, reasons, strict=True)
        if reason
    )
    crossed = f"option quotes of {chain.date} dropped as {CROSSED}: {counts[CROSSED]}"
    warnings = (crossed,) if counts[CROSSED] else ()
    strikes, levels = np.array(list(vols.items())).T
    kept = (quote for quote, reason in zip(quotes, reasons, strict=True) if not reason)
    spreads = np.array([quote.ask - quote.bid if quote.ask and quote.bid else 0.0 for quote in kept])
    half_spreads = growth * spreads / 2
    return Smile(expiry, years, forward, implied_yield, strikes, levels, half_spreads, dropped, warnings)


def contract_yield(chain: Chain) -> tuple[float, tuple[str, ...]]:
    """The dividend yield to value contracts with, and any doubt about it.

    A month holds a whole dividend or none, so parity is read at the expiry nearest a year.
    """
    if chain.dividend_yield is not None:
        return chain.dividend_yield, ()
    expiries = {quote.expiry for quote in chain.quotes if _days(chain, quote.expiry) >= SHORTEST_DAYS}
    for expiry in sorted(expiries, key=lambda day: (abs(_days(chain, day) - DAYS_A_YEAR), day)):
        if (implied := _parity_yield(chain, expiry)) is None:
            continue
        used, days = min(max(implied, 0.0), HIGHEST_YIELD), _days(chain, expiry)
        if days >= DAYS_A_YEAR / 3 and abs(used - implied) < 0.01:
            return used, ()
        return used, (
            f"the dividend yield is taken as {used:.2%}, from put-call parity at {days} days "
            f"({implied:.2%}), which is a poor guide for longer contracts: give a dividend yield",
        )
    return 0.0, ("no call and put share a strike near the money, so the dividend yield is taken as 0",)


def _days(chain: Chain, expiry: datetime.date) -> int:
    return (expiry - chain.date).days


def _strike_then_spread(quote: Quote) -> tuple[float, str, float, float]:
    """An order that puts the tightest of equal contracts first, whatever the order of the file."""
    spread = math.inf if quote.bid is None or quote.ask is None else quote.ask - quote.bid
    return quote.strike, quote.right or "", spread, _price(quote) or quote.implied_vol or 0.0


def _price(quote: Quote) -> float | None:
    """The mid, or the price where neither side is given."""
    if quote.bid is None and quote.ask is None:
        return quote.price if quote.right and quote.price and quote.price > 0 else None
    if quote.right and quote.bid and quote.ask and 0 < quote.bid <= quote.ask:
        return (quote.bid + quote.ask) / 2
    return None


def _unfit(quote: Quote, spot: float, forward: float, band: tuple[float, float]) -> str | None:
    if not band[0] <= round(quote.strike / spot, 12) <= band[1]:
        return f"strike outside {band[0]:.0%} to {band[1]:.0%} of spot"
    if quote.right == ("call" if quote.strike < forward else "put"):
        return _IN_THE_MONEY
    if quote.bid is not None or quote.ask is not None:
        if quote.bid is None or quote.bid <= 0:
            return "without a bid"
        if not quote.ask:
            return "without an ask"
        if quote.bid > quote.ask:
            return CROSSED
    if _price(quote) is None and quote.implied_vol is None:
        return "without a price or a volatility" if quote.right else "neither a call nor a put"
    return None


def _vols(quotes: Sequence[Quote], forward: float, growth: float, years: float) -> list[float]:
    """Each quote's implied volatility, or NaN where its price is out of bounds."""
    strikes = np.array([quote.strike for quote in quotes], dtype=float)
    prices = np.array([_price(quote) for quote in quotes], dtype=float)
    vols = np.where(np.isnan(prices), np.array([quote.implied_vol for quote in quotes], dtype=float), np.nan)
    values, distances = prices * growth / np.sqrt(forward * strikes), np.abs(np.log(strikes / forward))
    priced = (values > 1e-12) & (values < 0.999 * np.exp(-distances / 2))
    vols[priced] = black.implied_deviation(distances[priced], values[priced]) / math.sqrt(years)
    return [float(vol) for vol in vols]


def _parity_yield(chain: Chain, expiry: datetime.date) -> float | None:
    """The yield in the median forward of the strikes nearest the spot that have a call and a put."""
    prices: defaultdict[float, dict[str | None, float]] = defaultdict(dict)
    quotes = (quote for quote in chain.quotes if quote.expiry == expiry)
    for quote in sorted(quotes, key=_strike_then_spread):
        if abs(quote.strike / chain.spot - 1) <= NEAR_THE_MONEY and (price := _price(quote)):
            prices[quote.strike].setdefault(quote.right, price)
    pairs = sorted((k for k in prices if len(prices[k]) == 2), key=lambda k: abs(k - chain.spot))
    if not pairs:
        return None
    years = _days(chain, expiry) / DAYS_A_YEAR
    growth = 1 / float(rates.discount(chain.rate, None, years))
    forward = median(k + growth * (prices[k]["call"] - prices[k]["put"]) for k in pairs[:PARITY_STRIKES])
    return math.log(chain.spot * growth / forward) / years if forward > 0 else None
