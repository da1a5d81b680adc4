"""Large results that only pass between the tasks of one run, and go when it has no more use for them."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from catrisk_db.database import Connection, Database
from catrisk_db.documents import Bundle, fetch
from catrisk_db.queue.graph import CAN_BE_RETRIED
from catrisk_db.schema import documents, job_tasks, runs, tasks

_KINDS = ("loss_paths",)
"""The tasks whose results are made by `add`."""


def add(bundle: Bundle, task_id: int, facts: Any, arrays: Mapping[str, NDArray[Any]]) -> str:
    """One document that names its task, so that nothing else can come to share it."""
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **arrays)
    return bundle.add(
        {"task": task_id, "facts": facts, "arrays": base64.b64encode(packed.getvalue()).decode()}
    )


def read(database: Database, digest: str) -> tuple[Any, dict[str, NDArray[Any]]]:
    """The facts and the arrays."""
    document = fetch(database, digest)
    with np.load(io.BytesIO(base64.b64decode(document["arrays"]))) as arrays:
        return document["facts"], dict(arrays)


def discard(connection: Connection, run_id: int) -> None:
    """At the end of a run, unless a retry could still do some of its tasks again."""
    job_id = sa.select(runs.c.job_id).where(runs.c.id == run_id).scalar_subquery()
    own = sa.select(tasks.c.id, tasks.c.result).join(job_tasks).where(job_tasks.c.job_id == job_id)
    spent = connection.execute(own.where(tasks.c.kind.in_(_KINDS), tasks.c.result.is_not(None))).all()
    if spent and not connection.execute(own.where(CAN_BE_RETRIED).limit(1)).first():
        connection.execute(
            tasks.update().where(tasks.c.id.in_([task.id for task in spent])).values(result=None)
        )
        connection.execute(documents.delete().where(documents.c.digest.in_([task.result for task in spent])))
