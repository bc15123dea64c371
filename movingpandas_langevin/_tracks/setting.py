"""A track's errors and potential, on its plane."""

import numpy as np

from .._model.errors import ErrorModel, Projected
from .._model.noise import inverse
from .._model.potentials import GaussianMixture
from .._model.tags import Reported, TagError
from .columns import quality
from .fixes import Fixes


def error_on_plane(fixes: Fixes, error: ErrorModel | None) -> Projected:
    jacobians = fixes.jacobians(fixes.y)
    if error is not None and not error._needs_classes:
        return Projected(error, jacobians)
    reported = quality(fixes.frame[fixes.timed])
    if error is not None:
        return Projected(error._with(classes=reported.classes), jacobians)
    axes = np.column_stack([reported.semi_major, reported.semi_minor])
    sd = np.column_stack([reported.sd_east, reported.sd_north])
    rows = Reported(reported.classes, axes, reported.orientation, reported.satellites, reported.hdop, sd)
    return Projected(TagError(rows, fixes.seconds(fixes.times), fixes.y), jacobians)


def potential_on_plane(fixes: Fixes, potential: GaussianMixture) -> GaussianMixture:
    centers = fixes.to_plane(potential.centers)
    if not np.isfinite(centers).all():
        raise ValueError(f"the potential's centers {potential.centers.tolist()} are not in the trajectory's CRS")
    back = inverse(fixes.jacobians(centers))
    return GaussianMixture(centers, potential.weights, back.swapaxes(1, 2) @ potential.precisions @ back)
