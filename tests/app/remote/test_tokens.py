"""Roles, expiry, and that a token limited to one book learns nothing of another."""

import datetime as dt
import hashlib
import json
import re
from contextlib import closing
from itertools import product

import pytest
import sqlalchemy as sa

import catrisk
from catrisk.api.arguments import model_of
from catrisk.remote.operations import OPERATIONS
from catrisk.web.pages.contents import PAGES
from catrisk_db import schema, tokens
from tests.app.api.servers import ok, refused, served_here
from tests.app.remote.conftest import quick_book, remotely
from tests.app.web.conftest import NO_RISK
from tests.job_requests import PUT
from tests.sites import Site
from tests.small_book import STORM_DAY, edit, write_small_book

VALUES = {
    **dict.fromkeys(("date", "through", "from", "since"), STORM_DAY),
    "position": "bond",
    "reason": "why",
    "tag": "region",
    "kind": "prices",
    "part": "pnl",
    "limit": 50,
    "changes": {"spot_factor": 0.9},
    "tables": {"quantities": {"bond": 1}},
}


def requests_about(document, book, number, digest):
    """For every route, operation and page: requests that name a book, a run or job, and a file's content."""
    values = VALUES | {
        "book": book,
        "name": book,
        "ids": [number],
        "unchanged": [],
        "files": {"storms.csv": digest},
    }
    values |= dict.fromkeys(("run", "job", "id"), number) | {"request": {"kind": "run", "book": book}}

    def filled(required, offered):
        """The least that may be asked, and that with the book, if it is optional."""
        yield {name: values[name] for name in required}
        if "book" in set(offered) - set(required):
            yield {name: values[name] for name in (*required, "book")}

    for path, methods in document["paths"].items():
        for method, route in methods.items():
            address = re.sub(r"{(\w+)}", lambda found: str(values[found[1]]), path)
            query = {
                each["name"]: each["required"]
                for each in route.get("parameters", ())
                if each["in"] == "query"
            }
            body = (
                route.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
            )
            for asked, sent in product(
                filled(list(filter(query.get, query)), query), filled(body.get("required", ()), ())
            ):
                yield method, address, asked, sent or None
    for name, operation in OPERATIONS.items():
        required = model_of(operation).model_json_schema().get("required", ())
        yield "post", f"/v1/operations/{name}", {}, next(filled(required, ()))
    for kind, more in {
        "run": {"version": 1},
        "scenario": {"scenario": {"spot_factor": 0.9}},
        "pnl": {"since": STORM_DAY},
        "what_if": {"proposal": values["tables"]},
    }.items():
        yield "post", "/v1/jobs", {}, {"kind": kind, "book": book, **more}
    yield "get", "/v1/compare", {"book": "own", "runs": [1, number]}, None
    yield "post", "/v1/push", {}, {"book": "own", "files": values["files"]}
    yield "post", "/v1/push/wanted", {}, {"book": "own", "files": values["files"]}
    for page, asked in product(PAGES, ({}, {"book": book}, {"id": number}, {"download": "jobs"})):
        yield "get", f"/{page}", asked, None


def test_a_limited_token_gets_the_same_answers_whether_or_not_another_book_exists(
    database_url, tmp_path, monkeypatch
):
    def add(name, storm):
        path = write_small_book(tmp_path / name)
        path.write_text(path.read_text().replace('"small"', f'"{name}"') + NO_RISK)
        edit(path.with_name("storms.csv"), "Zed,900", storm)
        return path

    def value(path):
        catrisk.push(path, schedule=True)
        catrisk.run(path, STORM_DAY, workers=0)
        catrisk.sign_off(path.parent.name, STORM_DAY)

    with closing(Site(tmp_path / "home", database_url)) as site:
        site.adopt(monkeypatch)
        own, hidden = add("own", "Zed,900"), add("sibyl", "Zed,987")
        value(own)
        with served_here() as api:
            secret = tokens.create(api.database, "limited", "admin", books=["own"])
            client, everyones = api.holding(secret), api.client("admin")
            client.get("/sign-in", params={"token": secret})
            document = ok(client.get("/openapi.json"))
            digest = hashlib.sha256(hidden.with_name("storms.csv").read_bytes()).hexdigest()
            # The other book's run and job will be number 2, and someone else's price number 3.
            asked = {
                json.dumps(each): each
                for n in (2, 3)
                for each in requests_about(document, "sibyl", n, digest)
            }

            def answers():
                for key, (method, path, query, body) in asked.items():
                    answer = client.request(method, path, params=query, json=body)
                    assert answer.status_code < 500, key
                    text = re.sub(r'(age_seconds\S* |name="once" value=)\S+', r"\1", answer.text)
                    yield key, (answer.status_code, text)

            before = dict(answers())
            value(hidden)
            assert ok(everyones.post("/v1/jobs", json=PUT), 202)["id"] == 3
            assert ok(everyones.get("/v1/runs/2"))["book"] == "sibyl"
            stored = {
                table: site.count(table) for table in ("jobs", "runs", "trail", "books", "book_versions")
            }
            assert [(key, got) for key, got in answers() if got != before[key]] == []
            assert stored == {table: site.count(table) for table in stored}
            # They were refused for what they named, and not because they were malformed.
            assert [
                key for key, (status, _) in before.items() if status == 422 and "/v1/" in key
            ] == MALFORMED

            for method, path, query, _ in requests_about(document, "own", 1, digest):
                if method == "get":
                    answer = client.get(path, params=query)
                    assert answer.status_code not in (401, 403, 500)
                    assert "sibyl" not in answer.text, path
            assert [book["name"] for book in ok(client.get("/v1/books"))["items"]] == ["own"]
            assert ok(client.post("/v1/jobs", json=PUT), 202)["id"] == 4
            assert [job["id"] for job in ok(client.get("/v1/jobs"))["items"]] == [4, 1]


MALFORMED = [json.dumps(["post", "/v1/jobs", {}, None])]


def test_who_may_do_what_and_the_trail_has_the_tokens_name(empty, command, tmp_path):
    book = quick_book(tmp_path / "book")
    catrisk.run(book, STORM_DAY, workers=0)
    holders = [("read", None), ("submit", None), ("admin", ["small"]), ("admin", None)]
    secrets = [
        tokens.create(empty.database, f"holder {n}", role, books=books)
        for n, (role, books) in enumerate(holders)
    ]
    for least, *arguments in [
        (1, "push", book, "--schedule"),
        (1, "scenario", "--book", "small", "--rate-shift", 0.01),
        (2, "schedule", "remove", "small"),
        (2, "sign-off", "--book", "small", "--through", STORM_DAY),
        (2, "reopen", "--book", "small", "--from", STORM_DAY, "--reason", "why"),
        (2, "void", 1, "--reason", "why"),
        (3, "db", "prune", "--yes"),
        (3, "book", "rename", "small", "large"),
        (3, "book", "remove", "large", "--yes"),
    ]:
        with remotely(empty, secrets[least - 1], tmp_path / "away"):
            said = command(*arguments)
            assert (said.status, said.err[:17]) == (2, "error: this needs"), arguments
        with remotely(empty, secrets[least], tmp_path / "away"):
            assert command(*arguments).status == 0, arguments
    assert catrisk.trail("large")[["action", "by"]].values.tolist() == [
        *([action, "holder 2"] for action in ("sign-off", "reopen", "void")),
        *([action, "holder 3"] for action in ("rename", "remove")),
    ]
    assert tokens.find(empty.database, secrets[2]).books == ()


def test_the_record_has_plain_routes(empty, tmp_path):
    book, admin = quick_book(tmp_path / "book"), empty.client("admin")
    catrisk.run(book, STORM_DAY, workers=0)
    named = {"book": "small"}
    entry = ok(admin.post("/v1/sign-off", json=named | {"through": STORM_DAY, "note": "March"}))
    assert (entry["by"], entry["signed_through"]) == (admin.name, STORM_DAY)
    edit(book.with_name("storms.csv"), "Zed,900", "Zed,950")
    catrisk.push(book)
    (job,) = ok(admin.post("/v1/runs", json=named | {"from": STORM_DAY, "to": STORM_DAY}))["jobs"]
    catrisk.job(job, wait=True, workers=0)
    assert "storms" in ok(admin.get("/v1/compare", params=named))["rows"][0]["cause"]
    assert ok(admin.get("/v1/restatements", params=named))["items"][0]["signed"]
    refused(admin.post("/v1/void", json={"run": 1, "reason": "why"}), 409)
    assert "reason" in refused(admin.post("/v1/reopen", json=named | {"from": STORM_DAY}), 422)
    (restated,) = ok(admin.post("/v1/reopen", json=named | {"from": STORM_DAY, "reason": "why"}))["restated"]
    assert (restated["run_before"], restated["run_after"]) == (1, 2)
    assert ok(admin.get("/v1/trail", params=named | {"known_at": entry["at"]}))["items"] == [entry]
    assert ok(admin.get("/v1/explain", params=named | {"position": "bond"})) == catrisk.explain(
        "small", "bond"
    )
    assert ok(admin.post("/v1/remove", json=named))["runs"] == 2
    assert ok(admin.get("/v1/books/small"))["latest"]["run"] == 2


@pytest.mark.parametrize("table", [schema.tokens, schema.logins], ids=str)
def test_a_token_and_a_login_expire(empty, command, table):
    secret = command("token", "create", "guest", "--expires", "2d", "--book", "small").out.strip()
    (listed,) = json.loads(command("token", "list", "--format", "json").out)
    left = dt.datetime.fromisoformat(listed["expires_at"]) - dt.datetime.fromisoformat(listed["created_at"])
    assert (round(left / dt.timedelta(hours=1)), listed["books"]) == (48, ["small"])
    client = empty.holding(secret)
    client.get("/sign-in", params={"token": secret})
    assert client.get("/jobs").status_code == 200
    with empty.database.write() as connection:
        connection.execute(sa.update(table).values(expires_at=dt.datetime.now(dt.UTC)))
    assert client.get("/jobs").status_code == 303
    assert client.get("/v1/jobs").status_code == (401 if table is schema.tokens else 200)
    assert command("token", "create", "guest").status == (0 if table is schema.tokens else 2)
    for when in ("2020-01-01", "soon"):
        assert command("token", "create", "late", "--expires", when).status == 2
