"""Small dense matrices. At 4 by 4, plain loops beat calls into BLAS, and they compile sooner."""

import math

import numpy as np

from .._jit import kernel, scalar


@scalar
def put(target: np.ndarray, source: np.ndarray) -> None:
    """Copy a matrix into the top left corner of another."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@scalar
def put_vector(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@scalar
def dot(a: np.ndarray, row: int, u0: float, u1: float, u2: float, u3: float) -> float:
    """One row of a matrix times a state."""
    return a[row, 0] * u0 + a[row, 1] * u1 + a[row, 2] * u2 + a[row, 3] * u3


@kernel
def identity(scale: float) -> np.ndarray:
    out = np.zeros((4, 4))
    for i in range(4):
        out[i, i] = scale
    return out


@kernel
def transpose(a: np.ndarray) -> np.ndarray:
    out = np.empty((4, 4))
    put(out, a.T)
    return out


@kernel
def add(a: np.ndarray, b: np.ndarray, factor: float) -> np.ndarray:
    """a + factor b"""
    out = np.empty((4, 4))
    for i in range(4):
        for j in range(4):
            out[i, j] = a[i, j] + factor * b[i, j]
    return out


@kernel
def mul(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.empty((4, 4))
    for i in range(4):
        for j in range(4):
            out[i, j] = dot(a, i, b[0, j], b[1, j], b[2, j], b[3, j])
    return out


@kernel
def apply(a: np.ndarray, u: np.ndarray) -> np.ndarray:
    out = np.empty(4)
    for i in range(4):
        out[i] = dot(a, i, u[0], u[1], u[2], u[3])
    return out


@kernel
def sandwich(a: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """a middle aᵀ, for a symmetric middle."""
    out = np.empty((4, 4))
    for i in range(4):
        u0, u1, u2, u3 = a[i, 0], a[i, 1], a[i, 2], a[i, 3]
        v0, v1 = dot(middle, 0, u0, u1, u2, u3), dot(middle, 1, u0, u1, u2, u3)
        v2, v3 = dot(middle, 2, u0, u1, u2, u3), dot(middle, 3, u0, u1, u2, u3)
        for j in range(i + 1):
            out[i, j] = out[j, i] = dot(a, j, v0, v1, v2, v3)
    return out


@kernel
def cholesky(a: np.ndarray) -> np.ndarray:
    """The lower root of a covariance. A pivot that rounding has wiped out is kept just above zero."""
    root = np.zeros((4, 4))
    for i in range(4):
        for j in range(i + 1):
            rest = a[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = rest / root[j, j] if j < i else math.sqrt(max(rest, 1e-15 * abs(a[i, i]), 1e-300))
    return root


@kernel
def invert_lower(root: np.ndarray) -> np.ndarray:
    out = np.zeros((4, 4))
    for i in range(4):
        out[i, i] = 1 / root[i, i]
        for j in range(i):
            for k in range(j, i):
                out[i, j] -= root[i, k] * out[k, j] * out[i, i]
    return out


@kernel
def gain(cov: np.ndarray, flow: np.ndarray, next_cov: np.ndarray) -> np.ndarray:
    """The regression of a state on the next one: cov flowᵀ next_cov⁻¹."""
    whitener = invert_lower(cholesky(next_cov))
    return mul(transpose(mul(whitener, mul(flow, cov))), whitener)
