"""The one change to a fit that is most likely to help."""

import numpy as np

from jcmds.inputs.observed import is_dense
from jcmds.results.agreement import starts_disagree
from jcmds.results.degeneracy import collapse
from jcmds.results.misfit import Misfit, kept_limit
from jcmds.results.record import Record

N_PAIRS = 50_000  # drawn at random: plenty for the two shares below
FEWEST_PAIRS = 45  # those of ten objects
# The worst twentieth of normal residuals holds 28% of their squares, and in real studies up to 60%.
STRAY, STRAY_STRESS = 0.05, 0.75
GOOD = 0.05  # Stress-1, in Kruskal's word: such a fit needs no other model
DISC = 0.5  # of the mean δ², in the intercept of its line on d²: most is outside the map


def advice(result: Record, misfit: Misfit | None) -> str:
    """A better model comes before more starts, which a wrong model sends to many minima."""
    if not result.converged or collapse(result):  # their warnings have given the advice
        return ""
    if misfit is not None and (model := _better_model(result, misfit)):
        return model
    if starts_disagree(result):
        more = max(4 * len(result.restart_stress), 16)
        return f"The starts end in different local minima. n_restarts={more} may find a lower one."
    return ""


def _better_model(result: Record, misfit: Misfit) -> str:
    """At the other levels, the transformation has already absorbed what this looks for."""
    observed, is_ratio = misfit.observed, result.settings["level"] == "ratio"
    if not is_ratio or result.stress1 < GOOD or observed.n_pairs < FEWEST_PAIRS:
        return ""
    given, fitted = misfit.sample(N_PAIRS)
    squares = (given - fitted) ** 2
    stray = squares >= np.quantile(squares, 1 - STRAY)
    if (limit := kept_limit(result)) is not None:
        given, fitted = given[squares <= limit**2], fitted[squares <= limit**2]
    elif (share := squares[stray].sum() / (squares.sum() or 1)) > STRAY_STRESS:
        return (
            f"The worst {STRAY:.0%} of the pairs hold {share:.0%} of the squared residuals, and "
            "may be outliers.\nloss='huber' discounts such pairs, and lists them."
        ) * (result.settings["weights"] is None and observed.weights is None)
    if result.specificities is not None or not is_dense(observed.n_pairs, observed.n_objects):
        return ""
    intercept = np.polyfit(fitted**2 / np.mean(fitted**2), given**2, 1, full=True)[0][1]
    if intercept > DISC * np.mean(given**2):
        return (
            "Most of what sets the objects apart lies in other dimensions, which swells the map\n"
            "into a disc. specificities=True holds that apart, and may show more."
        )
    return (
        "The starts end in different local minima, as when many dimensions are pressed into few.\n"
        "specificities=True holds the other dimensions apart, which often makes the starts agree."
    ) * starts_disagree(result)
