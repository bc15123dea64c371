"""A track's errors and potential, on its plane."""

import numpy as np
import shapely

from ..._model.errors.models import ErrorModel, Projected, RowwiseError
from ..._model.errors.noise import inverse
from ..._model.errors.tags import Reported, TagError
from ..._model.habitat import Habitat
from ..._model.potentials import GaussianMixture, Potential, extent_of
from ..._reading.columns.lookalikes import overlooked
from ..._reading.columns.quality import classes_of, sources, unusable
from ..._stored import stored
from ..notes import Kind, Note, noted
from .fixes import Fixes
from .habitat import given_on_plane
from .rounding import rounding_sd


def error_on_plane(fixes: Fixes, error: ErrorModel | None) -> Projected:
    jacobians = fixes.jacobians(fixes.y)
    if isinstance(error, RowwiseError) and error.needs_classes:
        error = error.with_values(classes=classes_of(fixes.frame[fixes.timed]))
    if error is not None:
        return Projected(error, jacobians)
    read = fixes.quality
    axes = np.column_stack([read.semi_major, read.semi_minor])
    sd = np.column_stack([read.sd_east, read.sd_north])
    rows = Reported(
        classes=read.classes,
        axes=axes,
        orientation=read.orientation,
        satellites=read.satellites,
        hdop=read.hdop,
        sd=sd,
        is_argos=read.is_argos,
        rounding=rounding_sd(fixes),
        accuracy=read.accuracy,
        correlation=read.correlation,
    )
    return Projected(TagError(rows, fixes.seconds(fixes.times), fixes.y), jacobians)


def error_origin(fixes: Fixes, error: ErrorModel | None) -> tuple[str, list[Note]]:
    """Where the errors come from, in words, and notes on quality that they could not make use of."""
    if error is not None:
        return f"the given {type(error).__name__}", []
    frame, read = fixes.frame[fixes.timed], fixes.quality
    many, few = unusable(frame, read)
    notes = noted(Kind.QUALITY, read.unit_notes + many + overlooked(frame, read)) + noted(Kind.REMARK, few)
    if used := sources(frame, read):
        return f"the column{'s' * (len(used) > 1)} {', '.join(used)}", notes
    return "no column, so their size is estimated from the track", notes


def potential_on_plane(fixes: Fixes, potential: Potential, reach: float = 0.0) -> Potential:
    """`reach` is how far beyond its fixes the animal may go."""
    if isinstance(potential, Habitat) and (fixes.plane or len(potential.frame.times)):
        return given_on_plane(fixes, potential, reach)
    if not isinstance(potential, GaussianMixture):
        return ProjectedPotential(potential, fixes) if fixes.plane else potential
    centers = fixes.to_plane(potential.centers)
    if not np.isfinite(centers).all():
        raise ValueError(f"the potential's centers {potential.centers.tolist()} are not in the trajectory's CRS")
    back = inverse(fixes.jacobians(centers))
    return GaussianMixture(centers, potential.weights, back.swapaxes(1, 2) @ potential.precisions @ back)


@stored
class ProjectedPotential(Potential):
    """A potential in a trajectory's CRS, on its plane."""

    def __init__(self, ground: Potential, fixes: Fixes) -> None:
        self.ground, self.fixes = ground, fixes
        corners, self.resolution = extent_of(ground)
        outline = shapely.segmentize(shapely.box(*corners.ravel()), np.ptp(corners, axis=0).min() / 16)
        self.bounds = shapely.transform(outline, fixes.to_plane).bounds

    def log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        return self.ground.log_use(self.fixes.from_plane(points).clip(*extent_of(self.ground)[0]), nu)

    def __repr__(self) -> str:
        return repr(self.ground)
