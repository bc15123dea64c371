"""The default error model, in metres: for each row, whatever its tag reported, calibrated against GPS."""

from typing import Any

import numpy as np

from .._stored import stored
from . import presets, priors
from .echo import ECHOING, Echo, strides
from .errors import ErrorModel, along_axes
from .noise import Noise
from .unknowns import Unknown

# Reported semi-axes exaggerate the differences between fixes. In logarithms, the two scales are
# SCALE + POWERS @ (semi-axes - AXES).
AXES = np.array([2000.0, 200.0])
SCALE, POWERS = np.array([740.0, 400.0]), np.array([[0.41, 0.28], [0.11, 0.52]])
UNORIENTED_SCALE, UNORIENTED_POWERS = np.array([680.0, 480.0]), np.array([[0.38, 0.28], [0.21, 0.50]])  # east, north
CLASS_SCALES = {  # east and north, where there is no ellipse
    "3": (250, 150),
    "2": (450, 220),
    "1": (750, 380),
    "0": (2200, 950),
    "A": (550, 350),
    "B": (850, 700),
    "Z": (10_000, 10_000),
}
GPS_SCALE, HDOP_SCALE, USER_SCALE = 25.0, 10.0, 100.0
GPS_DF = 2.5
GROSS_SHARE, GROSS_SCALE, GROSS_DF = 0.01, 20.0, 1.0  # a gross error is so many times a fix's usual one
REPEATED, ECHO_AXIS, ECHO_SCALE, ECHO_POWER, ECHO_DF, UNOR, ECHO_STRIDE = 0.9, 220.0, 250.0, 0.3, 1.0, 0.95, 0.18
SOUND, GROSS = 0, 2  # the other parts of the mixture


@stored
class TagError(ErrorModel):
    """Heavy-tailed errors chosen row by row: a given sd, GPS, an Argos ellipse, an Argos class, or none of these.

    Each is a bivariate t, but for a small share of gross errors, and for class B a share of echoes. The arrays have
    one row for each fix, with NaN for what is absent. What differs between tags is estimated:

    argos_scale, gps_scale : factors of the calibrated Argos and GPS errors.
    poor_scale : a further factor for the classes A, B and Z where they have no ellipse.
    east_scale : a further factor for the east-west error of a class.
    plain_scale : the error scale of rows that report nothing.
    ellipse_trust : 0 for calibrated ellipses, 1 for ellipses at face value.
    df : the degrees of freedom of all but GPS errors.
    echo_share : the share of class B fixes that largely repeat the fix before.
    echo_scale : a factor of the calibrated scatter of these.
    """

    def __init__(
        self,
        classes: np.ndarray,
        axes: np.ndarray,
        orientation: np.ndarray,
        satellites: np.ndarray,
        hdop: np.ndarray,
        sd: np.ndarray,
        times: np.ndarray,
        y: np.ndarray,
    ) -> None:
        self.classes = classes
        given = np.isfinite(sd).all(axis=1)
        self._gps, user = ~given & (classes == "G"), ~given & (classes == "U")
        free = ~(given | self._gps | user)
        self._ellipse = free & np.isfinite(axes).all(axis=1) & (classes != "Z")
        self._by_class = free & ~self._ellipse & np.isin(classes, list(CLASS_SCALES))
        self._plain = free & ~self._ellipse & ~self._by_class
        self._poor = self._by_class & np.isin(classes, ["A", "B", "Z"])
        oriented = self._ellipse & np.isfinite(orientation)
        unoriented = self._ellipse & ~oriented

        scale, self._gps_df = np.ones((len(axes), 2)), np.full(len(axes), GPS_DF)
        for name, pair in CLASS_SCALES.items():
            scale[self._by_class & (classes == name)] = pair
        scale[oriented] = SCALE * np.exp(np.log(axes[oriented] / AXES) @ POWERS.T)
        scale[unoriented] = UNORIENTED_SCALE * np.exp(np.log(axes[unoriented] / AXES) @ UNORIENTED_POWERS.T)
        scale[self._gps], scale[user], scale[given] = GPS_SCALE, USER_SCALE, sd[given]
        counted = self._gps & (satellites >= 4)
        scale[counted], df = presets.fastloc(satellites[counted])
        self._gps_df[counted] = df.mean(axis=1)
        diluted = np.isfinite(hdop)
        scale[self._gps & diluted] = HDOP_SCALE * hdop[self._gps & diluted, None]
        self._gps_df[diluted] = GPS_DF
        scale[self._plain & diluted] = hdop[self._plain & diluted, None]
        self._scale = scale
        self._to_face_value = np.where(oriented[:, None], np.log(axes / np.sqrt(2) / scale), 0)
        bearing = np.radians(np.where(oriented, orientation, 90))
        self._axes = along_axes(np.ones_like(scale), scale, True, bearing).whitener[:, 0]

        self._echoing = np.flatnonzero(free & (classes == "B"))
        lengths = axes[self._echoing]
        unseen = lengths**2 / (lengths**2 + ECHO_AXIS**2)
        unseen = np.where(oriented[self._echoing, None], unseen, UNOR)
        self._unseen = unseen
        self._echo_size = np.nan_to_num(lengths[:, :1] / AXES[0], nan=2.0) ** ECHO_POWER
        sources, stride = self._argos & ~np.isnan(y[:, 0]), np.zeros(len(y))
        stride[sources] = strides(times[sources], y[sources])
        self._stride = stride[self._echoing, None]

        self.argos_scale = self.gps_scale = self.poor_scale = self.east_scale = self.echo_scale = 1.0
        self.plain_scale, self.ellipse_trust, self.df, self.echo_share = (
            priors.PRIORS[name].centre for name in ("plain_scale", "ellipse_trust", "df", "echo_share")
        )

    @property
    def _argos(self) -> np.ndarray:
        return self._ellipse | self._by_class

    def _rows(self, n: int) -> Noise:
        if n != len(self._scale):
            raise ValueError(f"this error model describes the {len(self._scale)} fixes of its track, not {n}")
        factor = self.argos_scale * self._argos + self.gps_scale * self._gps + self.plain_scale * self._plain
        factor = np.where(factor > 0, factor, 1) * np.where(self._poor, self.poor_scale, 1)
        scale = self._scale * factor[:, None] * np.exp(self.ellipse_trust * self._to_face_value)
        scale[self._by_class, 0] *= self.east_scale
        weight, whitener, df = np.zeros((n, 3)), np.zeros((n, 3, 2, 2)), np.full((n, 3, 2), GROSS_DF)

        weight[:, SOUND] = 1 - GROSS_SHARE
        whitener[:, SOUND] = whitener[:, ECHOING] = self._axes / scale[:, :, None]
        df[:, SOUND] = np.where(self._gps, self._gps_df, self.df)[:, None]

        rows = self._echoing
        scatter = self._unseen * np.hypot(self.echo_scale * ECHO_SCALE, ECHO_STRIDE * self._stride) * self._echo_size + (1 - self._unseen) * scale[rows]
        weight[rows, ECHOING] = (1 - GROSS_SHARE) * self.echo_share
        weight[rows, SOUND] = (1 - GROSS_SHARE) * (1 - self.echo_share)
        whitener[rows, ECHOING] = self._axes[rows] / scatter[:, :, None]
        df[:, ECHOING] = self.df * ECHO_DF

        gross = np.maximum(GROSS_SCALE * np.sqrt(scale[:, 0] * scale[:, 1]), np.maximum(scale[:, 0], scale[:, 1]))
        weight[:, GROSS] = GROSS_SHARE
        whitener[:, GROSS, 0, 0] = whitener[:, GROSS, 1, 1] = 1 / gross
        return Noise.centred(weight, whitener, df, np.ones(n, bool))

    def _echo(self) -> Echo | None:
        if len(self._echoing) == 0:
            return None
        axes = self._axes[self._echoing]
        return Echo(self._argos, self._echoing, axes.swapaxes(1, 2) @ (REPEATED * self._unseen[:, :, None] * axes))

    def _unknowns(self) -> dict[str, Unknown]:
        applies: dict[str, Any] = {
            "argos_scale": self._argos,
            "poor_scale": self._poor.mean() > 0.05,
            "east_scale": self._by_class.mean() > 0.1,
            "gps_scale": self._gps,
            "plain_scale": self._plain,
            "ellipse_trust": self._to_face_value,
            "df": ~self._gps,
            "echo_share": len(self._echoing),
            "echo_scale": len(self._echoing),
        }
        return {name: priors.starting_at(name, getattr(self, name)) for name, rows in applies.items() if np.any(rows)}
