"""The Hessian of stress, with the directions that cannot change stress set aside."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.model.closures import Closure
from jcmds.model.majorization import precondition
from jcmds.model.problem import Params, Problem
from jcmds.numerics import precise
from jcmds.solvers.methods import Flat
from jcmds.solvers.units import units


class Curvature:
    """Linear maps at one point, on flat vectors in the units of `units`."""

    def __init__(self, problem: Problem, params: Params) -> None:
        self.problem, self.params, self.flat = problem, params, Flat(problem, params)
        self.position = ravel_pytree(params)[0]
        self.unit = ravel_pytree(units(problem, params))[0]
        self.idle = self._motions(self.position) / self.unit[:, None]
        if problem.penalty is not None:
            self.idle = self.idle @ self._unfelt(problem.penalty)
        self.idle_inverse = jnp.linalg.pinv(self.idle)

    def _motions(self, position: Array) -> Array:
        motions = _rigid_motions(self.problem, self.flat.unravel(position))
        return jnp.stack([ravel_pytree(motion)[0] for motion in motions], axis=1)

    def _unfelt(self, penalty: Closure) -> Array:
        """Columns for the mixtures of motions along which the penalty has no slope near here."""

        def slopes(position: Array) -> Array:
            gradient = jax.grad(penalty)(self.flat.unravel(position))
            return ravel_pytree(gradient)[0] @ self._motions(position)

        change = jax.jacrev(slopes)(self.position) * self.unit[None]
        mixtures, sizes, _ = jnp.linalg.svd(jax.lax.stop_gradient(change), full_matrices=False)
        least = float(jnp.finfo(sizes.dtype).eps) ** 0.75 * jnp.maximum(sizes[0], 1)
        return jnp.where(sizes[None] < least, mixtures, 0)

    @precise
    def project(self, vector: Array) -> Array:
        """Drop the entries that the model ignores, and the rigid motions."""
        problem, parts = self.problem, self.flat.unravel(vector)
        free = jnp.where(problem.free_rows | problem.gaps, parts.free, 0)
        parts = replace(parts, effects=problem.constrain(parts.effects), free=free)
        vector = ravel_pytree(parts)[0]
        return vector - self.idle @ (self.idle_inverse @ vector)

    @precise
    def times(self, vector: Array) -> Array:
        """A Hessian-vector product."""
        tangent = self.unit * self.project(vector)
        _, product = jax.jvp(jax.grad(self.flat.stress), (self.position,), (tangent,))
        return self.project(self.unit * product)

    @precise
    def precondition(self, vector: Array) -> Array:
        """The inverse of the majorizer's Hessian."""
        gradient = self.flat.unravel(self.project(vector) / self.unit)
        change = ravel_pytree(precondition(self.problem, self.params, gradient))[0]
        return -self.project(change / self.unit)


def _rigid_motions(problem: Problem, params: Params) -> Iterator[Params]:
    """Shifts and rotations of U, and rotations of Ṽ if B is full."""
    still = jax.tree.map(jnp.zeros_like, params)
    p, dtype = still.embedding.shape[1], still.embedding.dtype
    for axis in range(p):
        yield replace(still, embedding=still.embedding.at[:, axis].set(problem.scale))
    for turn in _turns(p, dtype):
        yield replace(still, embedding=params.embedding @ turn)
    for turn in _turns(problem.n_known if problem.form.effects == "full" else 0, dtype):
        rows = jnp.where(problem.free_rows, params.free @ turn, 0)
        yield replace(still, effects=params.effects @ turn, free=rows)


def _turns(n_axes: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    for first, second in itertools.combinations(np.eye(n_axes, dtype=dtype), 2):
        yield np.outer(first, second) - np.outer(second, first)
