"""Paths that are rounded to their grains, as a few bits for each number. Nothing is lost. Stored fits hold these codes,
so they must never change without a new format.

A number is coded as the grains by which it differs from a guess: the path's own at the knot before, or else the anchor.
That is differential pulse-code modulation (Jayant and Noll 1984, Digital Coding of Waveforms). A number that no byte
gives exactly is kept as it is. The arithmetic is on powers of 2, so every machine makes the same guess.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, scalar
from ..._model.dynamics.state import LEVEL, VX
from .grains import POSITION, grains_at

ESCAPE = -128  # the code of a number that is kept as it is


class Coded(NamedTuple):
    levels: np.ndarray  # (K, M) each as its change from the knot before
    codes: np.ndarray  # (4, K, M)
    escaped: np.ndarray


def coded(anchors: np.ndarray, offsets: np.ndarray, grains: np.ndarray) -> Coded:
    codes = np.empty((LEVEL, *offsets.shape[:2]), np.int8)
    _transcode(anchors, grains, False, codes, offsets)
    levels = np.diff(offsets[..., LEVEL].astype(np.int8), axis=0, prepend=np.int8(0))
    return Coded(levels, codes, np.moveaxis(offsets, 2, 0)[:LEVEL][codes == ESCAPE])


def decoded(anchors: np.ndarray, paths: Coded, grains: np.ndarray) -> np.ndarray:
    offsets = np.empty((*paths.levels.shape, LEVEL + 1), np.float32)
    offsets[..., LEVEL] = paths.levels.cumsum(axis=0, dtype=np.int8)
    np.moveaxis(offsets, 2, 0)[:LEVEL][paths.codes == ESCAPE] = paths.escaped
    _transcode(anchors, grains, True, paths.codes, offsets)
    return offsets


@kernel
def _transcode(
    anchors: np.ndarray, grains: np.ndarray, is_decoding: bool, codes: np.ndarray, offsets: np.ndarray
) -> None:
    for k in range(len(offsets)):
        for i in range(offsets.shape[1]):
            level, next_level = int(offsets[k, i, LEVEL]), int(offsets[min(k + 1, len(offsets) - 1), i, LEVEL])
            position, velocity = grains_at(grains, k, level, next_level)
            for column in range(LEVEL):
                grain = position if column < VX else velocity
                guess = np.rint(_guess(anchors, grains, offsets, k, i, column) / grain)
                if not is_decoding:
                    code = offsets[k, i, column] / grain - guess
                    is_exact = (
                        abs(code) < -ESCAPE and np.float32((guess + np.rint(code)) * grain) == offsets[k, i, column]
                    )
                    codes[column, k, i] = np.rint(code) if is_exact else ESCAPE
                elif codes[column, k, i] != ESCAPE:
                    offsets[k, i, column] = (guess + codes[column, k, i]) * grain


@scalar
def _guess(anchors: np.ndarray, grains: np.ndarray, offsets: np.ndarray, k: int, i: int, column: int) -> float:
    """A velocity lasts while its level holds. A position does if its step is smaller than the cloud."""
    if k == 0:
        return 0.0
    level, before = int(offsets[k, i, LEVEL]), np.float64(offsets[k - 1, i, column])
    if column >= VX:
        return before if level == offsets[k - 1, i, LEVEL] else 0.0
    is_small = grains[k, level, POSITION] < grains[k, grains.shape[1] - 1, POSITION]
    return anchors[k - 1, column] - anchors[k, column] + before if is_small else 0.0
