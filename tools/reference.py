"""Writes the reference pages that follow from the code: `python -m tools.reference`."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from enum import EnumType
from pathlib import Path
from typing import Any, get_args, get_type_hints

from pydantic import BaseModel, TypeAdapter
from typer.main import get_command

import catrisk
from catrisk.cli.main import app
from catrisk_db.figures import FIGURES
from catrisk_portfolio.books.schema import book_schema

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
Schema = dict[str, Any]

_NOTICE = "<!-- Written by `make docs` from the descriptions in the code. Change those, not this page. -->"
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false", "object": "table"}
_BOUNDS = {"exclusiveMinimum": "above", "minimum": "from", "exclusiveMaximum": "below", "maximum": "up to"}


def pages() -> dict[str, str]:
    """The text of each generated file, by its name."""
    book = book_schema()
    parts = {
        "commands.md": _commands_page(),
        "python.md": _python_page(),
        "requests.md": _requests_page(),
        "book-keys.md": _book_page(book),
        "figures.md": _figures_page(),
    }
    written = {name: "\n\n".join([_NOTICE, *blocks]) + "\n" for name, blocks in parts.items()}
    return written | {"book.schema.json": json.dumps(book, indent=1, ensure_ascii=False) + "\n"}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", "&#124;") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _commands_page() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Results go to standard output, and progress and warnings go to standard error. The exit status is 0 "
        "when all is done, 1 when the command ran but something in it failed, and 2 when the input or "
        "settings were bad and nothing was changed. Each command shows this text with `--help`."
    )
    yield from _command(get_command(app), "catrisk")


def _command(command: Any, words: str) -> Iterator[str]:
    if inner := getattr(command, "commands", None):
        for name, each in inner.items():
            yield from _command(each, f"{words} {name}")
        return
    hints = get_type_hints(command.callback)
    shown = [given for given in command.params if not given.hidden]
    yield f"## {words}"
    yield inspect.cleandoc(command.help)
    if shown:
        rows = ((f"`{_as_typed(given, hints[given.name])}`", _meaning(given)) for given in shown)
        yield _table(("Argument or option", "Meaning"), rows)


def _as_typed(given: Any, hint: Any) -> str:
    choices = [word for kind in (hint, *get_args(hint)) if isinstance(kind, EnumType) for word in kind]
    value = ", ".join(choices) or given.metavar or given.name.upper()
    if given.param_type_name != "option":
        return value
    return ", ".join([*given.opts, *given.secondary_opts]) + ("" if given.is_flag else f" {value}")


def _meaning(given: Any) -> str:
    if given.required:
        return f"{given.help or ''} It is required."
    has_default = given.default not in (None, (), []) and not isinstance(given.default, bool)
    return (given.help or "") + (f" The default is `{given.default}`." if has_default else "")


def _python_page() -> Iterator[str]:
    yield "# Python"
    yield (
        "These are the names of `import catrisk`, and later versions keep them working. The `catrisk_…` "
        "packages are internal. The functions take dictionaries or the [request classes](requests.md), and "
        "give tables as pandas frames."
    )
    for name in sorted(catrisk.__all__, key=lambda name: (name[0].isupper(), name)):
        public = getattr(catrisk, name)
        if inspect.isclass(public) and issubclass(public, BaseModel):
            continue
        yield f"## catrisk.{name}"
        if inspect.isfunction(public):
            signature = inspect.signature(public)
            bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
            yield f"```python\ncatrisk.{name}{inspect.Signature(bare)}\n```"
        elif attributes := getattr(public, "__dataclass_fields__", None):
            yield f"Its attributes are {', '.join(f'`{attribute}`' for attribute in attributes)}."
        yield inspect.getdoc(public) or ""


def _requests_page() -> Iterator[str]:
    yield "# Request fields"
    yield (
        "A [pricing request](pricing.md) is JSON, or the Python classes of the same names. Its times are in "
        "years from today. A field that is not listed here, or does not apply, is refused by name."
    )
    schema = TypeAdapter(catrisk.Request | catrisk.GridRequest).json_schema()
    yield from _tables_of(schema, schema["$defs"], set())


def _book_page(schema: Schema) -> Iterator[str]:
    yield "# Book keys"
    yield (
        "These are the keys of a [book](books.md). An editor that knows JSON Schema completes and checks "
        "them from [book.schema.json](book.schema.json), which `catrisk init` puts beside a new book."
    )
    yield _fields(schema)
    yield from _tables_of(schema["properties"], schema["$defs"], set())


def _tables_of(schema: Any, definitions: dict[str, Schema], done: set[str]) -> Iterator[str]:
    """A section for each kind of table that a schema names, in the order in which a reader meets them."""
    for name in re.findall(r'"\$ref": "#/\$defs/([^"]+)"', json.dumps(schema)):
        if name not in done:
            done.add(name)
            definition = definitions[name]
            yield f"## {name}"
            yield definition.get("description", "")
            yield _fields(definition) if "properties" in definition else f"It is {_kind(definition)}."
            yield from _tables_of(definition, definitions, done)


def _fields(schema: Schema) -> str:
    def default(name: str, field: Schema) -> str:
        if name in schema.get("required", ()):
            return "required"
        value = field.get("default")
        return "" if value in (None, [], {}) or isinstance(value, dict) else f"`{json.dumps(value)}`"

    rows = (
        (f"`{name}`", _kind(field), default(name, field), field.get("description", ""))
        for name, field in schema["properties"].items()
    )
    return _table(("Key", "Takes", "Default", "Meaning"), rows)


def _kind(field: Schema) -> str:
    if name := field.get("$ref", "").rpartition("/")[2]:
        return f"[{name}](#{re.sub(r'[^a-z0-9_-]', '', name.lower())})"
    if members := field.get("anyOf") or field.get("oneOf") or field.get("allOf"):
        kinds = " or ".join(_kind(each) for each in members if each.get("type") != "null")
        return " or ".join(dict.fromkeys(kinds.split(" or ")))
    if isinstance(field.get("type"), list):
        return " or ".join(_kind({"type": each}) for each in field["type"])
    if words := [field["const"]] if "const" in field else field.get("enum"):
        return " or ".join(f"`{word}`" for word in words)
    if field.get("type") == "array":
        return f"list of {_kind(field['items'])}" if field.get("items") else "list"
    if isinstance(values := field.get("additionalProperties"), dict):
        return f"table of {_kind(values)}"
    kind = field.get("format") or _TYPES.get(field.get("type"), field.get("type", "any value"))
    return " ".join([kind, *(f"{word} {field[key]:,g}" for key, word in _BOUNDS.items() if key in field)])


def _figures_page() -> Iterator[str]:
    yield "# Stored figures"
    yield (
        "Each set of figures has the same columns in its SQL view, in Python, in exported files and over "
        "HTTP. [History](history.md) says which run of a date is shown. Every view has these three columns."
    )
    shared = ("book", "date", "run")
    yield _table(("Column", "Meaning"), ((f"`{n}`", FIGURES["prices"][n].description) for n in shared))
    for name, declared in FIGURES.items():
        yield f"## {name}"
        yield f"{declared.description} The SQL view is `{declared.view}`."
        rows = ((f"`{each.name}`", each.unit or "", each.description) for each in declared.figures)
        yield _table(("Column", "Unit", "Meaning"), rows)


if __name__ == "__main__":
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
