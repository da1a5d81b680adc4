"""The service behind nginx, under a path prefix and TLS."""

import os
import re
import shutil
import socket
import ssl
from contextlib import suppress
from urllib.parse import urljoin

import httpx
import pytest
import trustme

import catrisk
from catrisk.web.sessions import COOKIE
from catrisk_worker.runtime.processes import ProcessGroup
from tests.app.remote.conftest import remotely
from tests.app.web.browsers import launched
from tests.guides import DOCS
from tests.job_requests import PUT
from tests.services import eventually, free_port

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
CONFIGURATION = """
daemon off; master_process off; pid {folder}/pid; error_log {folder}/log;
events {{}}
http {{
    access_log off;
    {temporary}
    server {{
        listen 127.0.0.1:{port} ssl;
        ssl_certificate {folder}/server.pem;
        ssl_certificate_key {folder}/server.pem;
        {documented}
        location /bare/one/ {{ proxy_pass {upstream}/; }}
    }}
}}
"""

pytestmark = pytest.mark.skipif(not NGINX, reason="nginx is not installed")


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@pytest.fixture
def proxy(fund, tmp_path):
    """The guide's own settings under /catrisk, and nginx's defaults under /bare/one."""
    authority, port = trustme.CA(), free_port()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    guide = (DOCS / "how-to/use-a-remote-service.md").read_text(encoding="utf-8")
    # From another address than 127.0.0.1, as under Compose, uvicorn itself believes no forwarded header.
    documented = re.search(r"```nginx\n(.*?)```", guide, re.DOTALL)[1].replace(
        "proxy_pass http://127.0.0.1:8000", f"proxy_bind 127.0.0.2; proxy_pass {fund.url}"
    )
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = " ".join(f"{kind}_temp_path {tmp_path}/{kind};" for kind in kinds)
    (tmp_path / "nginx.conf").write_text(
        CONFIGURATION.format(
            folder=tmp_path, port=port, temporary=temporary, documented=documented, upstream=fund.url
        )
    )
    with ProcessGroup() as group:
        process = group.start([NGINX, "-p", str(tmp_path), "-e", str(tmp_path / "log"), "-c", "nginx.conf"])
        eventually(lambda: process.poll() is not None or is_listening(port), "nginx")
        assert process.poll() is None, (tmp_path / "log").read_text()
        with httpx.Client(
            verify=ssl.create_default_context(cafile=tmp_path / "authority.pem"), trust_env=False
        ) as http:
            http.root = f"https://127.0.0.1:{port}"
            yield http


@pytest.mark.parametrize("prefix", ["/catrisk", "/bare/one"])
def test_addresses_and_the_cookie_keep_to_the_prefix(fund, proxy, prefix):
    base, secret = proxy.root + prefix, fund.client("submit").secret
    bearer = {"Authorization": f"Bearer {secret}"}
    job = proxy.post(f"{base}/v1/jobs", json=PUT, headers=bearer)
    assert urljoin(str(job.url), job.headers["location"]) == f"{base}/v1/jobs/{job.json()['id']}"

    signed = proxy.post(
        f"{base}/sign-in",
        data={"token": secret},
        headers={"Origin": proxy.root, "Sec-Fetch-Site": "same-origin"},
    )
    (cookie,) = proxy.cookies.jar
    assert (cookie.name, cookie.path, cookie.secure) == (COOKIE, prefix, True)
    assert secret not in signed.headers["set-cookie"]
    assert fund.holding(cookie.value).get("/v1/jobs").status_code == 401
    for address in (f"{base}/", f"{base}/docs"):
        page = proxy.get(address, follow_redirects=True).raise_for_status()
        for link in re.findall(r"""(?:src=|href=|url: )["'](?!data:)([^"'#]+)""", page.text)[:8]:
            assert (whole := urljoin(str(page.url), link)).startswith(f"{base}/")
            assert proxy.get(whole).status_code < 400

    proof = re.search(r'name="proof" value="(\w+)"', proxy.get(f"{base}/jobs").text)[1]
    assert proxy.post(f"{base}/sign-out", data={"proof": proof}).status_code == 303
    assert not proxy.cookies
    assert proxy.get(f"{base}/jobs", headers={"Cookie": f"{COOKIE}={cookie.value}"}).status_code == 303


def test_a_browser_signs_in_by_link_and_tries_a_route_from_the_documentation(fund, proxy):
    base = f"{proxy.root}/catrisk"
    with launched() as browser:
        context = browser.new_context(ignore_https_errors=True)
        context.set_default_timeout(90_000)
        page, answers = context.new_page(), []
        page.on("response", lambda answer: answers.append((answer.url, answer.status)))
        page.goto(f"{base}/sign-in?token={fund.client('read').secret}&next=jobs")
        assert page.url == f"{base}/jobs"
        (cookie,) = context.cookies()
        assert (cookie["path"], cookie["secure"], cookie["httpOnly"]) == ("/catrisk", True, True)
        page.goto(f"{base}/docs")
        page.locator("#operations-operations-health .opblock-summary-control").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{base}/healthz"):
            page.get_by_role("button", name="Execute").click()
    assert [each for each in answers if each[1] >= 400 or not each[0].startswith(f"{base}/")] == []


def test_the_command_line_verifies_the_certificate_and_works_under_the_prefix(
    fund, proxy, tmp_path, monkeypatch
):
    expected, secret = catrisk.history("prices", "small"), fund.client("submit").secret
    with remotely(fund, secret, tmp_path / "away", f"{proxy.root}/catrisk"):
        with pytest.raises(catrisk.UnavailableError, match="SSL_CERT_FILE"):
            catrisk.books()
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        assert catrisk.history("prices", "small").equals(expected)
        assert not catrisk.push(fund.book)["is_new"]
