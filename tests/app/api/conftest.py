import datetime as dt
from contextlib import closing

import pytest

import catrisk
from catrisk_portfolio.books.load import load_book
from catrisk_scheduler.nightly.timetable import register
from tests.app.api.servers import served_by_command
from tests.sites import Site
from tests.small_book import FIRST, STORM_DAY, edit, write_small_book


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def shared_api(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgresql" else None
    with closing(Site(folder / "home", url)) as site, closing(served_by_command(site)) as api:
        api.book = write_small_book(folder / "book")
        edit(api.book, 'id = "put"', 'id = "=1+1"')
        register(api.database, load_book(api.book), dt.datetime.now(dt.UTC))
        with pytest.MonkeyPatch.context() as patch:
            site.adopt(patch)
            catrisk.run(api.book, start=FIRST, end=STORM_DAY, workers=0)
        yield api


@pytest.fixture
def api(shared_api, monkeypatch):
    """A server that tests share, with three days of the registered book `small`.

    It has no workers, so a job stays queued until a test works it off in this process.
    """
    shared_api.site.adopt(monkeypatch)
    return shared_api


@pytest.fixture
def other_book(api, tmp_path):
    """A registered book that a test may change, named after its folder."""
    path = write_small_book(tmp_path / "a private folder")
    edit(path, 'name = "small"', f'name = "{tmp_path.name}"')
    register(api.database, load_book(path), dt.datetime.now(dt.UTC))
    return tmp_path.name, path
