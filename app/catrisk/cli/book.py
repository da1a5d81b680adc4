"""`catrisk book`, and the telling and asking that go before any deletion."""

from collections.abc import Callable, Mapping
from typing import Annotated

import typer

from catrisk.cli.output import Format, FormatOption, note, print_object, print_rows

app = typer.Typer(no_args_is_help=True, help="List, rename or remove the books in the database.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The book's name in the history.")]
Yes = Annotated[bool, typer.Option("--yes", help="Delete. Without it, only say what would be deleted.")]

_NOUNS = {
    "runs": "run",
    "jobs": "job",
    "tasks": "task record",
    "schedules": "schedule",
    "versions": "pushed version",
    "files": "pushed file",
    "documents": "stored document",
}


@app.command("list")
def list_books(format: FormatOption = Format.TABLE) -> None:
    """Show each book's dates, latest value and sign-off."""
    from catrisk.functions.books import list_books as listed
    from catrisk_db import books

    rows = listed()
    if not rows:
        note("There is no book yet; start with `catrisk run BOOK`.")
    print_rows(rows, format, books.COLUMNS)


@app.command()
def versions(name: Name, format: FormatOption = Format.TABLE) -> None:
    """Show who pushed each version of a book, and when."""
    from catrisk.functions.versions import COLUMNS, list_versions

    print_rows(list_versions(name), format, COLUMNS)


@app.command()
def rename(
    name: Name,
    new: Annotated[str, typer.Argument(metavar="NEW", help="Its new name.")],
    format: FormatOption = Format.TABLE,
) -> None:
    """Give a book's history, schedule and tokens a new name."""
    from catrisk.cli.record import print_entry
    from catrisk.functions.books import rename_book

    entry = rename_book(name, new)
    print_entry(entry, format)
    note(f"Set `name` to {entry['book']} in the book's file too, or its next run starts {name} afresh.")


@app.command()
def remove(name: Name, yes: Yes = False, format: FormatOption = Format.TABLE) -> None:
    """Delete a book's runs, jobs, schedule and pushed versions for good. Its trail stays."""
    from catrisk.functions.books import remove_book

    delete_if_agreed(lambda really: remove_book(name, yes=really), yes, format)


def delete_if_agreed(delete: Callable[[bool], Mapping[str, int]], yes: bool, format: Format) -> None:
    """Say what will go, and only then delete it. Without `yes`, exit with status 2."""
    counts = delete(False)
    if not (forecast := _in_words(counts)):
        note("There is nothing to delete.")
    elif yes:
        note(f"This deletes {forecast}.")
        counts = delete(True)
        note("Done.")
    else:
        note(f"This would delete {forecast}.\nNothing has been deleted. To go ahead, add --yes.")
    if format is not Format.TABLE:
        print_object({**counts, "deleted": yes}, format)
    raise typer.Exit(2 if forecast and not yes else 0)


def _in_words(counts: Mapping[str, int]) -> str:
    parts = [
        f"{counts[key]:,} {noun}{'s' * (counts[key] != 1)}" for key, noun in _NOUNS.items() if counts[key]
    ]
    if counts["signed_runs"]:
        parts[0] += f" ({counts['signed_runs']:,} signed off)"
    size = f" ({counts['bytes'] / 1e6:,.1f} MB)" if counts["bytes"] >= 1e5 else ""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:]))) + size
