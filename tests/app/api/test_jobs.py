from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import TypeAdapter

import catrisk
from catrisk.api.schemas import Result
from tests.app.api.servers import ok, refused
from tests.job_requests import EVENTS_FIT, GRID, PUT, UNPRICEABLE, put
from tests.small_book import FIRST, LAST, edit


def submit(client, job, **headers):
    return ok(client.post("/v1/jobs", json=job, headers=headers), 202)["id"]


def worked_off(client, job):
    job_id = submit(client, job)
    catrisk.job(job_id, wait=True, workers=0)
    result = client.get(f"/v1/jobs/{job_id}/result")
    TypeAdapter(Result).validate_python(ok(result))  # The shape that the specification promises.
    return ok(client.get(f"/v1/jobs/{job_id}")), result


def test_a_job_is_queued_at_once_and_keeps_its_submitter_progress_and_result(api):
    client = api.client("submit")
    response = client.post("/v1/jobs", json=PUT)
    queued, place = ok(response, 202), response.headers["Location"]
    assert (queued["status"], queued["submitted_by"], queued["finished_tasks"]) == ("queued", client.name, 0)
    assert ok(client.get(place)) == queued
    assert "queued" in refused(client.get(f"{place}/result"), 409)

    catrisk.job(queued["id"], wait=True, workers=0)
    done = ok(client.get(place))
    assert (done["status"], done["finished_tasks"], done["tasks"]) == ("done", 1, 1)
    assert ok(api.client("read").get(f"{place}/result")) == catrisk.price(PUT).plain()
    assert "has ended" in refused(client.post(f"{place}/cancel"), 409)


def test_lists_and_grids_give_what_they_give_here_and_now(api):
    client = api.client("submit")
    assert ok(worked_off(client, GRID)[1]) == catrisk.grid(GRID).to_dict("records")
    job, result = worked_off(client, [PUT, UNPRICEABLE])
    assert (job["status"], job["message"][:10]) == ("failed", "request 2:")
    assert [row["price"] for row in ok(result)] == [catrisk.price(PUT).price, None]
    assert "would again" in refused(client.post(f"/v1/jobs/{job['id']}/retry"), 409)


def test_a_fit_takes_its_data_from_the_request(api):
    job, result = worked_off(api.client("submit"), EVENTS_FIT)
    assert job["status"] == "done"
    assert ok(result)["chosen"]["arrivals"]["rate"] == pytest.approx(1, abs=0.01)  # 12 events in 12 years.


def test_a_key_makes_one_job_for_each_token_even_in_a_race(api):
    client, other, key = api.client("submit"), api.client("submit"), {"Idempotency-Key": "k"}
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: submit(client, PUT, **key), range(8)))
    assert len(ids) == 1
    assert submit(client, dict(reversed(PUT.items())), **key) in ids
    assert "different request" in refused(client.post("/v1/jobs", json=put(strike=81), headers=key), 409)
    assert submit(other, PUT, **key) not in ids
    assert submit(client, PUT) not in ids
    assert "key" in refused(client.post("/v1/jobs", json=PUT, headers={"Idempotency-Key": "k" * 201}), 422)


def test_only_its_submitter_or_an_admin_cancels_or_retries_a_job(api):
    owner, admin = api.client("submit"), api.client("admin")
    place = f"/v1/jobs/{submit(owner, PUT)}"
    for client in (api.client("submit"), api.client("read")):
        refused(client.post(f"{place}/cancel"), 403)
        refused(client.post(f"{place}/retry"), 403)
    for client in (owner, admin):
        assert ok(client.post(f"{place}/cancel")) == ok(client.post(f"{place}/cancel"))
        assert "cancelled" in refused(client.get(f"{place}/result"), 409)
        assert ok(client.post(f"{place}/retry"))["status"] == "queued"


def test_jobs_are_listed_newest_first_a_page_at_a_time(api):
    client = api.client("submit")
    ids = [submit(client, PUT) for _ in range(4)]
    first = ok(client.get("/v1/jobs", params={"limit": 2}))
    submit(client, PUT)
    second = ok(client.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}))
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]


def test_a_registered_book_is_run_by_name(api, other_book):
    client, (name, _) = api.client("submit"), other_book
    job, result = worked_off(client, {"kind": "run", "book": name, "date": LAST})
    (total,) = ok(client.get("/v1/history/portfolio", params={"book": name}))["items"]
    assert (job["status"], total["date"], total["positions"]) == ("done", LAST, 3)
    assert ok(result) == {"book": name, **total}
    assert submit(client, {"kind": "run", "book": name, "date": LAST}) == job["id"]
    saturday = {"kind": "run", "book": name, "date": "2024-03-09"}
    assert ok(worked_off(client, saturday)[1])["date"] == "2024-03-09"


def test_no_request_has_a_file_read_or_learns_where_one_is(api, other_book):
    client, (name, path) = api.client("admin"), other_book
    refused(client.post("/v1/jobs", json={"kind": "run", "book": str(path), "date": FIRST}), 404)
    storms = path.with_name("storms.csv")
    fit = {"kind": "fit_events", "events": str(storms), "floor": 10, "observed": ["2004-01-01", FIRST]}
    assert "events: should be a list" in refused(client.post("/v1/jobs", json=fit), 422)
    assert "should be an object" in refused(client.post("/v1/jobs", json=str(path)), 422)

    run, answers = {"kind": "run", "book": name, "date": FIRST}, []
    for spoil in (lambda: edit(storms, "loss", "confidential"), storms.unlink, path.unlink):
        spoil()
        answers.append(refused(client.post("/v1/jobs", json=run), 409))
    answers += [client.get(route).text for route in ("/v1/books", "/v1/runs", "/v1/jobs", "/metrics")]
    for secret in ("private folder", "confidential", str(api.book.parent)):
        assert secret not in " ".join(answers)
    assert "private folder" in api.process.log.read_text()
