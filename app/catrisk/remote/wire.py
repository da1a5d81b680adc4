"""An operation's answer as lines of JSON, from which dates, NaN and bytes come back as they were.

A line is `["value", x]`, `["rows", [...]]`, `["end"]` or `["error", class, message]`. An empty one only keeps
the connection alive.
"""

import base64
import datetime as dt
import json
from collections.abc import Callable, Mapping
from typing import Any

from catrisk.remote.callers import ForbiddenError, UnknownTokenError
from catrisk_models import errors

MEDIA_TYPE = "application/x-ndjson"
ERROR_HEADER = "Catrisk-Error"
UPLOAD_PATH = "/v1/push/file"
ERRORS: dict[str, type[errors.CatriskError]] = {
    kind.__name__: kind
    for kind in (*vars(errors).values(), ForbiddenError, UnknownTokenError)
    if isinstance(kind, type) and issubclass(kind, errors.CatriskError)
}

_TAG = "$"
_READERS: dict[str, Callable[[Any], Any]] = {
    "date": dt.date.fromisoformat,
    "time": dt.datetime.fromisoformat,
    "bytes": base64.b64decode,
    "tuple": tuple,
    "pairs": dict,
}


def line(*parts: Any) -> bytes:
    return json.dumps(_tagged(list(parts)), separators=(",", ":")).encode() + b"\n"


def parts_of(text: str | bytes) -> list[Any]:
    parts: list[Any] = json.loads(text, object_hook=_untagged)
    return parts


def _tagged(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        if _TAG in value or not all(isinstance(key, str) for key in value):
            return {_TAG: ["pairs", [[_tagged(key), _tagged(item)] for key, item in value.items()]]}
        return {key: _tagged(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_tagged(item) for item in value]
    if isinstance(value, tuple):
        return {_TAG: ["tuple", _tagged(list(value))]}
    if isinstance(value, dt.date):
        return {_TAG: ["time" if isinstance(value, dt.datetime) else "date", value.isoformat()]}
    if isinstance(value, bytes):
        return {_TAG: ["bytes", base64.b64encode(value).decode()]}
    return _tagged(value.tolist())  # numpy


def _untagged(fields: dict[str, Any]) -> Any:
    if _TAG not in fields:
        return fields
    kind, value = fields[_TAG]
    return _READERS[kind](value)
