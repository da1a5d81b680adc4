"""A share's model from its options and a year of daily returns: of one month, or of every expiry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import kstwo

from catrisk_models.calibration import cumulants, smile_range, surface_range
from catrisk_models.calibration.arrays import Array, Mask
from catrisk_models.calibration.chain import (
    Smile,
    clean_chain,
    clean_surface,
    contract_yield,
    nearest_a_month,
)
from catrisk_models.calibration.inputs import EVENT_PROBABILITY, Anchor, SmileSample
from catrisk_models.calibration.results import ExpiryFit, ReturnBin, SmileFit, SmilePoint, SurfaceFit
from catrisk_models.calibration.returns import daily_returns
from catrisk_models.calibration.smile_errors import SmileErrors
from catrisk_models.calibration.smile_search import HIGHEST, LOWEST, Objective, minimise
from catrisk_models.calibration.surface import RETURNS_WEIGHT, Surface
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.dynamics import CatEquity, VarianceGamma
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.severities import Gamma

POOR_ARPE = 0.1
POOR_SURFACE_ARPE = 0.15
REJECTION_LEVEL = 0.01
SHORT_SURFACE_YEARS = 0.25
_RETURN_BINS = 30
_COORDINATES = ("sigma", "alpha", "the catastrophe rate", "the shape of a fall", "the mean fall")


class _Search(NamedTuple):
    """`smile` is the one nearest a month. The paper's search has no `surface`."""

    smile: Smile
    best: Array
    others: Array
    penalty: float
    warnings: Sequence[str]
    surface: SurfaceFit | None = None


@np.errstate(all="ignore")
def fit_smile(sample: SmileSample) -> SmileFit:
    chain = sample.chain
    smiles = clean_surface(chain) if sample.anchor else [clean_chain(chain)]
    returns, return_warnings = daily_returns(sample.returns)
    dividend_yield, yield_warnings = contract_yield(chain)
    if sample.anchor:
        found = _search_surface(smiles, returns, sample.anchor)
    else:
        found = _search_month(smiles[0], returns, sample.penalty)
    smile, best = found.smile, found.best

    # Reported figures come from finer integrals than the search's, so that they cannot flatter it.
    market_atm = float(np.interp(smile.forward, smile.strikes, smile.vols))
    with_atm = replace(
        smile, strikes=np.append(smile.strikes, smile.forward), vols=np.append(smile.vols, market_atm)
    )
    errors = SmileErrors(with_atm, returns, fineness=2)
    final = errors(best[None])
    *model_vols, model_atm = (with_atm.vols * (1 + final.vols[0, 0])).tolist()
    arpe, ks = float(np.abs(final.vols[0, 0, :-1]).mean()), float(final.ks[0])
    p_value = float(kstwo.sf(ks, len(returns)))
    warnings = [*found.warnings, *return_warnings, *yield_warnings]
    if not found.surface and arpe > POOR_ARPE:
        warnings.append(f"the model fits the smile of {chain.date} poorly: volatilities are {arpe:.0%} off")
    if p_value < REJECTION_LEVEL:
        warnings.append(f"the daily returns reject the model fitted to the smile (KS p-value {p_value:.2g})")

    mean_event = (sample.event_probability or EVENT_PROBABILITY) * chain.spot * sample.shares
    return SmileFit(
        model=_model(best, errors.volatility, mean_event),
        arpe=arpe,
        ks=ks,
        ks_p_value=p_value,
        penalty=found.penalty,
        objective=found.surface.objective if found.surface else arpe + ks + found.penalty,
        date=chain.date,
        expiry=smile.expiry,
        spot=chain.spot,
        forward=smile.forward,
        smile_dividend_yield=smile.implied_yield,
        dividend_yield=dividend_yield,
        at_the_money={"market_vol": market_atm, "model_vol": model_atm},
        cumulants={
            "model": cumulants.of_model(best, errors.volatility, float(returns.mean())),
            "sample": cumulants.of_sample(returns),
        },
        surface=found.surface,
        smile=tuple(
            SmilePoint(strike=k, right="put" if k < smile.forward else "call", market_vol=vol, model_vol=own)
            for k, vol, own in zip(smile.strikes.tolist(), smile.vols.tolist(), model_vols, strict=True)
        ),
        dropped=smile.dropped,
        other_expiry_quotes=len(chain.quotes) - len(smile.strikes) - len(smile.dropped),
        returns=_return_bins(np.sort(returns), final.chances[0, 0] + errors.mid_steps),
        alternatives=tuple(_model(x, errors.volatility, mean_event) for x in found.others),
        warnings=tuple(warnings),
    )


def _search_month(smile: Smile, returns: Array, penalised: bool) -> _Search:
    objective = Objective(SmileErrors(smile, returns), penalised)
    best = minimise(objective)
    others = smile_range.extremes(objective, best)
    return _Search(smile, best, others, float(objective.penalty(best)), smile.warnings)


def _search_surface(smiles: Sequence[Smile], returns: Array, anchor: Anchor) -> _Search:
    search = Surface(smiles, returns, anchor.rate)
    best = search.best()
    others = surface_range.extremes(search, best)

    final = Surface(smiles, returns, anchor.rate, fineness=2)
    squares = final.residuals(best[None])[0, 0] ** 2
    values, errors = final.integrals.values_and_chances(best[None])[0][0, 0], final.integrals(best[None])
    misses, inside = np.abs(errors.vols[0, 0]), np.abs(values - final.mids) <= final.half_spreads

    def inside_spread(which: Mask) -> float | None:
        two_sided = inside[which & (final.half_spreads > 0)]
        return float(two_sided.mean()) if two_sided.size else None

    least_statistic = 1 / (12 * len(returns))
    surface = SurfaceFit(
        catastrophe_rate=anchor.rate,
        quotes=len(values),
        inside_spread=inside_spread(final.years > 0),
        arpe=float(misses.mean()),
        cramer_von_mises=float(np.sum(errors.chances[0, 0] ** 2)) + least_statistic,
        objective=float(squares.sum()) + RETURNS_WEIGHT * least_statistic,
        expiries=tuple(
            ExpiryFit(
                expiry=smile.expiry,
                forward=smile.forward,
                quotes=len(smile.strikes),
                inside_spread=inside_spread(final.years == smile.years),
                arpe=float(misses[final.years == smile.years].mean()),
            )
            for smile in smiles
        ),
    )
    warnings = [
        f"the anchor of {anchor.rate:.3g} catastrophes a year ({anchor.source}) sets the level of "
        "catastrophe puts: options alone do not determine it",
        *dict.fromkeys(warning for smile in smiles for warning in smile.warnings),
        *_on_bounds(best),
    ]
    if surface.arpe > POOR_SURFACE_ARPE:
        warnings.append(f"the model fits the options poorly: volatilities are {surface.arpe:.0%} off")
    if smiles[-1].years < SHORT_SURFACE_YEARS:
        warnings.append(
            f"no usable option expires after {smiles[-1].expiry}, and short ones cannot tell a catastrophe "
            "from ordinary volatility"
        )
    return _Search(nearest_a_month(smiles), best, others, float(squares[-5:].sum()), warnings, surface)


def _on_bounds(x: Array) -> list[str]:
    ends = np.flatnonzero(np.minimum(x - LOWEST, HIGHEST - x) < 1e-6)
    return [f"the fit ends on a bound: {_COORDINATES[each]} is {np.exp(x[each]):.3g}" for each in ends]


def _model(x: Array, volatility: float, mean_event: float) -> CatEquity:
    sigma, alpha, rate, shape, mean = np.exp(x).tolist()
    return CatEquity(
        volatility=volatility,
        variance_gamma=VarianceGamma(theta=0.0, sigma=sigma, alpha=alpha, beta=alpha),
        drop=mean / mean_event,
        losses=Losses(arrivals=Poisson(rate=rate), severity=Gamma(shape=shape, scale=mean_event / shape)),
    )


def _return_bins(ranked: Array, chances: Array) -> tuple[ReturnBin, ...]:
    """A histogram, with the model's distribution interpolated between its values at the returns."""
    counts, edges = np.histogram(ranked, _RETURN_BINS)
    fitted = np.maximum(np.diff(np.interp(edges, ranked, chances)), 0)
    columns = np.column_stack([edges[:-1], edges[1:], counts / len(ranked), fitted]).tolist()
    return tuple(ReturnBin(lower=a, upper=b, observed=c, fitted=d) for a, b, c, d in columns)
