"""CATRISK_BROKER_URL, read here because kombu drops some of its options and trips on others."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlencode, urlsplit

from catrisk_db.urls import redact
from catrisk_models.errors import InputError

_SOCKET = "redis+socket"
_SCHEMES = ("redis://", "rediss://", f"{_SOCKET}://")
_SYNONYMS = {"virtual_host": "db", "connect_timeout": "socket_connect_timeout"}


class BrokerAddress(NamedTuple):
    """A URL that kombu reads as it was meant, and the options that kombu takes only apart from a URL."""

    url: str
    transport_options: dict[str, Any]


def _seconds(text: str) -> float:
    try:
        if 0 < (seconds := float(text)) < math.inf:
            return seconds
    except ValueError:
        pass
    raise ValueError("a positive number of seconds")


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("true or false")
    return text.lower() == "true"


def _database(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", text):
        raise ValueError("the number of a Redis database")
    return int(text)


def _verification(text: str) -> str:
    # kombu takes a word that it does not know to mean no verification.
    if (word := text.lower().removeprefix("cert_")) not in ("required", "optional", "none"):
        raise ValueError("required, optional or none")
    return word


_TRANSPORT: dict[str, Callable[[str], Any]] = {
    "socket_timeout": _seconds,
    "socket_connect_timeout": _seconds,
    "health_check_interval": _seconds,
    "socket_keepalive": _flag,
    "retry_on_timeout": _flag,
    "client_name": str,
}
_TLS: dict[str, Callable[[str], Any]] = {
    "ssl_cert_reqs": _verification,
    "ssl_check_hostname": _flag,
    **dict.fromkeys(("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data", "ssl_ciphers"), str),
    **dict.fromkeys(("ssl_certfile", "ssl_keyfile", "ssl_password"), str),
}
_TCP_ONLY = ("socket_connect_timeout", "socket_keepalive", *_TLS)
_OPTIONS: dict[str, Callable[[str], Any]] = {
    "db": _database,
    **dict.fromkeys(("username", "password", "credential_provider"), str),
    **_TRANSPORT,
    **_TLS,
}


def broker_address(url: str) -> BrokerAddress:
    """Refuses a URL that could never work. A broker that is merely down is waited for."""
    try:
        return _address(url)
    except ValueError as fault:
        raise InputError(f"CATRISK_BROKER_URL is {redact(url)}; {fault}") from None


def _address(url: str) -> BrokerAddress:
    parts = _parts(url)
    is_socket = parts.scheme == _SOCKET
    in_place = {
        "username": unquote(parts.username or ""),
        "password": unquote(parts.password or ""),
        "db": "" if is_socket else parts.path.lstrip("/"),
    }
    given = [(name, text) for name, text in in_place.items() if text]
    options = _options(given + parse_qsl(parts.query, keep_blank_values=True))
    if is_socket and (useless := [name for name in _TCP_ONLY if name in options]):
        raise ValueError(f"its option {useless[0]} does not apply to a socket")

    transport = {name: options.pop(name) for name in _TRANSPORT if name in options}
    login = ":".join(quote(options.pop(name, ""), safe="") for name in ("username", "password"))
    place = ("" if login == ":" else f"{login}@") + parts.netloc.rpartition("@")[2]
    database = options.pop("db", 0)
    if is_socket:
        query = urlencode({"virtual_host": database} | options)
        return BrokerAddress(f"{_SOCKET}://{place}{parts.path}?{query}", transport)
    scheme = "rediss" if options.keys() & _TLS.keys() else parts.scheme
    if scheme == "rediss":
        # Left alone, kombu takes any certificate. Only the URL itself can waive the checks.
        options = {"ssl_cert_reqs": "required", "ssl_check_hostname": True} | options
    return BrokerAddress(f"{scheme}://{place}/{database}?{urlencode(options)}".removesuffix("?"), transport)


def _parts(url: str) -> SplitResult:
    if not url.startswith(_SCHEMES):
        raise ValueError(f"it should start with one of {', '.join(_SCHEMES)}")
    try:
        parts = urlsplit(url)
        has_place = parts.scheme == _SOCKET or (parts.port != 0 and re.fullmatch(r"/?\d*", parts.path))
        if has_place and not parts.fragment:
            return parts
    except ValueError:
        pass
    raise ValueError(
        "it should be like redis://:PASSWORD@HOST:6379/0, "
        "with any / # or ? in the password written %2F %23 or %3F"
    )


def _options(pairs: list[tuple[str, str]]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for written, text in pairs:
        name = _SYNONYMS.get(written, written)
        if name not in _OPTIONS:
            # An unescaped ? in a password turns the rest of it into an option's name.
            shown = f"the option {name}" if name.isidentifier() else "an option"
            raise ValueError(f"it has {shown}, which is not one of {', '.join(_OPTIONS)}")
        try:
            value = _OPTIONS[name](text)
        except ValueError as wanted:
            raise ValueError(f"its option {written} should be {wanted}") from None
        if options.setdefault(name, value) != value:
            raise ValueError(f"it gives {name} twice, and the two differ")
    return options
