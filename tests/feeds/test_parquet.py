import datetime as dt
import decimal
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from catrisk_feeds import read, sheet
from tests.feeds.results import rows


def saved(table):
    content = io.BytesIO()
    pq.write_table(pa.table(table) if isinstance(table, dict) else table, content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("events", "date,peril,loss,final\n2021-03-01,Hail,1.234,True\n2021-03-02,,,False\n"),
        ("prices", "date,close\n2021-03-01,15.000\n"),
        ("options", "date,expiry,strike,cp,bid,iv\n2021-03-01,2021-04-16,100,C,1.5,25\n"),
        ("rates", "date,0.5,1,5\n2021-03-01,4.25,4.5,4.75\n"),
        ("event-table", "Period,PeriodWeight,EventId,Month,Day,Loss\n1,0.01,7,8,23,5\n"),
        ("quotes", "date,id,source,bid,ask\n2021-03-01,a,A,99.5,100\n"),
        ("index", "date,value\n2021-03-01,12\n"),
        ("positions", "id,expiry,trigger_loss,floating\na,2021-03-01,5,\nb,2021-03-01,,yes\n"),
    ],
)
def test_every_kind_reads_as_its_text_does(load, kind, text):
    frame = pd.read_csv(io.StringIO(text))
    frame = frame.assign(
        **{name: pd.to_datetime(frame[name]) for name in ("date", "expiry") if name in frame}
    )
    assert rows(load(kind, frame.to_parquet())) == rows(load(kind, text, decimal="."))


def test_single_precision_weights_count_the_periods(load):
    table = {"Period": np.int32([2]), "PeriodWeight": np.float32([0.001]), "MeanLoss": np.float32([349520.5])}
    reading = load("event-table", saved(table))
    assert (reading.periods, rows(reading, "rate", "loss")) == (1000, [(0.001, 349520.5)])


def test_an_index_of_local_times_and_a_header_of_two_rows(load):
    days = pd.to_datetime(["2024-01-16 00:00"]).tz_localize("Asia/Tokyo")
    frame = pd.DataFrame({("Close", "AAA"): [10.5], ("Open", "AAA"): [9.0]}, days)
    reading = load("prices", frame.to_parquet())
    assert (rows(reading, "date", "close"), reading.symbol) == ([("2024-01-16", 10.5)], "AAA")


def test_nested_terms_decimals_and_categories(load):
    day = dt.date(2026, 6, 30)
    record = {
        "id": "a",
        "coupon": decimal.Decimal("0.095"),
        "tags": {"region": "US"},
        "reset_dates": [day, day.replace(2027)],
        "trades": [{"date": day, "quantity": 10, "clean_price": 99.5}],
    }
    table = pa.Table.from_pylist([record]).append_column("model", pa.array(["m"]).dictionary_encode())
    assert load("positions", saved(table)).records == [record | {"coupon": 0.095, "model": "m"}]


def test_damage_and_size(refusal, monkeypatch):
    content = saved({"rate": [0.1] * 200, "loss": [5.0] * 199 + [None]})
    assert "row 200, column 'loss'" in refusal("event-table", content)
    assert "truncated" in refusal("event-table", content[:-9])
    assert "no rows" in refusal(
        "event-table", saved({"rate": pa.array([], "float"), "loss": pa.array([], "float")})
    )
    monkeypatch.setattr(sheet, "MAX_ROWS", 100)
    assert "size limit" in refusal("event-table", content)


def test_content_stands_for_the_file():
    reading = read("event-table", "absent.parquet", content=saved({"rate": [0.1], "loss": [5.0]}))
    assert rows(reading, "rate", "loss") == [(0.1, 5)]
