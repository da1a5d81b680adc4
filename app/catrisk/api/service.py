"""The running service, which turns a token into a caller. The API's routes and the pages both start here."""

import threading
from collections.abc import Sequence
from queue import SimpleQueue

from catrisk.remote.callers import Caller, UnknownTokenError
from catrisk.remote.callers import may_change as may_change
from catrisk_db import reach, tokens
from catrisk_db.database import Database
from catrisk_db.tokens import Token
from catrisk_scheduler.on_demand import queue
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings


class Service:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings, self.database = settings, database
        # Workers are woken on a thread of its own, so that a frozen broker holds up no request.
        self._to_wake: SimpleQueue[int] = SimpleQueue()
        threading.Thread(target=self._wake_workers, name="waker", daemon=True).start()

    def authenticate(self, secret: str | None) -> Token:
        if not secret:
            raise UnknownTokenError(
                "send the header `Authorization: Bearer TOKEN`; `catrisk token create` makes one"
            )
        if (token := tokens.find(self.database, secret)) is None:
            raise UnknownTokenError("the token is not known, was revoked, or has expired")
        return token

    def caller(self, token: Token) -> Caller:
        """Every route and page reads through its `database`, which shows only the token's books."""
        return Caller(self.settings, reach.limited(self.database, token), token.name, token, self._started)

    def _started(self, job_ids: Sequence[int]) -> None:
        for job_id in job_ids:
            self._to_wake.put(job_id)

    def _wake_workers(self) -> None:
        while job_ids := {self._to_wake.get()}:
            while not self._to_wake.empty():
                job_ids.add(self._to_wake.get())
            try:
                queue.wake(self.settings, self.database, job_ids)
            except Exception as obstacle:  # The thread must go on, and a sweeper will send the messages.
                log.warning("workers were not woken: %s", obstacle, extra={"jobs": sorted(job_ids)})
