"""A whole risk report for programs and spreadsheets, produced piece by piece."""

import json
from collections.abc import Iterable, Iterator, Mapping

from catrisk.formats import Row, json_pieces, jsonable

Parts = Mapping[str, Iterable[Row]]

_PLACE = ("scenario", "level", "id", "model")
_OF_THE_SAMPLE = ("horizon", "paths", "market_implied", "missing", "message")
FIGURE_COLUMNS = ("part", *_PLACE, "figure", "value", "error", "text")


def json_report(about: Row, parts: Parts) -> Iterator[str]:
    """One object: the heading's keys, and then a list for each part, with a row on each line."""
    yield json.dumps(jsonable(about)).removesuffix("}")
    for part, rows in parts.items():
        yield f",\n{json.dumps(part)}: "
        yield from (
            piece.removesuffix("\n") if piece.endswith("]\n") else piece for piece in json_pieces(rows)
        )
    yield "}\n"


def figure_rows(about: Row, parts: Parts) -> Iterator[Row]:
    """The parts have different columns, so one table of them all has a row for each figure."""
    for part, rows in {"portfolio": [about], **parts}.items():
        for row in rows:
            cells = _by_figure(part, row)
            place = {"part": part, "level": "book", "id": "book"} | {
                n: cells.pop(n) for n in _PLACE if n in cells
            }
            for figure, value in cells.items():
                if value is None or figure.endswith("_error") or (figure == "missing" and not value):
                    continue
                if type(value) in (int, float):
                    yield place | {"figure": figure, "value": value, "error": cells.get(f"{figure}_error")}
                else:
                    yield place | {"figure": figure, "text": value}


def _by_figure(part: str, row: Row) -> dict[str, object]:
    """A row of the loss distribution is one figure. What they all share is given with the first."""
    if part == "drivers":
        return {"level": row["kind"], "id": row["rank"]} | _without(row, "kind", "rank")
    if part == "catalogues":
        return {"level": "catalogue", "id": row["catalogue"]} | _without(row, "catalogue")
    if row.get("level", "tag") == "tag" and "tag" in row:
        # One column holds the tag's name too, since a night has several tags.
        row = {**row, "level": "tag", "id": f"{row['tag']}={row['id']}"}
    place = {key: row[key] for key in _PLACE if key in row}
    if "curve" in row:
        name = f"{row['curve']}_1_in_{row['return_period']}"
        place |= {f"{name}_{key}": row[key] for key in ("tail_mean", "tail_mean_error")}
    elif "measure" in row:
        name = row["measure"]
    else:
        return _without(row, "tag")
    shared = {key: row.get(key) for key in _OF_THE_SAMPLE if name == "expected_loss"}
    return shared | {name: row["loss"], f"{name}_error": row["error"]} | place


def _without(row: Row, *names: str) -> dict[str, object]:
    return {name: value for name, value in row.items() if name not in names}
