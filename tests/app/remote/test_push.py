import hashlib
import json
import shutil
import tracemalloc
from contextlib import closing
from dataclasses import replace

import pytest

import catrisk
from catrisk.functions.push import send_files
from catrisk_db import pushed, schedules
from catrisk_worker.runtime.settings import Settings
from tests.app.api.servers import ok, refused, served_here
from tests.app.remote.conftest import quick_book, remotely
from tests.sites import Site
from tests.small_book import STORM_DAY, edit

MARKS = """
[data.broker]
kind = "quotes"
file = "marks/{date}.csv"
"""


def sha(content):
    return hashlib.sha256(content).hexdigest()


def pushed_by_hand(client, book, files, path="book.toml"):
    for content in files.values():
        assert ok(client.put("/v1/push/file", content=content)) == {"sha256": sha(content)}
    digests = {name: sha(content) for name, content in files.items()}
    return client.post("/v1/push", json={"book": book, "path": path, "files": digests})


@pytest.fixture
def book(tmp_path):
    return quick_book(tmp_path / "book")


@pytest.fixture
def away(empty, tmp_path):
    holder = empty.client("submit")
    with remotely(empty, holder.secret, tmp_path / "away"):
        yield holder


def test_every_version_is_kept_and_only_changed_files_are_sent(empty, away, book):
    def outcome():
        stored = catrisk.push(book)
        return [stored[key] for key in ("version", "is_new", "sent")]

    storms = book.with_name("storms.csv")
    first = storms.read_bytes()
    assert outcome() == [1, True, 2]
    assert outcome() == [1, False, 0]
    edit(storms, "Zed,900", "Zed,950")
    assert outcome() == [2, True, 1]
    second = storms.read_bytes()
    storms.write_bytes(first)
    assert outcome() == [3, True, 0]
    listed = ok(away.get("/v1/versions", params={"book": "small"}))["items"]
    assert [(row["version"], row["pushed_by"], row["files"]) for row in listed] == [
        (n, away.name, 2) for n in (1, 2, 3)
    ]
    asked = {"book": "small", "version": 2}
    assert ok(away.get("/v1/versions/files", params=asked))["storms.csv"] == sha(second)
    assert away.get("/v1/versions/file", params=asked | {"name": "storms.csv"}).content == second


def test_the_service_checks_it_and_what_was_sent_is_not_sent_again(empty, away, book, command):
    edit(book.with_name("storms.csv"), "Zed,900", "Zed,lots")
    said = command("push", book)
    assert said.status == 2
    assert "storms.csv" in said.err
    assert "lots" in said.err
    assert pushed.find(empty.database, "small") is None
    assert command("run", book, "--date", STORM_DAY).status == 2
    assert pushed.find(empty.database, "small") is None
    said = command("push", book, "--keep-going", "--format", "json")
    assert (said.status, json.loads(said.out)["version"], json.loads(said.out)["sent"]) == (1, 1, 0)


def test_data_files_are_pushed_alone_from_anywhere(empty, away, book, command, tmp_path):
    book.write_text(book.read_text() + MARKS)
    (book.parent / "marks").mkdir()
    catrisk.push(book)
    (mail := tmp_path / "mail").mkdir()
    for name in ("2024-03-06.csv", "notes.csv"):
        (mail / name).write_text("position,price\nbond,91\n")
    (mail / "latest (2).csv").write_text(
        book.with_name("storms.csv").read_text().replace("Zed,900", "Zed,950")
    )

    assert command("push", "small", mail / "2024-03-06.csv").status == 0
    assert command("push", book, mail / "latest (2).csv", "--as", "storms.csv").status == 0
    files = pushed.find(empty.database, "small").files
    assert set(files) == {"book.toml", "storms.csv", "marks/2024-03-06.csv"}
    assert b"Zed,950" in files["storms.csv"]
    for more in ((), ("--as", "other.csv")):
        assert "is not a file that" in command("push", "small", mail / "notes.csv", *more).err
    assert "has been pushed" in command("push", "other", mail / "notes.csv").err
    assert "lacks marks/2024-03-06.csv" in command("push", book).err


@pytest.mark.parametrize(
    "name", ["{folder}/storms.csv", "{folder}/*.csv", "../" * 20 + "{folder}/storms.csv"]
)
def test_no_name_in_a_book_reads_the_servers_disk(empty, book, name):
    text = book.read_text().replace("storms.csv", name.format(folder=book.parent))
    answer = pushed_by_hand(empty.client("submit"), "small", {"book.toml": text.encode()})
    assert "there is no file" in refused(answer, 422)
    assert "did you mean" not in answer.text


def test_no_name_in_an_upload_reaches_the_servers_disk(empty, book, tmp_path):
    client, target, storms = empty.client("submit"), tmp_path / "written.csv", book.with_name("storms.csv")
    text = book.read_text().replace("storms.csv", str(target))
    ok(pushed_by_hand(client, "small", {"book.toml": text.encode(), str(target): storms.read_bytes()}))
    assert not target.exists()
    assert "among `files`" in refused(pushed_by_hand(client, "small", {"a": b""}, path=str(book)), 422)
    assert "not other" in refused(
        pushed_by_hand(client, "other", {"book.toml": book.read_bytes(), "storms.csv": storms.read_bytes()}),
        422,
    )
    for name in ("", "a/../b", "a" * 501):
        assert "plain path" in refused(pushed_by_hand(client, "small", {name: b""}, path=name), 422)


def test_a_pushed_book_is_scheduled_and_a_backup_carries_on_without_its_files(site, book, command, tmp_path):
    expected = catrisk.run(book, STORM_DAY, workers=0)["value"][0]
    assert command("push", book, "--schedule").status == 0
    book.write_text(book.read_text() + '\n[schedule]\nat = "05:15"\n')
    assert catrisk.push(book)["scheduled"]
    shutil.rmtree(book.parent)
    assert command("void", 1, "--reason", "to run it again").status == 0
    assert command("db", "backup", tmp_path / "all.backup").status == 0
    with closing(Site(tmp_path / "restored")) as restored, pytest.MonkeyPatch.context() as patch:
        restored.adopt(patch)
        assert command("db", "restore", tmp_path / "all.backup").status == 0
        (row,) = json.loads(command("schedule", "list", "--format", "json").out)
        assert (row["at"], row["file"]) == ("05:15", "book.toml (pushed)")
        assert catrisk.run("small", STORM_DAY, workers=0)[["value", "computed"]].values.tolist() == [
            [expected, True]
        ]


def test_scheduling_a_file_through_the_service_pushes_it(empty, away, book, command):
    assert command("schedule", "add", book).status == 0
    assert schedules.get(empty.database, "small").pushed


def test_a_push_has_its_own_size_limit(site, book, tmp_path):
    with served_here(replace(Settings.from_environment(), max_push_mb=0.002)) as api:
        client = api.client("submit")
        with remotely(api, client.secret, tmp_path / "away"), pytest.raises(ValueError, match="MAX_PUSH_MB"):
            catrisk.push(book)
        assert site.count("pushed_files") == 0
        assert "MAX_PUSH_MB" in refused(client.put("/v1/push/file", content=b"x" * 2100), 413)
        files = {name: book.with_name(name).read_bytes() for name in ("book.toml", "storms.csv")}
        assert "MAX_PUSH_MB" in refused(pushed_by_hand(client, "small", files), 422)
        assert "within a day" in refused(client.put("/v1/push/file", content=b"x" * 2000), 422)


def test_files_go_one_at_a_time_and_may_be_larger_than_any_other_body(away):
    size, count = 5 * 2**20, 16
    readers = {f"{n}.csv": lambda n=n: bytes([n]) * size for n in range(count)}
    send_files(Settings.from_environment(), "small", {"first": lambda: b""}, lambda _: None)
    tracemalloc.start()
    try:
        _, sent = send_files(Settings.from_environment(), "small", readers, lambda _: None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sent == {"sent": count, "sent_bytes": count * size}
    assert peak < count * size / 2, "the client and the server together"
