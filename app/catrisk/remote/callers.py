"""Who asks for an operation, and what they may do."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from catrisk.storage import local_user, opened
from catrisk_db.database import Database
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_db.tokens import Role, Token
from catrisk_models.errors import InputError
from catrisk_worker.runtime.settings import Settings


class UnknownTokenError(InputError):
    """No token was given, or one that is not valid."""


class ForbiddenError(InputError):
    """The token does not allow this."""


def require(token: Token, role: Role) -> Token:
    if not token.role.covers(role):
        raise ForbiddenError(f"this needs the {role} role, and the token of {token.name} has {token.role}")
    return token


def may_change(token: Token, job: Job) -> bool:
    """Whether a token may cancel or retry a job."""
    return token.role is Role.ADMIN or (token.role is Role.SUBMIT and job.submitted_by == token.name)


@dataclass(frozen=True)
class Caller:
    """The holder of a `token`, whose `database` shows only its books; or else a user of the database itself.

    `started` is told of new jobs. A user of the database itself wakes or starts the workers instead.
    """

    settings: Settings
    database: Database
    name: str
    token: Token | None = None
    started: Callable[[Sequence[int]], None] = lambda _: None

    @property
    def sees_the_server(self) -> bool:
        """Whether they may be told the paths and cells of the books that are on the server's own disk."""
        return self.token is None or (self.token.role is Role.ADMIN and self.token.books is None)

    def submitter(self, key: str | None = None) -> Submitter:
        return Submitter(self.name, key, self.settings.max_queued_jobs if self.token else None)

    def require(self, role: Role, *, all_books: bool = False) -> None:
        if self.token and require(self.token, role).books is not None and all_books:
            raise ForbiddenError(f"this needs a token for all books, and that of {self.name} is limited")

    def require_name(self, book: str) -> None:
        """For what may make a new book. The answer is the same whether or not there is one of that name."""
        if self.token and self.token.books is not None and book not in self.token.books:
            raise ForbiddenError(f"the token of {self.name} is not for a book named {book!r}")


@contextmanager
def local_caller(settings: Settings) -> Iterator[Caller]:
    with opened(settings) as database:
        yield Caller(settings, database, local_user())
