"""Operations on an (nx, ny) grid of cells, in which a void is NaN."""

import numpy as np
from scipy import ndimage

SWEEPS = 10  # of relaxation at the finest resolution; each coarser one has twice as many, at a quarter of the cost


def nearest_cells(among: np.ndarray, cell: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
    """The index that gives each cell of a grid the nearest of those that are marked."""
    return tuple(ndimage.distance_transform_edt(~among, cell, return_distances=False, return_indices=True))


def block_means(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The mean of the finite values in each block, or NaN."""
    is_finite = np.isfinite(values)
    sums, counts = np.where(is_finite, values, 0.0), is_finite.astype(float)
    for axis, size in enumerate(sizes):
        if size > 1:
            starts = np.arange(0, values.shape[axis], size)
            sums, counts = np.add.reduceat(sums, starts, axis), np.add.reduceat(counts, starts, axis)
    return sums / np.where(counts > 0, counts, np.nan)


def harmonic(values: np.ndarray, sweeps: int = SWEEPS) -> np.ndarray:
    """With each void the mean of its neighbours, by cascadic multigrid (Bornemann and Deuflhard 1996, Numerische
    Mathematik 75). A grid without any value stays as it is."""
    is_void = np.isnan(values)
    if is_void.all() or not is_void.any():
        return values
    coarse = harmonic(block_means(values, np.array([2, 2])), 2 * sweeps)
    filled = np.where(is_void, coarse.repeat(2, axis=0).repeat(2, axis=1)[: len(values), : values.shape[1]], values)
    for _ in range(min(sweeps, values.size)):
        filled = np.where(is_void, ndimage.uniform_filter(filled, 3, mode="nearest"), values)
    return filled
