import datetime as dt
import threading

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from catrisk_db import documents, schema
from catrisk_db.figures import FIGURES
from catrisk_db.migrate import VERSION_TABLE, open_database
from catrisk_db.urls import redact, scrub
from catrisk_models.errors import InputError, UnavailableError
from tests.services import PASSWORD, free_port


def test_migrations_build_the_schema_that_the_code_uses(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


def test_views_have_the_columns_of_the_histories(database):
    with database.read() as connection:
        for each in FIGURES.values():
            found = connection.execute(sa.text(f"SELECT * FROM {each.view}")).keys()
            assert tuple(found) == ("book", *each.columns)


def test_every_number_has_a_unit_and_every_figure_a_description():
    for figure in (figure for each in FIGURES.values() for figure in each.figures):
        assert figure.description.endswith("."), figure.name
        assert figure.unit or figure.kind is not float, figure.name


def test_many_can_create_the_schema_at_once(database_url):
    opened = []
    threads = [threading.Thread(target=lambda: opened.append(open_database(database_url))) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(opened) == 4
    for database in opened:
        database.close()


def test_a_newer_schema_is_refused(database):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE catrisk_version SET version_num = '0999'"))
    with pytest.raises(InputError, match=r"schema 0999, which is newer.*upgrade catrisk"):
        open_database(database.url, upgrade=True)


def test_times_keep_their_instant_whatever_their_zone(database):
    moment = dt.datetime(2026, 7, 1, 9, tzinfo=dt.timezone(dt.timedelta(hours=-4)))
    with database.write() as connection:
        connection.execute(
            schema.tokens.insert().values(name="a", digest="b", role="read", created_at=moment)
        )
        assert connection.scalar(sa.select(schema.tokens.c.created_at)) == moment


def test_documents_are_stored_once_and_share_long_lists(database):
    sizes = [0.1 * n for n in range(5000)]
    bundle = documents.Bundle()
    contents = [{"model": {"sizes": sizes}, "rate": rate} for rate in (0.01, 0.02)]
    digests = [bundle.add(content) for content in contents]
    for _ in range(2):
        with database.write() as connection:
            bundle.store(connection)
    with database.read() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(schema.documents)) == 3
    assert [documents.fetch(database, digest) for digest in digests] == contents


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter2@127.0.0.1:{port}/risk",
        "postgresql://me:hun@ter2@127.0.0.1:{port}/risk",
        "postgresql://me@127.0.0.1:{port}/risk?password=hunter2",
        "postgresql://me:hunter2@127.0.0.1:port/risk",
        "mysql://me:hunter2@127.0.0.1:{port}/risk",
        "me:hunter2@127.0.0.1/risk",
        "host=127.0.0.1 password=hunter2",
    ],
)
def test_a_bad_url_is_named_without_its_password(url):
    with pytest.raises((InputError, UnavailableError), match="CATRISK_DATABASE_URL") as refusal:
        open_database(url.format(port=free_port()))
    assert "ter2" not in str(refusal.value)
    assert "127.0.0.1" in str(refusal.value)


@pytest.mark.parametrize("password", ["hun@ter2", "hun@ter/2"])
def test_part_of_a_password_is_never_taken_for_the_host(password):
    with pytest.raises(InputError, match="%40"):
        open_database(f"postgresql://me:{password}@127.0.0.1:{free_port()}/risk")


def test_a_wrong_password_or_database_is_a_message(postgres):
    with pytest.raises(UnavailableError, match="does not exist") as refusal:
        open_database(postgres.url("nothing"))
    assert PASSWORD not in str(refusal.value)
    with pytest.raises(UnavailableError, match="authentication failed"):
        open_database(postgres.url("postgres").replace(PASSWORD, "wrong"))


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("my notes " * 100)
    with pytest.raises(UnavailableError, match="not a database"):
        open_database(f"sqlite:///{path}")
    assert path.read_text() == "my notes " * 100


def test_passwords_are_hidden_in_any_spelling():
    assert redact("redis://:p/a#ss@host:1/0") == "redis://:***@host:1/0"
    assert redact("redis://host:1/0") == "redis://host:1/0"
    assert scrub("bad port 'p4ss'", "redis://:p4ss/word@host") == "bad port '***'"
