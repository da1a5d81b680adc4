"""What was assumed of a book's files, and the signs that one is not the file that was meant."""

import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches

from catrisk_feeds import Reading
from catrisk_feeds.options import RATE_BASES
from catrisk_feeds.symbols import is_ticker, same_symbol
from catrisk_portfolio.books.config import BookConfig

_WITHOUT_TENOR = {
    "par": "a continuously compounded rate for every tenor, since it names none",
    "discount": f"{RATE_BASES['discount']}, of 13 weeks",
}
_MOST_COMPARED = 300


def rates_note(readings: Iterable[Reading], quoted: str | None) -> str:
    """Which basis each rate was taken to be on, and why."""
    taken = {}
    for reading in readings:
        for tenor in reading.table["tenor"].fillna(0.0).unique():
            basis = quoted or reading.bases.get(tenor)
            why = "as `quoted` says" if quoted else "recognised by its name" if basis else "by default"
            words = RATE_BASES if tenor else RATE_BASES | _WITHOUT_TENOR
            taken[f"{words[basis or 'par']} ({why})"] = True
    advice = "" if quoted else f"; `quoted` can say {', '.join(RATE_BASES)}"
    return f"taken as {' and '.join(taken) or 'empty'}{advice}"


def misspelt_marks(positions: set[str], quoted: set[str]) -> Iterator[str]:
    """A position that is never quoted is `ok` on its model, so a slip in its id would pass unseen."""
    strangers = {name.casefold(): name for name in sorted(quoted - positions)[:_MOST_COMPARED]}
    for position in sorted(positions - quoted)[:_MOST_COMPARED]:
        for close in get_close_matches(position.casefold(), strangers, n=1, cutoff=0.8):
            yield f"{position!r} has no mark, but {strangers[close]!r}, which is not a position, has one"


def symbol_doubts(terms: BookConfig, symbols: Mapping[str, Mapping[str, str]]) -> Iterator[tuple[str, str]]:
    """A place and a warning for each ticker that is not the book's. `symbols` is by data set and file."""
    held = {name: next(iter(by_file.items())) for name, by_file in symbols.items() if by_file}
    for name, (first, symbol) in held.items():
        if others := [(file, s) for file, s in symbols[name].items() if not same_symbol(s, symbol)]:
            yield f"data.{name}", f"{first} holds {symbol}, but {others[0][0]} holds {others[0][1]}"
        elif _names_another(name, symbol):
            yield f"data.{name}", f"{first} holds {symbol}, which does not look like {name}"
    for name, model in terms.models.items():
        prices, options = held.get(model.fit.prices or ""), held.get(model.fit.options or "")
        if prices and options and not same_symbol(prices[1], options[1]):
            yield (
                f"models.{name}",
                f"its prices are those of {prices[1]}, but its options are on {options[1]}",
            )
        elif (own := prices or options) and _names_another(name, own[1]):
            yield f"models.{name}", f"{own[0]} holds {own[1]}, which does not look like {name}"
    for code, currency in (terms.currencies or {}).items():
        if isinstance(currency.fx, str) and currency.fx in held:
            file, symbol = held[currency.fx]
            if re.sub("[^A-Z]", "", symbol.upper()).startswith(f"{terms.currency}{code}".upper()):
                yield (
                    f"currencies.{code}",
                    f"fx: should be {terms.currency} for one {code}, but {file} holds {symbol}",
                )


def _names_another(name: str, symbol: str) -> bool:
    """Whether a name such as `TRV` or `TRV_prices` has a ticker in it, and not this one."""
    words = re.split(r"[\s_-]+", name)
    return any(map(is_ticker, words)) and not any(same_symbol(word, symbol) for word in (name, *words))
