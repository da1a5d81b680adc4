import os
import signal
from contextlib import closing

import pytest
from hypothesis import settings

from catrisk_db.migrate import open_database
from catrisk_worker.runtime.settings import ONE_BLAS_THREAD, sqlite_in
from tests.services import Postgres, Redis, postgres_programs
from tests.sites import Site

# Tests run side by side, and so do the processes that they start.
os.environ.update(ONE_BLAS_THREAD)

# A shell starts a background command with Ctrl-C ignored, and the tests' processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _away_from_real_data(monkeypatch, tmp_path_factory):
    for name in [name for name in os.environ if name.startswith("CATRISK_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("CATRISK_HOME", str(tmp_path_factory.getbasetemp() / "unused-home"))


@pytest.fixture(scope="session")
def postgres():
    if not postgres_programs():
        pytest.skip("the PostgreSQL server is not installed")
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def broker():
    with closing(Redis()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return sqlite_in(tmp_path)
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    with closing(open_database(database_url)) as opened:
        yield opened


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The default installation: SQLite and the embedded broker. The Python functions use it too."""
    with closing(Site(tmp_path / "home")) as default:
        default.adopt(monkeypatch)
        yield default


@pytest.fixture
def cluster(tmp_path, monkeypatch, database_url, broker):
    """Each kind of database with an outside Redis, and no worker yet. The Python functions use it too."""
    with closing(Site(tmp_path / "cluster", database_url, broker.url)) as outside:
        outside.adopt(monkeypatch)
        yield outside
