"""`catrisk up`: every part on one machine."""

import datetime as dt
import json
import os
import signal
import socket
from contextlib import closing, suppress

import httpx
import psutil

import catrisk
from tests.acceptance import rigs
from tests.acceptance.faults import Turnstile, are_gone, family, outcome, start_worker, undisturbed
from tests.services import eventually, free_port
from tests.small_book import FIRST, STORM_DAY, write_small_book
from tests.webhook import SECRET, Webhook

PARTS = {"broker", "worker", "scheduler", "web"}
WEEK = dt.timedelta(days=7)


def parts_of(up):
    """The latest process of each part."""
    lines = [json.loads(line) for line in up.log.read_text().splitlines() if '"part started"' in line]
    return {line["part"]: line["pid"] for line in lines}


def link_of(up):
    return next((line for line in up.log.read_text().splitlines() if line.startswith("http://")), None)


def test_parts_that_die_are_restarted_and_ctrl_c_stops_them_all(site, tmp_path):
    book, port = write_small_book(tmp_path / "book"), free_port()
    lost = write_small_book(tmp_path / "lost")
    lost.write_text(lost.read_text().replace('"small"', '"lost"') + "[schedule]\nkeep_going = false\n")
    site.said("schedule", "add", lost, "--from", dt.datetime.now(dt.UTC).date() - WEEK)
    lost.with_name("storms.csv").unlink()
    with closing(Webhook()) as webhook:
        site.set(webhook_url=webhook.url)
        up = site.fork("up", "--port", port, "--workers", 1)
        address, token = eventually(lambda: link_of(up), "the link").split("/sign-in?token=")
        assert "already running" in site.said("up", "--port", free_port(), status=2)

        first = parts_of(up)
        assert set(first) == PARTS
        before = family(up)
        for pid in first.values():
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: set(parts_of(up).values()).isdisjoint(first.values()), "every part to restart")

        catrisk.run(book, start=FIRST, end=STORM_DAY)
        assert outcome(site) == undisturbed(tmp_path / "undisturbed", book, FIRST, STORM_DAY)
        eventually(lambda: up.log.read_text().count("task done") == site.count("tasks"), "its workers' log")

        def books():
            with suppress(httpx.TransportError):
                return httpx.get(f"{address}/v1/books", headers={"Authorization": f"Bearer {token}"})

        assert "small" in eventually(books, "the web server").text

        eventually(lambda: webhook.calls, "an alert")
        assert (webhook.calls[0]["book"], webhook.calls[0]["event"]) == ("lost", "failed")

        processes = before + family(up)
        up.send_signal(signal.SIGINT)
        assert up.wait() == 0
    assert are_gone(processes)
    assert not (site.home / "broker.url").exists()
    assert "Traceback" not in up.log.read_text()
    assert SECRET not in up.log.read_text()


def test_nothing_outlives_a_kill_and_a_broker_that_is_set_is_used(site, broker):
    site.set(broker_url=broker.url)
    for ending in (psutil.Process.kill, psutil.Process.terminate):
        up = site.fork("up", "--port", free_port(), "--workers", 1)
        eventually(lambda up=up: "web" in parts_of(up), "the parts")
        assert set(parts_of(up)) == PARTS - {"broker"}
        processes = family(up)
        ending(processes[0])
        eventually(lambda processes=processes: are_gone(processes), "every process to end")
    assert up.wait() == 0


def test_a_run_that_borrowed_workers_starts_its_own_when_they_go(site, tmp_path):
    book, turnstile = write_small_book(tmp_path / "book"), Turnstile(site)
    site.set(lease_seconds=1.5)
    lender = start_worker(site, rigs.turnstile)
    eventually((site.home / "broker.url").exists, "its broker")
    run = site.fork("run", book, "--date", FIRST)
    turnstile.advance(0)
    lender.kill()
    assert run.wait() == 0, run.log.read_text()
    assert outcome(site) == undisturbed(tmp_path / "undisturbed", book, FIRST, FIRST)


def test_a_part_that_cannot_be_imported_stops_it(site, tmp_path):
    (tmp_path / "typer.py").write_text("raise ImportError('a broken installation')")
    site.environment["PYTHONPATH"] = str(tmp_path)
    up = site.fork("up", "--port", free_port(), "--workers", 1)
    assert up.wait() == 1
    assert "ImportError: a broken installation" in up.log.read_text()
    assert "process cannot start; its error is above" in up.log.read_text()


def test_a_port_in_use_is_refused(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refusal = site.said("up", "--port", taken.getsockname()[1], status=2)
    assert "already in use; choose another with --port" in refusal
