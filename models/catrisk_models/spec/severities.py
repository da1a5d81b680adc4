"""How large one event is."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from catrisk_models.spec.base import AnyCaseType, ByType, NonNegative, Number, Positive, Spec

MAX_TABLE_ROWS = 2_000_000


class SeverityDistribution(Spec):
    """Any size may be conditioned on exceeding `floor`, and then limited to `cap`."""

    type: str
    floor: Number | None = None
    cap: Positive | None = None

    @property
    def tail_rate(self) -> float:
        """Without a cap, E[e^(tilt·Y)] is finite for the positive tilts below this."""
        return math.inf


class Fixed(SeverityDistribution):
    """Every event has the same `size`."""

    type: Literal["fixed"] = "fixed"
    size: NonNegative

    @model_validator(mode="after")
    def _exceeds_floor(self) -> Self:
        if self.floor is not None and self.size <= self.floor:
            raise ValueError("floor must be below size, or no event is left")
        return self


class Gamma(SeverityDistribution):
    """Mean shape·scale; an exponential at shape 1."""

    type: Literal["gamma"] = "gamma"
    shape: Positive
    scale: Positive

    @property
    def tail_rate(self) -> float:
        return 1 / self.scale


class Weibull(SeverityDistribution):
    """P(Y > y) = exp(−(y/scale)^shape)."""

    type: Literal["weibull"] = "weibull"
    shape: Positive
    scale: Positive

    @property
    def tail_rate(self) -> float:
        return math.inf if self.shape > 1 else (self.shape == 1) / self.scale


class Lognormal(SeverityDistribution):
    """ln Y is normal with mean `mu` and standard deviation `sigma`."""

    type: Literal["lognormal"] = "lognormal"
    mu: Number
    sigma: Positive

    @property
    def tail_rate(self) -> float:
        return 0.0


class GeneralisedPareto(SeverityDistribution):
    """P(Y > threshold + y) = (1 + shape·y/scale)^(−1/shape). The mean is infinite from shape 1 on."""

    type: Literal["gpd"] = "gpd"
    shape: Number
    scale: Positive
    threshold: NonNegative

    @property
    def tail_rate(self) -> float:
        return math.inf if self.shape < 0 else (self.shape == 0) / self.scale


class InverseGaussian(SeverityDistribution):
    """Variance mean³/shape."""

    type: Literal["inverse_gaussian"] = "inverse_gaussian"
    mean: Positive
    shape: Positive

    @property
    def tail_rate(self) -> float:
        return self.shape / self.mean / self.mean / 2


class Normal(SeverityDistribution):
    """Without a floor sizes can be negative, which only a share's jumps may be."""

    type: Literal["normal"] = "normal"
    mean: Number
    sd: Positive


class Gumbel(SeverityDistribution):
    """P(Y ≤ y) = exp(−e^(−(y − location)/scale)). Like a normal size it can be negative."""

    type: Literal["gumbel"] = "gumbel"
    location: Number
    scale: Positive

    @property
    def tail_rate(self) -> float:
        return 1 / self.scale


class Table(SeverityDistribution):
    """An event loss table. A row with an sd is a beta law on [0, exposure] whose mean is its size."""

    type: Literal["table"] = "table"
    sizes: tuple[NonNegative, ...] = Field(min_length=1, max_length=MAX_TABLE_ROWS)
    weights: tuple[NonNegative, ...] | None = None
    sds: tuple[NonNegative, ...] | None = None
    exposures: tuple[NonNegative, ...] | None = None

    @model_validator(mode="after")
    def _rows_are_laws(self) -> Self:
        for name in ("weights", "sds", "exposures"):
            column = getattr(self, name)
            if column is not None and len(column) != len(self.sizes):
                raise ValueError(f"{name} must have {len(self.sizes):,} entries, one for each size")
        if self.weights is not None and not any(self.weights):
            raise ValueError("weights are all zero")
        if self.sds is None or not any(self.sds):
            return self
        if self.exposures is None:
            raise ValueError("exposures are required with sds")
        for row, (size, sd, exposure) in enumerate(zip(self.sizes, self.sds, self.exposures, strict=True)):
            if sd > 0 and sd * sd >= size * (exposure - size):
                raise ValueError(
                    f"sds[{row}]: no beta law on [0, {exposure:g}] has mean {size:g} and sd {sd:g}"
                )
        return self


Severity = Annotated[
    Fixed | Gamma | Weibull | Lognormal | GeneralisedPareto | InverseGaussian | Normal | Gumbel | Table,
    ByType,
    AnyCaseType,
]
