"""The former name of `severities`."""

from catrisk_models.engines.monte_carlo.severities import SeverityDraws as Sizes

__all__ = ["Sizes"]
