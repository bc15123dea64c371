"""Inflation of the posterior, by the uncertainty that the fixes cannot show.

Part of each error persists over many fixes: the ionosphere's delay in GPS, and the memory of the Argos system's
filter. No averaging removes it, and no likelihood can tell it from the position. So the filters find the position plus
that part, and it is taken off again here as an independent Gaussian. What the model still lacks of a real animal, and
the uncertainty of its parameters, are allowed for by one widening. That fades beyond the track, for real animals keep
within the model's own forecasts.
"""

from typing import NamedTuple

import numpy as np

from ..._geometry.paths import shift_in_water
from ..._geometry.shore import Shore
from ..._model.errors.noise import scales
from ..._model.errors.tags import tag_error_in
from ..._model.langevin import LangevinModel
from ..._stored import stored

WIDENING = 1.2  # calibrated, like the persistent part itself; see docs/accuracy.md
STRETCH = 4  # usual gaps between fixes, over which the persistent part is one size; by judgement
NO_PERSISTENCE, NO_FADING = np.zeros((1, 2)), np.ones((1, 2))


@stored
class Inflation(NamedTuple):
    widening: float = 1.0  # of the posterior, about its centre
    persistent: np.ndarray = NO_PERSISTENCE  # (k, 2): times, and the sd of the persistent error on each axis
    fading: np.ndarray = NO_FADING  # (k, 2): times, and the share of the widening that applies

    @classmethod
    def of(cls, model: LangevinModel, y: np.ndarray, is_estimated: bool) -> "Inflation":
        """The track's persistent error comes from each fix's own: in each stretch of time the best fixes count most."""
        widening = WIDENING if is_estimated else 1.0
        seen = ~np.isnan(y[:, 0])
        width = STRETCH * np.median(np.diff(model.times[seen]))
        fading = np.column_stack([model.times[[0, 0, -1, -1]] + (-width, 0, 0, width), (0, 1, 1, 0)])
        if not (tags := tag_error_in(model.error)):
            return cls(widening, fading=fading)
        stretches, member = np.unique(model.times[seen] // width, return_inverse=True)
        precision = np.bincount(member, scales(model.noise)[seen] ** -2.0)
        variance = np.bincount(member, tags.persistent_sds[seen] ** 2) / precision
        variance += np.bincount(member, tags.rounding[seen] ** 2) / np.bincount(member)
        return cls(widening, np.column_stack([(stretches + 0.5) * width, np.sqrt(variance)]), fading)

    def widening_at(self, times: np.ndarray) -> np.ndarray:
        return 1 + (self.widening - 1) * np.interp(times, self.fading[:, 0], self.fading[:, 1])

    def sd_at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.persistent[:, 0], self.persistent[:, 1])

    def spread(
        self, shore: Shore, times: np.ndarray, clouds: np.ndarray, centres: np.ndarray, normals: np.ndarray
    ) -> None:
        """Spread (n, M, 2+) clouds in place, but never over land. `normals` are (M, 2), or (n, M, 2)."""
        growth, sds = self.widening_at(times)[:, None] - 1, self.sd_at(times)[:, None]
        shifts = [growth * (clouds[..., k] - centres[:, k, None]) + sds * normals[..., k] for k in range(2)]
        shift_in_water(shore, clouds, *shifts)
