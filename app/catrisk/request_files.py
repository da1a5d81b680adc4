"""JSON requests from a file or standard input, as any editor saved them."""

import json
import sys
from pathlib import Path
from typing import Any

from catrisk_feeds.text import decode, read_text
from catrisk_models.errors import InputError


def read_json(path: Path) -> Any:
    """The path `-` is standard input."""
    text = decode(sys.stdin.buffer.read(), "standard input")[0] if str(path) == "-" else read_text(path)
    return parse_json(text, str(path))


def parse_json(text: str | bytes, place: str) -> Any:
    def without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            names = [name for name, _ in pairs]
            twin = next(name for name, kept in zip(names, [*fields, None], strict=False) if name != kept)
            raise InputError(f"{place}: the field {twin!r} is given twice")
        return fields

    try:
        return json.loads(text, object_pairs_hook=without_twins)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}: line {error.lineno}, column {error.colno}: is not JSON ({error.msg})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{place}: is not JSON that can be read: nested too deeply, or not text") from None
