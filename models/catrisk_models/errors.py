"""The failures that reach users as a message instead of a traceback."""


class CatriskError(Exception):
    """Something could not be done; the message names the cause and the place."""


class InputError(CatriskError, ValueError):
    """A request, book, file or setting is wrong. Trying again will not help."""


class AccuracyError(CatriskError):
    """A figure could not be computed to its tolerance."""


class FitError(CatriskError):
    """The data do not support a calibration."""


class UnavailableError(CatriskError):
    """The database or the broker cannot be reached. Trying again may help."""


class NotFoundError(InputError):
    """The book, position, run or job that was named does not exist."""


class ConflictError(InputError):
    """What was asked contradicts what is already stored."""


class QuotaError(InputError):
    """The submitter has too much work queued."""


NO_FIGURE = (InputError, AccuracyError, FitError)
"""What may be stored as the reason why a figure is absent.

Data is loaded when it is first needed, so an outage can surface anywhere. It is no result, and must pass.
"""
