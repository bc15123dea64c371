"""The densities of measurement error. Every error model is turned into the one table, `Noise`, which is read here.

The error e of each of n fixes is a mixture of K components: p(e) = sum of weight |det W| t(W (e - offset); df), where
t is the standard Student's density and W is the *whitener*.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, kernel, scalar
from ..exponentials import log, log_sum_exp

GAUSSIAN = 1e7  # degrees of freedom above which a t's density is a Gaussian's


@by_reference
class Noise(NamedTuple):
    weight: np.ndarray  # (n, K)
    whitener: np.ndarray  # (n, K, 2, 2)
    df: np.ndarray  # (n, K, 2), infinite for a Gaussian
    joint: np.ndarray  # (n,) one bivariate t with the first df, or else one t on each axis and K = 1
    offset: np.ndarray  # (n, K, 2), which is 0 but for an echo

    @classmethod
    def centred(cls, weight: np.ndarray, whitener: np.ndarray, df: np.ndarray, joint: np.ndarray) -> "Noise":
        return cls(weight, whitener, df, joint, np.zeros((*weight.shape, 2)))

    def rows(self, rows: np.ndarray | slice) -> "Noise":
        return Noise(*(column[rows] for column in self))

    @classmethod
    def joined(cls, noises: Sequence["Noise"]) -> "Noise":
        """The rows of these, one after the other."""
        return cls(*map(np.concatenate, zip(*noises, strict=True)))


@scalar
def whiten(noise: Noise, row: int, k: int, ex: float, ey: float) -> tuple[float, float]:
    w = noise.whitener[row, k]
    ex, ey = ex - noise.offset[row, k, 0], ey - noise.offset[row, k, 1]
    return w[0, 0] * ex + w[0, 1] * ey, w[1, 0] * ex + w[1, 1] * ey


@scalar
def whiten_cov(w: np.ndarray, xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    a, b = w[0, 0] * xx + w[0, 1] * xy, w[0, 0] * xy + w[0, 1] * yy
    c, d = w[1, 0] * xx + w[1, 1] * xy, w[1, 0] * xy + w[1, 1] * yy
    return a * w[0, 0] + b * w[0, 1], a * w[1, 0] + b * w[1, 1], c * w[1, 0] + d * w[1, 1]


@scalar
def area(noise: Noise, row: int, k: int) -> float:
    """A component's weight times the Jacobian of its whitening."""
    w = noise.whitener[row, k]
    return noise.weight[row, k] * abs(w[0, 0] * w[1, 1] - w[0, 1] * w[1, 0])


@scalar
def squared_scale(noise: Noise, row: int) -> float:
    """That of `scales`, for one row."""
    w = noise.whitener[row, 0]
    return 1 / abs(w[0, 0] * w[1, 1] - w[0, 1] * w[1, 0])


@scalar
def _log_peak(df: float) -> float:
    """The log density at 0 of a standard t on one axis."""
    if df > GAUSSIAN:
        return -math.log(2 * math.pi) / 2
    return math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2


@scalar
def log_fall(distance2: float, df: float, dimension: int) -> float:
    """How far a standard t's log density lies below its peak."""
    return distance2 / 2 if df > GAUSSIAN else (df + dimension) / 2 * log(1 + distance2 / df)


@helper
def write_log_density(
    noise: Noise, row: int, x: float, y: float, positions: np.ndarray, terms: np.ndarray, out: np.ndarray
) -> None:
    """The log density of the fix (x, y) from each position, the first two columns of an array.

    `terms`, with a row for each component and a column for each position, is room to work.
    """
    n, count = len(positions), 0
    for k in range(noise.weight.shape[1]):
        if noise.weight[row, k] == 0:
            continue
        term = terms[count]
        df, df_y = noise.df[row, k, 0], noise.df[row, k, 1]
        for i in range(n):
            u, v = whiten(noise, row, k, x - positions[i, 0], y - positions[i, 1])
            term[i], out[i] = u * u, v * v
        if noise.joint[row]:
            peak = np.log(area(noise, row, k) / (2 * math.pi))
            for i in range(n):
                term[i] = peak - log_fall(term[i] + out[i], df, 2)
        else:
            peak = np.log(area(noise, row, k)) + _log_peak(df) + _log_peak(df_y)
            for i in range(n):
                term[i] = peak - log_fall(term[i], df, 1) - log_fall(out[i], df_y, 1)
        count += 1
    log_sum_exp(terms, count, n, out)


_write_log_density = kernel(write_log_density)


def log_density(noise: Noise, row: int, x: float, y: float, positions: np.ndarray) -> np.ndarray:
    """The log density of the fix (x, y) from each position."""
    out = np.empty(len(positions))
    _write_log_density(noise, row, x, y, positions, np.empty((noise.weight.shape[1], len(positions))), out)
    return out


def log_densities(noise: Noise, errors: np.ndarray) -> np.ndarray:
    """The log density of each row's own error."""
    out = np.empty((len(errors), 1))
    _log_densities(noise, np.ascontiguousarray(errors), np.zeros((1, 2)), np.empty((noise.weight.shape[1], 1)), out)
    return out[:, 0]


@kernel
def _log_densities(noise: Noise, errors: np.ndarray, origin: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(errors)):
        write_log_density(noise, row, errors[row, 0], errors[row, 1], origin, terms, out[row])


def nearest_gaussians(noise: Noise, errors: np.ndarray, covs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Precision × mean, and precision, of the Gaussians that EM puts in place of errors with these moments."""
    pulls, precisions = np.zeros((len(errors), 2)), np.zeros((len(errors), 2, 2))
    _nearest_gaussians(noise, errors, covs, pulls, precisions)
    return pulls, precisions


@kernel
def _nearest_gaussians(
    noise: Noise, errors: np.ndarray, covs: np.ndarray, pulls: np.ndarray, precisions: np.ndarray
) -> None:
    for row in range(len(errors)):
        log_total = -math.inf
        for k in range(noise.weight.shape[1]):
            if noise.weight[row, k] == 0:
                continue
            w = noise.whitener[row, k]
            df, df_y = noise.df[row, k, 0], noise.df[row, k, 1]
            u, v = whiten(noise, row, k, errors[row, 0], errors[row, 1])
            uu, _, vv = whiten_cov(w, covs[row, 0, 0], covs[row, 0, 1], covs[row, 1, 1])
            uu, vv = uu + u * u, vv + v * v
            if noise.joint[row]:
                on_u = on_v = (1 + 2 / df) / (1 + (uu + vv) / df)
            else:
                on_u, on_v = (1 + 1 / df) / (1 + uu / df), (1 + 1 / df_y) / (1 + vv / df_y)
            log_mass = np.log(area(noise, row, k)) - log_fall(uu + vv, df, 2)
            share = 1 / (1 + np.exp(log_total - log_mass))
            log_total = log_mass - np.log(share) if share > 0 else log_total
            for i in range(2):
                pulls[row, i] *= 1 - share
                for j in range(2):
                    precision = on_u * w[0, i] * w[0, j] + on_v * w[1, i] * w[1, j]
                    precisions[row, i, j] += share * (precision - precisions[row, i, j])
                    pulls[row, i] += share * precision * noise.offset[row, k, j]


def determinant(matrices: np.ndarray) -> np.ndarray:
    """The determinants of a stack of 2 by 2 matrices."""
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


def inverse(matrices: np.ndarray) -> np.ndarray:
    """The inverses of a stack of 2 by 2 matrices."""
    a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
    return np.stack([d, -b, -c, a], axis=-1).reshape(matrices.shape) / determinant(matrices)[..., None, None]


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right for stacks of 2 by 2 matrices, entry by entry, which is several times quicker."""
    out = np.empty(left.shape)
    for i, j in np.ndindex(2, 2):
        out[..., i, j] = left[..., i, 0] * right[..., 0, j] + left[..., i, 1] * right[..., 1, j]
    return out


def gaussian_noise(precision: np.ndarray) -> Noise:
    """Gaussian errors with (n, 2, 2) precisions."""
    n = len(precision)
    whitener = np.zeros((n, 1, 2, 2))
    first = whitener[:, 0, 0] = precision[:, 0] / np.sqrt(precision[:, 0, :1])
    whitener[:, 0, 1, 1] = np.sqrt(np.maximum(precision[:, 1, 1] - first[:, 1] ** 2, 1e-14 * precision[:, 1, 1]))
    return Noise.centred(np.ones((n, 1)), whitener, np.full((n, 1, 2), np.inf), np.ones(n, bool))


def scales(noise: Noise) -> np.ndarray:
    """One length for each row's error: the geometric mean of its two scales."""
    return np.abs(determinant(noise.whitener[:, 0])) ** -0.5


def draw_errors(noise: Noise, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One random error for each of these rows, less its offset, and the component that it came from."""
    components = (rng.random((len(rows), 1)) > noise.weight[rows].cumsum(axis=1)[:, :-1]).sum(axis=1)
    df = np.minimum(noise.df[rows, components], 1e15)
    spread = np.sqrt(df / rng.chisquare(df))
    standard = rng.standard_normal((len(rows), 2)) * np.where(noise.joint[rows, None], spread[:, :1], spread)
    return np.einsum("nij,nj->ni", inverse(noise.whitener[rows, components]), standard), components
