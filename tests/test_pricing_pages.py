"""The requests in the pricing pages run, and the figures that the pages print are today's."""

import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import catrisk
from catrisk.cli.main import app
from tests.models.properties.test_published import LOSSES

DOCS = Path(__file__).parents[1] / "docs"


def text_of(page):
    return next(DOCS.rglob(f"{page}.md")).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def table(heading):
    """The cells of the table under a heading of the validation page."""
    section = text_of("validation").split(f"# {heading}\n")[1].split("\n#")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows[2:]]


def numbers(cell):
    return [float(number) for number in re.split("[,/]", cell)]


def on_share(instrument, market, **model):
    return {"instrument": instrument, "model": {"type": "cat_equity", **model}, "market": market}


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=f"{page}-{number}")
        for page in ("models", "instruments", "pricing")
        for number, text in enumerate(blocks(page, "json"))
    ],
)
def test_an_example_request_has_a_price(text):
    command = "grid" if "axes" in text else "price"
    done = CliRunner().invoke(app, [command, "-", "--format", "json"], input=text, catch_exceptions=False)
    assert (done.exit_code, done.stderr) == (0, "")
    shown = json.loads(done.stdout)
    assert all(row["price"] > 100 * row["error"] for row in (shown if command == "grid" else [shown]))


def test_the_first_example_prints_what_the_page_shows():
    done = CliRunner().invoke(app, ["price", "-"], input=blocks("pricing", "json")[0])
    assert done.stdout.splitlines() == blocks("pricing", "console")[0].splitlines()[1:]


def test_lin_and_chang():
    put = {"type": "cat_equity_put", "strike": 80, "expiry": 1, "trigger": {"events": 1}}
    gaps = []
    for switching, drop, *cells in table("Lin and Chang, Table 1"):
        up, down = numbers(switching)
        for rates, cell in zip([(0.2, 0.2), (0.2, 0.5), (0.5, 0.2), (0.5, 0.5)], cells, strict=True):
            chain = {"type": "mmpp", "rates": rates, "generator": [[-up, up], [down, -down]]}
            losses = {"arrivals": chain, "severity": {"type": "fixed", "size": 1}}
            request = on_share(
                put, {"spot": 25, "rate": 0.05}, drop=float(drop), volatility=0.2, losses=losses
            )
            printed, ours = numbers(cell)
            assert 2 * catrisk.price(request).price == pytest.approx(ours, abs=6e-5)
            gaps.append(abs(ours / printed - 1))
    assert (len(gaps), f"{max(gaps):.3%}") == (32, "0.049%")


def test_chao():
    put = {"type": "european_option", "right": "put", "strike": 1, "expiry": 5}
    rows = table("Chao (2017), Table 5")
    assert len(rows) == 6
    for drop, *cells in rows:
        request = on_share(put, {"spot": 1, "rate": 0}, drop=float(drop), volatility=0, losses=LOSSES)
        path = catrisk.sample_paths(request, steps=5)[1:]
        printed, ours = zip(*map(numbers, cells), strict=True)
        assert list(path.drift / path.time) == pytest.approx(ours, abs=6e-7)
        assert list(path.drift / path.time) == pytest.approx(printed, rel=2.5e-5)


def test_the_benchmarks():
    quiet = {"arrivals": {"type": "poisson", "rate": 0}, "severity": {"type": "fixed", "size": 1}}
    gamma = {"theta": -0.14, "sigma": 0.12, "alpha": 5, "beta": 5}
    call, market = {"type": "european_option", "right": "call", "strike": 90}, {"spot": 100, "rate": 0.1}
    requests = [
        on_share(call | {"expiry": expiry}, market, drop=0, volatility=0, variance_gamma=gamma, losses=quiet)
        for expiry in (0.1, 1)
    ]
    losses = {
        "arrivals": {"type": "poisson", "rate": 100},
        "severity": {"type": "lognormal", "mu": 0, "sigma": 2},
    }
    warranty = {"type": "ilw", "limit": 1, "attachment": 5853.06, "expiry": 1}
    requests.append(
        {"instrument": warranty, "model": {"type": "loss_index", "losses": losses}, "market": {"rate": 0}}
    )
    shown = [float(row[-1]) for row in table("Benchmarks from numerical analysis")]
    assert [each.price for each in catrisk.price(requests)] == pytest.approx(shown, abs=1e-9)


def test_the_two_moment_approximation():
    request = json.loads(blocks("pricing", "json")[0])
    engines = ["exact", *({"type": "moments", "law": law} for law in ("gamma", "weibull", "lognormal"))]
    shown = [row[1] for row in table("The two-moment approximation")]
    assert [f"{catrisk.price(request, engine=engine).price:.4f}" for engine in engines] == shown
