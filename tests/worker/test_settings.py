import pytest

from catrisk_models.errors import InputError
from catrisk_worker.broker import check_url
from catrisk_worker.runtime.settings import Settings


@pytest.mark.parametrize(
    "url",
    [
        "amqp://desk:s3cret@127.0.0.1/",
        "redis://:s3cret@127.0.0.1:port/0",
        "redis://:s3cret@127.0.0.1:70000/0",
        "redis://:s3cret@127.0.0.1:6379/first",
        "redis://:s3cret/and#more@127.0.0.1:6379/0",
        "redis://:s3cret@[::1/0",
    ],
)
def test_a_broker_url_that_could_never_work_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="CATRISK_BROKER_URL is") as refusal:
        check_url(url)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("command", ["worker", "scheduler", "serve", "up"])
def test_no_part_starts_with_a_malformed_broker_url(site, command):
    site.set(broker_url="redis://127.0.0.1:port/0")
    assert site.said(command, status=2).startswith("error: CATRISK_BROKER_URL is")


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan", "inf"])
def test_a_limit_is_a_positive_number(monkeypatch, text):
    monkeypatch.setenv("CATRISK_TASK_SECONDS", text)
    with pytest.raises(InputError, match="CATRISK_TASK_SECONDS should be a positive number"):
        Settings.from_environment()


def test_settings_reach_another_process_unchanged_and_show_no_secret(monkeypatch, tmp_path):
    settings = Settings(
        tmp_path, "postgresql://desk:s3cret@127.0.0.1/risk", lease_seconds=1.5, shard_size=7, cache_mb=0
    )
    for name, value in settings.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings.from_environment() == settings
    assert "s3cret" not in repr(settings)


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("redis://:s3cret@127.0.0.1/0?colour=red", "the option colour, which is not one of db, "),
        ("redis://:s3cret@127.0.0.1/0?db=4", "gives db twice"),
        ("redis://:s3cret@127.0.0.1/0?password=other", "gives password twice"),
        ("redis://127.0.0.1?password=s3cret&db=first", "db should be the number of a Redis database"),
        ("redis://:s3cret@127.0.0.1?socket_timeout=soon", "socket_timeout should be a positive number"),
        ("rediss://:s3cret@127.0.0.1?ssl_cert_reqs=requird", "should be required, optional or none"),
        ("rediss://:s3cret@127.0.0.1?ssl_check_hostname=0", "should be true or false"),
        (
            "redis+socket://:s3cret@/b.sock?ssl_ca_certs=ca.pem",
            "ssl_ca_certs does not apply to a socket",
        ),
    ],
)
def test_a_broker_option_that_cannot_be_used_is_refused_by_name(url, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        check_url(url)
    assert "s3cret" not in str(refusal.value)
