from contextlib import closing

import pytest

import catrisk
from tests.app.api.servers import served_here
from tests.app.web.browsers import Visitor, launched
from tests.app.web.funds import run_fund, write_fund
from tests.sites import Site
from tests.small_book import STORM_DAY, write_small_book

DAY_BEFORE = "2024-03-05"
FEW_PATHS = "\n[risk]\npaths = 2000\n"
NO_RISK = "\n[risk]\n" + "".join(
    f"{part} = false\n" for part in ("pnl", "sensitivities", "exposures", "hedges", "scenarios", "losses")
)


def small_book(folder, more=FEW_PATHS):
    path = write_small_book(folder)
    path.write_text(path.read_text() + more)
    return path


# Playwright keeps an event loop running, which other modules' tests must not find.
@pytest.fixture(scope="module")
def person():
    with launched() as browser:
        yield Visitor(browser)


@pytest.fixture
def visitor(person):
    """One window serves every test, since opening one takes longer than most pages."""
    yield person
    assert person.leave() == []


@pytest.fixture
def empty(site):
    """A server on a database of the test's own."""
    with served_here() as api:
        yield api


@pytest.fixture(scope="session")
def stormy_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with closing(Site(folder / "home")) as site:
        with pytest.MonkeyPatch.context() as patch:
            site.adopt(patch)
            catrisk.run(small_book(folder / "book"), start=DAY_BEFORE, end=STORM_DAY, workers=0)
        yield site


@pytest.fixture(scope="session")
def fund_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fund")
    with closing(Site(folder / "home")) as site:
        with pytest.MonkeyPatch.context() as patch:
            site.adopt(patch)
            run_fund(write_fund(folder / "book"))
        yield site


@pytest.fixture
def fund(fund_site, monkeypatch):
    """A server with two days of the fund in `funds.py`. It has no workers."""
    fund_site.adopt(monkeypatch)
    with served_here() as api:
        yield api


@pytest.fixture
def small(stormy_site, monkeypatch):
    """A server with the small book's storm and the day before. It has no workers."""
    stormy_site.adopt(monkeypatch)
    with served_here() as api:
        yield api
