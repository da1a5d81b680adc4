"""How large one event is. Amounts are in the unit of the model's losses."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from catrisk_models.spec.base import AnyCaseType, ByType, NonNegative, Number, Positive, Spec
from catrisk_models.spec.columns import Column

_SCALE = "The scale, in units of loss."


class SeverityDistribution(Spec):
    """Any severity may be conditioned on exceeding `floor`, and then limited to `cap`."""

    type: str
    floor: Number | None = Field(None, description="Only events above this happen, in units of loss.")
    cap: Positive | None = Field(None, description="A larger event counts as this, in units of loss.")

    amounts: ClassVar[tuple[str, ...]] = ("scale",)
    """The fields, beside the floor and cap, that are in units of loss."""

    @property
    def tail_rate(self) -> float:
        """Without a cap, E[e^(tilt·Y)] is finite for the positive tilts below this."""
        return math.inf

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]] | None:
        """Its name in `scipy.stats`, with its shapes, location and scale; None if it has no one density."""
        return None

    def scaled(self, factor: float) -> Self:
        """Every event, and the floor and cap, `factor` times as large."""
        given = {name: getattr(self, name) for name in (*self.amounts, "floor", "cap")}
        return self.replace(**{name: _times(one, factor) for name, one in given.items() if one is not None})


def _times(amount: Any, factor: float) -> float | Column:
    return amount * factor if isinstance(amount, int | float) else Column(np.asarray(amount) * factor)


class Fixed(SeverityDistribution):
    """Every event has the same `size`."""

    type: Literal["fixed"] = "fixed"
    size: NonNegative = Field(description="The loss from each event, in units of loss.")

    amounts = ("size",)

    @model_validator(mode="after")
    def _exceeds_floor(self) -> Self:
        if self.floor is not None and self.size <= self.floor:
            raise ValueError("floor must be below size, or no event is left")
        return self


class Gamma(SeverityDistribution):
    """Mean shape·scale; an exponential at shape 1."""

    type: Literal["gamma"] = "gamma"
    shape: Positive = Field(description="The squared mean over the variance, a pure number.")
    scale: Positive = Field(description=_SCALE)

    @property
    def tail_rate(self) -> float:
        return 1 / self.scale

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "gamma", (self.shape, 0.0, self.scale)


class Weibull(SeverityDistribution):
    """P(Y > y) = exp(−(y/scale)^shape)."""

    type: Literal["weibull"] = "weibull"
    shape: Positive = Field(description="A pure number. Below 1 the tail is heavier than an exponential's.")
    scale: Positive = Field(description=_SCALE)

    @property
    def tail_rate(self) -> float:
        return math.inf if self.shape > 1 else (self.shape == 1) / self.scale

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "weibull_min", (self.shape, 0.0, self.scale)


class Lognormal(SeverityDistribution):
    """ln Y is normal with mean `mu` and standard deviation `sigma`."""

    type: Literal["lognormal"] = "lognormal"
    mu: Number = Field(description="The natural logarithm of the median, which is in units of loss.")
    sigma: Positive = Field(description="The standard deviation of the loss's logarithm, a pure number.")

    amounts = ()

    @property
    def tail_rate(self) -> float:
        return 0.0

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "lognorm", (self.sigma, 0.0, float(np.exp(self.mu)))

    def scaled(self, factor: float) -> Self:
        return super().scaled(factor).replace(mu=self.mu + math.log(factor))


class GeneralisedPareto(SeverityDistribution):
    """P(Y > threshold + y) = (1 + shape·y/scale)^(−1/shape). The mean is infinite from shape 1 on."""

    type: Literal["gpd"] = "gpd"
    shape: Number = Field(description="The tail index, a pure number. Below 0 the loss has a largest value.")
    scale: Positive = Field(description=_SCALE)
    threshold: NonNegative = Field(description="The smallest loss, in units of loss.")

    amounts = ("scale", "threshold")

    @property
    def tail_rate(self) -> float:
        return math.inf if self.shape < 0 else (self.shape == 0) / self.scale

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "genpareto", (self.shape, self.threshold, self.scale)


class InverseGaussian(SeverityDistribution):
    """Variance mean³/shape."""

    type: Literal["inverse_gaussian"] = "inverse_gaussian"
    mean: Positive = Field(description="The mean loss, in units of loss.")
    shape: Positive = Field(description="The mean cubed over the variance, in units of loss.")

    amounts = ("mean", "shape")

    @property
    def tail_rate(self) -> float:
        return self.shape / self.mean / self.mean / 2

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "invgauss", (self.mean / self.shape, 0.0, self.shape)


class GeneralisedInverseGaussian(SeverityDistribution):
    """Density proportional to y^(order − 1)·exp(−shape·(y/scale + scale/y)/2).

    In the notation (λ, χ, ψ), order is λ, shape is √(χψ) and scale is √(χ/ψ).
    """

    type: Literal["gig"] = "gig"
    order: Number = Field(ge=-1000, le=1000, description="The power λ in the density, a pure number.")
    shape: Number = Field(
        ge=1e-12, le=1e8, description="A pure number: the larger, the less the losses vary."
    )
    scale: Positive = Field(description=_SCALE)

    @property
    def tail_rate(self) -> float:
        return self.shape / self.scale / 2

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "geninvgauss", (self.order, self.shape, 0.0, self.scale)


class Normal(SeverityDistribution):
    """Without a floor an event can be negative, which only a share's jumps may be."""

    type: Literal["normal"] = "normal"
    mean: Number = Field(description="The mean loss, in units of loss.")
    sd: Positive = Field(description="The standard deviation, in units of loss.")

    amounts = ("mean", "sd")

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "norm", (self.mean, self.sd)


class Gumbel(SeverityDistribution):
    """P(Y ≤ y) = exp(−e^(−(y − location)/scale)). Like a normal loss it can be negative."""

    type: Literal["gumbel"] = "gumbel"
    location: Number = Field(description="The most likely loss, in units of loss.")
    scale: Positive = Field(description=_SCALE)

    amounts = ("location", "scale")

    @property
    def tail_rate(self) -> float:
        return 1 / self.scale

    @property
    def scipy_form(self) -> tuple[str, tuple[float, ...]]:
        return "gumbel_r", (self.location, self.scale)


class Table(SeverityDistribution):
    """An event loss table. A row with an sd has a beta distribution on [0, exposure] about its size."""

    type: Literal["table"] = "table"
    sizes: Column = Field(description="Each event's mean loss, in units of loss.")
    weights: Column | None = Field(
        None, description="Each event's relative frequency, in any unit. By default they are equal."
    )
    sds: Column | None = Field(
        None, description="The standard deviation of each event's loss, in units of loss."
    )
    exposures: Column | None = Field(
        None, description="The most that each event can cost, in units of loss. Required with sds."
    )

    amounts = ("sizes", "sds", "exposures")

    @model_validator(mode="after")
    def _rows_are_distributions(self) -> Self:
        for name in ("weights", "sds", "exposures"):
            column = getattr(self, name)
            if column is not None and len(column) != len(self.sizes):
                raise ValueError(f"{name} must have {len(self.sizes):,} entries, one for each size")
        if self.weights is not None and not np.any(self.weights):
            raise ValueError("weights are all zero")
        if self.sds is None or not np.any(self.sds):
            return self
        if self.exposures is None:
            raise ValueError("exposures are required with sds")
        size, sd, exposure = (np.asarray(column) for column in (self.sizes, self.sds, self.exposures))
        with np.errstate(over="ignore"):
            wrong = np.flatnonzero((sd > 0) & (sd * sd >= size * (exposure - size)))
        if wrong.size:
            row = wrong[0]
            raise ValueError(
                f"sds[{row}]: no beta distribution on [0, {exposure[row]:g}] has mean {size[row]:g}"
                f" and sd {sd[row]:g}"
            )
        return self


Severity = Annotated[
    Fixed
    | Gamma
    | Weibull
    | Lognormal
    | GeneralisedPareto
    | InverseGaussian
    | GeneralisedInverseGaussian
    | Normal
    | Gumbel
    | Table,
    ByType,
    AnyCaseType,
]
