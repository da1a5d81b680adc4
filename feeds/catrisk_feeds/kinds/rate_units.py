"""Whether small interest rates are fractions, or percentages near zero."""

import re

import numpy as np
import pandas as pd

from catrisk_feeds.options import setting
from catrisk_feeds.shares import FRACTION, PERCENT, declared_unit
from catrisk_feeds.sheet import Days, Floats
from catrisk_feeds.table import Table

# As fractions, rates outside this range are not seen in the currencies that catastrophe risk trades in.
_LOWEST, _HIGHEST = -0.02, 0.25
# Nor has any market been lower than this, though a scenario might be.
_LOWEST_SEEN = -0.0125
_TWO_DECIMAL_PERCENT = re.compile(
    r"^(dgs|dtb|gs|tb)\d|^(dff|effr|sofr|fedfunds)$|market yield on", re.IGNORECASE
)
_PUBLISHED_IN_PERCENT = re.compile(
    r"ibor|eonia|e?str\b|sonia|\biud[a-z]{3,}|saron|sveny|usgg|=rr|px_last|obs.value|yc\.b", re.I
)
# The series codes of the Bank of Japan and of the OECD, which publish in percent.
_CODE_IN_PERCENT = re.compile(r"\b(FM|IR)\d\d'[A-Z]|\bIR[A-Z\d]{4}\d\d[A-Z]{3}156N")
# Sites that chart a yield like a share's price give it in percent, to three decimals.
_CHARTED = re.compile(r"close|last|price", re.I)
# Rates in these currencies have been under 4% since the 1990s, so that 0.07 may well be a percentage.
_NEAR_ZERO_MARKETS = re.compile(
    r"(?<![a-z])(jpy|yen|japan|jgb|tona|call rate|chf|swiss|saron)|基準日|年$", re.I
)
# As a fraction, a rate seldom moves this far in a day. It is the last digit of 0.072 percent.
_LARGE_MOVE = 0.00099


def stacked(days: Days, tenors: Floats, rates: Floats) -> pd.DataFrame:
    known = ~np.isnan(rates)
    tenors = np.broadcast_to(tenors, rates.shape)
    return pd.DataFrame({"date": days[np.nonzero(known)[0]], "tenor": tenors[known], "rate": rates[known]})


def judge_unit(table: Table, columns: list[int], days: Days, tenors: Floats, rates: Floats) -> float | None:
    """Small figures are fractions, unless they could be the near-zero percentages of 2009 to 2021."""
    figures = rates[~np.isnan(rates)]
    if figures.max() > _HIGHEST or figures.min() < _LOWEST:
        return PERCENT
    if unit := next(filter(None, map(declared_unit, table.preamble)), None):
        return unit
    headers = [table.headings[column].text for column in columns]
    names = [*headers, *table.preamble]
    if any(map(_CODE_IN_PERCENT.search, names)):
        return PERCENT
    frame = stacked(days, tenors, rates)
    if np.allclose(figures, np.round(figures, 2), rtol=0, atol=1e-12):
        if all(map(_TWO_DECIMAL_PERCENT.search, headers)):
            return PERCENT
        # Whole percentage points are typed by hand, and do not move from one day to the next.
        previous = _previous(frame)
        if ((previous != frame["rate"]) & previous.notna()).any() or any(
            re.search(r"\d (Mo|Yr)$", h) for h in headers
        ):
            return None
        _warn_of_fractions(table, figures[0])
        return FRACTION
    if any(map(_PUBLISHED_IN_PERCENT.search, names)) or figures.min() < _LOWEST_SEEN or _swings(frame):
        return None
    labels = [table.cell(0, c) for c in (*table.every("currency"), *table.every("symbol"), *table.spare())]
    if figures.max() > 0.04 and any(map(_NEAR_ZERO_MARKETS.search, [*names, *labels, table.file_name])):
        return None
    # Yahoo's figures have passed through single precision.
    if np.allclose(figures, np.round(figures, 3), rtol=0, atol=1e-8):
        if any(map(_CHARTED.search, headers)):
            return None
        if figures.max() > 0.06:
            _warn_of_fractions(table, figures.max())
    return FRACTION


def _warn_of_fractions(table: Table, figure: float) -> None:
    table.warnings.append(
        f"{figure:g} is read as {100 * figure:g}%; if it is a percentage, give {setting('units', 'percent')}"
    )


def _swings(frame: pd.DataFrame) -> bool:
    """Whether, as fractions, the rates would go up and down by ten basis points on many of their days."""
    steps = frame.sort_values("date").groupby("tenor", dropna=False)[["date", "rate"]].diff().dropna()
    days = np.maximum(steps["date"].dt.days.to_numpy() - 2, 1)  # a weekend is no time
    moves = steps["rate"].to_numpy() / np.sqrt(days)
    up, down = (moves > _LARGE_MOVE).sum(), (moves < -_LARGE_MOVE).sum()
    return bool(up and down and up + down > 0.4 * len(moves))


def _previous(frame: pd.DataFrame) -> "pd.Series[float]":
    """Each rate's predecessor of the same tenor, if within a week."""
    earlier = (
        frame.sort_values("date").groupby("tenor", dropna=False)[["date", "rate"]].shift().loc[frame.index]
    )
    return earlier["rate"].where(frame["date"] - earlier["date"] <= pd.Timedelta(days=7))


def refuse_change_of_unit(cells: Table, frame: pd.DataFrame) -> None:
    """A rate does not move thirtyfold, by over a point, within days; a column that changes unit does."""
    rate, previous = frame["rate"].abs(), _previous(frame).abs()
    low, high = np.minimum(rate, previous), np.maximum(rate, previous)
    if (jumps := np.asarray((high > 30 * low) & (high > 0.01) & (low > 0))).any():
        index = int(jumps.argmax())
        raise cells.fault(
            index,
            None,
            f"the rate jumps from {previous.iloc[index]:.4%} to {rate.iloc[index]:.4%}; "
            "percentages and fractions seem to be mixed, so write them alike",
        )
