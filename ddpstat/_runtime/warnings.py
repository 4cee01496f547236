"""The kinds of warning. Each points at the user's own line, however deep it arises."""

import inspect
import warnings


class InputWarning(UserWarning):
    """The input is used as given, but may not be what was meant.

    Examples
    --------
    >>> warnings.filterwarnings("error", category=InputWarning)
    """


class TiesWarning(UserWarning):
    """Many ties were broken at random, which ``ties="keep"`` avoids.

    Examples
    --------
    >>> warnings.filterwarnings("ignore", category=TiesWarning)
    """


class UntestedWarning(UserWarning):
    """A variable, pair or group could not be tested, and its result is NaN.

    Examples
    --------
    >>> warnings.filterwarnings("ignore", category=UntestedWarning)
    """


class ResolutionWarning(UserWarning):
    """The design or the number of resamples keeps p-values from being as small as they need be.

    Examples
    --------
    >>> warnings.filterwarnings("error", category=ResolutionWarning)
    """


class StorageWarning(UserWarning):
    """A cache, database or checkpoint cannot be used or shared as intended. Results are sound.

    Examples
    --------
    >>> warnings.filterwarnings("ignore", category=StorageWarning)
    """


def warn(message: str, kind: type[UserWarning]) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "ddpstat":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)
