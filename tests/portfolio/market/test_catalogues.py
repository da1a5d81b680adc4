from datetime import date

import numpy as np
import pytest

from catrisk_feeds.disk_cache import DiskCache
from catrisk_models import cache
from catrisk_models.errors import InputError
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.check import check_book
from catrisk_portfolio.market import table_files
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.known import MarketData
from catrisk_portfolio.market.loss_tables import event_key
from catrisk_portfolio.market.period_tables import period_table
from catrisk_portfolio.market.pieces import extend
from tests.portfolio.books.folder import data_set, position, write_book
from tests.portfolio.market.reading import known_on

TODAY = date(2024, 7, 31)


def elt(rates):
    return "EventId,Rate,Loss\n" + "".join(f"{event},{rate},100\n" for event, rate in rates.items())


def plt(*rows, header="Period,EventId,Loss"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def book(folder, keys=None, **tables):
    text = "".join(data_set(name, "event-table", (keys or {}).get(name, "")) for name in tables)
    return write_book(folder, text, **tables)


def grouped(path):
    return {catalogue.name: catalogue.tables for catalogue in known_on(path).catalogues}


def doubts(path):
    return [problem.message for problem in check_book(path) if "independently" in problem.message]


def test_tables_with_the_same_rates_for_the_same_ids_are_one_catalogue(tmp_path):
    path = book(
        tmp_path,
        a=elt({1: 0.01, 2: 0.02}),
        b=elt({4: 0.04, 5: 0.05}),
        c=elt({"2.0": 0.02001, 4: 0.04}),
        d=elt({8: 0.01, 9: 0.02}),
    )
    assert grouped(path) == {"a": ("a", "b", "c"), "d": ("d",)}
    events = known_on(path).catalogue_events("a")
    assert (events.keys.tolist(), events.rates.tolist()) == ([1, 2, 4, 5], [0.01, 0.02, 0.04, 0.05])
    assert doubts(path) == []


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ({1: 0.01, 2: 0.02}, {1: 0.01, 2: 0.02003}, "1 of the 2 have different rates"),
        ({1: 0.01, 2: 0.01}, {1: 0.01, 2: 0.01}, "their rates are all equal, which proves nothing"),
    ],
)
def test_tables_that_overlap_but_are_held_apart_draw_a_warning(tmp_path, first, second, reason):
    path = book(tmp_path, a=elt(first), b=elt(second))
    assert grouped(path) == {"a": ("a",), "b": ("b",)}
    (doubt,) = doubts(path)
    assert doubt.startswith("b has event ids in common with a")
    assert reason in doubt


def test_a_name_joins_tables_or_keeps_them_apart(tmp_path):
    level, varied = elt({1: 0.01, 2: 0.01}), elt({1: 0.01, 2: 0.02})
    assert grouped(book(tmp_path, dict.fromkeys("ab", 'catalogue = "x"'), a=level, b=level)) == {
        "x": ("a", "b")
    }
    keys = {"b": 'catalogue = "x"', "c": 'catalogue = "y"'}
    assert grouped(book(tmp_path, keys, a=varied, b=varied, c=varied)) == {"x": ("a", "b"), "y": ("c",)}


SAME = 'catalogue = "x"\n'
CONTRADICTIONS = {
    "event H-2 has two rates: 0.02 in a.csv and 0.03 in b.csv": (
        {"a": SAME, "b": SAME},
        {"a": elt({"H-1": 0.01, "H-2": 0.02}), "b": elt({"H-1": 0.01, "H-2": 0.03})},
    ),
    "event 1 has two rates: 0.01 in a.csv and 0.05 in c.csv": (
        {},
        {"a": elt({1: 0.01, 2: 0.02}), "b": elt({2: 0.02, 3: 0.03}), "c": elt({3: 0.03, 1: 0.05})},
    ),
    "b.csv has 20 periods, but a.csv, which is in the catalogue x too, has 10 periods": (
        {"a": SAME + "periods = 10", "b": SAME + "periods = 20"},
        {"a": plt((1, 1, 5)), "b": plt((1, 1, 5))},
    ),
    "b.csv has no event ids": ({"a": SAME, "b": SAME}, {"a": elt({1: 0.01}), "b": "Rate,Loss\n0.01,5\n"}),
}


@pytest.mark.parametrize(("message", "case"), CONTRADICTIONS.items(), ids=CONTRADICTIONS)
def test_a_catalogue_that_contradicts_itself_is_refused_with_the_files(tmp_path, message, case):
    with pytest.raises(InputError, match=message):
        known_on(book(tmp_path, case[0], **case[1]))


def test_period_tables_of_one_length_are_one_catalogue(tmp_path):
    keys = {"a": "periods = 10", "b": "periods = 10", "c": "periods = 20"}
    path = book(tmp_path, keys, a=plt((1, 1, 5)), b=plt((7, 2, 5)), c=plt((1, 1, 5)))
    assert grouped(path) == {"a": ("a", "b"), "c": ("c",)}
    assert "a has 10 periods and c has 20 periods" in doubts(path)[0]


def test_the_files_of_one_table_may_overlap_but_not_disagree(tmp_path):
    text = data_set("t", "event-table", file="t?.csv")
    path = write_book(tmp_path, text, t1=elt({1: 0.01, 2: 0.02}), t2=elt({2: 0.02, 3: 0.03}))
    assert known_on(path).loss_table("t").events.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"event 2 has two losses, in .*t1\.csv and .*t2\.csv"):
        known_on(write_book(tmp_path, text, t2=elt({2: 0.02}).replace("100", "7")))


def test_an_id_has_one_key_however_it_is_written():
    assert event_key("101") == event_key(" 0101.0") == event_key(101) == 101
    assert event_key("Ian") == event_key("IAN") != event_key("Ida")


def test_undated_rows_follow_the_season_alike_in_every_table(tmp_path):
    header = "Period,EventId,Month,Day,Loss,SD,Exposure"
    rows = [(period, 7 * period, 1, 1, 100, 50, 1000) for period in range(4000)]
    doubled = [(*row[:4], 200, 100, 2000) for row in rows[::2]]
    path = book(
        tmp_path,
        dict.fromkeys("ab", "periods = 4000"),
        a=plt(*rows, header=header),
        b=plt(*doubled, header=header),
    )
    known, season = known_on(path), [0, 0, 0, 0, 0, 0, 0, 1, 3, 0, 0, 0]
    a, b = (period_table(known, name, season) for name in "ab")
    assert (a.period[0], a.period[-1], a.weights) == (1, 4000, None)
    assert (b.period, b.month, b.day) == (a.period[::2], a.month[::2], a.day[::2])
    assert b.loss.array == pytest.approx(2 * a.loss.array[::2])
    assert (set(a.month), set(a.day)) == ({8, 9}, set(range(1, 32)))
    assert np.mean(a.month.array == 9) == pytest.approx(0.75, abs=0.02)
    assert (a.loss.array.mean(), a.loss.array.std()) == pytest.approx((100, 50), abs=2.5)
    assert abs(np.corrcoef(a.loss.array, a.month.array)[0, 1]) < 0.05


def test_the_weight_that_is_not_listed_belongs_to_quiet_periods(tmp_path):
    path = book(tmp_path, a=plt((2, 1, 0.1, 5), (4, 2, 0.3, 6), header="Period,EventId,PeriodWeight,Loss"))
    years = period_table(known_on(path), "a", None)
    assert years.weights.array[years.period.array.astype(int) - 1].tolist() == [0.1, 0.3]
    assert years.weights.array.sum() == pytest.approx(1)


@pytest.fixture
def parsed(tmp_path, monkeypatch):
    """The tables that are parsed, with results kept on disk."""
    names, read = [], table_files.read
    monkeypatch.setattr(
        table_files, "read", lambda *given, **keys: names.append(given[1]) or read(*given, **keys)
    )
    before = cache.install(DiskCache(tmp_path / "cache"))
    yield names
    cache.install(before)


def test_a_table_is_parsed_once_for_its_content(tmp_path, parsed):
    path = book(tmp_path, a=elt({"x": 0.01, "y": 0.02}), b=elt({"y": 0.02}))
    first, second = (BookData.read(load_book(path)) for _ in range(2))
    assert len(parsed) == 2
    assert (second.sources, second.tables["a"].digest) == (first.sources, first.tables["a"].digest)
    assert second.tables["a"].label(event_key("y")) == "y"
    (tmp_path / "b.csv").write_text(elt({"y": 0.02, "z": 0.5}))
    assert known_on(path).loss_table("b").total_rate == 0.52
    assert parsed[2:] == [str(tmp_path / "b.csv")]


def test_a_proposed_table_joins_the_catalogue_of_a_stored_run(tmp_path):
    stored = load_book(book(tmp_path, m=elt({1: 0.01, 2: 0.02})))
    parts = BookData.read(stored).known_on(TODAY)
    deal = {"id": "new", "model": "a", "type": "ilw", "quantity": 1, "limit": 1, "attachment": 5}
    piece = {
        "data": {"a": {"kind": "event-table", "file": "a.csv"}},
        "models": {"a": {"type": "loss_index", "fit": {"table": "a"}}},
        "positions": [deal | {"inception": "2024-01-01", "expiry": "2024-12-31"}],
    }
    sent = {"a.csv": elt({2: 0.02, 3: 0.03}).encode()}
    added = extend(stored.terms, parts, piece, sent, TODAY)
    known = MarketData(added.terms, added.parts)
    assert [(each.name, each.tables) for each in known.catalogues] == [("m", ("a", "m"))]
    assert (known.loss_table("m").total_rate, known.loss_table("a").total_rate) == (0.03, 0.05)
    with pytest.raises(InputError, match="position new: id: the book has it already"):
        extend(stored.terms, parts, piece, sent, TODAY, held={"new"})
    with pytest.raises(InputError, match=r"data\.m: the book has one of this name"):
        extend(stored.terms, parts, {"data": {"m": piece["data"]["a"]}}, sent, TODAY)


def test_check_looks_at_how_models_and_scenarios_use_the_events(tmp_path):
    text = data_set("list", "events", "observed = 2020-01-01") + data_set("t", "event-table")
    for name, floor in (("low", 1), ("high", 10)):
        text += f'[models.{name}]\ntype = "loss_index"\nfit = {{ events = "list", floor = {floor} }}\n'
        text += position(id=f'"{name}"', model=f'"{name}"')
    text += '[[scenarios]]\nid = "storm"\nevent_id = 9\n'
    error, doubt = check_book(write_book(tmp_path, text, list="date,loss\n2021-01-05,50\n", t=elt({1: 0.1})))
    assert (error.severity, error.message) == ("error", "event_id: there is no event 9 in the tables of t")
    assert "are fitted to the same events in different ways" in doubt.message


def test_a_proposed_table_may_not_renumber_the_stored_periods(tmp_path):
    stored = load_book(book(tmp_path, {"m": "periods = 10"}, m=plt((3, 1, 5))))
    parts = BookData.read(stored).known_on(TODAY)
    piece = {"data": {"a": {"kind": "event-table", "file": "a.csv", "periods": 10}}}
    added = extend(stored.terms, parts, piece, {"a.csv": plt((1, 1, 5)).encode()}, TODAY)
    assert MarketData(added.terms, added.parts).catalogue_events("m").keys.tolist() == [1, 3]
    with pytest.raises(InputError, match="outside the numbering of the catalogue m"):
        extend(stored.terms, parts, piece, {"a.csv": plt((0, 1, 5)).encode()}, TODAY)
