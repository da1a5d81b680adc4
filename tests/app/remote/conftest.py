import signal
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass

import pytest

import catrisk
from catrisk.cli.main import main
from tests.app.api.servers import served_here
from tests.sites import Site
from tests.small_book import STORM_DAY, edit, write_small_book

DAY_BEFORE = "2024-03-05"


def quick_book(folder, name="small"):
    path = write_small_book(folder)
    edit(path, 'name = "small"', f'name = "{name}"')
    edit(path, 'id = "bond"', 'id = "bond"\ntags = { region = "Gulf", "$" = "odd" }')
    path.write_text(path.read_text() + "\n[risk]\npaths = 2000\n")
    return path


@contextmanager
def remotely(api, secret, home, url=None):
    """This process as someone elsewhere, who has only a URL and a token."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("CATRISK_DATABASE_URL", raising=False)
        for name, value in {"HOME": home, "URL": url or api.url, "TOKEN": secret}.items():
            patch.setenv(f"CATRISK_{name}", str(value))
        yield
    assert not list(home.glob("*.db"))


@dataclass
class Said:
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys):
    """The `catrisk` command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["catrisk", *map(str, arguments)])
        before = signal.getsignal(signal.SIGTERM)
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        signal.signal(signal.SIGTERM, before)
        return Said(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def fund_site(tmp_path_factory):
    """Two days of a pushed book, the first of them signed and the second run again on a corrected file."""
    folder = tmp_path_factory.mktemp("remote")
    with closing(Site(folder / "home")) as site:
        with pytest.MonkeyPatch.context() as patch:
            site.adopt(patch)
            site.book = quick_book(folder / "book")
            edit(site.book, 'id = "put"', 'id = "=1+1"')
            catrisk.push(site.book, schedule=True)
            catrisk.run("small", start=DAY_BEFORE, end=STORM_DAY, workers=0)
            catrisk.sign_off("small", DAY_BEFORE, note="=cmd")
            edit(site.book.with_name("storms.csv"), "Zed,900", "Zed,950")
            catrisk.push(site.book)
            catrisk.run("small", STORM_DAY, workers=0)
        yield site


@pytest.fixture
def fund(fund_site, monkeypatch):
    """A server of that site, without workers."""
    fund_site.adopt(monkeypatch)
    with served_here() as api:
        api.book = fund_site.book
        yield api


@pytest.fixture
def empty(site):
    with served_here() as api:
        yield api
