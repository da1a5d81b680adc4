"""Kept results are only ever a saving."""

import os

import numpy as np
import pytest

from catrisk_feeds.disk_cache import DiskCache
from catrisk_models import cache


@pytest.fixture
def store(tmp_path):
    before = cache.install(disk := DiskCache(tmp_path / "kept", limit=200_000))
    yield disk
    cache.install(before)


def test_arrays_come_back_as_they_were_computed(store):
    arrays = {"square": np.arange(6.0).reshape(2, 3).T, "none": np.zeros(0), "text": np.array(["é", "abc"])}
    for compute in (lambda: arrays, lambda: pytest.fail("it was kept")):
        found = cache.kept_arrays(("arrays", 1.5), compute)
        assert {name: one.tolist() for name, one in found.items()} == {
            name: one.tolist() for name, one in arrays.items()
        }


def test_keys_tell_like_things_apart():
    parts = [1, 1.0, "1", b"1", [1], np.ones(1), np.ones(1, int), np.ones((1, 1)), None]
    assert len({cache.key_of(part) for part in parts}) == len(parts)


def test_a_damaged_or_misplaced_file_is_not_believed(store):
    store.put("one", b"first")
    (first,) = store.folder.iterdir()
    store.put("two", b"second")
    (second,) = set(store.folder.iterdir()) - {first}
    whole = first.read_bytes()
    for content in (b"", whole[:-1], whole[:-1] + b"x", second.read_bytes()):
        first.write_bytes(content)
        assert store.get("one") is None
    assert store.get("two") == b"second"


def test_the_folder_keeps_to_its_limit_and_drops_what_was_used_longest_ago(store):
    (store.folder).mkdir()
    (other := store.folder / "notes.txt").write_text("not a result")
    store.put("often", bytes(20_000))
    for number in range(30):
        for file in store.folder.iterdir():
            os.utime(file, (0, file.stat().st_mtime - 10))
        assert store.get("often")
        store.put(str(number), bytes(20_000))
        assert sum(file.stat().st_size for file in store.folder.iterdir()) <= store.limit
    assert store.get("0") is None
    assert store.get("29")
    assert other.exists()


def test_a_folder_that_cannot_be_written_costs_one_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    store = DiskCache(tmp_path / "file" / "kept")
    for key in "ab":
        store.put(key, b"value")
        assert store.get(key) is None
    assert len(caplog.records) == 1
