import math

import pytest

from catrisk.web import display, words


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (display.money(-12_345_678, "USD"), "−$12.35M"),
        (display.money(999_999.4, "EUR", signed=True), "+€999,999"),
        (display.money(999_999_999, "USD"), "$1.00B"),
        (display.money(2.5e9, "CHF"), "CHF\N{NO-BREAK SPACE}2.50B"),
        (display.money(-1e-9, "USD", signed=True), "$0"),
        (display.money(0.00421, "USD", signed=True), "+$0.0042"),
        (display.money(12.5, "GBP"), "£12.50"),
        (display.number(1234567.8), "1,234,568"),
        (display.number(math.inf), "infinite"),
        (display.price(0.000012345), "0.0000123"),
        (display.bound(1.01e-7), "1.1×10⁻⁷"),
        (display.percent(1e-9), "<0.01%"),
        (display.percent(0.99999), ">99.9%"),
        (words.label("losses.2.severity.sigma"), "Peril 2 · Spread of log size (σ)"),
        (words.label("arrivals.generator.1.2"), "Switching rate from state 1 to 2"),
    ],
)
def test_figures_and_names_read_as_people_write_them(shown, expected):
    assert shown == expected
