import base64
import csv
import io
import json

import pytest

import catrisk
from catrisk.formats import jsonable
from catrisk.functions.history import as_span, history_rows
from tests.app.api.servers import ok, refused
from tests.small_book import FIRST, LAST, STORM_DAY, edit


def pages(client, kind, **parameters):
    while True:
        page = ok(client.get(f"/v1/history/{kind}", params=parameters))
        yield page["items"]
        if page["next_cursor"] is None:
            return
        parameters["cursor"] = page["next_cursor"]


@pytest.mark.parametrize(
    ("kind", "filters"),
    [
        ("prices", {}),
        ("prices", {"position": "=1+1"}),
        ("prices", {"model": "wind"}),
        ("parameters", {"model": "wind"}),
        ("grids", {"grid": "warranties"}),
        ("portfolio", {}),
    ],
)
def test_pages_of_any_size_add_up_to_what_the_command_prints(api, kind, filters):
    client = api.client("read")
    expected = jsonable(list(history_rows(kind, "small", *as_span(FIRST, STORM_DAY, None), **filters)))
    assert len(expected) >= 3
    for limit in (max(len(expected) // 9, 1), len(expected) - 1, len(expected)):
        walked = list(pages(client, kind, book="small", to=STORM_DAY, limit=limit, **filters))
        assert [row for page in walked for row in page] == expected
        assert all(0 < len(page) <= limit for page in walked)


def test_a_walk_does_not_see_runs_that_finish_meanwhile(api, other_book):
    client, (name, path) = api.client("read"), other_book
    catrisk.run(path, start=FIRST, end="2024-03-05", workers=0)
    (before,) = pages(client, "prices", book=name)
    walk = pages(client, "prices", book=name, limit=2)
    rows = next(walk)
    edit(path, 'id = "warranty"', 'id = "z-warranty"')
    catrisk.run(path, start=FIRST, end=STORM_DAY, workers=0)
    assert rows + [row for page in walk for row in page] == before

    (after,) = pages(client, "prices", book=name)
    assert (len(before), len(after), after[-1]["position"]) == (6, 9, "z-warranty")
    then = ok(client.get(f"/v1/runs/{max(row['run'] for row in before)}"))["finished_at"]
    (earlier,) = pages(client, "prices", book=name, known_at=then)
    assert earlier == before


def test_csv_is_streamed_and_defused(api):
    client, asked = api.client("read"), {"book": "small", "from": STORM_DAY, "to": STORM_DAY}
    response = client.get("/v1/history/prices", params=asked | {"format": "csv"})
    assert response.headers["Transfer-Encoding"] == "chunked"
    assert response.headers["Content-Type"].startswith("text/csv")
    rows = list(csv.DictReader(io.StringIO(response.text)))
    (expected,) = pages(client, "prices", **asked)
    assert [row["position"] for row in rows] == ["'=1+1", "bond", "warranty"]
    assert [float(row["value"]) for row in rows] == [row["value"] for row in expected]

    first = client.get("/v1/history/prices", params=asked | {"limit": 2}, headers={"Accept": "text/csv"})
    rest = client.get(
        "/v1/history/prices", params=asked | {"format": "csv", "cursor": first.headers["Next-Cursor"]}
    )
    assert first.text + rest.text.partition("\n")[2] == response.text


def test_bad_parameters_are_refused_by_name(api):
    client = api.client("read")
    cursor = ok(client.get("/v1/history/grids", params={"book": "small", "limit": 1}))["next_cursor"]
    fingerprint, moment, run, key = json.loads(base64.urlsafe_b64decode(cursor + "=="))
    altered = [
        [fingerprint, moment, run, ["\0", 1]],
        [fingerprint, moment, run, [key[0], 2**40]],
        [fingerprint, moment, 10**9, key],
        [fingerprint, "0001-01-01T00:00:00+05:00", run, key],
    ]
    cases = [
        ({"limit": 10_001}, "limit"),
        ({"gird": "x"}, "gird: is not a parameter"),
        ({"position": "bond"}, "position: is not a parameter"),
        ({"from": "yesterday"}, "from"),
        ({"from": LAST, "to": FIRST}, "before it starts"),
        ({"known_at": "noon"}, "known_at"),
        ({"cursor": cursor, "grid": "another"}, "cursor"),
        *(
            ({"cursor": base64.urlsafe_b64encode(json.dumps(place).encode()).decode()}, "cursor")
            for place in altered
        ),
    ]
    for parameters, cause in cases:
        assert cause in refused(client.get("/v1/history/grids", params={"book": "small"} | parameters), 422)
    assert "book: is required" in refused(client.get("/v1/history/grids"), 422)
    refused(client.get("/v1/history/grids", params={"book": "none", "format": "csv"}), 404)


def test_books_and_runs(api, other_book):
    client, (name, _) = api.client("submit"), other_book
    books = {book["name"]: book for book in ok(client.get("/v1/books"))["items"]}
    assert books["small"] == ok(client.get("/v1/books/small"))
    assert (books["small"]["latest"]["date"], books["small"]["schedule"]["at"]) == (STORM_DAY, "18:30")
    assert books[name]["latest"] is None
    assert "has been run" in refused(client.get("/v1/history/prices", params={"book": name}), 404)

    asked = {"book": "small", "from": "2024-03-05", "to": STORM_DAY, "limit": 1}
    first = ok(client.get("/v1/runs", params=asked))
    second = ok(client.get("/v1/runs", params=asked | {"cursor": first["next_cursor"]}))
    assert (first["items"][0]["status"], first["items"][0]["total"]) == ("done", books["small"]["latest"])
    assert (second["items"][0]["date"], second["next_cursor"]) == ("2024-03-05", None)

    job = ok(client.post("/v1/jobs", json={"kind": "run", "book": name, "date": FIRST}), 202)
    (run,) = ok(client.get("/v1/runs", params={"book": name}))["items"]
    assert (run["job"], run["status"], run["total"]) == (job["id"], "queued", None)
    assert ok(client.get(f"/v1/runs/{run['id']}")) == run
