"""A density from places: a mixture of kernels of all widths, and its correction for what smoothing adds to the spread.

A kernel is a diffusion through the water (Barry and McIntyre 2011, Ecological Modelling 222). The widths are mixed so
as best to predict each block of places from blocks that are independent of it. That is stacking (Smyth and Wolpert
1999, Machine Learning 36), with the gap of h-block cross-validation (Burman, Chow and Nolan 1994, Biometrika 81). So
an animal that returns to the same spots gets a sharp density, and one that keeps finding new ones gets wide tails.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .mesh import Mesh

Kernel = Callable[[np.ndarray], np.ndarray]
ROUNDS = 60  # of the EM algorithm
PRIOR_CROSSINGS = 0.5  # that are added for the widest kernel, as Jeffreys' prior adds half a count
NEWTON_STEPS = 12


def kernels_on(mesh: Mesh, widest: float) -> list[Kernel]:
    """Each half as wide as the next, from about the size of the smallest cells."""
    halvings = max(int(np.log2(widest / mesh.sides.min())), 1)
    return [mesh.diffusion(widest / 2**count) for count in range(halvings, -1, -1)]


def stacked(
    mesh: Mesh, kernels: Sequence[Kernel], cells: np.ndarray, blocks: np.ndarray, is_apart: np.ndarray, crossings: float
) -> np.ndarray:
    """(places, draws, kernels) how each place's mass is shared among its draws and the kernels.

    Each place has its block, and each of its draws a cell. `is_apart` says for each two blocks whether one may predict
    the other. The shares are the responsibilities of the EM algorithm. So lone places get wider kernels than a nest
    does, and of an uncertain place those draws count most that lie where the animal is at other times: a deconvolution
    of the errors (Laird 1978, JASA 73). The posterior knows of the range as a whole already. So the densities are taken
    relative to the widest kernel's, lest that count twice.
    """
    even = np.full(cells.shape, 1 / cells.shape[1])
    others = masses_of(mesh, cells, blocks, even) @ (is_apart / is_apart.sum(axis=0))
    likelihoods = np.stack([kernel(others)[cells, blocks[:, None]] for kernel in kernels], axis=2).clip(min=0)
    likelihoods[..., -1] += 1e-300  # a place that no kernel reaches is the widest's
    likelihoods /= likelihoods[..., -1:]
    shares = likelihoods * _mixing_weights(likelihoods.mean(axis=1))
    shares /= shares.sum(axis=(1, 2), keepdims=True)

    counts = crossings * shares
    counts[..., -1] += PRIOR_CROSSINGS * shares.sum(axis=2)
    return counts / (crossings + PRIOR_CROSSINGS)


def _mixing_weights(likelihoods: np.ndarray) -> np.ndarray:
    """The likeliest weights of a mixture, from (places, components) densities."""
    weights = np.full(likelihoods.shape[1], 1 / likelihoods.shape[1])
    for _ in range(ROUNDS):
        weights = weights * (likelihoods.T @ (1 / (likelihoods @ weights))) / len(likelihoods)
    return weights


def masses_of(mesh: Mesh, cells: np.ndarray, blocks: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(cells, blocks) the mean over each block's places of the shares of their draws, which are (places, draws)."""
    masses = np.zeros((len(mesh.cells), blocks.max() + 1))
    np.add.at(masses, (cells, blocks[:, None]), shares)
    return masses / np.bincount(blocks)


def narrowed(masses: np.ndarray, squares: np.ndarray, most: np.ndarray) -> np.ndarray:
    """For each row of masses, the nearest distribution whose mean of `squares` is no greater than `most`.

    Nearest is in Kullback and Leibler's sense, which makes it an exponential tilt (Efron and Tibshirani 1996, Annals
    of Statistics 24). Unlike a shrinking of the map, that moves no mass onto land.
    """
    squares = squares / most[:, None]
    logs, tilts = np.log(masses.clip(min=1e-300)), np.zeros((len(masses), 1))
    for _ in range(NEWTON_STEPS):
        tilted = special.softmax(logs - tilts * squares, axis=1)
        mean = (tilted * squares).sum(axis=1, keepdims=True)
        variance = (tilted * (squares - mean) ** 2).sum(axis=1, keepdims=True)
        steps = ((mean - 1) / (variance + 1e-12)).clip(-tilts, 1.0)
        if np.abs(steps).max() < 1e-3:
            break
        tilts += steps
    return tilted
