"""Plain words for the names that requests, fits and tables use."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from catrisk.web import display

RATIO = "Plain put ÷ catastrophe put"
LOSS_UNIT = "Losses are in the unit of the model's data."
MARKET_IMPLIED = "The probabilities are implied by option prices."
HEDGES = "What to buy, or if negative to sell, and the loss in one event with each hedge in place."
PRICE_DETAILS = {
    "clean_price": "Clean price",
    "accrued_interest": "Accrued interest",
    "model_price": "Model's price",
    "fx_rate": "Exchange rate",
    "cash": "Cash received",
    "error": "Numerical error",
    "low": "Low of range",
    "high": "High of range",
    "message": "Note",
}

# What reads well with its underscores as spaces needs no entry.
_KINDS = {
    "cat_bond": "Cat bond",
    "ilw": "Loss warranty",
    "cat_equity_put": "Catastrophe put",
    "excess_of_loss": "Excess of loss",
    "index_payoff": "Payoff on an index",
    "stated": "Stated probabilities",
    "european_option": "Share option",
    "cat_future": "Catastrophe future",
    "cat_future_option": "Option on a future",
    "cat_equity": "Share with catastrophe falls",
    "goel_okumoto": "Goel–Okumoto",
    "delayed_s": "Delayed S-curve",
    "inflection_s": "Inflected S-curve",
    "log_linear": "Log-linear trend",
    "negative_binomial_trend": "Negative binomial with a trend",
    "gig": "Generalised inverse Gaussian",
    "mmpp": "Markov-modulated",
    "gpd": "Generalised Pareto",
    "inverse_gaussian": "Inverse Gaussian",
    "table": "Event loss table",
    "cir": "Cox–Ingersoll–Ross",
    "monte_carlo": "Simulation",
    "moments": "Moment matching",
    "occurrence": "Per occurrence",
    "annual": "Annual aggregate",
    "ok": "OK",
    "boundary": "At its limit",
    "fit_events": "Fit to events",
    "fit_smile": "Fit to a smile",
    "fit_development": "Fit of development",
    "fit_reestimation": "Fit of re-estimation",
    "fit_quotes": "Fit to quotes",
    "requested_what_if": "What-if",
    "signed": "Signed off",
    "differs": "Signed; a later run differs",
    "requested_prices": "Pricing",
    "requested_grid": "Grid",
    "prices": "Pricing",
    "portfolio": "Total",
    "pnl": "Gain or loss",
    "requested_scenario": "Scenario",
    "requested_pnl": "Gain or loss",
    "loss_paths": "Simulation of losses",
}

_FITS = {
    "sizes": "Severity",
    "gumbel": "Index jumps",
    "returns": "Volatility",
    "smile": "Smile and returns",
    "reestimation": "Re-estimation",
    "block_maxima": "Largest loss of each year",
}

# By the end of a dotted name. A # stands for a number in it.
_FIELDS = {
    "instrument.type": "Contract",
    "contract.type": "Contract",
    "position.type": "Contract",
    "position.expiry": "Expiry",
    "position.loss_period_start": "Start of the loss period",
    "position.loss_period_end": "End of the loss period",
    "model.type": "Model",
    "engine.type": "Method",
    "right": "Call or put",
    "expiry": "Years to expiry",
    "loss_period_end": "Years to the end of the loss period",
    "loss_period_start": "Years to the start of the loss period",
    "event_deductible": "Deductible on each event",
    "event_cap": "Cap on each event",
    "nth_event": "First event that counts",
    "reinstatement_rate": "Reinstatement premium, as a share",
    "final_slope": "Payoff for each point above the last level",
    "coupons": "Coupons to come",
    "past_events": "Events still developing",
    "perils": "Peril",
    "low": "Low of the table's sampling range",
    "high": "High of the table's sampling range",
    "severity.sizes": "Event losses",
    "severity.weights": "Event rates",
    "date": "As of",
    "coupon_times": "Years to each coupon",
    "reset_times": "Years to each reset",
    "face": "Face value",
    "floating": "Floating rate",
    "lower": "Lower strike",
    "upper": "Upper strike",
    "trigger.loss": "Triggered by losses above",
    "trigger.events": "Triggered at event number",
    "trigger.times_mean_event": "Trigger, in mean events",
    "trigger.times_mean_total": "Trigger, in expected total losses",
    "spot": "Share price",
    "moneyness": "Strike ÷ today's level",
    "market.rate": "Interest rate",
    "accrued_loss": "Loss to date",
    "accrued_events": "Events to date",
    "drop": "Fall of the log-price per unit of loss",
    "intensity": "Events a year",
    "arrivals.type": "Arrivals",
    "arrivals.rate": "Events a year",
    "arrivals.growth": "Yearly growth of the event rate",
    "arrivals.a": "Eventual number of events (a)",
    "arrivals.b": "Speed of the event curve (b)",
    "arrivals.beta": "Inflection of the event curve (β)",
    "arrivals.age": "Age of the event curve, in years",
    "arrivals.rates": "Events a year in each state",
    "arrivals.rates.#": "Events a year in state {}",
    "arrivals.initial": "Chance of each state today",
    "arrivals.initial.#": "Chance of state {} today",
    "arrivals.generator.#": "Switching rates from state {}",
    "arrivals.generator.#.#": "Switching rate from state {} to {}",
    "arrivals.events": "Events observed",
    "arrivals.years": "Years observed",
    "severity.type": "Severity",
    "severity.mu": "Mean of log size (μ)",
    "severity.sigma": "Spread of log size (σ)",
    "severity.events": "Event sizes used",
    "season.weights": "Monthly weights",
    "season.weights.#": "Weight of month {}",
    "season.start": "Share of the year gone",
    "premium.multiple": "Multiple (risk load)",
    "premium.quotes": "Quotes behind the risk load",
    "premium.largest_miss": "Largest miss of a quote",
    "variance_gamma.theta": "Variance gamma skew (θ)",
    "variance_gamma.sigma": "Variance gamma volatility (σ)",
    "variance_gamma.alpha": "Variance gamma shape (α)",
    "variance_gamma.beta": "Variance gamma rate (β)",
    "years.period": "Rows of the period loss table",
    "years.periods": "Periods of the table",
    "at_the_money.market_vol": "Market volatility at the money",
    "at_the_money.model_vol": "Model volatility at the money",
    "inside_spread": "Quotes priced inside their spread",
    "catastrophe_rate": "Catastrophes a year (the anchor)",
    "cramer_von_mises": "Cramér–von Mises",
    "anderson_darling_p_value": "Anderson–Darling p-value",
    "p_value": "p-value",
    "gumbel_p_value": "p-value of a Gumbel distribution",
    "multiple": "Fair spread ÷ annual expected loss",
    "expected_time_to_trigger": "Expected years to the trigger",
    "median_time_to_trigger": "Median years to the trigger",
    "sd": "Standard deviation",
    "sds": "Standard deviations",
    "aic": "AIC",
    "log_likelihood": "Log-likelihood",
    "anderson_darling": "Anderson–Darling",
    "ks": "KS distance",
    "ks_p_value": "KS p-value",
    "arpe": "Average miss of the smile",
    "smile_dividend_yield": "Dividend yield in the smile",
}
_OWNERS = {
    "above_90": "Backtest, years above the 90% point",
    "above_99": "Backtest, years above the 99% point",
    "backtest": "Backtest",
    "development": "Development",
    "yearly_totals": "Yearly totals",
    "gumbel": "Gumbel fit",
    "block_maxima": "Largest loss of each year",
    "surface": "All expiries",
    "sample": "Observed returns",
    "cumulants": "Model's returns",
    "arrivals": "Arrivals",
    "severity": "Severity",
    "jump": "Index jump",
    "jumps": "Jumps",
    "reestimation": "Re-estimation",
    "correction": "Index revision",
    "short_rate": "Short rate",
    "premium": "Risk load",
}
_PERCENTAGES = re.compile(
    r"(volatility|yield|coupon|recovery|written_down|arpe|largest_miss|probability|spread|loss_rate|_vol"
    r"|expected_loss|reinstatement_rate"
    r"|market\.rate|season\.start|initial\.\d+)$"
)
_FIRST = ("type", "expiry", "face", "limit", "attachment", "exhaustion")
_MOST_LISTED = 12
_REPLACED_BY_COUPONS = ("coupon", "floating", "coupons_per_year")
_COUNTED = ("coupons", "past_events")
_TABLE_COLUMNS = re.compile(r"\.(years\.(month|day|loss|weights)|season\.year)$")
_PATH = re.compile(r"(?<![\w./`-])(?:request|proposal|instrument|positions(?=\[))(?:\[\d+]|\.\w+)+(: )?")
_WHOLES = re.compile(r"(request|proposal|instrument|positions\[\d+]|model|market)$")


def kind(name: str) -> str:
    """A type of contract, model, law, job or task, or a status."""
    return _KINDS.get(name) or sentence(name.replace("_", " "))


def fit(name: str) -> str:
    return _FITS.get(name) or kind(name)


def unquoted(description: str) -> str:
    """A stored figure's description, with the names in it as words."""
    return re.sub(r"`(\w+)`", lambda name: name[1].replace("_", " "), description)


def plain(message: str, labels: Mapping[str, str] | None = None) -> str:
    """A message that names fields by their paths, in words. `labels` are those of a form's fields."""

    def named(found: re.Match[str]) -> str:
        path = found[0].removesuffix(": ")
        if path.endswith((".csv", ".json", ".toml", ".xlsx", ".parquet")):
            return found[0]
        if _WHOLES.search(path):
            return "" if found[1] else "the contract"
        name = re.sub(r"\[\d+]", "", path).rpartition(".")[2]
        return ((labels or {}).get(name) or label(re.sub(r"positions\[\d+]", "", path))) + (found[1] or "")

    text = _PATH.sub(named, message)
    if not labels:
        return text
    # A name that is a word already is replaced only where it heads a complaint.
    names = r"(?<![\w.'-])(?:\w+_\w+(?![\w'-])|\w+(?=: ))"
    return re.sub(names, lambda name: labels[name[0]].lower() if name[0] in labels else name[0], text)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def noted(row: Mapping[str, Any]) -> str:
    """A row's message, which may start with a name of the user's, as a sentence."""
    return f"Note: {plain(row['message'])}." if row.get("message") else ""


def label(path: str) -> str:
    """A field or parameter, by its dotted name."""
    path = re.sub(r"\[(\d+)]", lambda index: f".{int(index[1]) + 1}", path)
    if peril := re.search(r"losses\.(\d+)\.(.+)", path):
        return f"Peril {peril[1]} · {label(peril[2])}"
    steps = ["#" if step.isdecimal() else step for step in path.split(".")]
    endings = (".".join(steps[start:]) for start in range(len(steps)))
    ending = next((ending for ending in endings if ending in _FIELDS), "")
    text = _FIELDS[ending].format(*re.findall(r"\d+", path)) if ending else kind(path.rpartition(".")[2])
    owner = next((name for step, name in _OWNERS.items() if step in steps[:-1]), None)
    if owner and "." not in ending:
        return f"{owner}: {text.lower() if text.istitle() and not ending else text}"
    return text


def is_percentage(path: str) -> bool:
    return bool(_PERCENTAGES.search(path))


def shown(path: str, value: Any, digits: int = 4) -> str:
    """The value of a field or parameter."""
    if isinstance(value, bool):
        return display.yes_or_no(value)
    if isinstance(value, str) and path.endswith("perils"):
        return value
    if isinstance(value, str):
        with suppress(ValueError):
            return display.day(value) if len(value) == len("2000-01-01") else _word(value)
        return _word(value)
    if isinstance(value, list):
        listed = "; ".join(shown("", entry, min(digits, 6)) for entry in value[:_MOST_LISTED]) or "none"
        return listed if len(value) <= _MOST_LISTED else f"{len(value):,} values"
    if not isinstance(value, int | float):
        return display.ABSENT
    return f"{display.number(value * 100, digits)}%" if is_percentage(path) else display.number(value, digits)


def _word(text: str) -> str:
    return "infinite" if text == "inf" else text if "/" in text else kind(text)


def facts(data: Any, path: str = "", digits: int = 4) -> Iterator[tuple[str, str]]:
    """Nested plain data as labels and texts."""
    if isinstance(data, Mapping) and path.endswith(".rate") and "tenors" in data:
        low, high = (display.percent(pick(data["rates"])) for pick in (min, max))
        yield "Zero rates", f"{low} to {high}, at {display.counted(len(data['tenors']), 'tenor')}"
    elif isinstance(data, Mapping) and path.endswith(".perils"):
        yield from _perils(data)
    elif isinstance(data, list) and path.rpartition(".")[2] in _COUNTED:
        yield label(path), display.number(len(data))
    elif isinstance(data, Mapping):
        if data.get("coupons") is not None:  # They replace these terms, which stand at their defaults.
            data = {name: value for name, value in data.items() if name not in _REPLACED_BY_COUPONS}
        for name in [
            *(name for name in _FIRST if name in data),
            *(name for name in data if name not in _FIRST),
        ]:
            yield from facts(data[name], f"{path}.{name}", digits)
    elif isinstance(data, list) and data and isinstance(data[0], Mapping | list):
        for place, entry in enumerate(data, start=1):
            yield from facts(entry, f"{path}.{place}", digits)
    elif data is not None and not _TABLE_COLUMNS.search(path):
        yield label(path), shown(path, data, digits)


def _perils(perils: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A stated deal has a share of each, and a stated model a season."""
    for name, given in perils.items():
        if not isinstance(given, Mapping):
            yield f"{name}: share of the expected loss", shown("expected_loss", given)
        elif season := given.get("season"):
            yield f"{name}: monthly weights", shown("", season)
        else:
            yield name, "No season"
