"""The mathematics of measurement error. Every error model is turned into the one table, `Noise`, read here."""

import math
from typing import NamedTuple

import numpy as np

from .._geometry.shore import clamp
from .._jit import helper, kernel, scalar

NORMAL = 200.0  # degrees of freedom above which a Kalman update takes a t as Gaussian
BOTH = -1  # in the place of an axis: the two together


class Noise(NamedTuple):
    """The error of each fix as a mixture of K parts. In a part, whitener @ (error - offset) is a standard t."""

    weight: np.ndarray  # (n, K)
    whitener: np.ndarray  # (n, K, 2, 2)
    df: np.ndarray  # (n, K, 2), infinite for a Gaussian
    joint: np.ndarray  # (n,) one bivariate t with the first df, or else one t on each axis and K = 1
    offset: np.ndarray  # (n, K, 2), which is 0 but for an echo

    @classmethod
    def centred(cls, weight: np.ndarray, whitener: np.ndarray, df: np.ndarray, joint: np.ndarray) -> "Noise":
        return cls(weight, whitener, df, joint, np.zeros((*weight.shape, 2)))


@scalar
def _whiten(noise: Noise, row: int, part: int, ex: float, ey: float) -> tuple[float, float]:
    w = noise.whitener[row, part]
    ex, ey = ex - noise.offset[row, part, 0], ey - noise.offset[row, part, 1]
    return w[0, 0] * ex + w[0, 1] * ey, w[1, 0] * ex + w[1, 1] * ey


@scalar
def _log_area(noise: Noise, row: int, part: int) -> float:
    w = noise.whitener[row, part]
    return np.log(noise.weight[row, part] * abs(w[0, 0] * w[1, 1] - w[0, 1] * w[1, 0]))


@scalar
def _log_peak(df: float, dimension: int) -> float:
    if dimension == 2 or df > 1e7:
        return -dimension / 2 * math.log(2 * math.pi)
    return math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2


@scalar
def _log_fall(distance2: float, df: float, dimension: int) -> float:
    """How far a standard t's log density lies below its peak."""
    return distance2 / 2 if df > 1e7 else (df + dimension) / 2 * math.log(1 + distance2 / df)


def _softplus_series() -> np.ndarray:
    """The cubic Taylor series of log(1 + exp(-d)) about each multiple of 1 / PER_UNIT, and at the end 0."""
    d = np.arange(25 * PER_UNIT) / PER_UNIT
    p = 1 / (1 + np.exp(d))
    series = np.column_stack([np.log1p(np.exp(-d)), -p, p * (1 - p) / 2, p * (1 - p) * (2 * p - 1) / 6])
    return np.vstack([series, np.zeros(4)])


PER_UNIT = 32
SOFTPLUS = _softplus_series()


@scalar
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)) to within 1e-9. The table is several times faster than the two functions."""
    if a == -math.inf:
        return b
    d = clamp(abs(a - b), 25.0)
    k = np.uint32(d * PER_UNIT + 0.5)
    d -= k / PER_UNIT
    return max(a, b) + SOFTPLUS[k, 0] + d * (SOFTPLUS[k, 1] + d * (SOFTPLUS[k, 2] + d * SOFTPLUS[k, 3]))


@kernel
def log_density(noise: Noise, row: int, x: float, y: float, positions: np.ndarray) -> np.ndarray:
    """The log density of the fix (x, y) from each position, the first two columns of an array."""
    out = np.full(len(positions), -math.inf)
    for part in range(noise.weight.shape[1]):
        if noise.weight[row, part] == 0:
            continue
        df, df_y, joint = noise.df[row, part, 0], noise.df[row, part, 1], noise.joint[row]
        peak = _log_area(noise, row, part) + (_log_peak(df, 2) if joint else _log_peak(df, 1) + _log_peak(df_y, 1))
        for i in range(len(positions)):
            u, v = _whiten(noise, row, part, x - positions[i, 0], y - positions[i, 1])
            fall = _log_fall(u * u + v * v, df, 2) if joint else _log_fall(u * u, df, 1) + _log_fall(v * v, df_y, 1)
            out[i] = log_add(out[i], peak - fall)
    return out


@kernel
def log_densities(noise: Noise, errors: np.ndarray) -> np.ndarray:
    """The log density of each row's own error."""
    out, origin = np.empty(len(errors)), np.zeros((1, 2))
    for row in range(len(errors)):
        out[row] = log_density(noise, row, errors[row, 0], errors[row, 1], origin)[0]
    return out


@scalar
def _whiten_cov(w: np.ndarray, cov: np.ndarray) -> tuple[float, float, float]:
    a, b = w[0, 0] * cov[0, 0] + w[0, 1] * cov[0, 1], w[0, 0] * cov[0, 1] + w[0, 1] * cov[1, 1]
    vv = w[1, 0] ** 2 * cov[0, 0] + 2 * w[1, 0] * w[1, 1] * cov[0, 1] + w[1, 1] ** 2 * cov[1, 1]
    return a * w[0, 0] + b * w[0, 1], a * w[1, 0] + b * w[1, 1], vv


@helper
def _over_scales(
    u: float, v: float, uu: float, uv: float, vv: float, df: float, dimension: int
) -> tuple[float, float, float, float, float, float]:
    """A Gaussian with the covariance (uu, uv, vv) plus a standard t: its log density at (u, v), with derivatives.

    A t is a Gaussian with a random variance s, which is summed out on a ladder of values. The derivatives are the
    density's first two with respect to the Gaussian's mean, over the density. In one dimension v is 0 throughout.
    """
    distance2 = ((vv + 1) * u * u - 2 * uv * u * v + (uu + 1) * v * v) / ((uu + 1) * (vv + 1) - uv * uv)
    log_s, rung, rungs, half, level, shift = 0.0, 0.0, 1, 0.0, 0.0, distance2 / 2
    if df < NORMAL:
        log_s, rung, half = -math.log(1 + 14 / df + 5 / math.sqrt(df)), math.sqrt(3.5 / (df + dimension)), df / 2
        top = math.log(1 + (u * u + v * v + uu + vv) / df) + 16 / (df + dimension) + 2 / math.sqrt(df)
        rungs, level = int(clamp((top - log_s) / rung, 2000.0)) + 1, half * (math.log(half) - 1) - math.lgamma(half)
        level, shift = level + math.log(rung), _log_fall(distance2, df, dimension)
    total = gu = gv = huu = huv = hvv = 0.0
    s, ratio = math.exp(log_s), math.exp(rung)
    for _ in range(rungs):
        a, c = uu + s, vv + s if dimension == 2 else 1.0
        inverse = 1 / (a * c - uv * uv)
        du, dv = (c * u - uv * v) * inverse, (a * v - uv * u) * inverse
        mass = math.sqrt(inverse) * math.exp(shift - half * (log_s + 1 / s - 1) - (u * du + v * dv) / 2)
        total, gu, gv = total + mass, gu + mass * du, gv + mass * dv
        huu, huv = huu + mass * (du * du - c * inverse), huv + mass * (du * dv + uv * inverse)
        hvv += mass * (dv * dv - a * inverse)
        s, log_s = s * ratio, log_s + rung
    log_total = np.log(total) + level - shift + _log_peak(math.inf, dimension)
    return log_total, gu / total, gv / total, huu / total, huv / total, hvv / total


@helper
def _absorb(
    noise: Noise, row: int, first: int, stop: int, axis: int, x: float, y: float, mean: np.ndarray, cov: np.ndarray
) -> float:
    total, gx, gy, xx, xy, yy = -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0
    for part in range(first, stop):
        if noise.weight[row, part] == 0:
            continue
        w = noise.whitener[row, part]
        u, v = _whiten(noise, row, part, x - mean[0], y - mean[1])
        uu, uv, vv = _whiten_cov(w, cov)
        a, b, c, d = w[0, 0], w[0, 1], w[1, 0], w[1, 1]
        if axis == 1:
            u, uu, a, b = v, vv, c, d
        if axis != BOTH:
            v = uv = vv = c = d = 0.0
        df = noise.df[row, part, max(axis, 0)]
        mass, gu, gv, huu, huv, hvv = _over_scales(u, v, uu, uv, vv, df, 2 if axis == BOTH else 1)
        mass += _log_area(noise, row, part) if axis != 1 else 0.0
        total = log_add(total, mass)
        share = math.exp(mass - total)
        gx, gy = gx + share * (a * gu + c * gv - gx), gy + share * (b * gu + d * gv - gy)
        xx += share * (a * a * huu + 2 * a * c * huv + c * c * hvv - xx)
        xy += share * (a * b * huu + (a * d + b * c) * huv + c * d * hvv - xy)
        yy += share * (b * b * huu + 2 * b * d * huv + d * d * hvv - yy)
    xx, xy, yy = xx - gx * gx, xy - gx * gy, yy - gy * gy
    px, py = (cov[0, 0], cov[1, 0], cov[2, 0], cov[3, 0]), (cov[0, 1], cov[1, 1], cov[2, 1], cov[3, 1])
    for i in range(4):
        mean[i] += px[i] * gx + py[i] * gy
        for j in range(i + 1):
            cov[i, j] += px[i] * (xx * px[j] + xy * py[j]) + py[i] * (xy * px[j] + yy * py[j])
            cov[j, i] = cov[i, j]
    return total


@scalar
def update(
    noise: Noise, row: int, first: int, stop: int, x: float, y: float, mean: np.ndarray, cov: np.ndarray
) -> float:
    """Condition a Gaussian state, in place, on the fix (x, y) with an error from the parts range(first, stop).

    Returns the log predictive density of that. This is Kalman's update for a Gaussian error. For any other it matches
    the posterior's mean and covariance (Masreliez 1975, IEEE Transactions on Automatic Control 20).
    """
    total = 0.0
    for axis in range(BOTH if noise.joint[row] else 0, 0 if noise.joint[row] else 2):
        total += _absorb(noise, row, first, stop, axis, x, y, mean, cov)
    return total


@kernel
def nearest_gaussians(noise: Noise, errors: np.ndarray, covs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gaussians that stand in for errors with these means and covariances: precision × mean, and precision."""
    pulls, precisions = np.zeros((len(errors), 2)), np.zeros((len(errors), 2, 2))
    for row in range(len(errors)):
        total = -math.inf
        for part in range(noise.weight.shape[1]):
            if noise.weight[row, part] == 0:
                continue
            w = noise.whitener[row, part]
            df, df_y = min(noise.df[row, part, 0], 1e15), min(noise.df[row, part, 1], 1e15)
            u, v = _whiten(noise, row, part, errors[row, 0], errors[row, 1])
            uu, _, vv = _whiten_cov(w, covs[row])
            uu, vv = uu + u * u, vv + v * v
            on_u = (df + 2) / (df + uu + vv) if noise.joint[row] else (df + 1) / (df + uu)
            on_v = on_u if noise.joint[row] else (df_y + 1) / (df_y + vv)
            mass = _log_area(noise, row, part) - _log_fall(uu + vv, df, 2)
            total = log_add(total, mass)
            share = math.exp(mass - total)
            for i in range(2):
                pulls[row, i] *= 1 - share
                for j in range(2):
                    precision = on_u * w[0, i] * w[0, j] + on_v * w[1, i] * w[1, j]
                    precisions[row, i, j] += share * (precision - precisions[row, i, j])
                    pulls[row, i] += share * precision * noise.offset[row, part, j]
    return pulls, precisions


def inverse(matrices: np.ndarray) -> np.ndarray:
    """The inverses of a stack of 2 by 2 matrices."""
    a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
    return np.stack([d, -b, -c, a], axis=-1).reshape(matrices.shape) / (a * d - b * c)[..., None, None]


def gaussian_noise(precision: np.ndarray) -> Noise:
    """Gaussian errors with (n, 2, 2) precisions."""
    n = len(precision)
    whitener = np.zeros((n, 1, 2, 2))
    first = whitener[:, 0, 0] = precision[:, 0] / np.sqrt(precision[:, 0, :1])
    whitener[:, 0, 1, 1] = np.sqrt(np.maximum(precision[:, 1, 1] - first[:, 1] ** 2, 1e-14 * precision[:, 1, 1]))
    return Noise.centred(np.ones((n, 1)), whitener, np.full((n, 1, 2), np.inf), np.ones(n, bool))


def scales(noise: Noise) -> np.ndarray:
    """One length for each row's error: the geometric mean of its two scales."""
    w = noise.whitener[:, 0]
    return np.abs(w[:, 0, 0] * w[:, 1, 1] - w[:, 0, 1] * w[:, 1, 0]) ** -0.5


def draw_errors(noise: Noise, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One random error for each of these rows, less its offset, and the part that it came from."""
    parts = (rng.random((len(rows), 1)) > noise.weight[rows].cumsum(axis=1)[:, :-1]).sum(axis=1)
    df = np.minimum(noise.df[rows, parts], 1e15)
    spread = np.sqrt(df / rng.chisquare(df))
    standard = rng.standard_normal((len(rows), 2)) * np.where(noise.joint[rows, None], spread[:, :1], spread)
    return np.einsum("nij,nj->ni", inverse(noise.whitener[rows, parts]), standard), parts
