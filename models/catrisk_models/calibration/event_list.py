"""Every fit that is asked of one list of events: the answer of `catrisk fit events`."""

from collections.abc import Sequence
from typing import Any

from catrisk_models.calibration.arrivals import fit_arrivals
from catrisk_models.calibration.catalogue import select_catalogue
from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import (
    ArrivalMethod,
    BacktestSample,
    EventList,
    Sample,
    SeverityFamilies,
    YearsSample,
)
from catrisk_models.calibration.results import Candidate
from catrisk_models.calibration.severities import fit_severity
from catrisk_models.spec.base import parse
from catrisk_models.spec.losses import Losses

_INTERNAL = {"type", "alternatives", "warnings", "points", "candidates"}


def fit_event_list(
    listed: EventList,
    method: ArrivalMethod,
    severities: SeverityFamilies,
    unit: float | None,
    backtest: int | None,
    by_year: Sequence[str],
) -> dict[str, Any]:
    """Every candidate, best first, the `chosen` ones as the `losses` of a request, and each further fit."""
    catalogue = select_catalogue(listed)
    severity = fit_severity(catalogue.severity(severities))
    arrivals = fit_arrivals(catalogue.arrivals(method), bootstrap=True)
    warnings = [*catalogue.restatement, *arrivals.warnings, *severity.warnings]
    if pending := catalogue.pending:
        dates = ", ".join(map(str, pending[:3])) + (", ..." if len(pending) > 3 else "")
        warnings.insert(
            0, f"events without a loss count toward the rate but not the severity: {len(pending)} ({dates})"
        )
    answer = {
        "arrivals": list(map(_row, arrivals.candidates)),
        "severity": list(map(_row, severity.candidates)),
        "chosen": Losses(arrivals=arrivals.model, severity=severity.model, season=arrivals.season).plain(),
        "events": arrivals.events,
        "years": arrivals.years,
        "rounding": severity.rounding,
        "warnings": warnings,
    }
    if arrivals.season_errors:
        answer["season_standard_errors"] = list(arrivals.season_errors)

    further: list[Sample] = [parse(YearsSample, {"type": name, "listed": listed}) for name in by_year]
    if unit:
        further.append(catalogue.gumbel(unit))
    if backtest:
        further.append(
            BacktestSample(listed=listed, first_year=backtest, arrivals=method, severity=severities)
        )
    for sample in further:
        fit = calibrate(sample)
        warnings += fit.warnings
        answer[fit.type] = part = {
            name: value for name, value in fit.plain().items() if name not in _INTERNAL
        }
        if fit.type == "yearly_totals":
            part["candidates"] = list(map(_row, fit.candidates))
    return answer


def _row(candidate: Candidate) -> dict[str, Any]:
    """A candidate with every key present; a failed one's model is only its type."""
    model = candidate.model.plain() if candidate.model else {"type": candidate.family}
    return {"model": model, **candidate.model_dump(mode="json", exclude={"model"})}
