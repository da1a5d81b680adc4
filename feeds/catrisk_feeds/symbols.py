"""Tickers, which each vendor decorates in its own way."""

import re

_TICKER = re.compile(r"\^?[A-Z]{1,5}([.-][A-Z]{1,2})?")
_DECORATION = re.compile(r"^\^|^\w+:|( \w\w)? (equity|index)$")
# Words in capitals that name a file or a column, and no share.
_PLAIN_WORDS = frozenset(
    ["PRICE", "CLOSE", "DATA", "DAILY", "EOD", "HIST", "INDEX", "LAST", "QUOTE", "SHARE", "STOCK", "VALUE"]
)


def is_ticker(text: str) -> bool:
    return _TICKER.fullmatch(text) is not None and text not in _PLAIN_WORDS


def same_symbol(one: str, other: str) -> bool:
    """Whether two spellings can name one share: `TRV`, `trv.n`, `NYSE:TRV` and `TRV US Equity` do."""
    ones, others = (re.findall(r"[^\W_]+", _DECORATION.sub("", s.strip().lower())) for s in (one, other))
    if len(ones) == 1 or len(others) == 1:
        return ones[:1] == others[:1] or "".join(ones) == "".join(others)
    return ones == others
