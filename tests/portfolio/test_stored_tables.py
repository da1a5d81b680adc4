from datetime import date

import numpy as np
import pytest
import sqlalchemy as sa

from catrisk_db import runs
from catrisk_db.documents import Bundle, fetch, references
from catrisk_db.queue.jobs import Submitter
from catrisk_db.schema import documents
from catrisk_models.spec.base import parse
from catrisk_models.spec.severities import Table
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.table_files import TableFiles
from catrisk_scheduler.nightly.planner import Planner
from catrisk_worker.stored.inputs import day_of
from tests.portfolio.books.folder import data_set, position, write_book

ROWS = 3000
RANDOM = np.random.default_rng(1).random(ROWS)
ARRAYS = {
    "doubles": RANDOM,
    "constant": np.full(ROWS, 1e-5),
    "whole": np.arange(ROWS) % 129.0,
    "signed zeros": np.resize([0.0, -0.0], ROWS),
    "not finite": np.resize([1.0, np.nan, np.inf], ROWS),
    "keys": np.arange(ROWS) * 2**50 - 5,
    "small": np.arange(ROWS) % 257 - 128,
    "matrix": RANDOM.reshape(3, -1),
}


def store(database, content):
    bundle = Bundle()
    digest = bundle.add(content)
    with database.write() as connection:
        bundle.store(connection)
    return digest


def stored_bytes(database):
    with database.read() as connection:
        return connection.scalar(sa.select(sa.func.sum(sa.func.length(documents.c.body))))


def test_arrays_come_back_to_the_last_bit(database):
    digest = store(database, ARRAYS)
    for name, array in fetch(database, digest, arrays=True).items():
        assert (array.dtype, array.shape) == (ARRAYS[name].dtype, ARRAYS[name].shape)
        assert array.tobytes() == ARRAYS[name].tobytes()
    assert fetch(database, digest)["doubles"] == RANDOM.tolist()
    with database.read() as connection:
        parts = references(connection, digest)
        assert [references(connection, part) for part in parts] == [set()] * len(ARRAYS)


def test_a_model_shares_the_columns_of_its_table(database):
    store(database, {"losses": RANDOM})
    before, severity = stored_bytes(database), Table(sizes=RANDOM)
    digest = store(database, severity)
    assert stored_bytes(database) - before < 200
    assert fetch(database, digest) == severity.plain()
    assert parse(Table, fetch(database, digest, arrays=True)) == severity


def test_an_unchanged_table_is_neither_loaded_nor_stored_again(database, tmp_path, monkeypatch):
    table = "EventId,Rate,Loss\n" + "".join(f"{n},{x / 999:.9f},{n + x}\n" for n, x in enumerate(RANDOM))
    text = data_set("t", "event-table") + '[models.wind]\ntype = "loss_index"\nfit.table = "t"\n' + position()
    book = load_book(write_book(tmp_path, text, t=table))

    def night(day):
        plan = Planner(book, BookData.read(book), 100).plan(date(2024, 7, day))
        runs.store(database, plan, Submitter("test"))
        return plan.inputs, stored_bytes(database)

    _, first = night(30)
    monkeypatch.setattr(TableFiles, "__call__", lambda _: pytest.fail("the table was loaded"))
    inputs, second = night(31)
    assert first > 8 * ROWS > 20 * (second - first)
    stored = day_of(database, {"inputs": inputs}).known.loss_table("t")
    assert stored.losses == pytest.approx(stored.events + RANDOM[stored.events], rel=1e-15)
