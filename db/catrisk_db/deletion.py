"""Deleting runs and jobs, and then the documents and files that nothing refers to any more."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import sqlalchemy as sa

from catrisk_db import documents, schema
from catrisk_db.database import Connection, Database, now
from catrisk_db.schema import dependencies, job_tasks, jobs, pushed_files, runs, tasks, version_files

T = TypeVar("T")

_DIGEST = re.compile(r"[0-9a-f]{32}")
# A push sends its files before it stores the version that names them.
_UPLOAD_TIME = dt.timedelta(days=1)
_AT_ONCE = 500


@dataclass
class Deleted:
    """How many of each went, or would go. `bytes` are those of the documents and pushed files."""

    runs: int = 0
    signed_runs: int = 0
    jobs: int = 0
    tasks: int = 0
    schedules: int = 0
    versions: int = 0
    files: int = 0
    documents: int = 0
    bytes: int = 0


def carry_out(
    database: Database, delete: Callable[[Connection, dt.datetime], Deleted], *, really: bool
) -> Deleted:
    """Delete in one transaction. Unless `really` it is rolled back, so that its counts are a forecast."""
    # Documents never change, so the long reading of them is done before every writer is made to wait.
    references: dict[str, set[str]] = {}
    with database.read() as connection:
        _needed_documents(connection, references)
    with database.write(exclusive=True) as connection:
        moment = now(connection)
        deleted = delete(connection, moment)
        _delete_unused(connection, references, deleted, moment)
        if not really:
            connection.rollback()
    return deleted


def delete_runs(connection: Connection, ids: Iterable[int], deleted: Deleted, *, really: bool) -> None:
    """With their rows and tasks. A forecast leaves the figures, which are many and refer to nothing."""
    for some in batches(ids):
        for table in (schema.model_states, *(schema.RESULTS.values() if really else ())):
            connection.execute(table.delete().where(table.c.run_id.in_(some)))
        delete_tasks(connection, tasks.c.run_id.in_(some), deleted)
        showing = schema.shown_runs
        connection.execute(showing.update().where(showing.c.run_id.in_(some)).values(run_id=None))
        deleted.runs += connection.execute(runs.delete().where(runs.c.id.in_(some))).rowcount


def delete_jobs(connection: Connection, ids: Iterable[int], deleted: Deleted) -> None:
    """Their tasks go afterwards, unless another job shares them."""
    for some in batches(ids):
        for table in (job_tasks, schema.idempotency_keys, schema.ticks):
            connection.execute(table.delete().where(table.c.job_id.in_(some)))
        deleted.jobs += connection.execute(jobs.delete().where(jobs.c.id.in_(some))).rowcount


def delete_tasks(connection: Connection, which: sa.ColumnElement[bool], deleted: Deleted) -> None:
    links = (dependencies.c.task_id, dependencies.c.needs_id, job_tasks.c.task_id, schema.incidents.c.task_id)
    for some in batches(connection.scalars(sa.select(tasks.c.id).where(which)).all()):
        for link in links:
            connection.execute(sa.delete(link.table).where(link.in_(some)))
        deleted.tasks += connection.execute(tasks.delete().where(tasks.c.id.in_(some))).rowcount


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(items)
    while some := list(islice(remaining, _AT_ONCE)):
        yield some


def _delete_unused(
    connection: Connection, references: dict[str, set[str]], deleted: Deleted, moment: dt.datetime
) -> None:
    delete_tasks(connection, ~sa.exists().where(job_tasks.c.task_id == tasks.c.id), deleted)
    stored = schema.documents
    unused = set(connection.scalars(sa.select(stored.c.digest))) - _needed_documents(connection, references)
    for some in batches(unused):
        gone = stored.delete().where(stored.c.digest.in_(some)).returning(sa.func.length(stored.c.body))
        deleted.bytes += sum(connection.scalars(gone))
    deleted.documents = len(unused)
    in_no_version = ~sa.exists().where(version_files.c.digest == pushed_files.c.digest)
    files = pushed_files.delete().where(in_no_version, pushed_files.c.stored_at < moment - _UPLOAD_TIME)
    sizes = connection.scalars(files.returning(sa.func.length(pushed_files.c.body))).all()
    deleted.files += len(sizes)
    deleted.bytes += sum(sizes)


def _needed_documents(connection: Connection, references: dict[str, set[str]]) -> set[str]:
    """Those that a row names, and those that they name. Whatever is spelt like a digest counts as a name."""
    stored = set(connection.scalars(sa.select(schema.documents.c.digest)))
    states = schema.model_states.c
    naming = (
        *(jobs.c.request, runs.c.inputs, runs.c.sources, tasks.c.result, tasks.c.payload),
        *(states.state, states.fits),
    )
    found: set[str] = set()
    for column in naming:
        texts = sa.select(sa.cast(column, sa.Text)).where(column.is_not(None)).distinct()
        found.update(digest for text in connection.scalars(texts) for digest in _DIGEST.findall(text))
    needed: set[str] = set()
    while found := (found & stored) - needed:
        needed |= found
        for digest in found - references.keys():
            references[digest] = set(documents.references(connection, digest))
        found = set().union(*(references[digest] for digest in found))
    return needed
