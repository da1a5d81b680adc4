"""What the holder of a token may do. The API's routes and the pages both act through this."""

import threading
from queue import SimpleQueue
from typing import Any

from catrisk_db import tokens
from catrisk_db.database import Database
from catrisk_db.queue import jobs
from catrisk_db.queue.jobs import Job, Submitter
from catrisk_db.tokens import Role, Token
from catrisk_models.errors import CatriskError
from catrisk_scheduler.on_demand import queue
from catrisk_scheduler.on_demand.kinds import as_job
from catrisk_worker.runtime.logs import log
from catrisk_worker.runtime.settings import Settings


class UnknownTokenError(CatriskError):
    """No token was given, or one that is not valid."""


class ForbiddenError(CatriskError):
    """The token's role does not allow this."""


def require(token: Token, role: Role) -> Token:
    if not token.role.covers(role):
        raise ForbiddenError(f"this needs the {role} role, and the token of {token.name} has {token.role}")
    return token


def may_change(token: Token, job: Job) -> bool:
    """Whether a token may cancel or retry a job."""
    return token.role is Role.ADMIN or (token.role is Role.SUBMIT and job.submitted_by == token.name)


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
            raise UnknownTokenError("the token is not known, or was revoked")
        return token

    def submit(self, token: Token, data: Any, key: str | None = None) -> Job:
        """`data` is a job as plain JSON. Nothing in it is ever taken for a path."""
        by = self._submitter(require(token, Role.SUBMIT), key)
        return self._started(queue.submit(self.settings, self.database, as_job(data), by), "submitted", token)

    def cancel(self, token: Token, job_id: int) -> Job:
        job = queue.cancel(self.database, self._changeable(token, job_id))
        log.info("job cancelled", extra={"job": job.id, "by": token.name})
        return job

    def retry(self, token: Token, job_id: int) -> Job:
        job = queue.retry(self.database, self._changeable(token, job_id), self._submitter(token))
        return self._started(job, "retried", token)

    def _submitter(self, token: Token, key: str | None = None) -> Submitter:
        return Submitter(token.name, key, self.settings.max_queued_jobs)

    def _changeable(self, token: Token, job_id: int) -> Job:
        require(token, Role.SUBMIT)
        if not may_change(token, job := jobs.get(self.database, job_id)):
            raise ForbiddenError(f"job {job_id} is {job.submitted_by}'s; only they or an admin may change it")
        return job

    def _started(self, job: Job, how: str, token: Token) -> Job:
        log.info("job %s", how, extra={"job": job.id, "kind": job.kind, "by": token.name})
        if job.is_open:
            self._to_wake.put(job.id)
        return job

    def _wake_workers(self) -> None:
        while job_ids := {self._to_wake.get()}:
            while not self._to_wake.empty():
                job_ids.add(self._to_wake.get())
            try:
                queue.wake(self.settings, self.database, job_ids)
            except Exception as obstacle:  # The thread must go on, and a sweeper will send the messages.
                log.warning("workers were not woken: %s", obstacle, extra={"jobs": sorted(job_ids)})
