"""Pictures of a fit. All but `interactive` draw on `ax` or a new figure, and return the axes."""

from jcmds.plot.checks import restarts, shepard, stress_by_dimension
from jcmds.plot.convergence import convergence
from jcmds.plot.explorer import interactive
from jcmds.plot.panel import map
from jcmds.plot.raters import saliences

__all__ = [
    "convergence",
    "interactive",
    "map",
    "restarts",
    "saliences",
    "shepard",
    "stress_by_dimension",
]
