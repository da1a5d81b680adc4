"""A `rediss://` broker is given the password only once its certificate has been verified."""

import shutil
import socket
import subprocess
from contextlib import closing

import pytest
import trustme

from catrisk_models.errors import UnavailableError
from catrisk_worker.broker import Broker
from catrisk_worker.runtime.processes import ProcessGroup
from tests.services import PASSWORD, eventually, free_port

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")


@pytest.fixture
def secured(tmp_path):
    """Starts a Redis with a certificate for a name, and gives its URL and its authority's file."""
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    def start(name):
        pem = tmp_path / "server.pem"
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(pem)
        options = {"bind": "127.0.0.1", "port": 0, "tls-port": port, "save": "", "requirepass": PASSWORD}
        options |= {"tls-cert-file": pem, "tls-key-file": pem, "tls-auth-clients": "no"}
        flags = [word for key, value in options.items() for word in (f"--{key}", str(value))]
        group.start([shutil.which("redis-server"), *flags], output=subprocess.DEVNULL)
        eventually(listens, "Redis")
        return f"rediss://:{PASSWORD}@127.0.0.1:{port}/0", tmp_path / "ca.pem"

    with closing(ProcessGroup()) as group:
        yield start


def depth(url):
    with closing(Broker(url)) as broker:
        return broker.depth()


def test_an_unknown_authority_is_refused_until_the_url_names_it(secured):
    url, authority = secured("127.0.0.1")
    with pytest.raises(UnavailableError, match=r"certificate verify failed.*\?ssl_ca_certs=") as refusal:
        depth(url)
    assert PASSWORD not in str(refusal.value)
    assert depth(f"{url}?ssl_ca_certs={authority}") == 0


def test_a_certificate_for_another_name_is_refused_unless_the_url_waives_the_check(secured):
    url, authority = secured("another.example")
    with pytest.raises(UnavailableError, match="mismatch"):
        depth(f"{url}?ssl_ca_certs={authority}")
    assert depth(f"{url}?ssl_ca_certs={authority}&ssl_check_hostname=false") == 0
    assert depth(f"{url}?ssl_cert_reqs=none") == 0
