"""How the well-known series of interest rates are quoted."""

import re
from collections.abc import Iterable

from catrisk_feeds.options import RateBasis

# The first that matches decides: a swap on an overnight rate is a par rate, whatever else its name holds.
_NAMES: dict[RateBasis, str] = {
    "zero": r"sveny\d|threefy\d|zero|spot (rate|yield|curve)|sr_\d+[my]|continuous",
    "par": r"(dgs|wgs|gs|svenpy|dswp|usgg)\d|riflgfc|bc_\d|py_\d+[my]|constant maturity|swap|ois\b|par\b"
    r"|(coupon|bond)[ _-]equivalent|investment (basis|rate|yield)",
    "discount": r"(dtb|wtb|tb)\d|rifsgfs|\^irx|discount basis|bank[ _]discount|bill.*discount"
    r"|bill secondary market|\d+\W*(w|wk|weeks?|m|mo|months?)\W+discount(?!\W*factor)",
    "simple_365": r"sonia|iudsoia|tona|corra|aonia|bbsw|cdor|strdclucon|gbp.*libor|libor.*(gbp|sterling)",
    "simple_360": r"sofr|effr|dff\b|fed(eral)? ?funds|rifspff|obfr|[e€]str\b|ecbestr|euro short-term rate"
    r"|eonia|saron|euribor|libor|secured overnight financing",
}
_PATTERNS = {basis: re.compile(rf"(?<![a-z])({names})", re.I) for basis, names in _NAMES.items()}


def basis_of(clues: Iterable[str]) -> RateBasis | None:
    """By the first clue that names a series: a header, a series code or a title."""
    for clue in clues:
        for basis, pattern in _PATTERNS.items():
            if pattern.search(clue):
                return basis
    return None
