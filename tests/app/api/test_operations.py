import datetime as dt
import math
import re
import signal
import subprocess
import sys
from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

import catrisk
from catrisk_db.queries import metrics
from tests.app.api.servers import log_of, ok, refused, served_by_command, served_here
from tests.job_requests import PUT, UNPRICEABLE
from tests.services import PASSWORD, Postgres, eventually
from tests.sites import Site
from tests.small_book import FIRST, STORM_DAY, edit


def scraped(client):
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_follow_the_ledger_and_name_books_only_to_a_token(api, other_book):
    client, (name, path) = api.client("read"), other_book
    before = scraped(client)
    assert 0 < before["catrisk_book_last_good_run_age_seconds", "small"] < math.inf
    assert before["catrisk_book_last_good_run_age_seconds", name] == math.inf
    assert (
        0 < before["catrisk_task_seconds", "prices", "0.5"] <= before["catrisk_task_seconds", "prices", "1"]
    )

    catrisk.submit(UNPRICEABLE, wait=True, workers=0)
    ok(api.client("submit").post("/v1/jobs", json=PUT), 202)
    public = scraped(api.anonymous)
    for series in (("catrisk_queue_depth", "ready"), ("catrisk_failed_tasks", "failed")):
        assert public[series] == before[series] + 1
    assert public["catrisk_oldest_good_run_age_seconds",] == math.inf
    assert "small" not in str(public)
    refused(api.holding("wrong").get("/metrics"), 401)

    catrisk.run(path, start=FIRST, end="2024-03-05", workers=0)
    edit(path, "floor = 10,", "floor = 1e9,")
    assert list(catrisk.run(path, start="2024-03-05", end=STORM_DAY, workers=0)["status"]) == ["failed"] * 2
    good_date = scraped(client)["catrisk_book_last_good_run_date_seconds", name]
    assert str(dt.datetime.fromtimestamp(good_date, dt.UTC).date()) == FIRST


def test_the_documentation_page_needs_nothing_from_outside(api):
    page = api.anonymous.get("/docs").raise_for_status().text
    assert "//" not in page
    assets = re.findall(r'(?:src|href)="(.*?)"', page)
    assert len(assets) >= 2
    for asset in assets:
        api.anonymous.get(asset).raise_for_status()


def test_a_port_in_use_is_named(shared_api):
    port = shared_api.url.rpartition(":")[2]
    assert shared_api.url == f"http://127.0.0.1:{port}"
    refusal = shared_api.site.said("serve", "--port", port, status=2)
    assert f"port {port} of 127.0.0.1 is already in use" in refusal


def test_the_api_outlives_its_broker_and_its_database(tmp_path, broker):
    with (
        closing(Postgres()) as postgres,
        closing(Site(tmp_path, postgres.new_database(), broker.url)) as site,
    ):
        worker = site.fork("worker", "--workers", 1)
        with closing(served_by_command(site)) as api:
            client = api.client("submit")

            def price_of(job):
                eventually(lambda: ok(client.get(f"/v1/jobs/{job['id']}"))["status"] == "done", "the job")
                return ok(client.get(f"/v1/jobs/{job['id']}/result"))

            assert ok(client.get("/readyz")) == {"status": "ok", "broker": "ok"}
            assert price_of(ok(client.post("/v1/jobs", json=PUT), 202)) == catrisk.price(PUT).plain()
            broker.crash()
            assert ok(client.get("/readyz")) == {"status": "degraded", "broker": "unreachable"}
            stored = ok(client.post("/v1/jobs", json=PUT), 202)
            postgres.crash()
            for response in (
                client.get("/readyz"),
                client.get("/metrics"),
                client.post("/v1/jobs", json=PUT),
            ):
                assert str(postgres.port) not in refused(response, 503)
            ok(client.get("/healthz"))
            postgres.start()
            broker.start()
            assert price_of(stored) == catrisk.price(PUT).plain()

            api.process.send_signal(signal.SIGTERM)
            assert api.process.wait() == 0
            assert PASSWORD not in str(log_of(api.process)) + worker.log.read_text()


def test_a_fault_is_logged_and_tells_the_client_nothing(site, monkeypatch, caplog):
    monkeypatch.setattr(metrics, "ping", lambda _: (site.home / "missing").read_text())
    with served_here() as api:
        assert "missing" not in refused(api.anonymous.get("/readyz"), 500)
        ok(api.anonymous.get("/healthz"))
    assert "missing" in caplog.text


# PostgreSQL alone, since it refuses all that SQLite does and more.
@pytest.mark.parametrize("shared_api", ["postgresql"], indirect=True)
def test_schemathesis_finds_no_fault_and_no_undocumented_answer(api, tmp_path):
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.book" = "small"\n')
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json", "--checks", checks]
    options = ["--seed=1", "--max-examples=8", "--phases=examples,fuzzing", "--suppress-health-check=all"]
    token = ["--header", f"Authorization: Bearer {api.client('admin').secret}"]
    done = subprocess.run([*command, *options, *token], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"Tested: \d\d", done.stdout)
