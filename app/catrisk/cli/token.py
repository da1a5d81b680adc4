"""`catrisk token create`, `list` and `revoke`."""

import datetime as dt
import re
from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from catrisk.cli.output import Format, FormatOption, note, print_object, print_rows, warn
from catrisk.dates import as_moment

app = typer.Typer(
    help="Issue and revoke the tokens that the API and the pages ask for.", no_args_is_help=True
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="Whose it is; their jobs are recorded under it.")]


class RoleName(StrEnum):
    READ = "read"
    SUBMIT = "submit"
    ADMIN = "admin"


@app.command()
def create(
    name: Name,
    role: Annotated[
        RoleName,
        typer.Option(
            case_sensitive=False,
            help="submit adds jobs, pushes and runs; admin also signs off, reopens and voids.",
        ),
    ] = RoleName.READ,
    book: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Let it see only this book. Repeatable.")
    ] = None,
    expires: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Its last day, as 2027-03-31; a time; or a span, as 90d or 12h."),
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Print a new token. It cannot be shown again."""
    from catrisk.storage import opened
    from catrisk_db import books, tokens

    ends = None if expires is None else _end(expires)
    with opened() as database:
        secret = tokens.create(database, name, role.value, books=book or None, expires_at=ends)
        with database.read() as connection:
            unknown = sorted(set(book or ()).difference(books.names(connection)))
    for each in unknown:
        warn(f"there is no book named {each!r} yet; the token will see the one that is given that name")
    if format is Format.TABLE:
        print(secret)
        note(f"That is the {role} token of {name}. Keep it now: only its hash is stored.")
    else:
        print_object({"name": name, "role": role, "token": secret}, format)


@app.command("list")
def listed(format: FormatOption = Format.TABLE) -> None:
    """List the tokens, revoked ones included."""
    from catrisk.storage import opened
    from catrisk_db import tokens

    with opened() as database:
        found = tokens.listed(database)
    if not found:
        note("There are no tokens; `catrisk token create NAME --role read` makes one.")
    rows = [asdict(token) for token in found]
    if format is Format.TABLE:
        rows = [
            row | {"books": "(all)" if row["books"] is None else row["books"] or "(none)"} for row in rows
        ]
    print_rows(rows, format, ("name", "role", "created_at", "revoked_at", "books", "expires_at"))


@app.command()
def revoke(name: Name) -> None:
    """Refuse a token from the next request on."""
    from catrisk.storage import opened
    from catrisk_db import tokens

    with opened() as database:
        tokens.revoke(database, name)
    note(f"The token of {name} is revoked.")


def _end(text: str) -> dt.datetime | None:
    if span := re.fullmatch(r"([0-9]{1,5}) ?([dh])", text.strip().lower()):
        return dt.datetime.now(dt.UTC) + dt.timedelta(hours=int(span[1]) * (24 if span[2] == "d" else 1))
    return as_moment(text, "--expires, unless it is a span such as 90d,")
