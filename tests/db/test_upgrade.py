"""The release's database, upgraded where it stands, on both kinds of database."""

import gzip
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from catrisk_db import books, pruning, runs, schema
from catrisk_db.database import Database
from catrisk_db.migrate import VERSION_TABLE, migrate, open_database
from catrisk_models.errors import InputError

FIXTURE = Path(__file__).parents[1] / "release" / "0001" / "catrisk.db.gz"


@pytest.fixture
def released(database_url, tmp_path):
    """The release's rows in schema 0001, whose number is in Alembic's default table."""
    file = tmp_path / "catrisk.db"
    file.write_bytes(gzip.decompress(FIXTURE.read_bytes()))
    with closing(Database(database_url)) as database:
        if not database.is_sqlite:
            with (
                closing(Database(f"sqlite:///{file}")) as original,
                original.read() as source,
                database.write() as target,
            ):
                migrate(target, "0001")
                target.exec_driver_sql(f"ALTER TABLE {VERSION_TABLE} RENAME TO alembic_version")
                target.exec_driver_sql(f"ALTER INDEX {VERSION_TABLE}_pkc RENAME TO alembic_version_pkc")
                (tables := sa.MetaData()).reflect(source)
                for table in tables.sorted_tables:
                    rows = [dict(row) for row in source.execute(table.select()).mappings()]
                    if rows and table.name != "alembic_version":
                        columns = schema.metadata.tables[table.name].c
                        own = sa.table(table.name, *(sa.column(name, columns[name].type) for name in rows[0]))
                        target.execute(own.insert(), rows)
        yield database


def views(database):
    with database.read() as connection:
        names = sa.inspect(connection).get_view_names()
        found = {name: connection.exec_driver_sql(f"SELECT * FROM {name}").all() for name in names}
    return {name: sorted(rows, key=repr) for name, rows in found.items()}


def test_the_views_keep_their_rows_and_columns_and_gain_nulls(released):
    with released.write() as connection:
        connection.exec_driver_sql("CREATE VIEW mine AS SELECT date, value FROM price_history")
    before = views(released)
    with pytest.raises(InputError, match="older schema 0001; run `catrisk db upgrade`"):
        open_database(released.url)
    open_database(released.url, upgrade=True).close()

    after = views(released)
    assert len(before["price_history"]) > 10
    for name, rows in before.items():
        for old, new in zip(rows, after[name], strict=True):
            assert new._fields[: len(old)] == old._fields
            assert tuple(new) == (*old, *[None] * (len(new) - len(old)))
    with released.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []
        named = connection.execute(sa.select(schema.jobs.c.kind, schema.jobs.c.book).distinct()).all()
    assert {kind for kind, book in named if book} == {"run", "scenario", "pnl"}

    pruning.prune(released, 0, "me", really=True)
    assert views(released) == after
    (book,) = runs.book_names(released)
    books.remove(released, book, "me", really=True)
    with released.read() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(schema.documents)) == 0


def test_what_was_shown_at_each_past_time_is_still_known(released):
    copy = "book, date, currency, job_id, inputs, sources, engine_version, planned_at"
    with released.write() as connection:
        # The later of two reruns finished first, so the other was never shown.
        for id, end in ((101, "2101-01-03 00:00:00.000000"), (102, "2101-01-02 00:00:00.000000")):
            connection.exec_driver_sql(
                f"INSERT INTO runs SELECT {id}, {copy}, '{end}' FROM runs WHERE id = 1"
            )
    open_database(released.url, upgrade=True).close()
    first, slow, quick = (runs.get(released, id) for id in (1, 101, 102))
    assert [
        runs.on_date(released, first.book, first.date, moment).id
        for moment in (first.finished_at, quick.finished_at, slow.finished_at, None)
    ] == [1, 102, 102, 102]


def test_another_programs_version_table_is_left_alone(database_url):
    with closing(Database(database_url)) as database:
        with database.write() as connection:
            connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32))")
            connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('0001')")
        open_database(database_url).close()
        assert runs.book_names(database) == []
        with database.read() as connection:
            assert connection.exec_driver_sql("SELECT * FROM alembic_version").all() == [("0001",)]
