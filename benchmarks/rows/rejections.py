"""How often the test of fit and the backtest reject a true model, on simulated catalogues."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import binom

from benchmarks.frame import Comparison, Target
from catrisk_models.calibration.backtest import run_backtest
from catrisk_models.calibration.inputs import ArrivalMethod, BacktestSample, Event, EventList, SeveritySample
from catrisk_models.calibration.results import Backtest
from catrisk_models.calibration.severities import fit_severity

SAMPLES, CATALOGUES = 1000, 200
FLOOR, FIRST_YEAR, YEARS = 1.0, 1980, 45


def measure(size: float) -> Iterator[Comparison]:
    samples = max(round(SAMPLES * size), 10)
    for family, step in (("lognormal", 0), ("gpd", 0.1)):
        found = [p_value_of_fit(seed, family, step) for seed in range(samples)]
        rounded = f", rounded to {step}" if step else ""
        targets = [
            target
            for level in (0.01, 0.05, 0.1)
            for target in _near(f"rejected at {level:.0%}", [p <= level for p in found], level, level)
        ]
        yield Comparison(f"The test of fit on {samples} samples of 100 {family} losses{rounded}", [], targets)

    tests = [backtest_of(simulated_list(seed)) for seed in range(max(round(CATALOGUES * size), 10))]
    percentiles = np.array([year.percentile for test in tests for year in test.years])
    parts = {
        "the 90% point": [test.above_90.p_value < 0.01 for test in tests],
        "the 99% point": [test.above_99.p_value < 0.01 for test in tests],
        "the count of events": [test.events.p_value < 0.01 for test in tests],
    }
    yield Comparison(
        f"The backtest of the last 30 years of {len(tests)} true {YEARS}-year catalogues",
        [],
        # Any of three tests at 1% fails it.
        _near("failed", [test.failed for test in tests], 0.01, 0.03),
        [
            "failed on " + ", ".join(f"{part} {sum(failed)} times" for part, failed in parts.items()),
            f"{np.mean(percentiles > 0.9):.1%} of years lie above the 90% point, "
            f"and {np.mean(percentiles > 0.99):.2%} above the 99% point",
        ],
    )


def _near(what: str, rejected: Sequence[bool], least: float, most: float) -> list[Target]:
    """The bounds allow for the sampling error of so many trials."""
    count, trials = sum(rejected), len(rejected)
    return [
        Target(f"{what}, of {trials}", count, at_least=binom.ppf(0.005, trials, least)),
        Target("the same", count, at_most=binom.ppf(0.995, trials, most)),
    ]


def simulated_losses(random: np.random.Generator, count: int, family: str = "lognormal") -> np.ndarray:
    if family == "gpd":
        return FLOOR + 0.8 * (random.random(count) ** -0.6 - 1) / 0.6
    losses = random.lognormal(1, 1.2, 3 * count + 50)
    return losses[losses > FLOOR][:count]


def p_value_of_fit(seed: int, family: str, step: float) -> float:
    losses = simulated_losses(np.random.default_rng(seed), 100, family)
    recorded = np.round(losses / step) * step if step else losses
    fit = fit_severity(SeveritySample(losses=recorded.tolist(), floor=FLOOR, candidates=(family,)))
    return fit.candidates[0].anderson_darling_p_value


def simulated_list(seed: int, rate: float = 3.0, growth: float = 0.0, dispersion: float = 0.0) -> EventList:
    """Lognormal losses. `rate` is that of the first day."""
    random = np.random.default_rng(seed)
    start, end = dt.date(FIRST_YEAR, 1, 1), dt.date(FIRST_YEAR + YEARS - 1, 12, 31)
    days = np.arange(start, end + dt.timedelta(1), dtype="datetime64[D]")
    draws = random.gamma(1 / dispersion, dispersion, YEARS) if dispersion else np.ones(YEARS)
    years = (days.astype("datetime64[Y]") - np.datetime64(start, "Y")).astype(int)
    dates = np.repeat(
        days, random.poisson(rate / 365 * np.exp(growth * np.arange(len(days)) / 365) * draws[years])
    )
    pairs = zip(dates.tolist(), simulated_losses(random, len(dates)).tolist(), strict=True)
    return EventList(
        events=[Event(date=d, loss=loss) for d, loss in pairs], floor=FLOOR, start=start, end=end
    )


def backtest_of(listed: EventList, arrivals: str = "poisson", years: int = 30) -> Backtest:
    first_year, method = listed.end.year + 1 - years, ArrivalMethod(candidates=(arrivals,))
    return run_backtest(
        BacktestSample(listed=listed, first_year=first_year, arrivals=method, severity=("lognormal",))
    )
