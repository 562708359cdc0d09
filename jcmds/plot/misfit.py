"""Moved to results/misfit.py."""

from jcmds.results.misfit import Misfit as Misfit
