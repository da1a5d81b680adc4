"""The models: what losses do to a share, to two kinds of index, and to deals with stated probabilities."""

import datetime as dt
import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from catrisk_models.spec.base import (
    AnyCase,
    AnyCaseType,
    ByType,
    Date,
    Frozen,
    NonNegative,
    Number,
    Positive,
    Spec,
)
from catrisk_models.spec.losses import Losses, Perils, Premium
from catrisk_models.spec.seasons import MonthlyWeights, Season
from catrisk_models.spec.severities import Gumbel, Normal

MAX_STATED_PERILS = 1000


class VarianceGamma(Spec):
    """theta·G + sigma·W(G), on a gamma clock G of shape alpha·T and rate beta."""

    theta: Number = Field(description="The drift of the logarithm, per unit of the gamma clock.")
    sigma: NonNegative = Field(description="The volatility, per square root of a unit of the gamma clock.")
    alpha: Positive = Field(description="The gamma clock's shape, a year.")
    beta: Positive = Field(description="The gamma clock's rate: it runs at alpha/beta units a year.")

    @model_validator(mode="after")
    def _has_a_mean(self) -> Self:
        if self.theta + self.sigma * self.sigma / 2 >= self.beta:
            raise ValueError("no martingale drift exists unless theta + sigma²/2 is below beta")
        return self


class Jumps(Spec):
    """Normal log-jumps at a Poisson `rate`."""

    rate: NonNegative = Field(description="The number of jumps a year.")
    mean: Number = Field(description="The mean of one jump in the logarithm.")
    sd: NonNegative = Field(description="The standard deviation of one jump in the logarithm.")


class LevyFactor(Spec):
    """An exponential Lévy process scaled to mean 1."""

    volatility: NonNegative = Field(description="The Brownian volatility, a year: 0.2 is 20%.")
    variance_gamma: VarianceGamma | None = Field(None, description="A variance gamma part.")
    jumps: Jumps | None = Field(None, description="Jumps that have nothing to do with the losses.")


class Reestimation(LevyFactor):
    """Revisions of an index after its loss period, which die away at the rate `decay`."""

    decay: NonNegative = Field(0.0, description="The rate, a year, at which revisions die away.")
    drift: Number = Field(0.0, description="The growth of the index, a year of the decayed clock.")


class Vasicek(Spec):
    """A Gaussian short rate, correlated with a share's Brownian part."""

    type: Literal["vasicek"] = "vasicek"
    speed: NonNegative = Field(description="The speed of mean reversion, a year.")
    mean: Number = Field(description="The long-run rate, a year: 0.04 is 4%.")
    volatility: NonNegative = Field(description="The rate's absolute volatility, a year.")
    correlation: Number = Field(
        default=0.0, ge=-1, le=1, description="Its correlation with the share's Brownian part, from −1 to 1."
    )


class CoxIngersollRoss(Spec):
    """A square-root short rate."""

    type: Literal["cir"] = "cir"
    speed: NonNegative = Field(description="The speed of mean reversion, a year.")
    mean: NonNegative = Field(description="The long-run rate, a year: 0.04 is 4%.")
    volatility: NonNegative = Field(description="The factor on the square root of the rate, a year.")


ShortRate = Annotated[Vasicek | CoxIngersollRoss, ByType, AnyCaseType]


class _WithLosses(Spec):
    type: str
    losses: Perils = Field(description="One peril, or a list of independent ones.")

    @property
    def perils(self) -> tuple[Losses, ...]:
        return self.losses if isinstance(self.losses, tuple) else (self.losses,)

    def with_perils(self, change: Callable[[Losses], Losses]) -> Self:
        """With each peril changed."""
        perils = tuple(map(change, self.perils))
        return self.replace(losses=perils if isinstance(self.losses, tuple) else perils[0])

    def on(self, date: dt.date) -> Self:
        """With its seasons and tables placed at the close of `date`."""
        return self.with_perils(lambda peril: peril.on(date))

    def with_multiple(self, multiple: float) -> Self:
        """With this premium multiple on every peril."""
        return self.with_perils(
            lambda peril: peril.replace(premium=(peril.premium or Premium()).replace(multiple=multiple))
        )

    def real_world(self) -> Self:
        """Without its risk load."""
        return self.with_perils(lambda peril: peril.replace(premium=None))


class CatEquity(LevyFactor, _WithLosses):
    """A share that falls by the factor e^(−drop·Y) at each event of size Y."""

    type: Literal["cat_equity"] = "cat_equity"
    drop: NonNegative = Field(description="The fall in the share's logarithm, per unit of loss.")
    short_rate: Annotated[Vasicek, AnyCaseType] | None = Field(
        None, description="A random short rate, which starts from the market's shortest."
    )


class Development(Spec):
    """How the estimate of an event that has happened is revised until a contract settles."""

    volatility: NonNegative = Field(
        description="The volatility of a new event's estimate, a year: 0.5 is 50%."
    )
    decay: NonNegative = Field(
        2.0, description="The rate, a year of the event's age, at which revisions die away."
    )
    drift: Number = Field(0.0, description="The growth of a new event's estimate, a year.")

    def log_factor(self, age: float, time: float) -> tuple[float, float]:
        """The mean and standard deviation of the logarithm of an estimate's revision over `time` years."""
        fading = self.decay * time
        clock = math.exp(-self.decay * age) * (-math.expm1(-fading) / self.decay if fading > 1e-16 else time)
        return (self.drift - self.volatility**2 / 2) * clock, self.volatility * math.sqrt(clock)


class LossIndex(_WithLosses):
    """An index that sums the events of a loss period and is then re-estimated."""

    type: Literal["loss_index"] = "loss_index"
    reestimation: Reestimation | None = Field(
        None, description="Revisions of the index after the loss period, for contracts on the index."
    )
    short_rate: ShortRate | None = Field(
        None, description="A random short rate, which changes only the discount factor."
    )
    development: Development | None = Field(
        None, description="Revisions of the market's `past_events`, for bonds, warranties and layers."
    )

    @model_validator(mode="after")
    def _has_a_meaning(self) -> Self:
        for peril in self.perils:
            size = peril.severity
            if isinstance(size, Normal | Gumbel) and (size.floor is None or size.floor < 0):
                raise ValueError(f"losses.severity.floor: a {size.type} size needs a floor of 0 or more here")
        if isinstance(self.short_rate, Vasicek) and self.short_rate.correlation:
            raise ValueError("short_rate.correlation applies to cat_equity only")
        return self


class GumbelJump(Spec):
    """The distribution of one jump in the logarithm of the index."""

    location: Number = Field(description="The mode of a jump in the logarithm of the index.")
    scale: Positive = Field(description="The scale of a jump in the logarithm of the index.")


class Correction(Spec):
    """A geometric Brownian revision of the index."""

    drift: Number = Field(description="The real-world growth of the index, a year.")
    volatility: NonNegative = Field(description="The volatility of revisions, a year: 0.2 is 20%.")


class ExponentialIndex(Spec):
    """An index whose logarithm jumps by Gumbel sizes, priced under Esscher's or Merton's measure."""

    type: Literal["exponential_index"] = "exponential_index"
    intensity: NonNegative = Field(description="The number of jumps a year.")
    jump: GumbelJump = Field(description="The distribution of one jump.")
    correction: Correction | None = Field(None, description="Continuous revisions of the index.")
    measure: Annotated[Literal["esscher", "merton"], AnyCase] = Field(
        "esscher", description="The pricing measure."
    )

    @model_validator(mode="before")
    @classmethod
    def _merton_needs_no_drift(cls, data: Any) -> Any:
        """That measure replaces the correction's drift, which may therefore be left out."""
        is_merton = isinstance(data, dict) and str(data.get("measure")).lower() == "merton"
        if is_merton and isinstance(data.get("correction"), dict):
            return data | {"correction": {"drift": 0.0} | data["correction"]}
        return data

    @model_validator(mode="after")
    def _has_a_mean(self) -> Self:
        if self.measure == "merton" and self.jump.scale >= 1:
            raise ValueError("jump.scale must be below 1 under the merton measure, or the mean is infinite")
        return self

    def on(self, date: dt.date) -> Self:
        """It has no season, and is the same on every date."""
        return self


class StatedPeril(Spec):
    """A peril of deals that are known by their probabilities."""

    season: MonthlyWeights | None = Field(
        None, description="Each month's relative share of a year's risk, January first. Equal by default."
    )


class Stated(Spec):
    """For deals known only by their expected loss and their attachment and exhaustion probabilities."""

    type: Literal["stated"] = "stated"
    perils: Annotated[dict[str, StatedPeril], AfterValidator(Frozen)] = Field(
        min_length=1,
        max_length=MAX_STATED_PERILS,
        description="The perils by name. Deals on one peril lose together.",
    )
    premium: Premium | None = Field(None, description="The risk load: a multiple on the time at risk.")
    date: Date | None = Field(
        None,
        description="Today's date, which a request needs if a peril has a season. Without it, risk is even"
        " in time.",
    )

    @model_validator(mode="after")
    def _has_no_tilt(self) -> Self:
        if self.premium and self.premium.tilt:
            raise ValueError("premium.tilt: does not apply to a stated model, whose events have no size")
        return self

    def on(self, date: dt.date) -> Self:
        return self.replace(date=date)

    def with_multiple(self, multiple: float) -> Self:
        return self.replace(premium=Premium(multiple=multiple))

    def real_world(self) -> Self:
        return self.replace(premium=None)

    def season_of(self, peril: str) -> Season:
        weights = self.perils[peril].season or (1.0,) * 12
        return Season.on(weights, self.date) if self.date else Season(weights=weights, start=0.0)

    def shares_of(self, perils: str | dict[str, float] | None) -> dict[str, float]:
        """A deal's `perils` as shares that add up to 1, or a ValueError that names that field."""
        known = ", ".join(self.perils)
        if perils is None and len(self.perils) > 1:
            raise ValueError(f"perils: is required, since the model has several: {known}")
        shares = (
            perils
            if isinstance(perils, dict)
            else {next(iter(self.perils)) if perils is None else perils: 1.0}
        )
        if unknown := [name for name in shares if name not in self.perils]:
            raise ValueError(f"perils: the model has no peril {unknown[0]!r}, only {known}")
        total = math.fsum(shares.values())
        return {name: shares[name] / total for name in sorted(shares) if shares[name]}


Model = Annotated[CatEquity | LossIndex | ExponentialIndex | Stated, ByType, AnyCaseType]
