"""Errors and warnings that the command line tells apart, to add the flag that mends each."""

from jcmds.errors import InputError, InputWarning


class ColumnError(InputError):
    """A known column cannot be used, and leaving it out would do."""


class Asymmetry(InputWarning):
    """The two triangles of the dissimilarities differ."""


class OutlyingValue(InputWarning):
    """A number lies so far outside all the rest that it may be a code for a gap."""

    value: str = ""  # as a file would hold it


class OutlyingFeature(OutlyingValue):
    """It is in a known column."""


class OutlyingPair(OutlyingValue):
    """It is among the dissimilarities."""
