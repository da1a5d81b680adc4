"""An outage of the database is never stored as the failure of a position, a model or a risk figure."""

import re
from itertools import count

import catrisk
from catrisk_models.errors import UnavailableError
from catrisk_worker.stored.inputs import StoredParts
from tests.acceptance.faults import outcome, undisturbed
from tests.small_book import BOOK, STORM_DAY, write_small_book

# With nothing to fit, the events are first loaded in the middle of a valuation.
GIVEN = """actuals = "storms"
losses.arrivals = { type = "poisson", rate = 3 }
losses.severity = { type = "lognormal", mu = 4, sigma = 1 }"""


def test_an_outage_while_data_is_loaded_changes_no_figure(site, tmp_path, monkeypatch):
    book = write_small_book(tmp_path / "book")
    book.write_text(re.sub(r"fit = .*", GIVEN, BOOK))
    load, calls = StoredParts.__getitem__, count()

    def unsteady(parts, name):
        if next(calls) < 3:
            raise UnavailableError("the database is restarting")
        return load(parts, name)

    monkeypatch.setattr(StoredParts, "__getitem__", unsteady)
    assert catrisk.run(book, STORM_DAY, workers=0).status.tolist() == ["ok"]
    assert site.count("incidents") == 3
    assert outcome(site) == undisturbed(tmp_path / "undisturbed", book, STORM_DAY, STORM_DAY)
