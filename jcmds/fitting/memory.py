"""About how much memory a fit takes, before it takes any."""

from jcmds.fitting.options import Options
from jcmds.runtime.devices import choose_dtype
from jcmds.model.problem import Problem
from jcmds.fitting.storage import is_listed
from jcmds.inputs.observed import Observed
from jcmds.solvers.methods import wants_exact_steps

PARAMETER_COPIES = 60  # the default solver's memory, on both sides of a step, and the leaders
ARRAYS = {"ratio": 0, "interval": 5, "ordinal": 10}  # by pair, that fitting disparities takes


def run_bytes(problem: Problem, n_parameters: int) -> float:
    """What each run of a batch adds: its state, a block of pairs, and any disparities."""
    by_pair = problem.n_places * (1 / problem.layout.shape[0] + ARRAYS[problem.form.level])
    return problem.known.dtype.itemsize * (PARAMETER_COPIES * n_parameters + by_pair)


def fit_bytes(observed: Observed, n_columns: int, options: Options) -> float:
    """The peak, beside the dissimilarities that the caller holds. `n_columns` is q."""
    n, n_pairs = observed.n_objects, observed.n_pairs
    size, listed = choose_dtype(options.dtype).itemsize, is_listed(observed)
    weighted = observed.weights is not None or options.weighting is not None
    exact = wants_exact_steps(options.solver) and (weighted or n_pairs < n * (n - 1) // 2)

    n_arrays = 1 + weighted + 2 * (options.weighting == "cca") + 5 * (options.loss != "squared")
    n_arrays += ARRAYS[options.level]
    if listed:  # each pair twice, some room to spare, and two indices on the host and the device
        pairs = 2.4 * n_pairs * (size * (n_arrays + 2 * exact) + 16)
    else:
        n_arrays += 0.5 if n_pairs == n * (n - 1) // 2 and not weighted else 1.5
        pairs = n * n * size * (0.55 * n_arrays + 7 * exact)
    returned = 24 * n * n if options.level != "ratio" and observed.ends is None else 0
    return (
        pairs
        + returned
        + PARAMETER_COPIES * size * (n + n_columns) * (options.n_components + n_columns)
    )
