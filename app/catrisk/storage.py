"""The database for the length of one call, and the name under which that call asks for work."""

import getpass
from collections.abc import Iterator
from contextlib import closing, contextmanager

from catrisk_db.database import Database
from catrisk_worker.runtime.settings import Settings
from catrisk_worker.runtime.store import connect


@contextmanager
def opened(settings: Settings | None = None) -> Iterator[Database]:
    with closing(connect(settings or Settings.from_environment())) as database:
        yield database


def local_user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # A container's user may have no name.
        return "local"
