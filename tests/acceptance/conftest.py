from contextlib import closing

import pytest

from tests.sites import Site
from tests.small_book import write_small_book


@pytest.fixture
def fund(tmp_path, monkeypatch, database_url):
    """The small book, on each kind of database, with no broker. The Python functions use it."""
    with closing(Site(tmp_path / "home", database_url)) as site:
        site.adopt(monkeypatch)
        site.book = write_small_book(tmp_path / "book")
        site.storms = site.book.with_name("storms.csv")
        yield site
