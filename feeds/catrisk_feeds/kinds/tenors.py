"""The term of an interest rate, from a header, a cell or a series code."""

import re

_YEARS = {"d": 1 / 365, "t": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0, "j": 1.0, "a": 1.0}
_TERM = re.compile(
    r"(?<![\d.])(\d+(?:[.,]\d+)?)[ ._-]*"
    r"(d|days?|tage?|w|wks?|weeks?|wochen?|m|mos?|mths?|months?|monate?|mois"
    r"|y|yt|yrs?|years?|j|jahre?|ans?)(?![a-z])"
)
_OVERNIGHT = re.compile(
    r"\b(overnight|o/n|sofr|effr|dff|fedfunds|estr|€str|eonia|sonia|saron|tonar?|corra|obfr|iudsoia)\b|^on$|strdclucon|^ecbestr|^rifspff"
)
# Codes of FRED, the Federal Reserve Board, Bloomberg and Yahoo that leave the unit unsaid.
_CODES = {
    re.compile(r"(?:dgs|gs|wgs|dswp|sveny|svenpy|riflgfcy|threefy|usgg)(\d+)(?:_n\.b| index)?"): 1.0,
    re.compile(r"(?:dtb|tb|wtb|riflgfcm)(\d+)(?:ms|_n\.b)?"): 1 / 12,
}
_SYMBOLS = {"^irx": 0.25, "^fvx": 5.0, "^tnx": 10.0, "^tyx": 30.0}
_NOT_A_RATE = re.compile(r"change|chg|spread|volume|percentile|^t\d+y(\d+[my]|ie|ff)$")


def tenor_of(text: str) -> float | None:
    """In years, with 365 days and 12 months to the year."""
    text = text.strip().lower()
    if _NOT_A_RATE.search(text):
        return None
    for code, unit in _CODES.items():
        if found := code.fullmatch(text):
            return _years(float(found[1]), unit)
    terms = list(_TERM.finditer(text))
    spans = [_years(float(term[1].replace(",", ".")), _YEARS[term[2][0]]) for term in terms]
    if len(terms) == 2 and terms[0].end() == terms[1].start() and terms[0][2] + terms[1][2] == "ym":
        return sum(spans)
    if spans:
        return spans[0] if len(set(spans)) == 1 else None
    return _YEARS["d"] if _OVERNIGHT.search(text) else _SYMBOLS.get(text)


def _years(number: float, unit: float) -> float:
    # Dividing gives 0.25 for three months exactly.
    return number / 12 if unit == _YEARS["m"] else number * unit
