"""Calibrate and value catastrophe-linked contracts. What `__all__` lists is public; nothing else is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from catrisk.functions.books import books, prune, remove_book, rename_book
    from catrisk.functions.explain import explain
    from catrisk.functions.fit import fit_development, fit_events, fit_quotes, fit_reestimation, fit_smile
    from catrisk.functions.history import history
    from catrisk.functions.init import init
    from catrisk.functions.jobs import cancel, job, jobs, result, retry, submit
    from catrisk.functions.price import grid, level_distribution, price, sample_paths
    from catrisk.functions.push import push
    from catrisk.functions.read import read
    from catrisk.functions.record import compare, reopen, restatements, sign_off, trail, void
    from catrisk.functions.risk import risk, scenario
    from catrisk.functions.run import check, demo, run
    from catrisk.functions.what_if import what_if
    from catrisk.web.report import report
    from catrisk_db.queue.jobs import Job
    from catrisk_models.answers import Price
    from catrisk_models.errors import AccuracyError, CatriskError, FitError, InputError, UnavailableError
    from catrisk_models.spec.arrivals import (
        DelayedS,
        GoelOkumoto,
        InflectionS,
        LogLinear,
        MarkovModulated,
        NegativeBinomial,
        Poisson,
    )
    from catrisk_models.spec.dynamics import (
        CatEquity,
        Correction,
        CoxIngersollRoss,
        Development,
        ExponentialIndex,
        GumbelJump,
        Jumps,
        LossIndex,
        Reestimation,
        Stated,
        StatedPeril,
        VarianceGamma,
        Vasicek,
    )
    from catrisk_models.spec.grid import GridRequest
    from catrisk_models.spec.instruments import (
        CatBond,
        CatEquityPut,
        CatFuture,
        CatFutureOption,
        Coupon,
        EuropeanOption,
        ExcessOfLoss,
        IndexOption,
        IndexPayoff,
        IndexSpread,
        LossWarranty,
        Trigger,
    )
    from catrisk_models.spec.losses import Losses, Premium, Season
    from catrisk_models.spec.market import Market, PastEvent, ZeroCurve
    from catrisk_models.spec.period_tables import PeriodTable
    from catrisk_models.spec.request import Exact, Moments, MonteCarlo, Request
    from catrisk_models.spec.severities import (
        Fixed,
        Gamma,
        GeneralisedInverseGaussian,
        GeneralisedPareto,
        Gumbel,
        InverseGaussian,
        Lognormal,
        Normal,
        Table,
        Weibull,
    )

# Each name is imported when first used, so that the command line starts without numpy or a database driver.
_NAMES_BY_MODULE = {
    "catrisk.functions.books": "books prune remove_book rename_book",
    "catrisk.functions.explain": "explain",
    "catrisk.functions.fit": "fit_development fit_events fit_quotes fit_reestimation fit_smile",
    "catrisk.functions.history": "history",
    "catrisk.functions.init": "init",
    "catrisk.functions.jobs": "cancel job jobs result retry submit",
    "catrisk.functions.price": "grid level_distribution price sample_paths",
    "catrisk.functions.push": "push",
    "catrisk.functions.read": "read",
    "catrisk.functions.record": "compare reopen restatements sign_off trail void",
    "catrisk.functions.risk": "risk scenario",
    "catrisk.functions.run": "check demo run",
    "catrisk.functions.what_if": "what_if",
    "catrisk.web.report": "report",
    "catrisk_db.queue.jobs": "Job",
    "catrisk_models.answers": "Price",
    "catrisk_models.errors": "AccuracyError CatriskError FitError InputError UnavailableError",
    "catrisk_models.spec.arrivals": (
        "DelayedS GoelOkumoto InflectionS LogLinear MarkovModulated NegativeBinomial Poisson"
    ),
    "catrisk_models.spec.dynamics": (
        "CatEquity Correction CoxIngersollRoss Development ExponentialIndex GumbelJump Jumps LossIndex "
        "Reestimation Stated StatedPeril VarianceGamma Vasicek"
    ),
    "catrisk_models.spec.grid": "GridRequest",
    "catrisk_models.spec.instruments": (
        "CatBond CatEquityPut CatFuture CatFutureOption Coupon EuropeanOption ExcessOfLoss IndexOption "
        "IndexPayoff IndexSpread LossWarranty Trigger"
    ),
    "catrisk_models.spec.losses": "Losses Premium Season",
    "catrisk_models.spec.market": "Market PastEvent ZeroCurve",
    "catrisk_models.spec.period_tables": "PeriodTable",
    "catrisk_models.spec.request": "Exact Moments MonteCarlo Request",
    "catrisk_models.spec.severities": (
        "Fixed Gamma GeneralisedInverseGaussian GeneralisedPareto Gumbel InverseGaussian Lognormal "
        "Normal Table Weibull"
    ),
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

__all__ = [
    "AccuracyError",
    "CatBond",
    "CatEquity",
    "CatEquityPut",
    "CatFuture",
    "CatFutureOption",
    "CatriskError",
    "Correction",
    "Coupon",
    "CoxIngersollRoss",
    "DelayedS",
    "Development",
    "EuropeanOption",
    "Exact",
    "ExcessOfLoss",
    "ExponentialIndex",
    "FitError",
    "Fixed",
    "Gamma",
    "GeneralisedInverseGaussian",
    "GeneralisedPareto",
    "GoelOkumoto",
    "GridRequest",
    "Gumbel",
    "GumbelJump",
    "IndexOption",
    "IndexPayoff",
    "IndexSpread",
    "InflectionS",
    "InputError",
    "InverseGaussian",
    "Job",
    "Jumps",
    "LogLinear",
    "Lognormal",
    "LossIndex",
    "LossWarranty",
    "Losses",
    "Market",
    "MarkovModulated",
    "Moments",
    "MonteCarlo",
    "NegativeBinomial",
    "Normal",
    "PastEvent",
    "PeriodTable",
    "Poisson",
    "Premium",
    "Price",
    "Reestimation",
    "Request",
    "Season",
    "Stated",
    "StatedPeril",
    "Table",
    "Trigger",
    "UnavailableError",
    "VarianceGamma",
    "Vasicek",
    "Weibull",
    "ZeroCurve",
    "books",
    "cancel",
    "check",
    "compare",
    "demo",
    "explain",
    "fit_development",
    "fit_events",
    "fit_quotes",
    "fit_reestimation",
    "fit_smile",
    "grid",
    "history",
    "init",
    "job",
    "jobs",
    "level_distribution",
    "price",
    "prune",
    "push",
    "read",
    "remove_book",
    "rename_book",
    "reopen",
    "report",
    "restatements",
    "result",
    "retry",
    "risk",
    "run",
    "sample_paths",
    "scenario",
    "sign_off",
    "submit",
    "trail",
    "void",
    "what_if",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'catrisk' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_MODULES[name]), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
