"""What a file says outside its table: in title lines, or beside the list in a JSON document."""

import re
from datetime import date

from catrisk_feeds.dates import WrittenDates, is_date
from catrisk_feeds.headers import DATE_IN_TEXT, Heading
from catrisk_feeds.numbers import is_number, parse_numbers
from catrisk_feeds.table import Table
from catrisk_feeds.vocabulary import OTHER_DATE

_FACT = re.compile(r"([A-Za-z][\w ]*?) *[:,=] *([$€£]?\d[\d.]*(?:,\d{3})*(?:\.\d+)?)(?=, |$)")
_DATED_FACT = re.compile(rf"([a-z][\w ]*?)(?: *[:,=(–-][, ]*| ){DATE_IN_TEXT}", re.IGNORECASE)
_AS_OF = re.compile(r".*\bas (of|at)", re.IGNORECASE)


def stated_date(table: Table, name: str = "date") -> date | None:
    """A date that stands above the table or beside the list, if there is just one and it is unambiguous."""
    lines = [*table.preamble, *(heading.text for heading in table.headings)]
    facts = [fact for line in lines for fact in _DATED_FACT.findall(line[:500])]
    texts = [text for label, text in facts if _means(table, _AS_OF.sub("as of", label), name)]
    # The date in a chain's title is as often its expiry.
    if not texts and "expiry" not in table.vocabulary:
        texts = [
            text
            for label, text in facts
            if not OTHER_DATE.search(" ".join(label.split()[-2:])) and is_date(text)
        ]
        texts += filter(is_date, table.preamble)
    return _only_date(table, texts)


def headed_date(table: Table) -> date | None:
    """The date in the header of the figures that are read, as in `Bid 26 Jul 2024`."""
    columns = [column for name in ("price", "bid", "ask", "rate") for column in table.taken.get(name, ())]
    headers = [table.headings[column].own for column in columns if "expiry" not in table.vocabulary]
    return _only_date(table, re.findall(DATE_IN_TEXT, " | ".join(headers), re.IGNORECASE))


def _only_date(table: Table, found: list[str]) -> date | None:
    texts = {text for text in found if is_date(text) or (text.isdigit() and text[6:])}
    written, order = WrittenDates.of(sorted(texts)), table.options.date_order
    if order is None and written.doubtful().any():
        return None
    days = set(written.days(order or ("mdy" if written.proof("mdy").any() else "dmy")).tolist())
    return days.pop() if len(days) == 1 else None


def stated_spot(table: Table) -> float | None:
    facts = [fact for line in table.preamble for fact in _FACT.findall(line) if is_number(fact[1])]
    for name in ("spot", "price"):
        texts = {text for label, text in facts if _means(table, label, name)}
        if len(texts) == 1 and "numbers have decimal commas" not in table.notes and min(texts).count(".") < 2:
            spot = float(parse_numbers(list(texts), ".").values[0])
            table.notes.append(f"the spot, {spot:.10g}, is taken from outside the table")
            return spot
    return None


def _means(table: Table, label: str, name: str) -> bool:
    found = Heading(label).recognise(table.vocabulary)
    return found is not None and found[0] == name
