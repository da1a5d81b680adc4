"""Databases as they are found in use: pooled, oddly set up, old, or broken."""

import fcntl
import shutil
import sqlite3
import subprocess
from contextlib import closing

import psycopg
import pytest
import sqlalchemy as sa

import catrisk
from catrisk_db import runs, sqlite_files
from catrisk_db.database import BrokenDatabaseError, Database
from catrisk_db.migrate import open_database
from catrisk_models.errors import InputError, UnavailableError
from catrisk_worker.runtime.store import through_outages
from tests.acceptance.faults import undisturbed
from tests.services import NOBODY, PASSWORD, eventually, free_port
from tests.sites import Site
from tests.small_book import STORM_DAY, edit, write_small_book

ODD_SETTINGS = (
    "DateStyle = 'German, DMY'",
    "TimeZone = 'Asia/Kathmandu'",
    "default_transaction_isolation = serializable",
)


def odd_database(postgres, name, *settings, encoding="SQL_ASCII"):
    with psycopg.connect(postgres.url("postgres"), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        for setting in settings:
            connection.execute(f"ALTER DATABASE {name} SET {setting}")
    return postgres.url(name)


@pytest.fixture
def pooler(postgres):
    """The port of a PgBouncer that gives each transaction the next of its connections."""
    if not (program := shutil.which("pgbouncer", path="/usr/sbin") or shutil.which("pgbouncer")):
        pytest.skip("PgBouncer is not installed")
    port, folder = free_port(), postgres.folder
    (folder / "users.txt").write_text(f'"tester" "{PASSWORD}"\n')
    (folder / "pooler.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = plain\nauth_file = {folder / 'users.txt'}\npool_mode = transaction\n"
        "server_round_robin = 1\nserver_reset_query_always = 1\n"
    )
    as_user = {"user": NOBODY} if folder.stat().st_uid == NOBODY else {}
    with subprocess.Popen([program, "-q", folder / "pooler.ini"], **as_user) as process:

        def answers():
            try:
                psycopg.connect(postgres.url("postgres").replace(f":{postgres.port}/", f":{port}/")).close()
            except psycopg.OperationalError:
                return False
            return True

        try:
            eventually(answers, "PgBouncer")
            yield port
        finally:
            process.kill()


@pytest.mark.parametrize("is_pooled", [False, True], ids=["direct", "behind PgBouncer"])
def test_the_servers_settings_change_no_figure(request, postgres, tmp_path, monkeypatch, is_pooled):
    if is_pooled:
        url = odd_database(postgres, "pooled", *ODD_SETTINGS)
        url = url.replace(f":{postgres.port}/", f":{request.getfixturevalue('pooler')}/")
    else:
        url = odd_database(postgres, "direct", *ODD_SETTINGS, "extra_float_digits = -3")
    book = write_small_book(tmp_path / "book")
    edit(book, 'id = "bond"', 'id = "Zürich 台風"')
    with closing(Site(tmp_path / "home", url)) as site:
        site.adopt(monkeypatch)
        assert catrisk.run(book, STORM_DAY, workers=0).status[0] == "ok"
        signed = catrisk.sign_off("small", STORM_DAY, note="geprüft")
        assert catrisk.trail("small").iloc[0][["at", "reason"]].tolist() == [signed["at"], "geprüft"]
        assert site.count("incidents") == 0
        assert site.figures() == undisturbed(tmp_path / "plain", book, STORM_DAY, STORM_DAY)[0]
        assert "1 runs" in site.said("db", "backup", tmp_path / "backup")


def test_a_character_that_the_encoding_lacks_is_a_message(postgres):
    url = odd_database(postgres, "latin", encoding="LATIN1")
    with closing(open_database(url)) as database, pytest.raises(BrokenDatabaseError, match="LATIN1"):
        runs.current(database, "台風")


def test_an_old_sqlite_is_named_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(InputError, match=r"SQLite 3\.34\.1, and catrisk needs 3\.35"):
        open_database(f"sqlite:///{tmp_path}/new.db")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("statement", ["SELECT 1 RETURNING 1", "SELECT * FROM nowhere"])
def test_what_waiting_cannot_cure_is_not_waited_for(database, statement):
    tries = []

    def action():
        tries.append(statement)
        with database.write() as connection:
            connection.exec_driver_sql(statement)

    with pytest.raises(BrokenDatabaseError, match="cannot use the database"):
        through_outages(action)
    assert len(tries) == 1


def test_sqlite_writers_are_kept_out_until_the_commit_has_returned(tmp_path, monkeypatch):
    """The checkpoint is part of the commit, and comes after SQLite has given up its own lock."""
    monkeypatch.setattr(sqlite_files, "BUSY_SECONDS", 0.05)
    url, seen = f"sqlite:///{tmp_path}/new.db", []
    with closing(Database(url)) as database, closing(Database(url)) as other:

        def write_meanwhile(*_):
            with pytest.raises(UnavailableError, match="locked") as outage, other.write():
                pass
            seen.append(type(outage.value))

        sa.event.listen(database.engine, "checkin", write_meanwhile)
        with database.write() as connection:
            connection.exec_driver_sql("CREATE TABLE anything (n)")
        assert seen == [UnavailableError]
    with (tmp_path / "new.db-lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
