"""Cutting off a PostgreSQL client that froze, or lost its machine, while it held the task queue's lock."""

from datetime import timedelta

import sqlalchemy as sa

from catrisk_db.database import QUEUE_LOCK, Database

PATIENCE = timedelta(seconds=20)

_CUT_OFF = sa.text("""
    SELECT pg_terminate_backend(pid)
    FROM pg_stat_activity JOIN pg_locks USING (pid)
    WHERE locktype = 'advisory' AND granted AND (classid::bigint << 32 | objid::bigint) = :lock
      AND datname = current_database() AND usename = current_user
      AND wait_event_type = 'Client' AND state_change < clock_timestamp() - :patience
""")


def cut_off_frozen_writers(database: Database) -> int:
    """Give how many there were. The server's own timeout misses one that stops within a COPY or a batch."""
    if database.is_sqlite:
        return 0
    with database.read() as connection:
        return len(connection.execute(_CUT_OFF, {"lock": QUEUE_LOCK, "patience": PATIENCE}).all())
