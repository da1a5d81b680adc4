"""A whole event catalogue: which of its events a fit may use, and the answer of `catrisk fit events`."""

import datetime
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from catrisk_models.calibration.arrivals import fit_arrivals
from catrisk_models.calibration.inputs import ArrivalSample, GumbelSample, SeveritySample
from catrisk_models.calibration.results import Candidate
from catrisk_models.calibration.severities import fit_gumbel, fit_severity
from catrisk_models.spec.losses import Losses


class Catalogue(NamedTuple):
    dates: tuple[datetime.date, ...]
    losses: tuple[float, ...]
    warnings: tuple[str, ...]


def select_catalogue(
    events: Iterable[tuple[datetime.date, float | None]],
    floor: float,
    start: datetime.date,
    end: datetime.date,
) -> Catalogue:
    """The events of the span with a positive loss of at least `floor`, in an order of their own.

    An event whose loss is not known yet (None or NaN) was listed, so it counts as an arrival.
    """
    observed = [(date, math.nan if loss is None else loss) for date, loss in events if start <= date <= end]
    known = [(date, loss) for date, loss in observed if loss >= floor and loss > 0]
    unknown = sorted(date for date, loss in observed if math.isnan(loss))
    warning = (
        f"events without a loss count toward the rate but not the sizes: {len(unknown)} "
        f"({', '.join(map(str, unknown[:3]))}{', ...' if len(unknown) > 3 else ''})"
    )
    dates = sorted([date for date, _ in known] + unknown)
    return Catalogue(tuple(dates), tuple(sorted(loss for _, loss in known)), (warning,) if unknown else ())


def fit_catalogue(
    sizes: SeveritySample, arrivals: ArrivalSample, unit: float | None = None
) -> dict[str, Any]:
    """Every candidate, best first, and the `chosen` ones as the `losses` of a request.

    With a `unit`, `gumbel` holds the jump law of an exponential index.
    """
    size_fit, arrival_fit = fit_severity(sizes), fit_arrivals(arrivals)
    chosen = Losses(arrivals=arrival_fit.model, severity=size_fit.model, season=arrival_fit.season)
    warnings = [*arrival_fit.warnings, *size_fit.warnings]
    answer = {
        "arrivals": [_row(candidate) for candidate in arrival_fit.candidates],
        "severity": [_row(candidate) for candidate in size_fit.candidates],
        "chosen": chosen.plain(),
        "events": arrival_fit.events,
        "years": arrival_fit.years,
        "warnings": warnings,
    }
    if arrival_fit.season_errors:
        answer["season_standard_errors"] = list(arrival_fit.season_errors)
    if unit is not None:
        gumbel = fit_gumbel(GumbelSample(losses=sizes.losses, unit=unit))
        warnings += gumbel.warnings
        internal = {"type", "events", "alternatives", "warnings", "points"}
        answer["gumbel"] = gumbel.model_dump(mode="json", exclude=internal)
    return answer


def _row(candidate: Candidate) -> dict[str, Any]:
    """A candidate with every key present; a failed one's model is only its type."""
    model = candidate.model.plain() if candidate.model else {"type": candidate.family}
    return {"model": model, **candidate.model_dump(mode="json", exclude={"model", "family"})}
