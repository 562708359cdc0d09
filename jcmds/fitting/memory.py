"""About how much memory a fit takes, before it takes any."""

import jax

from jcmds.fitting.options import Options
from jcmds.fitting.storage import is_listed
from jcmds.inputs.observed import Observed
from jcmds.model.problem import Params, Problem
from jcmds.pairs.sweep import MOST_UNROLLED
from jcmds.runtime.devices import choose_dtype
from jcmds.solvers.methods import wants_exact_steps

PARAMETER_COPIES = 60  # the default solver's memory, on both sides of a step, and the leaders
ARRAYS = {"ratio": 0, "interval": 5, "ordinal": 10}  # by pair, that fitting disparities takes


def run_bytes(problem: Problem, like: Params) -> float:
    """What each run adds to a batch, by the counts in the programs compiled for an A100.

    Its state is there four times over. A pass that does not fuse takes up to six blocks of pairs,
    and an ordinal fit sorts them all.
    """
    level = 24 if problem.form.level == "ordinal" else ARRAYS[problem.form.level]
    n_axes = like.embedding.shape[1] + problem.n_known
    fuses = getattr(problem.layout, "fused", False) and n_axes <= MOST_UNROLLED
    by_pair = problem.n_places * (level + (0 if fuses else 6 / problem.layout.shape[0]))
    n_parameters = sum(leaf.size for leaf in jax.tree.leaves(like))
    return problem.known.dtype.itemsize * (100 * n_parameters + by_pair)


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
