"""The queue's rules, on both databases, with tasks that compute nothing."""

import datetime as dt
import threading

import pytest
import sqlalchemy as sa

from catrisk_db import runs, schema
from catrisk_db.database import now
from catrisk_db.documents import Bundle
from catrisk_db.queries import history
from catrisk_db.queue import jobs, leases, recovery, reopening
from catrisk_db.queue.graph import NewTask, Priority
from catrisk_db.queue.leases import Outcome
from catrisk_db.queue.recovery import Incident
from catrisk_models.errors import ConflictError, InputError, NotFoundError, QuotaError

DAY = dt.date(2022, 9, 27)
ME = jobs.Submitter("me")


def store(database, inputs="a", date=DAY, positions=4, shard=2, by=ME):
    """A run of one shared fit, shards of positions and a total."""
    bundle = Bundle()
    fit = NewTask("fit", {}, key=f"fit-{inputs}")
    shards = [
        NewTask("prices", {"inputs": inputs}, [fit], range(start, min(start + shard, positions)))
        for start in range(0, positions, shard)
    ]
    graph = [fit, *shards, NewTask("total", {}, shards)]
    plan = runs.Plan(
        "book", date, "USD", 1, bundle.add([inputs, str(date)]), bundle.add({}), bundle, lambda: graph
    )
    return runs.store(database, plan, by)


def take(database, lease=60):
    ready = recovery.next_ready(database)
    return ready and leases.claim(database, ready.id, "worker:1", lease)


def outcome_of(claim):
    common = {
        "model": "m",
        "instrument": "ilw",
        "quantity": 1.0,
        "status": "ok",
        "message": claim.payload.get("inputs"),
    }
    rows = [{"position": f"p{n:03}", "price": float(n), **common} for n in claim.span or ()]
    return Outcome(rows={"prices": rows}, finishes_run=claim.kind == "total")


def drain(database, is_poison=lambda claim: False):
    """Work until nothing is ready, and give the claims that were made."""
    claims = []
    while claim := take(database):
        claims.append(claim)
        if is_poison(claim):
            recovery.give_up(database, claim, Incident.CRASH, "boom")
        else:
            assert leases.finish(database, claim, outcome_of(claim)) is not None
    return claims


def prices(database, **options):
    return list(history.query(database, "prices", "book", **options))


def stored_rows(database):
    with database.read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(schema.prices))


def clock(database):
    with database.read() as connection:
        return now(connection)


def test_tasks_become_ready_in_order_and_history_waits_for_the_last(database):
    job = store(database).id
    assert jobs.get(database, job).status == "queued"
    fit = take(database)
    assert take(database) is None
    assert len(leases.finish(database, fit, Outcome())) == 2
    first, second = take(database), take(database)
    assert leases.finish(database, first, outcome_of(first)) == []
    assert (jobs.get(database, job).status, jobs.get(database, job).finished_tasks) == ("running", 1)
    assert len(leases.finish(database, second, outcome_of(second))) == 1
    assert prices(database) == []
    drain(database)
    assert [row["price"] for row in prices(database)] == [0, 1, 2, 3]
    assert jobs.get(database, job).status == "done"


def test_a_duplicate_message_claims_nothing_and_a_result_commits_once(database):
    store(database)
    leases.finish(database, take(database), Outcome())
    claim = take(database)
    assert leases.claim(database, claim.task_id, "other", 60) is None
    assert leases.finish(database, claim, outcome_of(claim)) is not None
    assert leases.finish(database, claim, outcome_of(claim)) is None
    assert leases.claim(database, claim.task_id, "other", 60) is None
    assert stored_rows(database) == 2


def test_a_zombie_writes_nothing(database):
    store(database)
    leases.finish(database, take(database), Outcome())
    zombie = take(database, lease=-1)
    recovery.free_lapsed(database)
    successor = take(database)
    assert (successor.task_id, successor.attempt) == (zombie.task_id, 2)
    assert not leases.renew(database, zombie, 60)
    assert leases.finish(database, zombie, outcome_of(zombie)) is None
    assert stored_rows(database) == 0
    assert leases.finish(database, successor, outcome_of(successor)) is not None


def test_a_renewed_lease_is_not_freed(database):
    store(database)
    claim = take(database, lease=-1)
    assert leases.renew(database, claim, 60)
    recovery.free_lapsed(database)
    assert take(database) is None


def test_rows_and_completion_commit_together_or_not_at_all(database):
    store(database, positions=60, shard=60)
    leases.finish(database, take(database), Outcome())
    claim = take(database)
    broken = outcome_of(claim)
    broken.rows["prices"][-1]["status"] = None
    with pytest.raises(sa.exc.IntegrityError):
        leases.finish(database, claim, broken)
    assert stored_rows(database) == 0
    assert leases.finish(database, claim, outcome_of(claim)) is not None
    assert stored_rows(database) == 60


def test_racing_workers_do_every_task_exactly_once(database):
    planned = [store(database, date=DAY + dt.timedelta(days=n), positions=12).id for n in range(4)]
    done = []

    def work():
        while any(job.is_open for job in jobs.get_many(database, planned)):
            done.extend(claim.task_id for claim in drain(database))

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(done) == len(set(done)) == 1 + 4 * 7
    assert len(prices(database)) == stored_rows(database) == 48


def test_one_bad_position_fails_alone_and_a_retry_redoes_only_that(database):
    job = store(database, positions=40, shard=40).id
    claims = drain(database, lambda claim: 17 in (claim.span or ()))
    assert [len(claim.span) for claim in claims if 17 in (claim.span or ())] == [40, 40, 3, 3, 1, 1, 1]
    assert len(prices(database)) == 39
    assert jobs.get(database, job).message == "given up after 3 attempts: boom"
    before = clock(database)

    assert store(database, positions=40, shard=40) == (job, True)
    again = drain(database)
    assert [(claim.span, claim.attempt) for claim in again] == [(range(17, 18), 4), (None, 2)]
    assert [row["price"] for row in prices(database)] == list(range(40))
    assert len(prices(database, known_at=before)) == 39
    assert jobs.get(database, job).status == "done"


def test_outages_do_not_count_as_crashes(database):
    store(database)
    for _ in range(5):
        take(database)
        recovery.worker_lost(database, "worker", Incident.INTERRUPTION, "Ctrl-C")
        take(database, lease=-1)
        recovery.free_lapsed(database)
    assert drain(database)[0].attempt == 11
    assert len(prices(database)) == 4


def test_a_task_that_takes_every_worker_down_is_given_up_in_the_end(database):
    store(database)
    for _ in range(recovery.MAX_LAPSES):
        assert take(database, lease=-1).kind == "fit"
        recovery.free_lapsed(database)
    assert take(database).needs[0].state == "exhausted"


def test_bad_input_is_not_retried_and_counts_as_finished(database):
    job = store(database).id
    leases.finish(database, take(database), Outcome(failure="no events"))
    assert drain(database)[0].needs[0].message == "no events"
    assert reopening.retry(database, job) == 0


def test_every_run_that_went_without_a_crashed_fit_is_redone_on_retry(database):
    first, second = store(database).id, store(database, date=DAY + dt.timedelta(days=1)).id
    drain(database, lambda claim: claim.kind == "fit")
    assert reopening.retry(database, first) == 4
    drain(database)
    assert reopening.retry(database, second) == 3
    assert all(need.state == "done" for claim in drain(database) for need in claim.needs)
    assert len(prices(database)) == 8


def test_a_fit_that_one_job_reopens_is_waited_for_again_by_another(database):
    def submit(*keys):
        bundle, fits = Bundle(), [NewTask("fit", {}, key=key) for key in keys]
        jobs.submit(database, "fit", "", bundle.add(keys), [*fits, NewTask("model", {}, fits)], bundle, ME)

    submit("slow", "crashing")
    slow = take(database)
    drain(database, is_poison=lambda claim: True)
    submit("crashing")
    assert [claim.kind for claim in drain(database)] == ["fit", "model"]
    assert len(leases.finish(database, slow, Outcome())) == 1


def test_cancelled_work_writes_nothing_and_running_again_resumes_it(database):
    job = store(database).id
    leases.finish(database, take(database), Outcome())
    finished, in_flight = take(database), take(database)
    leases.finish(database, finished, outcome_of(finished))
    assert reopening.cancel(database, job)
    assert leases.finish(database, in_flight, outcome_of(in_flight)) is None
    assert (take(database), jobs.get(database, job).status, stored_rows(database)) == (None, "cancelled", 2)
    store(database)
    assert [claim.kind for claim in drain(database)] == ["prices", "total"]
    assert stored_rows(database) == 4
    assert not reopening.cancel(database, job)


def test_cancelling_leaves_a_fit_that_another_job_needs(database):
    first, second = store(database).id, store(database, date=DAY + dt.timedelta(days=1)).id
    reopening.cancel(database, first)
    assert [claim.kind for claim in drain(database)] == ["fit", "prices", "prices", "total"]
    assert jobs.get(database, second).status == "done"


def test_only_changed_inputs_make_a_new_run_and_the_past_stays_visible(database):
    job = store(database).id
    drain(database)
    assert store(database) == (job, False)
    before = clock(database)
    store(database, "b")
    assert {row["message"] for row in prices(database)} == {"a"}
    drain(database)
    assert {row["message"] for row in prices(database)} == {"b"}
    assert {row["message"] for row in prices(database, known_at=before)} == {"a"}
    store(database, "a")
    assert "fit" not in [claim.kind for claim in drain(database)]
    assert {row["message"] for row in prices(database)} == {"a"}
    assert stored_rows(database) == 12


def test_the_latest_planned_run_wins_even_if_it_finishes_first(database):
    older = store(database, "a").id
    slow_fit = take(database)
    store(database, "b")
    drain(database)
    leases.finish(database, slow_fit, Outcome())
    drain(database)
    assert {row["message"] for row in prices(database)} == {"b"}
    assert jobs.get(database, older).status == "done"


def test_a_superseded_run_cannot_be_revived(database):
    older = store(database, "a").id
    reopening.cancel(database, older)
    store(database, "b")
    with pytest.raises(ConflictError, match="has since been planned"):
        reopening.retry(database, older)


def test_lost_messages_are_sent_again_with_back_off_and_nightly_ones_more_slowly(database):
    job = store(database).id

    def due(seconds_ago, queue_is_empty):
        with database.write() as connection:
            sent = now(connection) - dt.timedelta(seconds=seconds_ago)
            connection.execute(schema.tasks.update().values(dispatched_at=sent))
        return len(recovery.due_for_dispatch(database, queue_is_empty=queue_is_empty))

    assert len(recovery.due_for_dispatch(database, queue_is_empty=False)) == 1
    assert [due(600, False), due(1000, False), due(2, True)] == [0, 1, 1]
    jobs.hasten(database, job, Priority.BULK)
    assert len(recovery.due_for_dispatch(database, queue_is_empty=False)) == 1
    assert [due(2, False), due(45, False), due(45, False), due(90, False), due(2, True)] == [0, 1, 0, 1, 1]


def test_jobs_on_demand_go_first_and_keep_to_their_key_and_quota(database):
    def submit(content, **submitter):
        bundle = Bundle()
        graph = [NewTask("quote", {}, priority=Priority.ON_DEMAND)]
        return jobs.submit(
            database, "price", "", bundle.add(content), graph, bundle, jobs.Submitter("you", **submitter)
        )

    store(database)
    job = submit("x", key="k", max_open_jobs=1)
    assert submit("x", key="k", max_open_jobs=1) == job
    with pytest.raises(ConflictError, match="different request"):
        submit("y", key="k")
    with pytest.raises(QuotaError):
        submit("y", max_open_jobs=1)
    assert drain(database)[0].kind == "quote"
    assert submit("y", max_open_jobs=1) != job


def test_history_pages_resume_anywhere_and_filter(database):
    for days in (2, 0, 1):
        store(database, date=DAY + dt.timedelta(days=days), positions=5)
    drain(database)
    whole = prices(database)
    assert [(row["date"].day, row["price"]) for row in whole] == [
        (day, n) for day in (27, 28, 29) for n in range(5)
    ]
    for seen, row in enumerate(whole, start=1):
        assert prices(database, after=(row["date"], row["position"]), page=2) == whole[seen:]
    assert prices(database, position="p003", first=DAY + dt.timedelta(days=1)) == whole[8::5]
    assert prices(database, position="' OR 1=1 --") == []
    with pytest.raises(InputError, match="cannot be filtered by grid"):
        prices(database, grid="g")
    with pytest.raises(NotFoundError, match="the books are book"):
        history.query(database, "prices", "bok")
