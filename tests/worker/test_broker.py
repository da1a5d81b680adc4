"""What a broker's URL says reaches a real Redis, and what is meant for another program's Celery does not."""

import os
import signal
from contextlib import closing

import pytest
import redis

import catrisk
from catrisk_db.queue.graph import Ready
from catrisk_models.errors import UnavailableError
from catrisk_worker.broker import QUEUE, Broker
from catrisk_worker.embedded import EmbeddedBroker, server_program
from catrisk_worker.runtime.processes import ProcessGroup
from tests.job_requests import PUT
from tests.services import PASSWORD


def wake_one(url):
    with closing(Broker(url)) as broker:
        broker.wake([Ready(1, 0)])


@pytest.mark.parametrize("password", [PASSWORD, "a;b/c?d@e"])
def test_the_database_and_password_can_be_options(broker, password):
    with redis.Redis(port=broker.port, password=PASSWORD, db=4) as client:
        client.config_set("requirepass", password)
        wake_one(f"redis://127.0.0.1:{broker.port}?db=4&password={password}&socket_timeout=3")
        assert client.llen(QUEUE) == 1


def test_a_timeout_in_the_url_is_the_one_that_is_used(broker):
    with closing(Broker(f"{broker.url}?socket_timeout=0.25")) as sender:
        sender.depth()
        pool = sender._connection.default_channel.client.connection_pool
        assert pool.connection_kwargs["socket_timeout"] == 0.25
        broker.process.send_signal(signal.SIGSTOP)
        with pytest.raises(UnavailableError, match="Timeout"):
            sender.depth()
        broker.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("option", ["db", "virtual_host"])
def test_a_socket_url_names_its_database(option):
    with closing(ProcessGroup()) as group:
        url = EmbeddedBroker(group).url
        wake_one(f"{url}?{option}=4&socket_timeout=3")
        with redis.Redis(unix_socket_path=url.removeprefix("redis+socket://"), db=4) as client:
            assert client.llen(QUEUE) == 1


def test_another_programs_celery_variables_do_not_reach_us(site, monkeypatch, tmp_path):
    elsewhere = f"redis+socket://{tmp_path}/absent.sock"
    theirs = dict.fromkeys(("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL"), elsewhere)
    theirs |= dict.fromkeys(("RESULT_BACKEND", "LOADER", "CONFIG_MODULE", "CUSTOM_WORKER_POOL"), "absent")
    for name, value in theirs.items():
        monkeypatch.setenv(f"CELERY_{name}", value)
    job = catrisk.submit(PUT, wait=True, workers=1)
    assert catrisk.result(job)["price"] == catrisk.price(PUT).price
    assert os.environ["CELERY_BROKER_URL"] == elsewhere


def test_the_machines_own_server_comes_before_the_bundled_one(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    bundled = server_program()
    with closing(ProcessGroup()) as group:
        wake_one(EmbeddedBroker(group).url)
    for name in ("redis-server", "valkey-server"):
        (tmp_path / name).symlink_to(bundled)
        assert server_program() == str(tmp_path / name)
