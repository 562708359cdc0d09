import pytest


def mostly_slow(first, *others):
    """The values of one parameter, when each costs a compile. A default run takes the first."""
    return [first, *(pytest.param(value, marks=pytest.mark.slow) for value in others)]
