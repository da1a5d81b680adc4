"""When events happen. Each is a Poisson process given its integrated intensity Λ."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from catrisk_models.spec.base import AnyCaseType, ByType, NonNegative, Number, Positive, Share, Spec

MAX_STATES = 50

_Rate = Annotated[NonNegative, Field(description="The expected number of events a year, today.")]
_Total = Annotated[NonNegative, Field(description="The number of events that the curve expects in all.")]
_Speed = Annotated[Positive, Field(description="How fast the curve nears its total, per year.")]
_Age = Annotated[NonNegative, Field(description="The time from the curve's origin to today, in years.")]


class ArrivalProcess(Spec):
    def aged(self, years: float, lived: float) -> Self:
        """As it stands `years` later with no event, in which its season's clock ran for `lived`."""
        return self


class _Curve(ArrivalProcess):
    def aged(self, years: float, lived: float) -> Self:
        return self.replace(age=vars(self)["age"] + lived)


class Poisson(ArrivalProcess):
    """A constant `rate` of events a year."""

    type: Literal["poisson"] = "poisson"
    rate: _Rate


class GoelOkumoto(_Curve):
    """Expected events a(1 − e^(−bt)) by time t, which is `age` today."""

    type: Literal["goel_okumoto"] = "goel_okumoto"
    a: _Total
    b: _Speed
    age: _Age = 0.0


class DelayedS(_Curve):
    """Expected events a(1 − (1 + bt)e^(−bt)) by time t, which is `age` today."""

    type: Literal["delayed_s"] = "delayed_s"
    a: _Total
    b: _Speed
    age: _Age = 0.0


class InflectionS(_Curve):
    """Expected events a(1 − e^(−bt)) / (1 + beta·e^(−bt)) by time t, which is `age` today."""

    type: Literal["inflection_s"] = "inflection_s"
    a: _Total
    b: _Speed
    beta: NonNegative = Field(description="How late the curve turns, a pure number; 0 is Goel–Okumoto.")
    age: _Age = 0.0


class LogLinear(ArrivalProcess):
    """Today's `rate`, growing continuously at `growth` a year."""

    type: Literal["log_linear"] = "log_linear"
    rate: _Rate
    growth: Number = Field(description="The continuous growth of the rate, per year: 0.03 is 3%.")

    def aged(self, years: float, lived: float) -> Self:
        return self.replace(rate=self.rate * math.exp(self.growth * lived))


class NegativeBinomial(ArrivalProcess):
    """A `rate` scaled by a gamma draw of mean 1: one for the whole term, or one for each calendar year."""

    type: Literal["negative_binomial"] = "negative_binomial"
    rate: _Rate
    dispersion: NonNegative = Field(description="The variance of the gamma draw, a pure number.")
    growth: Number | None = Field(
        None, description="The continuous growth of the rate, per year: 0.03 is 3%. By default there is none."
    )
    year_elapsed: Share | None = Field(
        None,
        description="Today as a fraction of the calendar year. If it is given, each calendar year has its own"
        " independent draw; without it one draw serves the whole term.",
    )

    def aged(self, years: float, lived: float) -> Self:
        elapsed = None if self.year_elapsed is None else (self.year_elapsed + years) % 1
        return self.replace(rate=self.rate * math.exp((self.growth or 0.0) * lived), year_elapsed=elapsed)


class MarkovModulated(ArrivalProcess):
    """A rate for each state of a Markov chain, whose state is not observed."""

    type: Literal["mmpp"] = "mmpp"
    rates: tuple[NonNegative, ...] = Field(
        min_length=1, max_length=MAX_STATES, description="The expected number of events a year in each state."
    )
    generator: tuple[tuple[Number, ...], ...] = Field(
        description="The rate, per year, of moving from a row's state to a column's. Each row sums to 0."
    )
    initial: tuple[NonNegative, ...] | None = Field(
        None, description="The probability of each state today. By default, the stationary distribution."
    )

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        states = len(self.rates)
        if len(self.generator) != states or any(len(row) != states for row in self.generator):
            raise ValueError(f"generator must be {states} by {states}, a row and a column for each rate")
        for state, row in enumerate(self.generator):
            if any(entry < 0 for other, entry in enumerate(row) if other != state):
                raise ValueError(f"generator[{state}] has a negative entry off the diagonal")
            if abs(total := math.fsum(row)) > 1e-9 * abs(row[state]):
                raise ValueError(f"generator[{state}] must sum to zero, not {total:g}")
        if self.initial is not None:
            if len(self.initial) != states:
                raise ValueError(f"initial must have {states} entries, one for each rate")
            if abs((total := math.fsum(self.initial)) - 1) > 1e-9:
                raise ValueError(f"initial must sum to 1, not {total:.10g}")
        return self


Arrivals = Annotated[
    Poisson | GoelOkumoto | DelayedS | InflectionS | LogLinear | NegativeBinomial | MarkovModulated,
    ByType,
    AnyCaseType,
]
