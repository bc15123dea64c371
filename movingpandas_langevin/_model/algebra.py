"""Linear algebra, imported as `la`, on states and their 4 by 4 matrices as tuples. Compiled, these need no memory."""

import math

import numpy as np

from .._jit import helper, scalar

Vector = tuple[float, float, float, float]
Matrix = tuple[Vector, Vector, Vector, Vector]  # by rows

ORIGIN = (0.0, 0.0, 0.0, 0.0)
ZERO = (ORIGIN, ORIGIN, ORIGIN, ORIGIN)
IDENTITY = ((1.0, 0.0, 0.0, 0.0), (0.0, 1.0, 0.0, 0.0), (0.0, 0.0, 1.0, 0.0), (0.0, 0.0, 0.0, 1.0))
PACKED = 15  # the length of an array that holds a number, a vector and the upper triangle of a symmetric matrix
PACKED_POSITION = {5: (0, 0), 6: (0, 1), 9: (1, 1)}  # where in it that matrix's entries of position are


@scalar
def vector_at(vectors: np.ndarray, i: int) -> Vector:
    """The first four columns of a row."""
    return vectors[i, 0], vectors[i, 1], vectors[i, 2], vectors[i, 3]


@scalar
def matrix_at(matrices: np.ndarray, i: int) -> Matrix:
    rows = matrices[i]
    return vector_at(rows, 0), vector_at(rows, 1), vector_at(rows, 2), vector_at(rows, 3)


@scalar
def put_vector(vectors: np.ndarray, i: int, u: Vector) -> None:
    vectors[i, 0], vectors[i, 1], vectors[i, 2], vectors[i, 3] = u


@scalar
def put_matrix(matrices: np.ndarray, i: int, a: Matrix) -> None:
    for row in range(4):
        put_vector(matrices[i], row, a[row])


@scalar
def unpack(table: np.ndarray, i: int) -> tuple[float, Vector, Matrix]:
    """The number, vector and symmetric matrix in a row of PACKED columns."""
    p = table[i]
    a01, a02, a03, a12, a13, a23 = p[6], p[7], p[8], p[10], p[11], p[13]
    matrix = (p[5], a01, a02, a03), (a01, p[9], a12, a13), (a02, a12, p[12], a23), (a03, a13, a23, p[14])
    return p[0], (p[1], p[2], p[3], p[4]), matrix


@scalar
def pack(table: np.ndarray, i: int, number: float, u: Vector, a: Matrix) -> None:
    p = table[i]
    p[0] = number
    p[1], p[2], p[3], p[4] = u
    p[5], p[6], p[7], p[8] = a[0]
    _, p[9], p[10], p[11] = a[1]
    _, _, p[12], p[13] = a[2]
    p[14] = a[3][3]


@scalar
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


@scalar
def plus(u: Vector, v: Vector, factor: float) -> Vector:
    """u + factor v"""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2], u[3] + factor * v[3]


@scalar
def rescale(u: Vector, position: float, velocity: float) -> Vector:
    """A state with its position and its velocity multiplied by these factors."""
    return position * u[0], position * u[1], velocity * u[2], velocity * u[3]


@scalar
def rescale_cov(a: Matrix, position: float, velocity: float) -> Matrix:
    """The covariance of such a state."""
    xx, xv, vv = position * position, position * velocity, velocity * velocity
    return rescale(a[0], xx, xv), rescale(a[1], xx, xv), rescale(a[2], xv, vv), rescale(a[3], xv, vv)


@scalar
def add(a: Matrix, b: Matrix, factor: float) -> Matrix:
    """a + factor b"""
    return plus(a[0], b[0], factor), plus(a[1], b[1], factor), plus(a[2], b[2], factor), plus(a[3], b[3], factor)


@scalar
def add_outer(a: Matrix, u: Vector, v: Vector) -> Matrix:
    """a + u vᵀ"""
    return plus(a[0], v, u[0]), plus(a[1], v, u[1]), plus(a[2], v, u[2]), plus(a[3], v, u[3])


@scalar
def add_to_position(cov: Matrix, variance: float) -> Matrix:
    """A covariance with this variance added on each axis of the position."""
    (xx, xy, xu, xv), (yx, yy, yu, yv) = cov[0], cov[1]
    return (xx + variance, xy, xu, xv), (yx, yy + variance, yu, yv), cov[2], cov[3]


@scalar
def apply(a: Matrix, u: Vector) -> Vector:
    return dot(a[0], u), dot(a[1], u), dot(a[2], u), dot(a[3], u)


@scalar
def transpose(a: Matrix) -> Matrix:
    p, q, r, s = a
    return (p[0], q[0], r[0], s[0]), (p[1], q[1], r[1], s[1]), (p[2], q[2], r[2], s[2]), (p[3], q[3], r[3], s[3])


@helper
def mul(a: Matrix, b: Matrix) -> Matrix:
    columns = transpose(b)
    return apply(columns, a[0]), apply(columns, a[1]), apply(columns, a[2]), apply(columns, a[3])


@helper
def sandwich(a: Matrix, middle: Matrix) -> Matrix:
    """a middle aᵀ, for a symmetric middle. The result is symmetric to the last digit."""
    s00, s01, s02, s03 = apply(a, apply(middle, a[0]))
    _, s11, s12, s13 = apply(a, apply(middle, a[1]))
    _, _, s22, s23 = apply(a, apply(middle, a[2]))
    s33 = dot(a[3], apply(middle, a[3]))
    return (s00, s01, s02, s03), (s01, s11, s12, s13), (s02, s12, s22, s23), (s03, s13, s23, s33)


@scalar
def _pivot(diagonal: float, explained: float) -> float:
    """A pivot that rounding has wiped out is kept just above zero."""
    rest, least = diagonal - explained, 1e-15 * abs(diagonal) + 1e-300
    return math.sqrt(least if rest < least else rest)


@helper
def cholesky(a: Matrix) -> Matrix:
    """The lower root of a covariance."""
    r00 = _pivot(a[0][0], 0.0)
    r10, r20, r30 = a[1][0] / r00, a[2][0] / r00, a[3][0] / r00
    r11 = _pivot(a[1][1], r10 * r10)
    r21, r31 = (a[2][1] - r20 * r10) / r11, (a[3][1] - r30 * r10) / r11
    r22 = _pivot(a[2][2], r20 * r20 + r21 * r21)
    r32 = (a[3][2] - r30 * r20 - r31 * r21) / r22
    r33 = _pivot(a[3][3], r30 * r30 + r31 * r31 + r32 * r32)
    return (r00, 0.0, 0.0, 0.0), (r10, r11, 0.0, 0.0), (r20, r21, r22, 0.0), (r30, r31, r32, r33)


@helper
def whitener(cov: Matrix) -> Matrix:
    """The inverse of the lower root of a covariance."""
    (r00, _, _, _), (r10, r11, _, _), (r20, r21, r22, _), (r30, r31, r32, r33) = cholesky(cov)
    w00, w11, w22, w33 = 1 / r00, 1 / r11, 1 / r22, 1 / r33
    w10, w21, w32 = -r10 * w00 * w11, -r21 * w11 * w22, -r32 * w22 * w33
    w20, w31 = -(r20 * w00 + r21 * w10) * w22, -(r31 * w11 + r32 * w21) * w33
    w30 = -(r30 * w00 + r31 * w10 + r32 * w20) * w33
    return (w00, 0.0, 0.0, 0.0), (w10, w11, 0.0, 0.0), (w20, w21, w22, 0.0), (w30, w31, w32, w33)


@scalar
def solve_lower(root: Matrix, u: Vector) -> Vector:
    """root⁻¹ u, for a lower triangular root."""
    a = u[0] / root[0][0]
    b = (u[1] - root[1][0] * a) / root[1][1]
    c = (u[2] - root[2][0] * a - root[2][1] * b) / root[2][2]
    return a, b, c, (u[3] - root[3][0] * a - root[3][1] * b - root[3][2] * c) / root[3][3]


@scalar
def log_determinant(triangular: Matrix) -> float:
    return np.log(triangular[0][0] * triangular[1][1] * triangular[2][2] * triangular[3][3])


@scalar
def gain(cov: Matrix, flow: Matrix, next_cov: Matrix) -> Matrix:
    """The regression of a state on the next one: cov flowᵀ next_cov⁻¹."""
    w = whitener(next_cov)
    return mul(transpose(mul(w, mul(flow, cov))), w)
