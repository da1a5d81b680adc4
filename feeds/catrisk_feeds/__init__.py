"""Users' files in, tidy tables out. What cannot be read without guessing is refused."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from catrisk_feeds.options import KINDS, ReadOptions

if TYPE_CHECKING:
    from catrisk_feeds.kinds.events import select_events
    from catrisk_feeds.reader import Reading, read

__all__ = ["KINDS", "ReadOptions", "Reading", "read", "select_events"]

_HOMES = {"Reading": "reader", "read": "reader", "select_events": "kinds.events"}


def __getattr__(name: str) -> Any:
    """Loading a book or a request needs `text` and `options` alone, and should not wait for pandas."""
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
