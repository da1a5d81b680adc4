"""Starting a book."""

import datetime as dt
import glob
import json
import os
from pathlib import Path

import catrisk_feeds
from catrisk import starter_book
from catrisk_models.errors import InputError
from catrisk_portfolio.books.schema import book_schema


def init(folder: str | Path, sheet: str | Path | None = None) -> Path:
    """Write a small commented book into a folder, and give the path of its file. Nothing is overwritten.

    It holds the positions of `sheet`, or else some invented bonds with their marks.
    """
    folder, today = Path(folder), dt.datetime.now(dt.UTC).date()
    files = {starter_book.SCHEMA_FILE: json.dumps(book_schema(), indent=1).encode()}
    if sheet is None:
        name = "positions.csv"
        files[name] = starter_book.invented_positions(today).encode()
        files[starter_book.MARKS_FILE] = starter_book.invented_marks(today).encode()
        positions = catrisk_feeds.read("positions", name, content=files[name]).records
    else:
        name, positions = Path(sheet).name, catrisk_feeds.read("positions", sheet).records
        if not ((folder / name).exists() and (folder / name).samefile(sheet)):
            files[name] = Path(sheet).read_bytes()
    files["book.toml"] = starter_book.book_text(
        folder.resolve().name or "book",
        glob.escape(name),
        positions,
        has_marks=sheet is None or (folder / starter_book.MARKS_FILE).exists(),
        seasons=starter_book.INVENTED_SEASONS if sheet is None else {},
    ).encode(errors="replace")
    _write_new(folder, files)
    return folder / "book.toml"


def _write_new(folder: Path, files: dict[str, bytes]) -> None:
    if taken := [str(folder / name) for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"nothing was written, since it would overwrite {', '.join(taken)}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None
