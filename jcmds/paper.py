"""Algorithms 1 and 2 as the paper prints them, to read beside it, and to copy out and change.

The paper is A. T. Bui, *Conditional Multidimensional Scaling with Incomplete Conditioning Data*.
Names are its symbols in lower case: `h12` is H₁₂, `v1s` is v₁ˢ, and `v2` is Ṽ₂. Of the N objects,
the first N₁ have their q known features in V₁, and the other N₂, which may be none, have not.
Two slips are corrected, each marked "Slip".

This file needs only JAX, and works under `jit` and `vmap`. It checks shapes, and takes the paper's
Assumption 1 on trust. The rest of jcmds takes the same step by a faster route, and its tests hold
it to this one.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.numpy.linalg import inv

__all__ = ["State", "algorithm_1", "algorithm_2"]


class State(NamedTuple):
    """What the algorithms update.

    Attributes:
        u: U, the map, (N, p).
        b: B, the joint effects of the known features, (q, q).
        v2: Ṽ₂, (N₂, q). Remark 2 imputes V₂ as Ṽ₂ B⁻¹.
    """

    u: Array
    b: Array
    v2: Array


# Section 2.2: stress, and the matrices H and C.


def distances(v1: Array, state: State) -> Array:
    """d(U, Ṽ), (N, N), where Ṽ is V₁B above Ṽ₂."""
    x = jnp.hstack([state.u, jnp.vstack([v1 @ state.b, state.v2])])
    return jnp.linalg.norm(x[:, None] - x[None, :], axis=2)


def normalized_stress(delta: Array, w: Array, d: Array) -> Array:
    """σₙ, equation (2)."""
    return jnp.triu(w * (delta - d) ** 2, 1).sum() / jnp.triu(w * delta**2, 1).sum()


def h_matrix(w: Array) -> Array:
    """H: -wᵢⱼ off the diagonal, and rows that sum to 0."""
    return jnp.diag(w.sum(1)) - w


def c_matrix(delta: Array, w: Array, d: Array) -> Array:
    """C: -wᵢⱼ δᵢⱼ / dᵢⱼ off the diagonal, or 0 where dᵢⱼ is 0, and rows that sum to 0."""
    c = -w * delta / jnp.where(d == 0, jnp.inf, d)
    return c - jnp.diag(c.sum(1))  # Slip: the paper's cᵢᵢ = Σ cᵢⱼ lacks this minus sign.


def blocks(m: Array, n1: int) -> tuple[Array, Array, Array, Array]:
    """M₁₁, M₁₂, M₂₁ and M₂₂, where M₁₁ is N₁ × N₁."""
    return m[:n1, :n1], m[:n1, n1:], m[n1:, :n1], m[n1:, n1:]


# Theorem 1: the updates for arbitrary weights.


def equation_4(c: Array, u: Array, h_plus: Array) -> Array:
    """The next U."""
    return h_plus @ c @ u


def equation_5(c: Array, v1b: Array, v2: Array, kb_inv_v1t: Array, h12_h22_inv: Array) -> Array:
    """The next B."""
    c11, c12, c21, c22 = blocks(c, len(v1b))
    return kb_inv_v1t @ ((c11 - h12_h22_inv @ c21) @ v1b + (c12 - h12_h22_inv @ c22) @ v2)


def equation_6(c: Array, v1b: Array, v2: Array, kv2_inv: Array, g_v1t: Array) -> Array:
    """The next Ṽ₂."""
    c11, c12, c21, c22 = blocks(c, len(v1b))
    return kv2_inv @ ((c21 - g_v1t @ c11) @ v1b + (c22 - g_v1t @ c12) @ v2)


@partial(jax.jit, static_argnames="max_iter")
def algorithm_1(
    dissimilarities: Array,
    v1: Array,
    weights: Array,
    start: State,
    *,
    max_iter: int = 1000,
    gamma: float = 1e-5,
) -> tuple[State, Array]:
    """Algorithm 1: arbitrary weights.

    Args:
        dissimilarities: Δ, symmetric, (N, N). A pair of weight 0 may be NaN.
        v1: V₁, the known features of the first N₁ objects, (N₁, q).
        weights: w, symmetric, (N, N).
        start: U, B and Ṽ₂ before the first step.
        max_iter: The most steps to take. It is static.
        gamma: γ. Stop once a step lowers σₙ by no more than this. If negative, take every step.

    Returns:
        The last `State`, and σₙ at the start and after each step, (max_iter + 1,). Entries past
        the last step repeat its value.

    Example:
        >>> import jcmds
        >>> import numpy as np
        >>> cars = jcmds.datasets.car_brands(20)
        >>> delta, v1 = cars.dissimilarities, cars.known[:15]
        >>> u, v2 = np.split(np.random.default_rng(0).normal(size=(20, 7)), [3], axis=1)
        >>> start = jcmds.paper.State(u, np.eye(4), v2[15:])
        >>> state, history = jcmds.paper.algorithm_1(delta, v1, delta**2, start, max_iter=9)
        >>> state.v2.shape, history.shape, bool((np.diff(history) < 0).all())
        ((5, 4), (10,), True)
    """
    delta, v1, w, start = _checked(dissimilarities, v1, weights, start)
    delta = jnp.where(w == 0, 0, delta)
    w /= w.mean()  # Their scale changes no result, but H + 1 would round tiny weights away.

    # Step 1(b)
    h = h_matrix(w)
    h11, h12, h21, h22 = blocks(h, len(v1))
    h_plus = inv(h + 1) - 1 / len(h) ** 2
    h12_h22_inv = h12 @ inv(h22)
    s = v1.T @ h11 @ v1
    kb_inv_v1t = inv(s - v1.T @ h12_h22_inv @ h21 @ v1) @ v1.T
    g_v1t = h21 @ v1 @ inv(s) @ v1.T
    kv2_inv = inv(h22 - g_v1t @ h12)

    def update(c: Array, state: State) -> State:
        return State(
            u=equation_4(c, state.u, h_plus),
            b=equation_5(c, v1 @ state.b, state.v2, kb_inv_v1t, h12_h22_inv),
            v2=equation_6(c, v1 @ state.b, state.v2, kv2_inv, g_v1t),
        )

    return iterate(update, delta, v1, w, start, max_iter, gamma)


# Corollary 1: the updates when every weight is 1.


def equation_8(c: Array, u: Array) -> Array:
    """The next U."""
    ua = c @ u / len(c)
    return ua - ua.sum(0, keepdims=True) / len(c)


def equation_9(c: Array, v1b: Array, v2: Array, kb_inv_v1t: Array) -> Array:
    """The next B."""
    c11, c12, c21, c22 = blocks(c, n1 := len(v1b))
    c21s, c22s = c21.sum(0, keepdims=True), c22.sum(0, keepdims=True)
    return kb_inv_v1t @ ((c11 + c21s / n1) @ v1b + (c12 + c22s / n1) @ v2)


def equation_10(c: Array, v1b: Array, v2: Array, v1s_s_inv_v1t: Array, g: Array) -> Array:
    """The next Ṽ₂."""
    c11, c12, c21, c22 = blocks(c, len(v1b))
    n, n2 = len(c), len(v2)
    v2a = (c21 + v1s_s_inv_v1t @ c11) @ v1b + (c22 + v1s_s_inv_v1t @ c12) @ v2
    # Slip: the paper divides only the first term by N. Theorem 2(i) divides both.
    return (v2a + g / (n - g * n2) * v2a.sum(0, keepdims=True)) / n


@partial(jax.jit, static_argnames="max_iter")
def algorithm_2(
    dissimilarities: Array, v1: Array, start: State, *, max_iter: int = 1000, gamma: float = 1e-5
) -> tuple[State, Array]:
    """Algorithm 2: equal weights. It inverts only q × q matrices.

    Args:
        dissimilarities: Δ, symmetric, (N, N).
        v1: V₁, the known features of the first N₁ objects, (N₁, q).
        start: U, B and Ṽ₂ before the first step.
        max_iter: The most steps to take. It is static.
        gamma: γ. Stop once a step lowers σₙ by no more than this. If negative, take every step.

    Returns:
        The last `State`, and σₙ at the start and after each step, (max_iter + 1,). Entries past
        the last step repeat its value.

    Example:
        >>> import jcmds
        >>> import numpy as np
        >>> cars = jcmds.datasets.car_brands(20)
        >>> u, v2 = np.split(np.random.default_rng(0).normal(size=(20, 7)), [3], axis=1)
        >>> start = jcmds.paper.State(u, np.eye(4), v2[15:])
        >>> state, history = jcmds.paper.algorithm_2(cars.dissimilarities, cars.known[:15], start)
        >>> print(f"{history[0]:.1f} to {history[-1]:.2f}")
        39.2 to 0.02
    """
    delta, v1, w, start = _checked(dissimilarities, v1, jnp.ones(dissimilarities.shape), start)

    # Step 1(b), with S and K_b from Theorem 2(c) and (e)
    n, n1 = len(delta), len(v1)
    v1s = v1.sum(0)[:, None]
    s = n * v1.T @ v1 - v1s @ v1s.T
    v1s_s_inv_v1t = v1s.T @ inv(s) @ v1.T
    kb_inv_v1t = inv(n * v1.T @ v1 - n / n1 * v1s @ v1s.T) @ v1.T
    g = 1 + v1s.T @ inv(s) @ v1s

    def update(c: Array, state: State) -> State:
        return State(
            u=equation_8(c, state.u),
            b=equation_9(c, v1 @ state.b, state.v2, kb_inv_v1t),
            v2=equation_10(c, v1 @ state.b, state.v2, v1s_s_inv_v1t, g),
        )

    return iterate(update, delta, v1, w, start, max_iter, gamma)


# What the two algorithms share.


def iterate(
    update: Callable[[Array, State], State],
    delta: Array,
    v1: Array,
    w: Array,
    start: State,
    max_iter: int,
    gamma: float,
) -> tuple[State, Array]:
    """Steps 1(c), 1(d) and 2. `history[step]` is σₙ, and `before` is σₙ one step earlier."""

    def goes_on(carry: tuple) -> Array:
        step, _, before, history = carry
        return (step < max_iter) & ((before - history[step] > gamma) | (gamma < 0))

    def take_step(carry: tuple) -> tuple:
        step, state, _, history = carry
        state = update(c_matrix(delta, w, distances(v1, state)), state)
        sigma = normalized_stress(delta, w, distances(v1, state))
        return step + 1, state, history[step], history.at[step + 1].set(sigma)

    history = jnp.full(max_iter + 1, normalized_stress(delta, w, distances(v1, start)))
    last, state, _, history = jax.lax.while_loop(goes_on, take_step, (0, start, jnp.inf, history))
    return state, history[jnp.arange(max_iter + 1).clip(max=last)]


def _checked(delta: Array, v1: Array, w: Array, start: State) -> tuple[Array, Array, Array, State]:
    """All in JAX's default float, once the shapes agree."""
    if v1.ndim != 2:
        raise ValueError(f"v1 must be a matrix, (N₁, q), but its shape is {v1.shape}.")
    n, (n1, q), p = len(delta), v1.shape, start.u.shape[-1]
    names = "dissimilarities", "weights", "start.u", "start.b", "start.v2"
    shapes = (n, n), (n, n), (n, p), (q, q), (n - n1, q)
    for name, array, shape in zip(names, (delta, w, *start), shapes, strict=True):
        if array.shape != shape:
            raise ValueError(f"{name} must be {shape}, not {array.shape}: N is {n}, and N₁ {n1}.")
    return jax.tree.map(lambda array: array.astype(float), (delta, v1, w, start))
