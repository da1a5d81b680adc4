"""Which run a date shows, with tasks that compute nothing."""

import datetime as dt
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from catrisk_db import books, runs, signoffs, trail
from catrisk_db.queue import leases
from catrisk_models.errors import ConflictError
from tests.db.test_queue import DAY, drain, outcome_of, store, take


def day(offset):
    return DAY + dt.timedelta(days=offset)


def shown(database, **options):
    return {run.date: run.id for run in runs.current(database, "book", **options)}


def up_to_its_total(database):
    while (claim := take(database)).kind != "total":
        leases.finish(database, claim, outcome_of(claim))
    return claim


def test_a_sign_off_that_races_a_run_leaves_one_clear_answer(database):
    for offset in range(12):
        store(database, "a", day(offset))
        drain(database)
        store(database, "b", day(offset))
        total, gate = up_to_its_total(database), threading.Barrier(2)

        def at_once(action, *arguments, gate=gate):
            gate.wait()
            return action(database, *arguments)

        with ThreadPoolExecutor(2) as pool:
            racers = [
                (signoffs.sign_off, "book", day(offset), "me"),
                (leases.finish, total, outcome_of(total)),
            ]
            order = -1 if offset % 2 else 1
            entry, _ = [each.result() for each in [pool.submit(at_once, *r) for r in racers[::order]]][
                ::order
            ]
        assert shown(database)[day(offset)] == shown(database, known_at=entry.at)[day(offset)] == entry.run
        assert (entry.run == total.run_id) == ("had not finished" not in entry.message)


def test_a_run_that_ends_after_the_sign_off_is_shown_only_once_reopened(database):
    store(database, "a")
    drain(database)
    store(database, "b")
    assert "had not finished" in signoffs.sign_off(database, "book", DAY, "me").message
    store(database, "a", day(-1))
    drain(database)
    assert shown(database) == {DAY: 1}
    signoffs.reopen(database, "book", DAY, "me", "late")
    assert shown(database) == {day(-1): 3, DAY: 2}


def test_dates_are_signed_and_reopened_as_one_stretch(database):
    for offset in range(3):
        store(database, "a", day(offset))
    with pytest.raises(ConflictError, match=r"no finished run for 2022-09-27, 2022-09-28$"):
        signoffs.sign_off(database, "book", day(1), "me")
    with pytest.raises(ConflictError, match="work under way"):
        books.remove(database, "book", "me", really=True)
    drain(database)
    assert (
        "forced: there is no finished run"
        in signoffs.sign_off(database, "book", day(3), "me", force=True).message
    )
    assert "nothing has changed" in signoffs.sign_off(database, "book", day(1), "me").message
    for offset in range(4):
        store(database, "b", day(offset))
    drain(database)
    assert list(shown(database).values()) == [1, 2, 3]
    with pytest.raises(ConflictError, match="only through 2022-09-30"):
        signoffs.reopen(database, "book", day(4), "me", "why")
    signoffs.reopen(database, "book", day(2), "you", "why")
    assert list(shown(database).values()) == [1, 2, 6, 7]
    assert [(e.by, e.signed_through) for e in trail.of_book(database, "book")] == [
        ("me", day(3)),
        ("you", day(1)),
    ]


def test_a_run_voided_before_its_end_is_never_shown(database):
    store(database)
    total = up_to_its_total(database)
    signoffs.void(database, total.run_id, "me", "a mistake")
    leases.finish(database, total, outcome_of(total))
    assert shown(database) == {}
