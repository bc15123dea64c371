"""The default error model, in metres: for each row, whatever its tag reported, calibrated against GPS.

The constants of Argos errors are maximum likelihood fits to the errors of seals and whales whose tags also had GPS.
docs/accuracy.md has the animals, and how well each constant carries over between them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._stored import stored
from ..parameters import Parameter
from ..priors import PRIORS
from . import presets
from .echo import ECHOING, Echo, strides
from .models import ErrorModel, Projected, SomeRows, along_axes
from .noise import Noise

# Reported semi-axes exaggerate the differences between fixes. In logarithms, the two scales are
# SCALE + POWERS @ (semi-axes - AXES).
AXES = np.array([2000.0, 200.0])  # those of a typical ellipse
SCALE = np.array([730.0, 430.0])  # along and across that ellipse; fitted
POWERS = np.array([[0.41, 0.28], [0.16, 0.54]])  # fitted
UNORIENTED_SCALE = np.array([800.0, 570.0])  # east and north, where the orientation is not reported; fitted
UNORIENTED_POWERS = np.array([[0.38, 0.34], [0.23, 0.53]])  # fitted
CLASS_SCALES = {  # east and north, where there is no ellipse
    "3": (250, 150),
    "2": (450, 220),
    "1": (750, 380),
    "0": (2200, 950),
    "A": (550, 350),
    "B": (850, 700),
    "Z": (10_000, 10_000),
}
CLASSLESS_SCALE = np.exp(np.log([CLASS_SCALES[name] for name in "210AB"]).mean(axis=0))  # of an Argos fix with no class
GPS_SCALE = 25.0  # where nothing more is known; Fastloc with 4 or 5 satellites (Wensveen et al. 2015)
HDOP_SCALE = 10.0  # for each unit of HDOP; a start, which gps_scale corrects
USER_SCALE = 100.0  # of a position that was entered by hand; by judgement
GROSS_SHARE = 0.01  # of Argos fixes that are gross errors; by judgement
GROSS_SCALE = 20.0  # a gross error is so many times a fix's usual one; by judgement
GROSS_DF = 1.0  # Cauchy, so that no distance is impossible
LEAST_GROSS = (
    30e3  # but a wild GPS fix may be anywhere. A narrower law would take an animal's short flights for errors.
)
WIDEST_AXES = np.array([200e3, 10e3])  # beyond these lies no calibration, and an ellipse counts at its size
PERSISTING = 2.0  # the sd of the error that persists over many fixes, in error scales; calibrated by coverage
REPEATED = 0.9  # the share of the forecast that an echo repeats; fitted
ECHO_AXIS = 185.0  # along a semi-axis of this length, it repeats half of that; fitted
UNORIENTED_ECHO = 0.95  # and along an axis whose direction is unknown, this part; fitted
# An echo scatters by hypot(ECHO_SCALE, ECHO_STRIDE × the recent stride) × (semi-major axis / AXES[0]) ** ECHO_POWER.
ECHO_SCALE, ECHO_STRIDE, ECHO_POWER = 135.0, 0.21, 0.3  # fitted
USUAL_B_AXIS = 4000.0  # the semi-major axis of a class B fix that reports none
MANY_POOR = 0.05  # the share of the fixes from which the poor classes get parameters of their own; by judgement
SOUND, GROSS = 0, 2  # the other components of the mixture


class Reported(NamedTuple):
    """What a tag said of each fix, with NaN for what it did not."""

    classes: np.ndarray
    axes: np.ndarray  # (n, 2) semi-major and semi-minor
    orientation: np.ndarray
    satellites: np.ndarray
    hdop: np.ndarray
    sd: np.ndarray  # (n, 2) east and north
    is_argos: np.ndarray  # whether it is from Argos, where no class says so
    rounding: np.ndarray | float = 0.0  # the sd that the grid of its coordinates adds
    accuracy: np.ndarray | float = np.nan  # metres. Makers define it as they like, so it counts as HDOP does.
    correlation: np.ndarray | float = 0.0  # of the errors whose sd is given

    @property
    def dilution(self) -> np.ndarray:
        """What the error of a GPS fix is proportional to, as HDOP."""
        return np.where(np.isnan(self.accuracy), self.hdop, self.accuracy / HDOP_SCALE)


@stored
class TagError(ErrorModel):
    """Heavy-tailed errors chosen row by row: a given sd, GPS, an Argos ellipse, an Argos class, or none of these.

    Each is a bivariate t, but for a small share of gross errors, and for class B a share of echoes.
    What differs between tags is estimated:

    argos_scale, gps_scale : factors of the calibrated Argos and GPS errors.
    poor_scale : a further factor for the classes A, B and Z where they have no ellipse.
    poor_df : the degrees of freedom of those. In least-squares fixes they have far heavier tails than the others.
    east_scale : a further factor for the east-west error of a class.
    plain_scale : the error scale of rows that report nothing, or nothing but HDOP, which multiplies it.
    ellipse_trust : 0 for calibrated ellipses, 1 for ellipses at face value.
    df : the degrees of freedom of all other errors but GPS.
    gps_df : those of GPS errors, where no number of satellites gives them.
    wild_share : the share of gross errors among GPS fixes, and among rows that report nothing.
    echo_share : the share of class B fixes that largely repeat the fix before.
    echo_scale : a factor of the calibrated scatter of these.
    """

    def __init__(self, reported: Reported, times: np.ndarray, y: np.ndarray) -> None:
        classes = self.classes = reported.classes
        given = np.isfinite(reported.sd).all(axis=1)
        self._gps = ~given & (classes == "G")
        user = ~given & (classes == "U")
        free = ~(given | self._gps | user)
        self._ellipse = free & np.isfinite(reported.axes).all(axis=1) & (classes != "Z")
        self._by_class = free & ~self._ellipse & (np.isin(classes, list(CLASS_SCALES)) | reported.is_argos)
        self._plain = free & ~self._ellipse & ~self._by_class
        self._may_be_clean = self._gps | self._plain
        self._poor = self._by_class & np.isin(classes, ["A", "B", "Z"])
        oriented = self._ellipse & np.isfinite(reported.orientation)

        scale = np.ones((len(classes), 2))
        scale[self._argos] = _argos_scales(reported, self._ellipse, oriented)[self._argos]
        gps_scale, self._fastloc_df = _gps_errors(reported)
        scale[self._gps] = gps_scale[self._gps]
        scale[self._plain] = np.nan_to_num(reported.dilution[self._plain, None], nan=1.0)
        scale[user] = USER_SCALE
        scale[given] = reported.sd[given]
        bearing = np.radians(np.where(oriented, reported.orientation, 90))
        if (tilted := given & (reported.correlation != 0)).any():
            scale[tilted], bearing[tilted] = _principal_axes(scale[tilted], np.asarray(reported.correlation)[tilted])
        self._scale = scale
        self._least_gross = LEAST_GROSS * self._may_be_clean
        self._rounding = reported.rounding
        self._to_face_value = np.where(oriented[:, None], np.log(reported.axes / np.sqrt(2) / scale), 0)
        self._axes = along_axes(np.ones_like(scale), scale, True, bearing).whitener[:, 0]

        rows = self._echoing = np.flatnonzero(free & (classes == "B"))
        axes = reported.axes[rows]
        self._unseen = np.where(oriented[rows, None], axes**2 / (axes**2 + ECHO_AXIS**2), UNORIENTED_ECHO)
        self._echo_size = (np.nan_to_num(axes[:, :1], nan=USUAL_B_AXIS) / AXES[0]) ** ECHO_POWER
        sources, stride = self._argos & ~np.isnan(y[:, 0]), np.zeros(len(y))
        stride[sources] = strides(times[sources], y[sources])
        self._stride = stride[rows, None]

        self.argos_scale = self.gps_scale = self.poor_scale = self.east_scale = self.echo_scale = 1.0
        self.plain_scale = PRIORS["plain_scale"].centre
        self.ellipse_trust = PRIORS["ellipse_trust"].centre
        self.df, self.gps_df = PRIORS["df"].centre, PRIORS["gps_df"].centre
        self.poor_df = PRIORS["poor_df"].centre if self._poor.mean() > MANY_POOR else np.nan
        self.wild_share = PRIORS["wild_share"].centre
        self.echo_share = PRIORS["echo_share"].centre if len(self._echoing) else np.nan

    @property
    def _argos(self) -> np.ndarray:
        return self._ellipse | self._by_class

    @property
    def persistent_sds(self) -> np.ndarray:
        """The sd of each row's persistent error, in its error scales. Argos fixes have one as far as they echo."""
        return PERSISTING * (self._gps + np.nan_to_num(self.echo_share) * self._argos)

    @property
    def rounding(self) -> np.ndarray:
        """The sd of each row's error of rounding, which also persists while the animal stays in one cell."""
        return np.broadcast_to(self._rounding, len(self._scale))

    def scaled_rows(self) -> dict[str, np.ndarray]:
        """The rows that each scale applies to, of those that no calibration gives."""
        return {"gps_scale": self._gps, "plain_scale": self._plain}

    def of_rows(self, rows: np.ndarray) -> "TagError":
        echoing = np.flatnonzero(np.isin(rows, self._echoing))
        own = np.searchsorted(self._echoing, rows[echoing])
        by_echo = {name: vars(self)[name][own] for name in ("_unseen", "_echo_size", "_stride")} | {"_echoing": echoing}
        by_row = {name: value[rows] for name, value in vars(self).items() if np.ndim(value) and name not in by_echo}
        return self.with_values(**by_row, **by_echo)

    def noise(self, n: int) -> Noise:
        if n != len(self._scale):
            raise ValueError(f"this error model describes the {len(self._scale)} fixes of its track, not {n}")
        factor = self.argos_scale * self._argos + self.gps_scale * self._gps + self.plain_scale * self._plain
        factor = np.where(factor > 0, factor, 1) * np.where(self._poor, self.poor_scale, 1)
        scale = self._scale * factor[:, None] * np.exp(self.ellipse_trust * self._to_face_value)
        scale[self._by_class, 0] *= self.east_scale
        scale = np.hypot(scale, self.rounding[:, None])
        weight, whitener, df = np.zeros((n, 3)), np.zeros((n, 3, 2, 2)), np.full((n, 3, 2), GROSS_DF)

        gross_share = np.where(self._may_be_clean, self.wild_share, GROSS_SHARE)
        weight[:, SOUND] = 1 - gross_share
        gps_df = np.nan_to_num(self._fastloc_df, nan=self.gps_df)
        whitener[:, SOUND] = whitener[:, ECHOING] = self._axes / scale[:, :, None]
        df[:, SOUND] = df[:, ECHOING] = np.where(self._gps, gps_df, self.df)[:, None]
        df[self._poor, SOUND] = np.nan_to_num(self.poor_df, nan=self.df)

        rows = self._echoing
        scatter = (
            self._unseen * np.hypot(self.echo_scale * ECHO_SCALE, ECHO_STRIDE * self._stride) * self._echo_size
            + (1 - self._unseen) * scale[rows]
        )
        weight[rows, ECHOING] = (1 - GROSS_SHARE) * self.echo_share
        weight[rows, SOUND] = (1 - GROSS_SHARE) * (1 - self.echo_share)
        whitener[rows, ECHOING] = self._axes[rows] / scatter[:, :, None]

        least_gross = np.maximum(scale.max(axis=1), self._least_gross)
        gross = np.maximum(GROSS_SCALE * np.sqrt(scale[:, 0] * scale[:, 1]), least_gross)
        weight[:, GROSS] = gross_share
        whitener[:, GROSS, 0, 0] = whitener[:, GROSS, 1, 1] = 1 / gross
        return Noise.centred(weight, whitener, df, np.ones(n, bool))

    def echo(self) -> Echo | None:
        if len(self._echoing) == 0:
            return None
        axes = self._axes[self._echoing]
        return Echo(self._argos, self._echoing, axes.swapaxes(1, 2) @ (REPEATED * self._unseen[:, :, None] * axes))

    def parameters(self) -> dict[str, Parameter]:
        applies: dict[str, ArrayLike] = {
            "argos_scale": self._argos,
            "poor_scale": self._poor.mean() > MANY_POOR,
            "poor_df": not np.isnan(self.poor_df),
            "east_scale": self._by_class.mean() > 0.1,
            "gps_scale": self._gps,
            "plain_scale": self._plain,
            "ellipse_trust": self._to_face_value,
            "df": ~self._gps,
            "gps_df": self._gps & np.isnan(self._fastloc_df),
            "wild_share": self._may_be_clean,
            "echo_share": len(self._echoing),
            "echo_scale": len(self._echoing),
        }
        names = [name for name, rows in applies.items() if np.any(rows)]
        return {name: PRIORS[name]._replace(value=getattr(self, name)) for name in names}


def tag_error_in(error: ErrorModel) -> TagError | None:
    """The default error model, if this is it on a map plane."""
    return error.ground if isinstance(error, Projected) and isinstance(error.ground, TagError) else None


def error_of_rows(error: ErrorModel, n: int, rows: np.ndarray) -> ErrorModel:
    """A model of n fixes, for these rows alone. The default one then spends nothing on the others."""
    if isinstance(error, Projected):
        return error.of_rows(rows, error_of_rows(error.ground, n, rows))
    return error.of_rows(rows) if isinstance(error, TagError) else SomeRows(error, n, rows)


def _argos_scales(reported: Reported, has_axes: np.ndarray, oriented: np.ndarray) -> np.ndarray:
    """(n, 2) scales: along and across an oriented ellipse, and else east and north."""
    scale, logs = np.full((len(has_axes), 2), CLASSLESS_SCALE), np.log(reported.axes / AXES)
    for name, pair in CLASS_SCALES.items():
        scale[reported.classes == name] = pair
    scale[has_axes] = UNORIENTED_SCALE * np.exp(logs[has_axes] @ UNORIENTED_POWERS.T)
    scale[oriented] = SCALE * np.exp(logs[oriented] @ POWERS.T)
    is_wide = reported.axes > WIDEST_AXES
    is_wide[:, 0] |= is_wide[:, 1]
    face_value = np.where(oriented[:, None], reported.axes / np.sqrt(2), np.hypot(*reported.axes.T)[:, None] / 2)
    is_wide = np.where(oriented[:, None], is_wide, is_wide[:, :1]) & has_axes[:, None]
    return np.where(is_wide, face_value, scale)


def _principal_axes(sd: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of errors with (n, 2) sds east and north: those along and across their major axes, and these axes' bearings."""
    east, north = sd.T
    cross = correlation * east * north
    variances, axes = np.linalg.eigh(np.stack([east**2, cross, cross, north**2], axis=1).reshape(-1, 2, 2))
    return np.sqrt(variances[:, ::-1]), np.arctan2(axes[:, 0, 1], axes[:, 1, 1])


def _gps_errors(reported: Reported) -> tuple[np.ndarray, np.ndarray]:
    """(n, 2) scales from HDOP, or else from the number of satellites, which also gives (n,) degrees of freedom."""
    scale, df = np.full((len(reported.hdop), 2), GPS_SCALE), np.full(len(reported.hdop), np.nan)
    diluted = np.isfinite(reported.dilution)
    scale[diluted] = HDOP_SCALE * reported.dilution[diluted, None]
    counted = ~diluted & (reported.satellites >= 4)
    scale[counted], axis_df = presets.fastloc(reported.satellites[counted])
    df[counted] = axis_df.mean(axis=1)
    return scale, df
