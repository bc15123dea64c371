"""A track's errors and potential, on its plane."""

import numpy as np

from .._model.errors import ErrorModel, Projected
from .._model.noise import inverse
from .._model.potentials import GaussianMixture
from .._model.tags import Reported, TagError
from .fixes import Fixes
from .lookalikes import overlooked
from .quality import classes_of, sources, unusable


def error_on_plane(fixes: Fixes, error: ErrorModel | None) -> Projected:
    jacobians = fixes.jacobians(fixes.y)
    if error is not None and not error._needs_classes:
        return Projected(error, jacobians)
    if error is not None:
        return Projected(error._with(classes=classes_of(fixes.frame[fixes.timed])), jacobians)
    read = fixes.quality
    axes = np.column_stack([read.semi_major, read.semi_minor])
    sd = np.column_stack([read.sd_east, read.sd_north])
    rows = Reported(read.classes, axes, read.orientation, read.satellites, read.hdop, sd, read.is_argos)
    return Projected(TagError(rows, fixes.seconds(fixes.times), fixes.y), jacobians)


def error_origin(fixes: Fixes, error: ErrorModel | None) -> tuple[str, list[str]]:
    """Where the errors come from, in words, and notes on quality that they could not make use of."""
    if error is not None:
        return f"the given {type(error).__name__}", []
    frame, read = fixes.frame[fixes.timed], fixes.quality
    notes = read.unit_notes + unusable(frame, read) + overlooked(frame, read)
    if used := sources(frame, read):
        return f"the column{'s' * (len(used) > 1)} {', '.join(used)}", notes
    return "no column, so their size is estimated from the track", notes


def potential_on_plane(fixes: Fixes, potential: GaussianMixture) -> GaussianMixture:
    centers = fixes.to_plane(potential.centers)
    if not np.isfinite(centers).all():
        raise ValueError(f"the potential's centers {potential.centers.tolist()} are not in the trajectory's CRS")
    back = inverse(fixes.jacobians(centers))
    return GaussianMixture(centers, potential.weights, back.swapaxes(1, 2) @ potential.precisions @ back)
