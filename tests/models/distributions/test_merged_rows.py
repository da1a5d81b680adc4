"""A long table's rows merged into one density, against the rows themselves."""

import numpy as np
import pytest
from scipy import stats

from catrisk_feeds.disk_cache import DiskCache
from catrisk_models import cache
from catrisk_models.distributions import memory, severity
from catrisk_models.distributions.severity import severity_of
from catrisk_models.pricing import clear_caches, price
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from catrisk_models.spec.severities import Table
from tests.models.engines.exact.requests import bond, cat_put, on_losses, on_share, peril, poisson, warranty


def table(kind="vendor", rows=250):
    random = np.random.default_rng(rows)
    sizes, spread = random.lognormal(2, 1.5, rows), random.uniform(0.2, 1.5, rows)
    exposures = sizes * random.uniform(15, 200, rows)
    if kind == "narrow":
        spread = random.uniform(0.03, 0.15, rows)
    if kind == "mixed":
        spread[:20], spread[20:25], exposures[20:25] = 0, 0.8, 2 * sizes[20:25]
    return {
        "type": "table",
        "sizes": sizes,
        "weights": random.random(rows),
        "sds": sizes * spread,
        "exposures": exposures,
    }


@pytest.fixture(autouse=True)
def _nothing_kept():
    before = cache.install(None)
    clear_caches()
    yield
    cache.install(before)
    clear_caches()


@pytest.mark.parametrize("kind", ["vendor", "narrow"])
@pytest.mark.parametrize("floor", [None, 40.0])
def test_the_distribution_function_is_within_its_stated_error(kind, floor):
    given = table(kind, 1500)
    merged = severity_of(parse(Table, given | {"floor": floor}))[0]
    share = given["sizes"] / given["exposures"]
    strength = share * (1 - share) * (given["exposures"] / given["sds"]) ** 2 - 1
    rows, sizes = (
        stats.beta(share * strength, (1 - share) * strength, scale=given["exposures"]),
        np.geomspace(floor or 1e-6, 3e3, 40),
    )
    above = rows.sf(sizes[:, None]) @ given["weights"] / (rows.sf(floor or 0) @ given["weights"])
    assert 0 < merged.misplaced < 1e-10
    assert 1 - merged.continuous.below(sizes)[0] == pytest.approx(above, abs=merged.misplaced + 1e-13)


@pytest.mark.parametrize(
    ("kind", "limits", "premium"),
    [("vendor", {}, {}), ("mixed", {}, {}), ("vendor", {"floor": 1, "cap": 90}, {"tilt": 1e-4})],
)
def test_prices_are_those_of_the_rows(kind, limits, premium, monkeypatch):
    losses = peril(poisson(2), table(kind) | limits) | {"premium": premium}
    requests = [
        on_losses(bond(80, 150, basis="annual", expiry=2), losses),
        on_losses(bond(40, 80, basis="occurrence", nth_event=2), losses),
        on_losses(warranty(100, event_cap=70), losses),
        on_losses({"type": "index_option", "right": "call", "strike": 100}, losses),
        on_share(cat_put(loss=60), losses, drop=0.002),
    ]
    requests = requests[1:4:2] if kind == "mixed" else requests
    merged = [price(parse(Request, request)) for request in requests]
    assert severity_of(parse(Table, losses["severity"]), premium.get("tilt", 0.0))[0].misplaced
    monkeypatch.setattr(severity, "FEW_ROWS", np.inf)
    clear_caches()
    for request, found in zip(requests, merged, strict=True):
        assert price(parse(Request, request)).price == pytest.approx(found.price, abs=found.error)


def test_kept_damaged_or_deleted_the_figures_are_the_same_to_the_last_bit(tmp_path, monkeypatch):
    request = parse(Request, on_losses(bond(80, 150, basis="annual", expiry=2), peril(poisson(2), table())))
    merges, merge = [], severity.merge
    monkeypatch.setattr(severity, "merge", lambda *given: merges.append(1) or merge(*given))

    def afresh():
        clear_caches()
        return price(request, greeks=True), len(merges)

    plain, _ = afresh()
    cache.install(DiskCache(tmp_path))
    assert [afresh(), afresh()] == [(plain, 2), (plain, 2)]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-9] + b"corrupted")
    assert [afresh(), afresh()] == [(plain, 3), (plain, 3)]
    file.unlink()
    assert afresh() == (plain, 4)


def test_what_is_remembered_of_long_tables_is_limited(monkeypatch):
    monkeypatch.setattr(memory, "MAX_BYTES", 1_000_000)
    for seed in range(20):
        severity_of(Table(sizes=np.random.default_rng(seed).random(10_000)))
    assert 0 < severity_of.cache_info().currsize <= 5
