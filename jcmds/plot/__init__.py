"""Pictures of a fit. Each function draws on `ax`, or on a new figure, and returns the axes."""

from jcmds.plot.checks import convergence, restarts, shepard, stress_by_dimension
from jcmds.plot.maps import map

__all__ = ["convergence", "map", "restarts", "shepard", "stress_by_dimension"]
