import json
import re
import socket
from dataclasses import replace

import pytest

from catrisk_db import tokens
from catrisk_worker.runtime.settings import Settings
from tests.app.api.servers import log_of, ok, refused, served_here
from tests.job_requests import EVENTS_FIT, GRID, PUT, put, simulated, with_arrivals
from tests.services import eventually

BODY = json.dumps(PUT)


def test_every_data_route_needs_a_live_token(api):
    revoked = api.client("admin")
    ok(revoked.get("/v1/jobs"))
    tokens.revoke(api.database, revoked.name)
    paths = ok(api.anonymous.get("/openapi.json"))["paths"]
    routes = [(method, path) for path in paths if path.startswith("/v1") for method in paths[path]]
    assert len(routes) >= 14
    for client in (api.anonymous, api.holding("catrisk_wrong"), revoked):
        for method, path in routes:
            response = client.request(method, re.sub("{.*?}", "1", path), content="not even JSON")
            refused(response, 401)
            assert response.headers["WWW-Authenticate"] == "Bearer"
    refused(api.client("read").post("/v1/jobs", content="not even JSON"), 403)


def test_wrong_paths_methods_and_ids_are_refused_in_the_same_shape(api):
    client = api.client("admin")
    for path in (
        "nothing",
        "jobs/0",
        f"jobs/{2**63}",
        f"runs/{10**30}",
        "runs/-1",
        "books/none",
        "books/a/b",
    ):
        refused(client.get(f"/v1/{path}"), 404)
    for path in (
        "jobs/x",
        "jobs/" + "9" * 5000,
        "books/a%00",
        "runs?book=%00",
        "jobs?cursor=é",
        "jobs?limit=0",
    ):
        refused(client.get(f"/v1/{path}"), 422)
    refused(client.delete("/v1/jobs"), 405)


def test_bad_bodies_are_refused_with_the_cause_and_nothing_is_stored(api):
    client, before = api.client("submit"), api.site.count("jobs")
    span = {"from": 1, "to": 2, "points": 400}
    cases = [
        ("", "is not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        ("[]", "no requests"),
        ("[" * 21 + "]" * 21, "limit of 20 levels"),
        ("[" * 200_000, "nested too deeply"),
        (BODY.replace("80", "NaN", 1), "instrument.strike: should be a finite number"),
        (BODY.replace("80", "1e999", 1), "instrument.strike: should be a finite number"),
        (BODY.replace("80", "9" * 400, 1), "instrument.strike: should be a finite number"),
        (BODY.replace("80", "9" * 5000, 1), "not JSON"),
        (BODY.replace('"expiry"', '"strike"'), "given twice"),
        ('{"kind": "run", "book": "a\\u0000"}', "book: holds a NUL"),
        ('{"kind": "run", "\\ud800": 1}', "surrogate"),
        ({"kind": ["run"]}, "kind: should be one of price, grid"),
        ([PUT, put(strike=-1)], "request 2: instrument.strike"),
        ({"kind": "price", "request": PUT, "greek": True}, "greek: is not a field"),
        (GRID | {"axes": {"strike": span, "expiry": span}}, "limit of 100,000"),
        ([simulated(PUT, 10**8)] * 4, "limit of 100,000"),
        (simulated(with_arrivals(PUT, 1e6), 1000), "limit of 100,000"),
        (simulated(PUT, 1000) | {"axes": {"arrivals.rate": [1, 1e6, 2]}}, "limit of 100,000"),
        (EVENTS_FIT | {"observed": ["2020-01-01", "2010-01-01"]}, "before it starts"),
    ]
    for body, cause in cases:
        content = body if isinstance(body, str | bytes) else json.dumps(body)
        assert cause in refused(client.post("/v1/jobs", content=content), 422)
    assert api.site.count("jobs") == before


def test_a_large_body_is_refused_before_it_has_all_come(api):
    client, limit = api.client("submit"), 4 * 2**20
    ok(client.post("/v1/jobs", content=BODY.ljust(limit)), 202)
    assert f"{limit:,} bytes" in refused(client.post("/v1/jobs", content=BODY.ljust(limit + 1)), 413)
    head = f"POST /v1/jobs HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {client.secret}\r\n"
    unfinished = (
        f"Content-Length: {10**12}\r\n\r\n",
        f"Transfer-Encoding: chunked\r\n\r\n{limit + 1:x}\r\n{' ' * (limit + 1)}\r\n",
    )
    for rest in unfinished:
        with socket.create_connection((client.base_url.host, client.base_url.port), timeout=60) as connection:
            connection.sendall((head + rest).encode())
            assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_token_has_a_limit_of_queued_jobs(api):
    with served_here(replace(Settings.from_environment(), max_queued_jobs=2)) as strict:
        client, key = strict.client("submit"), {"Idempotency-Key": "first"}
        first = ok(client.post("/v1/jobs", json=PUT, headers=key), 202)["id"]
        ok(client.post("/v1/jobs", json=PUT), 202)
        assert "limit of 2" in refused(client.post("/v1/jobs", json=PUT), 429)
        refused(client.post("/v1/jobs", json={"kind": "run", "book": "small", "date": "2024-04-02"}), 429)
        assert ok(client.post("/v1/jobs", json=PUT, headers=key), 202)["id"] == first
        ok(strict.client("submit").post("/v1/jobs", json=PUT), 202)
        ok(client.post(f"/v1/jobs/{first}/cancel"))
        ok(client.post("/v1/jobs", json=PUT), 202)
        refused(client.post(f"/v1/jobs/{first}/retry"), 429)


def test_no_token_reaches_the_log_or_the_database(api):
    client = api.client("submit")
    for path in (f"/sign-in?token={client.secret}", f"/v1/jobs/{client.secret}", f"/{client.secret}"):
        client.get(path)
    job = ok(client.post("/v1/jobs", json=PUT), 202)["id"]
    client.get(f"/v1/jobs/{job}")
    expected = {"message": "request", "job": job, "by": client.name, "status": 200}
    eventually(lambda: any(expected.items() <= line.items() for line in log_of(api.process)), "the log")
    assert client.secret not in api.process.log.read_text() + str(api.site.sql("SELECT * FROM tokens"))


@pytest.mark.parametrize("name", ["", " a", "a\nb", "a" * 65, "=1+1", "\udc80"])
def test_a_token_has_a_plain_name(shared_api, name):
    with pytest.raises(ValueError, match="a token's name"):
        tokens.create(shared_api.database, name, "read")
