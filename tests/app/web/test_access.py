"""Signing in, roles, and forms that did not come from our pages."""

import pytest

import catrisk
from catrisk.web.pages.contents import PAGES
from catrisk_db import tokens
from tests.app.web.clients import Reader, text_of
from tests.job_requests import PUT

WARRANTY = {"expiry": "1", "limit": "1", "attachment": "500"}
PRICE = "price?contract=ilw"


def test_nothing_is_shown_before_signing_in_or_once_the_token_is_revoked(small):
    reader = Reader(small)
    tokens.revoke(small.database, reader.name)
    for client in (small.anonymous, reader.http):
        for address in (*PAGES, "book?download=positions"):
            response = client.get(f"/{address}")
            assert (response.status_code, response.text) == (303, "")
            assert response.headers["location"].startswith("./sign-in?next=")


def test_the_link_leaves_its_token_in_a_guarded_cookie_and_nowhere_else(small):
    secret, client = small.client("read").secret, small.holding(None)
    response = client.get("/sign-in", params={"token": secret})
    assert response.headers["location"] == "./book"
    assert {"HttpOnly", "SameSite=lax"} <= set(response.headers["set-cookie"].split("; "))
    page = client.get("/book")
    assert secret not in page.text
    assert page.headers["cache-control"] == "no-store"
    policy = page.headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert "unsafe-inline" not in policy
    assert client.get("/v1/jobs").status_code == 401


def test_a_wrong_token_is_refused_and_signing_in_leads_only_to_our_pages(small):
    refusal = small.anonymous.post("/sign-in", data={"token": "é wrong"})
    assert refusal.status_code == 401
    assert "not known" in refusal.text
    assert "set-cookie" not in refusal.headers
    secret = small.client("read").secret
    for wanted in ("//example.invalid", "https://example.invalid/book", "\\\\example.invalid", "../book"):
        response = small.holding(None).get("/sign-in", params={"token": secret, "next": wanted})
        assert response.headers["location"] == "./book"


@pytest.mark.parametrize(
    "forgery",
    [
        {"proof": ""},
        {"proof": "é" * 64},
        {"headers": {"Sec-Fetch-Site": "same-site"}},
        {"headers": {"Origin": "http://example.invalid"}},
    ],
    ids=str,
)
def test_a_forged_form_changes_nothing(small, forgery):
    admin, job = (
        Reader(small, "admin"),
        catrisk.job(small.client("submit").post("/v1/jobs", json=PUT).json()["id"]),
    )
    for address in (PRICE, f"cancel?id={job.id}", f"retry?id={job.id}", "sign-out"):
        admin.post(address, 403, **WARRANTY, **forgery)
    assert catrisk.jobs().iloc[0][["id", "status"]].tolist() == [job.id, "queued"]
    admin.post(f"cancel?id={job.id}", 403, proof=Reader(small, "admin").proof())
    admin.post(f"cancel?id={job.id}", headers={"Origin": small.url})
    assert catrisk.job(job).status == "cancelled"


def test_roles_decide_what_is_offered_and_what_is_done(small):
    reader, owner, other = Reader(small), Reader(small, "submit"), Reader(small, "submit")
    assert "Price it" not in reader.text("price")
    reader.post(PRICE, 403, **WARRANTY)
    job = owner.post(PRICE, **WARRANTY).headers["location"].rpartition("id=")[2]
    for stranger in (reader, other):
        assert "Cancel" not in stranger.text("job", id=job)
        stranger.post(f"cancel?id={job}", 403)
    assert "Cancel" in owner.text("job", id=job)
    owner.post(f"cancel?id={job}")


def test_a_second_click_makes_no_second_job_but_changed_terms_do(small):
    owner = Reader(small, "submit")
    first, again, changed = (
        owner.post(PRICE, once="one form", **WARRANTY | {"limit": limit}).headers["location"]
        for limit in ("1", "1", "2")
    )
    assert first == again != changed


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ({"attachment": ""}, "Attachment: is required"),
        ({"attachment": "1,5"}, "Attachment: should be a number"),
        ({"face": "inf"}, "Face value: should be a number"),
        ({"face": "-1"}, "Face value: "),
        ({"exhaustion": "400"}, "Exhaustion must be above attachment"),
    ],
    ids=str,
)
def test_a_mistake_in_the_form_is_named_and_what_was_typed_is_kept(small, typed, said):
    bond = {"expiry": "2.25", "face": "100", "attachment": "500"} | typed
    source = Reader(small, "submit").post("price?contract=cat_bond", 422, **bond).text
    assert f"It was not priced. {said}" in text_of(source)
    assert 'value="2.25"' in source


def test_a_bad_address_gets_a_page_that_says_what_is_wrong(small):
    reader = Reader(small)
    for address, status, said in [
        ("no/such/page", 404, "no such page"),
        ("static/report.py", 404, "no such page"),
        ("book?book=other", 404, "no book named 'other'"),
        ("book?date=yesterday", 422, "should be a date"),
        ("book?order=request", 422, "cannot be sorted by 'request'"),
        ("book?positions-page=-1", 422, "whole number"),
        ("book?download=tokens", 404, "no table 'tokens'"),
        ("position?id=other", 404, "no position 'other'"),
        ("model?id=other", 404, "no model 'other'"),
        ("grid?id=other", 404, "no grid 'other'"),
        ("price?model=other", 404, "no model 'other'"),
        ("job?id=999999", 404, "no job 999999"),
    ]:
        assert said in reader.text(address, status)
    assert "1 to" not in reader.text("book?positions-page=999")


def test_a_fault_shows_a_page_and_goes_to_the_log(small, monkeypatch, caplog):
    monkeypatch.setitem(PAGES, "risk", lambda view: 1 / 0)
    assert "ZeroDivisionError" not in Reader(small).text("risk", 500)
    assert "ZeroDivisionError" in caplog.text
