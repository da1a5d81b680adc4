"""The tutorial, to its last step, which leaves a service running."""

import re
import signal

import httpx

from tests.guides import DOCS, follow
from tests.services import eventually, free_port


def test_the_tutorial_ends_with_a_scheduled_book(site, tmp_path):
    (folder := tmp_path / "work").mkdir()
    follow(DOCS / "tutorial.md", folder, site)
    assert "gulf-re-a" in (folder / "fund.html").read_text(encoding="utf-8")
    assert "fund" in site.said("schedule", "list")

    service = site.start("up", "--port", free_port(), "--workers", 1)
    link = eventually(lambda: re.search(r"http://\S+token=\S+", service.log.read_text()), "the sign-in link")

    def first_page():
        try:
            return httpx.get(link[0], follow_redirects=True, trust_env=False).text
        except httpx.TransportError:
            return None

    assert "fund" in eventually(first_page, "the dashboard")
    service.send_signal(signal.SIGINT)
    assert service.wait() == 0
