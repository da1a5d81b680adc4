"""What a file says outside its table: in title lines, or beside the list in a JSON document."""

import re
from datetime import date

from catrisk_feeds.dates import WrittenDates, is_date
from catrisk_feeds.headers import Heading
from catrisk_feeds.numbers import is_number, parse_numbers
from catrisk_feeds.table import Table

_FACT = re.compile(r"([A-Za-z][\w ]*?) *[:,=] *([$€£]?\d[\d.]*(?:,\d{3})*(?:\.\d+)?)(?=, |$)")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = (
    r"\d\d?(?:st|nd|rd|th)?[ .-]*(?:of )?[^\W\d]{3,}[ .,-]*(?:\d{4}|\d\d)"
    r"|[^\W\d]{3,}[ .-]+\d\d?(?:st|nd|rd|th)?,? \d{4}"
    r"|\d{4}-[^\W\d]{3,}-\d\d?|\d[\d/.-]{4,11}\d"
)
_DATED_FACT = re.compile(rf"([a-z][\w ]*?)(?: *[:,=][, ]*| ){_WEEKDAY}({_DATE})(?!\d)", re.IGNORECASE)
_AS_OF = re.compile(r".*\bas (of|at)", re.IGNORECASE)


def stated_date(table: Table, name: str) -> date | None:
    """A date that stands above the table or beside the list, if there is just one and it is unambiguous."""
    facts = [fact for line in table.preamble for fact in _DATED_FACT.findall(line[:500])]
    texts = {
        text
        for label, text in facts
        if _means(table, _AS_OF.sub("as of", label), name)
        and (is_date(text) or (text.isdigit() and text[6:]))
    }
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
