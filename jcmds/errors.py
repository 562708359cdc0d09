"""What jcmds raises and warns with. Every layer may import this."""

import os
import sys
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the place."""


class InputWarning(UserWarning):
    """The input was usable, but perhaps not as its author meant it."""


class FitWarning(UserWarning):
    """The fit ended, but part of its result should not be trusted."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn at the nearest caller outside jcmds."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], limit: int = 8) -> str:
    """Name the first few items for a message, and count the rest."""
    names = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an option that is not one of its choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(choices)}, not {value!r}.")
