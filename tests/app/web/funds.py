"""A small fund with one of each thing that a page must cope with."""

import catrisk

DAY_BEFORE, TODAY = "2026-05-14", "2026-05-15"

_BOOK = """
name = "fund"
rates = 0.04
marks = { quotes = "broker" }
risk = { paths = 2000 }
positions_file = "sheet.csv"
currencies.EUR = { rates = 0.02, fx = "eurusd" }

[data]
broker = { kind = "quotes", file = "marks.csv" }
eurusd = { kind = "prices", file = "eurusd.csv" }
years = { kind = "event-table", file = "years.csv", periods = 400 }
gulf = { kind = "event-table", file = "gulf.csv" }
storms = { kind = "events", file = "storms.csv", observed = 2025-01-01 }

[models]
circulars = { type = "stated", perils = { us_wind = {}, ca_quake = {} } }
florida = { type = "loss_index", fit = { table = "years" }, actuals = "storms" }
gulf = { type = "loss_index", fit = { table = "gulf" }, actuals = "storms" }

[[positions]]
id = "layer"
model = "gulf"
type = "excess_of_loss"
quantity = -100
inception = 2026-01-01
expiry = 2026-06-10
loss_period_start = 2026-04-01
attachment = 600
limit = 200
reinstatements = 1
premium = 10
"""
_SHEET = """\
id,model,type,quantity,inception,expiry,face,coupon,floating,currency,attachment,exhaustion,basis,\
event_deductible,expected_loss,perils,tag_region
stated,circulars,cat_bond,1000,2026-01-01,2028-12-31,100,0.06,true,,,,,,0.02,us_wind,US
euro,circulars,cat_bond,2000,2026-01-01,2028-12-31,100,0.05,true,EUR,,,,,0.01,ca_quake,Europe
marked,,cat_bond,500,2026-01-01,2027-12-31,1000,0.07,,,,,,,,,US
tabled,florida,cat_bond,3000,2026-01-01,2027-12-31,100,0.09,true,,500,900,occurrence,50,,,US
broken,gulf,cat_bond,10,2026-01-01,2027-12-31,100,0.09,,,lots,,,,,,US
"""
_FILES = {
    "fund.toml": _BOOK,
    "sheet.csv": _SHEET,
    "marks.csv": "date,id,Clean Price\n"
    + "".join(
        f"{date},stated,{mark}\n{date},euro,101\n{date},marked,99.5\n"
        for date, mark in ((DAY_BEFORE, 102), (TODAY, 90))
    ),
    "eurusd.csv": f"date,close\n{DAY_BEFORE},1.10\n{TODAY},1.12\n",
    "years.csv": "Period,EventId,Month,Day,Loss\n"
    + "".join(f"{1 + n % 400},{n},{6 + n % 5},{1 + n % 28},{40_000 // (40 + n)}\n" for n in range(1, 601)),
    "gulf.csv": "EventId,Rate,Loss\n7001,0.4,900\n7002,0.1,700\n7003,0.15,40\n",
    "storms.csv": "date,name,loss\n2026-03-02,Storm Ada,450\n",
}


def write_fund(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in _FILES.items():
        (folder / name).write_text(text)
    return folder / "fund.toml"


def run_fund(book, start=DAY_BEFORE):
    return catrisk.run(book, start=start, end=TODAY, workers=0, keep_going=True)
