"""The paper's updates, written as it prints them, with the complete objects first."""

import numpy as np
from numpy.linalg import inv, pinv
from scipy.spatial.distance import pdist, squareform


def laplacian(links):
    return np.diag(links.sum(1)) - links


def blocks(matrix, n1):
    return matrix[:n1, :n1], matrix[:n1, n1:], matrix[n1:, :n1], matrix[n1:, n1:]


def c_matrix(delta, w, u, v1, b, v2):
    d = squareform(pdist(np.hstack([u, np.vstack([v1 @ b, v2])])))
    return laplacian(np.divide(w * delta, d, out=np.zeros_like(d), where=d > 0))


def algorithm_1(delta, w, u, v1, b, v2):
    """Equations (4), (5) and (6)."""
    h, c = laplacian(w), c_matrix(delta, w, u, v1, b, v2)
    (h11, h12, h21, h22), (c11, c12, c21, c22) = blocks(h, len(v1)), blocks(c, len(v1))
    s = v1.T @ h11 @ v1
    g = h21 @ v1 @ inv(s)
    k_b = s - v1.T @ h12 @ inv(h22) @ h21 @ v1
    k_v = h22 - g @ v1.T @ h12
    a = h12 @ inv(h22)
    return (
        pinv(h) @ c @ u,
        inv(k_b) @ v1.T @ ((c11 - a @ c21) @ v1 @ b + (c12 - a @ c22) @ v2),
        inv(k_v) @ ((c21 - g @ v1.T @ c11) @ v1 @ b + (c22 - g @ v1.T @ c12) @ v2),
    )


def algorithm_2(delta, u, v1, b, v2, as_printed=False):
    """Equations (8), (9) and (10). As printed, (10) lacks a factor of 1/N."""
    n, n1, n2 = len(u), len(v1), len(v2)
    c = c_matrix(delta, 1 - np.eye(n), u, v1, b, v2)
    c11, c12, c21, c22 = blocks(c, n1)
    total = v1.sum(0)
    s = n * v1.T @ v1 - np.outer(total, total)
    k_b = n * v1.T @ v1 - n / n1 * np.outer(total, total)
    g = 1 + total @ inv(s) @ total
    u_a = c @ u / n
    row = total @ inv(s) @ v1.T
    v_a = (c21 + row @ c11) @ v1 @ b + (c22 + row @ c12) @ v2
    return (
        u_a - u_a.sum(0) / n,
        inv(k_b) @ v1.T @ ((c11 + c21.sum(0) / n1) @ v1 @ b + (c12 + c22.sum(0) / n1) @ v2),
        v_a / n + g / (n - g * n2) * v_a.sum(0) / (1 if as_printed else n),
    )
