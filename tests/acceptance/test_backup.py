"""A backup taken during a run, restored into either kind of database."""

import sqlite3
import threading
from contextlib import closing

import pytest
import sqlalchemy as sa

import catrisk
from catrisk_db import backup, tokens
from catrisk_db.migrate import open_database
from catrisk_models.errors import InputError
from catrisk_worker.handlers.registry import HANDLERS
from catrisk_worker.runtime.settings import sqlite_in
from tests.acceptance.faults import open_tasks, outcome, undisturbed
from tests.sites import Site
from tests.small_book import FIRST, STORM_DAY, write_small_book


def test_a_backup_in_mid_run_restores_anywhere_and_the_run_resumes(database, postgres, tmp_path, monkeypatch):
    book, file = write_small_book(tmp_path / "book"), tmp_path / "50% of a run?.backup"
    source = Site(tmp_path / "source", database.url)
    source.set(lease_seconds=0.5)
    source.adopt(monkeypatch)
    secret = tokens.create(database, "desk", "read")
    source.said("schedule", "add", book)
    shards, price_shard = [], HANDLERS["prices"]

    def back_up_inside_the_third(*arguments):
        shards.append(arguments)
        if len(shards) == 3:
            source.said("db", "backup", file)
        return price_shard(*arguments)

    monkeypatch.setitem(HANDLERS, "prices", back_up_inside_the_third)
    catrisk.run(book, start=FIRST, end=STORM_DAY, workers=0)
    expected = undisturbed(tmp_path / "undisturbed", book, FIRST, STORM_DAY)
    assert outcome(source) == expected
    assert file.stat().st_mode & 0o077 == 0

    for name, url in (("sqlite", None), ("postgresql", postgres.new_database())):
        target = Site(tmp_path / name, url)
        target.adopt(monkeypatch)
        assert "3 runs" in target.said("db", "restore", file)
        assert target.count("prices") > 0
        assert target.count("tasks WHERE state = 'running'") == 1
        assert open_tasks(target) > 1
        catrisk.run(book, start=FIRST, end=STORM_DAY, workers=0)
        assert outcome(target) == expected
        for query in ("SELECT name, path, next_date FROM books", "SELECT id, inputs FROM runs ORDER BY id"):
            assert [list(map(str, row.values())) for row in target.sql(query)] == [
                list(map(str, row.values())) for row in source.sql(query)
            ]
        with closing(open_database(target.database_url)) as restored:
            assert tokens.find(restored, secret) == tokens.find(database, secret)
        assert list(catrisk.run(book, "2024-03-11", workers=0)["run"]) == [4]


def test_a_backup_is_of_one_moment_and_holds_up_no_writer(postgres, tmp_path):
    with closing(open_database(postgres.new_database())) as database:
        tokens.create(database, "before", "read")
        reader = threading.current_thread()

        @sa.event.listens_for(database.engine, "before_cursor_execute")
        def write_meanwhile(_connection, _cursor, statement, *_):
            if "FROM tokens" in statement and threading.current_thread() is reader:
                writer = threading.Thread(target=tokens.create, args=(database, "during", "read"))
                writer.start()
                writer.join()

        backup.back_up(database, tmp_path / "backup")
        sa.event.remove(database.engine, "before_cursor_execute", write_meanwhile)
        assert len(tokens.listed(database)) == 2
    with closing(sqlite3.connect(tmp_path / "backup")) as copy:
        assert copy.execute("SELECT name FROM tokens").fetchall() == [("before",)]


def test_nothing_is_overwritten(database, tmp_path):
    folder = tmp_path / "backups"
    file = folder / "monday"
    with pytest.raises(InputError, match=r"cannot write .*monday: No such file"):
        backup.back_up(database, file)
    folder.mkdir()
    tokens.create(database, "desk", "read")
    backup.back_up(database, file)
    written = file.read_bytes()
    with pytest.raises(InputError, match="exists already"):
        backup.back_up(database, file)
    with pytest.raises(InputError, match="is not empty"):
        backup.restore(database, file)
    assert (list(folder.iterdir()), file.read_bytes()) == ([file], written)


@pytest.mark.parametrize(
    ("spoil", "refusal"),
    [
        (lambda file: file.unlink(), "there is no file"),
        (lambda file: file.write_bytes(b""), "not a backup"),
        (lambda file: file.write_text("my notes " * 200), "not a backup"),
        (lambda file: file.write_bytes(file.read_bytes()[:20_000]), "not a backup"),
        (
            lambda file: sqlite3.connect(file).executescript(
                "UPDATE catrisk_version SET version_num = '0999'"
            ),
            "it has schema 0999, which is newer",
        ),
    ],
)
def test_a_file_that_cannot_be_restored_is_refused(tmp_path, spoil, refusal):
    with closing(open_database(sqlite_in(tmp_path))) as database:
        backup.back_up(database, tmp_path / "backup")
        spoil(tmp_path / "backup")
        with pytest.raises(InputError, match=refusal):
            backup.restore(database, tmp_path / "backup")
