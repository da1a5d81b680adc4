"""What each kind of fit adds to a model."""

from collections.abc import Sequence

from catrisk_models.calibration.inputs import ArrivalSample, Implied, Sample
from catrisk_models.calibration.premium import PremiumFit, solve_quotes
from catrisk_models.calibration.results import (
    ArrivalFit,
    DevelopmentFit,
    Fit,
    GumbelFit,
    ReturnFit,
    SeverityFit,
    SmileFit,
)
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.assembly import Pieces
from catrisk_portfolio.books.config import ModelTerms

CHECKS = ("backtest", "yearly_totals", "block_maxima")
"""Roles that test a model and add nothing to it. If one cannot be done, the model still stands."""


def pieces_of(fit: Fit, sample: Sample, terms: ModelTerms) -> list[Pieces]:
    """The fitted piece, then its alternatives."""
    match fit:
        case SeverityFit():
            return [Pieces(losses={"severity": each}) for each in (fit.model, *fit.alternatives)]
        case ArrivalFit() if terms.type == "exponential_index":
            models = (fit.model, *fit.alternatives)
            return [Pieces({"intensity": each.rate}) for each in models if isinstance(each, Poisson)]
        case ArrivalFit():
            assert isinstance(sample, ArrivalSample)
            season = {"season": fit.season} if fit.season else {}
            models = (fit.model, *fit.alternatives)
            return [Pieces(losses={"arrivals": each, **season}, fitted_on=sample.end) for each in models]
        case GumbelFit():
            return [Pieces({"jump": jump}) for jump in (fit.model, *fit.alternatives)]
        case ReturnFit():
            return [Pieces({"volatility": vol}) for vol in (fit.model, *fit.alternatives)]
        case SmileFit():
            shares = [model.plain() for model in (fit.model, *fit.alternatives)]
            return [Pieces(losses=share.pop("losses"), fields=share) for share in shares]
        case DevelopmentFit():
            return [Pieces({fit.type: each.plain()}) for each in (fit.model, *fit.alternatives)]
    return [Pieces()]


def fit_quotes(terms: ModelTerms, quoted: Sequence[tuple[Request, float]]) -> PremiumFit:
    """The parameters that the book solves for from quoted prices."""
    return solve_quotes(quoted, parse(tuple[Implied, ...], terms.fit.implied or ("multiple",)))
