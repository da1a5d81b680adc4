"""Event tables whose sums are too many to list, against one plain FFT over every whole amount."""

import math

import numpy as np
import pytest
from scipy import fft, signal, special, stats

import catrisk
from catrisk_models.errors import AccuracyError
from tests.models.engines.exact.requests import (
    assert_covers,
    black_put,
    bond,
    cat_put,
    on_losses,
    on_share,
    peril,
    poisson,
    warranty,
)
from tests.models.properties.pricing import exact
from tests.shared import SHARED, needs_shared

TOP = 400_000


def law_up_to(top, sizes, rates):
    length, inside = 4 * top, sizes <= top
    damping = np.exp(np.arange(top + 1) * (-26 / length))
    events = np.bincount(sizes[inside], rates[inside], top + 1) * damping
    return fft.irfft(np.exp(fft.rfft(events, length) - rates.sum()), length)[: top + 1] / damping


def table(sizes, rates):
    return peril(poisson(rates.sum()), {"type": "table", "sizes": sizes.tolist(), "weights": rates.tolist()})


@pytest.fixture(scope="module")
def simulated():
    """Sizes of which the likeliest are round, as in real tables; their rates; and the law of the total."""
    random = np.random.default_rng(1)
    sizes = np.append(random.lognormal(10.5, 1.2, 2000).astype(int) + 1, 10_000 * np.arange(1, 21))
    rates = np.append(random.exponential(0.002, 2000), np.full(20, 0.05))
    return sizes, rates, law_up_to(TOP, sizes, rates)


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("attachment", [TOP - 1, TOP])
def test_a_warranty_feels_the_single_step_on_its_attachment(simulated, attachment, unit):
    sizes, rates, law = simulated
    assert law[TOP] > 1e-5
    assert_covers(
        on_losses(warranty(attachment * unit), table(sizes * unit, rates)), 1 - law[: attachment + 1].sum()
    )


def test_a_size_just_above_the_attachment_is_not_rounded_onto_it(simulated):
    sizes, rates, law = simulated
    losses = table(np.append(sizes, TOP + 0.3), np.append(rates, 0.1))
    assert_covers(on_losses(warranty(TOP), losses), 1 - math.exp(-0.1) * law.sum())


def test_a_layer(simulated):
    sizes, rates, law = simulated
    left = law @ np.clip((TOP - np.arange(TOP + 1)) / 100_000, 0, 1)
    assert_covers(on_losses(bond(300_000, TOP), table(sizes, rates)), left)


def test_a_catastrophe_put_deep_in_the_money(simulated, monkeypatch):
    # A small budget leaves the steps unlisted, as a far longer table would.
    monkeypatch.setattr("catrisk_models.engines.exact.triggers.EnoughLoss._budget", lambda law, width: 64)
    sizes, rates, law = simulated
    losses, drift = table(sizes, rates), rates @ -np.expm1(-1e-6 * sizes)
    plain = exact(on_share({"type": "european_option", "right": "put", "strike": 200}, losses, drop=1e-6))
    untriggered = law @ black_put(100 * np.exp(drift - 1e-6 * np.arange(TOP + 1)), 200, 0.2)
    request = on_share(cat_put(loss=TOP) | {"strike": 200}, losses, drop=1e-6)
    assert_covers(request, plain.price - untriggered, plain.error / 200)


def test_beside_a_peril_of_continuous_sizes(simulated):
    sizes, rates, law = simulated
    other, room = (
        peril(poisson(0.2), {"type": "gamma", "shape": 2, "scale": 30_000}),
        TOP - np.arange(TOP + 1),
    )
    within = math.exp(-0.2) + sum(
        stats.poisson.pmf(count, 0.2) * special.gammainc(2 * count, room / 30_000) for count in range(1, 9)
    )
    assert_covers(on_losses(warranty(TOP), [table(sizes, rates), other]), 1 - law @ within)


def test_sizes_without_a_common_unit(simulated, monkeypatch):
    monkeypatch.setattr("catrisk_models.engines.exact.compound._MOST_BEFORE_LATTICE", 1024)
    sizes, rates, law = simulated
    # The sums move by less than a half, so none crosses the attachment.
    moved = sizes + np.random.default_rng(2).uniform(0, 1e-3, sizes.size)
    assert_covers(on_losses(warranty(20_000.5), table(moved, rates)), 1 - law[:20_001].sum())


@needs_shared
def test_the_real_hurricane_table():
    events = catrisk.read("event-table", SHARED / "data" / "tables" / "us_hurricane_elt.csv.gz")
    sizes, rates = events.loss.to_numpy().astype(int), events.rate.to_numpy()
    losses, law = table(sizes, rates), law_up_to(2_000_000, sizes, rates)
    assert_covers(on_losses(warranty(2e6), losses), 1 - law.sum())
    two_years = warranty(2e6, basis="annual", expiry=2)
    assert_covers(on_losses(two_years, losses), 1 - law.sum() ** 2)
    assert exact(on_losses(warranty(2e7), losses)).error < 1e-8


@pytest.mark.parametrize(("rows", "rate"), [(8, 6), (60, 2), (300, 2), (20_000, 2)])
def test_no_table_needs_a_fine_lattice_for_want_of_a_common_unit(rows, rate, monkeypatch):
    monkeypatch.delattr("catrisk_models.engines.exact.compound.lattice_probability")
    random = np.random.default_rng(rows)
    sizes, rates = np.ceil(random.lognormal(10, 1.2, rows)).astype(int), random.lognormal(0, 0.7, rows)
    rates *= rate / rates.sum()
    chances, attachment = law_up_to(TOP, sizes, rates), 250_000
    losses = table(sizes * (1 + random.uniform(0, 1e-10, rows)), rates)
    year, left = (
        np.append(chances[: attachment + 1].sum(), chances[attachment + 1 :]),
        np.linspace(1, 0, 150_001),
    )
    assert_covers(on_losses(warranty(attachment + 0.5), losses), 1 - year[0])
    assert_covers(on_losses(bond(attachment, TOP), losses), year @ left, 3e-10)
    two_years = on_losses(bond(attachment, TOP, basis="annual", expiry=2), losses)
    assert_covers(two_years, signal.fftconvolve(year, year)[: left.size] @ left, 3e-10)


def test_larger_events_never_seem_to_help_a_bond():
    sizes = np.append(np.linspace(1, 50, 1500), 99.7)
    request = on_losses(bond(99.4, None, basis="occurrence"), table(sizes, np.full(sizes.size, 0.01)))
    assert catrisk.price(request, greeks=True).greeks["size"] < 0


@pytest.mark.parametrize("basis", ["annual", "occurrence"])
def test_a_layer_too_wide_for_floating_point_is_refused(basis):
    losses = table(np.linspace(1, 50, 45) ** 1.1, np.full(45, 0.05))
    with pytest.raises(AccuracyError):
        exact(on_losses(bond(30, 1e200, basis=basis, expiry=2.2), losses))
