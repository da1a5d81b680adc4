"""Models fitted and built here and now, as a night's tasks would build them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import Sample
from catrisk_models.calibration.results import Fit
from catrisk_models.errors import NO_FIGURE
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.valuation.day import ModelState, ValuationDay


def fit_or_why_not(sample: Sample) -> Fit | str:
    try:
        return calibrate(sample)
    except NO_FIGURE as error:
        return str(error)


def build_states(
    day: ValuationDay,
    model_ids: Iterable[str],
    positions: Sequence[Position],
    known: Mapping[str, ModelState] | None = None,
    fit: Callable[[Sample], Fit | str] = fit_or_why_not,
) -> dict[str, ModelState]:
    """The `known` states, and those of these models and of any others whose losses they take."""
    states = dict(known or {})

    def build(model_id: str) -> None:
        if model_id in states:
            return
        for other in day.terms.upstream(model_id):
            build(other)
        fits = {role: fit(sample) for role, sample in day.samples(model_id).items()}
        states[model_id] = day.build_model(model_id, fits, states, positions)

    for model_id in model_ids:
        build(model_id)
    return states
