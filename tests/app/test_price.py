"""`catrisk price`, `grid` and `paths`, and the Python functions behind them, as a user calls them."""

import csv
import io
import json
import math
import signal
import sys
from typing import NamedTuple

import pytest

import catrisk
from catrisk.cli.main import main
from tests.models.properties.pricing import changed, with_terms
from tests.models.properties.test_refusals import CALL, NONSENSE, PUT
from tests.shared import SHARED, needs_shared

BOND = {
    **CALL,
    "instrument": {"type": "cat_bond", "face": 100, "attachment": 30, "exhaustion": 50, "expiry": 3},
}
GUMBEL = {
    **CALL,
    "model": {"type": "exponential_index", "intensity": 0.5, "jump": {"location": 0.3, "scale": 0.2}},
    "market": {"rate": 0.02, "index_level": 20},
}
TIMES = {"expected_time_to_trigger", "median_time_to_trigger"}
OVERFLOWING = changed(PUT, "market.rate", -1e5)


class Done(NamedTuple):
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, on a file that holds a request or the given bytes."""
    on_termination = signal.getsignal(signal.SIGTERM)
    monkeypatch.chdir(tmp_path)

    def run(command, request, *options, format="json", status=0):
        content = request if isinstance(request, bytes) else json.dumps(request).encode()
        (tmp_path / "request.json").write_bytes(content)
        monkeypatch.setattr(sys, "argv", ["catrisk", command, "request.json", *options, "--format", format])
        with pytest.raises(SystemExit) as ended:
            main()
        done = Done(*capsys.readouterr())
        assert ended.value.code == status, done.err
        return done

    yield run
    signal.signal(signal.SIGTERM, on_termination)


@needs_shared
@pytest.mark.parametrize("name", ["prices.json", "published.json"])
def test_every_reference_case_through_the_installed_command(site, name):
    cases = json.loads((SHARED / "reference" / name).read_text(encoding="utf-8"))
    results = site.json("price", "-", input=json.dumps([case["request"] for case in cases]))
    for case, result in zip(cases, results, strict=True):
        assert result["price"] == pytest.approx(case["price"], abs=case["tolerance"]), case["name"]
        assert "warnings" not in result, case["name"]


@pytest.mark.parametrize(
    ("request_", "names"),
    [
        (PUT, {"trigger_probability", *TIMES}),
        (CALL, {"attachment_probability"}),
        (GUMBEL, {"esscher_parameter"}),
        (
            BOND,
            {"attachment_probability", "exhaustion_probability", "expected_loss", "annual_expected_loss"}
            | {"fair_spread", "multiple", *TIMES},
        ),
    ],
)
def test_details_come_unasked_on_the_command_line_and_on_request_in_python(run, request_, names):
    shown = run("price", request_).json
    assert set(shown["details"]) == names
    assert shown == catrisk.price(request_, details=True).plain()
    lean = run("price", request_, "--no-details").json
    assert lean == catrisk.price(request_).plain()
    assert list(lean) == ["price", "error", "engine"]


def test_a_long_list_has_details_only_if_asked(run):
    unasked = run("price", [GUMBEL] * 201)
    assert "details" not in unasked.json[0]
    assert "--details" in unasked.err
    assert "details" in run("price", [GUMBEL] * 201, "--details").json[0]


def test_a_long_event_table_has_details_only_if_asked(run):
    table = {"type": "table", "sizes": list(range(1, 10_002))}
    request = changed(with_terms(BOND, basis="occurrence"), "model.losses.severity", table)
    assert "--details" in run("price", request).err
    assert "expected_loss" in run("price", request, "--details").json["details"]


def test_a_detail_out_of_reach_is_a_warning_beside_a_good_price(run):
    done = run("price", with_terms(BOND, attachment=1e12, exhaustion=2e12))
    assert done.json["price"] == pytest.approx(100 * math.exp(0.03))
    assert done.err.splitlines() == [f"warning: {line}" for line in done.json["warnings"]]
    assert len(done.json["warnings"]) == len(TIMES)


def test_slow_details_do_not_hold_up_a_price(run, monkeypatch):
    monkeypatch.setattr("catrisk.cli.patience.SECONDS", 0.1)

    def endless():
        while True:
            math.sqrt(2)

    monkeypatch.setattr(
        "catrisk_models.analytics.details._figures", lambda *_, **__: [("expected_loss", endless)]
    )
    done = run("price", BOND)
    assert done.json["price"] == catrisk.price(BOND).price
    assert "is left out: it is slow to compute; --details waits for it" in done.err


def test_an_endless_wait_is_still_json(run):
    assert run("price", changed(PUT, "model.losses.arrivals.rate", 0)).json["details"] == {
        "trigger_probability": 0,
        **dict.fromkeys(TIMES, "inf"),
    }


def test_the_three_engines(run):
    exact, simulated, approximate = (
        run("price", PUT, "--engine", engine).json for engine in ("exact", "Monte_Carlo", "moments")
    )
    assert [each["engine"] for each in (exact, simulated, approximate)] == ["exact", "monte_carlo", "moments"]
    assert 0 < abs(simulated["price"] - exact["price"]) < 4 * simulated["error"]
    assert 0 < abs(approximate["price"] / exact["price"] - 1) < 0.15


def test_naming_the_engine_of_a_request_keeps_its_settings(run):
    seeded = PUT | {"engine": {"type": "monte_carlo", "paths": 100, "seed": 7}}
    assert run("price", seeded, "--engine", "monte_carlo").json == run("price", seeded).json
    assert run("price", seeded, "--engine", "exact").json == run("price", PUT).json


def test_greeks_are_slopes_of_the_price(run):
    up, down = (catrisk.price(changed(PUT, "market.spot", spot)).price for spot in (80.01, 79.99))
    delta = run("price", PUT, "--greeks").json["greeks"]["delta"]
    assert delta == pytest.approx((up - down) / 0.02, rel=1e-4)
    assert "exact engine" in run("price", PUT, "--greeks", "--engine", "moments", status=2).err


@pytest.mark.parametrize("asked", [PUT, [PUT, BOND]])
def test_csv_and_the_table_show_what_json_does(run, asked):
    priced = catrisk.price(PUT, details=True)
    first = next(csv.DictReader(io.StringIO(run("price", asked, format="CSV").out)))
    assert float(first["price"]) == priced.price
    assert float(first["trigger_probability"]) == priced.details["trigger_probability"]
    assert {"trigger_probability", f"{priced.price:.8g}"} <= set(
        run("price", asked, format="table").out.split()
    )


def test_one_request_out_of_reach_fails_alone(run):
    good, bad = run("price", [PUT, OVERFLOWING], status=1).json
    assert (good["price"], bad["price"]) == (catrisk.price(PUT).price, None)
    assert bad["message"] in run("price", OVERFLOWING, status=1).err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_file_saved_on_windows(run, encoding):
    saved = json.dumps(GUMBEL, indent="\t").replace("\n", "\r\n").encode(encoding)
    assert run("price", saved).json == run("price", GUMBEL).json


@pytest.mark.parametrize(
    "request_",
    [
        with_terms(BOND, basis="annual", expiry=1) | {"engine": {"type": "moments", "law": "weibull"}},
        changed(PUT, "model.short_rate", {"type": "vasicek", "speed": 1, "mean": 0.03, "volatility": 0.01}),
        changed(GUMBEL, "model.measure", "merton"),
    ],
)
def test_enumerated_words_match_in_any_case(run, request_):
    def shouted(data):
        if isinstance(data, dict):
            return {name: shouted(value) for name, value in data.items()}
        return data.upper() if isinstance(data, str) else data

    assert run("price", shouted(request_)).json == run("price", request_).json
    axes = {"axes": {"expiry": [0.5]}}
    assert run("grid", shouted(request_) | axes).json == run("grid", request_ | axes).json


@pytest.mark.parametrize(
    ("content", "named"),
    [(changed(sound, path, value), named.split(".*")[0]) for sound, path, value, named in NONSENSE]
    + [
        ([PUT, changed(PUT, "market.spot", "80")], "request 2: market.spot"),
        (changed(PUT, "market.spot", 10**400), "market.spot"),
        (changed(PUT, "model.volatilty", 0.2), "model.volatilty"),
        (PUT | {"axes": {"strike": [1]}}, "catrisk grid"),
        (PUT | {"engine": {"type": "monte_carlo", "paths": 10**12}}, "engine.paths"),
        (b'{"market": 1, "market": 2}', "'market' is given twice"),
        (b'{"market": 1,}', "line 1"),
        (b"[" * 100_000, "nested"),
        (b"null", "object"),
        (b"", "request.json"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_is_one_line_that_names_the_field(run, content, named):
    done = run("price", content, status=2)
    (line,) = done.err.splitlines()
    assert line.startswith("error: request.json: ")
    assert named in line
    assert not done.out


def test_a_grid_has_the_ratio_and_takes_an_engine(run):
    strip = PUT | {"axes": {"moneyness": [0.9, 1]}}
    plain = {**PUT, "instrument": {"type": "european_option", "right": "put", "strike": 80, "expiry": 2}}
    rows = run("grid", strip).json
    assert rows == catrisk.grid(strip).to_dict("records")
    assert rows[1]["ratio"] == catrisk.price(plain).price / catrisk.price(PUT).price
    approximate = run("grid", strip, "--engine", "moments").json
    assert approximate[1]["price"] == catrisk.price(PUT, engine="moments").price


def test_a_grid_with_a_bad_point_prints_the_rest_and_one_too_large_nothing(run):
    bad, good = run("grid", PUT | {"axes": {"strike": [-1, 80]}}, status=1).json
    assert "instrument.strike" in bad["message"]
    assert good["price"] == catrisk.price(PUT).price
    wide = {"from": 1, "to": 2, "points": 10**6}
    assert "limit" in run("grid", PUT | {"axes": {"strike": wide, "spot": wide}}, status=2).err


def test_a_grid_is_refused_whole_only_if_no_point_makes_sense(run):
    wide = {"from": 1, "to": 2, "points": 30}
    swarm = changed(PUT, "model.losses.arrivals.rate", 1e9)
    (line,) = run("grid", swarm | {"axes": {"strike": wide, "spot": wide}}, status=2).err.splitlines()
    assert "expected events exceed the limit" in line
    rows = run("grid", PUT | {"axes": {"arrivals.rate": [1e9, 1e9, 1]}}, status=1).json
    assert [row["price"] is None for row in rows] == [True, True, False]


def test_paths_are_seeded_and_their_parts_add_up(run):
    rows = run("paths", PUT, "--paths", "3", "--steps", "4", "--seed", "5").json
    assert rows == catrisk.sample_paths(PUT, paths=3, steps=4, seed=5).to_dict("records")
    assert [(row["path"], row["time"]) for row in rows[4:6]] == [(0, 2), (1, 0)]
    for row in rows:
        parts = ("interest", "drift", "brownian", "variance_gamma", "jumps", "catastrophes")
        assert row["level"] == pytest.approx(80 * math.exp(sum(row[part] for part in parts)))


@pytest.mark.parametrize(("option", "value"), [("paths", 0), ("paths", 10**9), ("steps", 0), ("seed", -1)])
def test_paths_are_limited(run, option, value):
    assert f"error: {option}: " in run("paths", PUT, f"--{option}={value}", status=2).err


def test_a_price_is_read_by_name_like_its_json():
    priced = catrisk.Price(2.5, 1e-8, "exact")
    assert (priced["price"], priced["engine"]) == (2.5, "exact")
    with pytest.raises(KeyError, match="greeks"):
        priced["greeks"]
