"""A fit's data on the devices, in working units and padded, and the problem that it makes."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcmds.fitting.memory import fit_bytes
from jcmds.fitting.options import Options, form_of
from jcmds.fitting.runs import Task
from jcmds.fitting.starts import count_starts
from jcmds.fitting.storage import SIZES, Storage, is_listed
from jcmds.fitting.units import Units
from jcmds.initializers.classical import classical_scaling
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed
from jcmds.model.assembly import assemble, with_exact_laplacian
from jcmds.model.closures import Closure
from jcmds.model.losses import Function, Huber, Loss, Squared
from jcmds.model.problem import Form, Problem
from jcmds.model.weightings import WEIGHTINGS
from jcmds.numerics import absent, default_device
from jcmds.pairs.sweep import AXIS, MOST_UNROLLED
from jcmds.runtime.batches import MANY_RUNS
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import choose_dtype, fetch, mesh_for
from jcmds.solvers.loop import Stopping
from jcmds.solvers.methods import wants_exact_steps

# A small fit is nearly all compiling, so its p and q are padded up to one of these.
COMPONENTS, COLUMNS = (3, 6), (0, 1, 4, 6)
# From this many pairs on, passes outweigh compiling: the early ones are in float32, and a matrix
# stops at a looser `tol`, at which its map is still the same to four digits.
LARGE, LARGE_TOL = 2e5, 1e-6


class Workspace:
    """Making it lays the pairs out, once for all the runs of a fit.

    Attributes:
        axes: Which columns of U are in use. The others pad it.
        n_columns: How many columns V has, with its padding.
    """

    def __init__(
        self, observed: Observed, table: Table, options: Options, *, pad_axes: bool = True
    ) -> None:
        self.observed, self.table, self.options = observed, table, options
        self.dtype = choose_dtype(options.dtype)
        self.n_starts = count_starts(options.n_restarts, options.init, observed.n_objects)
        p, q = options.n_components, table.known.shape[1]
        self.axes, self.n_columns = np.ones(p, bool), q
        # The user's own functions must see their objects, and no others, in their units.
        pad = isinstance(options.solver, str) and not options.has_own_functions
        self.units = Units.of(observed.values, options.level, table.known, table.features)
        if options.has_own_functions:
            self.units = Units(1.0, self.units.shift, np.zeros(q), np.ones(q))
        small = pad_axes and observed.n_objects <= SIZES[-1] and self.n_starts <= MANY_RUNS
        if pad and small and not is_listed(observed) and p <= COMPONENTS[-1] and q <= COLUMNS[-1]:
            self.axes = np.arange(min(size for size in COMPONENTS if size >= p)) < p
            self.n_columns = min(size for size in COLUMNS if size >= q)

        mesh = None
        if options.level != "ordinal" and jax.device_count() > 1:  # its sort needs every pair
            mesh = mesh_for(self.n_starts, fit_bytes(observed, q, options), AXIS)
        self.storage = Storage(observed, self.dtype, mesh, p + q, pad=pad)
        self.targets = self.storage.spread(observed.values, self.units.length, self.units.shift)
        self.weights = None
        if observed.weights is not None and options.weighting is None:
            self.weights = self.storage.spread_weights(observed.weights)

    @property
    def is_large(self) -> bool:
        return self.dtype == np.float64 and self.storage.n_pairs >= LARGE

    @property
    def stopping(self) -> Stopping:
        options, number = self.options, self.dtype.type
        tol: Any = options.tol
        if tol is None and self.is_large and not is_listed(self.observed):
            tol = LARGE_TOL
        tol, min_decrease, _ = Stopping.of(self.dtype, tol, options.min_decrease, 0)
        max_iter = np.int32(min(options.max_iter, 2**31 - 1))
        return Stopping(number(tol), number(min_decrease), max_iter)

    def classical_scaling(self, n_axes: int) -> np.ndarray:
        """Of the dissimilarities alone, in their units, (N, n_axes)."""
        problem = self.task(self.table.known).problem.unpenalized()
        points = compiled(classical_scaling, 1, work=4 * problem.n_places)(problem, n_axes)
        return fetch(points)[: self.observed.n_objects].astype(float) * self.units.length

    def task(self, known: np.ndarray, weights: Any = None) -> Task:
        """For this V, and for `weights` by pair in place of the fit's own."""
        options, storage = self.options, self.storage
        weighting = options.weighting if options.weighting in WEIGHTINGS else None
        weights = self.weights if weights is None else weights
        form = replace(
            form_of(options.settings(), self.table.features, self.n_columns),
            equal=storage.complete and weights is None and weighting is None,
            complete=known.shape[1] > MOST_UNROLLED and not np.isnan(known).any(),
        )
        loss: Loss = Huber(None) if options.loss == "huber" else Squared()
        pairs = {"layout": storage.layout, "targets": self.targets, "weights": weights}
        table = storage.pad(self.units.standardize(known), self.n_columns), np.int32(len(known))
        inverted = wants_exact_steps(options.solver) and not form.equal
        early = self.is_large and options.solver == "accelerated" and form.level == "ratio"
        early &= options.tol != 0 and not callable(options.loss)
        early &= default_device().platform == "cpu"  # in a batch, each step would take both passes

        program = compiled(_assemble, 3, 4, 5, 6, work=2 * self.targets.size)
        arguments = tuple(pairs.values()), table, loss, weighting, form, inverted, early
        problem, rounded = program(*arguments)
        problem = replace(problem, **pairs | ({"weights": problem.weights} if weighting else {}))
        if callable(options.loss):
            problem = replace(problem, loss=Function(options.loss))
        if options.penalty is not None:
            problem = replace(problem, penalty=Closure(options.penalty))
        if options.has_own_functions:
            like = problem.like(len(self.axes))
            problem = problem.traced(jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), like))
        return Task(problem, self.axes, rounded)


def _assemble(
    pairs: Any, table: Any, loss: Loss, weighting: Any, form: Form, inverted: bool, early: bool
) -> tuple[Problem, Any]:
    """Without what the caller has already, which would come back as a copy."""
    (layout, targets, weights), (known, n_real) = pairs, table
    problem = assemble(layout, targets, weights, known, n_real, loss, weighting, form)
    problem = with_exact_laplacian(problem, many_steps=True) if inverted else problem

    def single(by_pair: Any) -> Any:
        return jnp.maximum(by_pair, float(absent("float32"))).astype("float32")

    rounded = jax.tree.map(single, (targets, problem.weights)) if early else None
    given: dict[str, Any] = dict.fromkeys(["layout", "targets"] + ["weights"] * (not weighting))
    return replace(problem, **given), rounded
