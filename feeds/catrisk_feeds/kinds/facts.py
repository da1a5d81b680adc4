"""What a chain says outside its table: in title lines, or beside the list in a JSON document."""

import re

import numpy as np

from catrisk_feeds.dates import WrittenDates, is_date
from catrisk_feeds.headers import Heading
from catrisk_feeds.numbers import is_number, parse_numbers
from catrisk_feeds.table import Table

_FACT = re.compile(r"([A-Za-z][\w ]*?) *[:,=] *([$€£]?\d[\d.]*(?:,\d{3})*(?:\.\d+)?)(?=, |$)")
_DATED_FACT = re.compile(r"([A-Za-z][\w ]*?) *[:,=] *(\w+ \d\d?,? \d{4}|[\d/.-]{8,10})")


def stated_date(table: Table, name: str) -> np.datetime64 | None:
    """A date that stands above the table or beside the list, if there is just one and it is unambiguous."""
    facts = [fact for line in table.preamble for fact in _DATED_FACT.findall(line)]
    texts = {
        text for label, text in facts if _means(table, label, name) and (is_date(text) or text.isdigit())
    }
    written = WrittenDates.of(sorted(texts))
    if len(texts) != 1 or written.doubtful().any():
        return None
    day: np.datetime64 = written.days("mdy" if written.proof("mdy").any() else "dmy")[0]
    return None if np.isnat(day) else day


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
