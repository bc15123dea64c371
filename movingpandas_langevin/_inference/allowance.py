"""The uncertainty that the fixes cannot show, which is added to the posterior.

Part of each error persists over many fixes: the ionosphere's delay in GPS, and the memory of the Argos system's
filter. No averaging removes it, and no likelihood can tell it from the position. So the filters find the position plus
that part, and it is taken off again here as an independent Gaussian. What the model still lacks of a real animal, and
the doubt in its parameters, are allowed for by one widening.
"""

from typing import NamedTuple

import numpy as np

from .._geometry.shore import Shore
from .centres import nudge

WIDENING = 1.2  # calibrated, like the persistent part itself; see docs/accuracy.md
STRETCH = 4  # usual gaps between fixes, over which the persistent part is one size
NO_PERSISTENCE = np.zeros((1, 2))


class Allowance(NamedTuple):
    widening: float = 1.0  # of the posterior, about its centre
    persistent: np.ndarray = NO_PERSISTENCE  # (k, 2): times, and the sd of the persistent error on each axis

    def sd_at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.persistent[:, 0], self.persistent[:, 1])

    def spread(
        self, shore: Shore, times: np.ndarray, clouds: np.ndarray, centres: np.ndarray, normals: np.ndarray
    ) -> None:
        """Spread (n, M, 2+) clouds in place, but never over land. `normals`, (M, 2), are each path's own."""
        shifts = (self.widening - 1) * (clouds[..., :2] - centres[:, None])
        nudge(shore, clouds, shifts + self.sd_at(times)[:, None, None] * normals)


def persistent_error(times: np.ndarray, scales: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """The persistent error of the track, from each fix's own: in each stretch of time the best fixes count most."""
    width = STRETCH * np.median(np.diff(times))
    stretches, member = np.unique(times // width, return_inverse=True)
    variance = np.bincount(member, (sds / scales) ** 2) / np.bincount(member, scales**-2.0)
    return np.column_stack([(stretches + 0.5) * width, np.sqrt(variance)])
