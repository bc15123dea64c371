"""The default error model, in metres: for each row, whatever its tag reported, calibrated against GPS.

The constants come from the Fastloc GPS of four Aleutian harbour seals (NOAA Alaska Fisheries Science Center).
"""

from typing import Any

import numpy as np

from .._stored import stored
from . import presets
from .errors import ErrorModel, along_axes
from .noise import Noise
from .unknowns import Unknown

# Reported semi-axes exaggerate the differences between fixes: the scale is about SCALE (axis / AXIS) ** POWER.
AXIS, SCALE, POWER = np.array([2000.0, 200.0]), np.array([560.0, 340.0]), 0.45
CLASS_SCALES = {  # east and north, where there is no ellipse
    "3": (250, 150),
    "2": (450, 220),
    "1": (750, 380),
    "0": (2200, 950),
    "A": (550, 350),
    "B": (850, 700),
    "Z": (10_000, 10_000),
}
GPS_SCALE, USER_SCALE, PLAIN_SCALE = 25.0, 100.0, 200.0
DF, GPS_DF = 4.0, 2.5
GROSS_SHARE, GROSS_SCALE, GROSS_DF = 0.01, 20.0, 1.0  # a gross error is so many times a fix's usual one
# The Argos system's own filter lets a class B fix repeat the fix before it along any axis longer than about this.
ECHO_AXIS, ECHO_WITHOUT_ELLIPSE, ECHO_MOST = 450.0, 0.9, 0.75
ECHO_DOUBT = 1.4  # what such a fix does add, the next ones repeat


@stored
class TagError(ErrorModel):
    """Heavy-tailed errors chosen row by row: a given sd, GPS, an Argos ellipse, an Argos class, or none of these.

    Each is a bivariate t, but for a small share of gross errors. The arrays have one row for each fix, with NaN
    for what is absent. What differs between tags is estimated:

    argos_scale, gps_scale : factors of the calibrated Argos and GPS errors.
    poor_scale : a further factor for the classes A, B and Z where they have no ellipse.
    east_scale : a further factor for the east-west error of a class.
    plain_scale : the error scale of rows that report nothing.
    ellipse_trust : 0 for calibrated ellipses, 1 for ellipses at face value.
    df : the degrees of freedom of all but GPS errors.
    echo : whether class B fixes largely repeat the fix before, as they do when Argos has filtered them. They then
        count only for what they add.
    """

    def __init__(
        self, classes: np.ndarray, axes: np.ndarray, orientation: np.ndarray, satellites: np.ndarray, sd: np.ndarray
    ) -> None:
        self.classes = classes
        given = np.isfinite(sd).all(axis=1)
        self._gps, user = ~given & (classes == "G"), ~given & (classes == "U")
        free = ~(given | self._gps | user)
        self._ellipse = free & np.isfinite(axes).all(axis=1) & (classes != "Z")
        self._by_class = free & ~self._ellipse & np.isin(classes, list(CLASS_SCALES))
        self._plain = free & ~self._ellipse & ~self._by_class
        self._poor = self._by_class & np.isin(classes, ["A", "B", "Z"])

        scale, self._gps_df = np.ones((len(axes), 2)), np.full(len(axes), GPS_DF)
        for name, pair in CLASS_SCALES.items():
            scale[self._by_class & (classes == name)] = pair
        scale[self._ellipse] = SCALE * (axes[self._ellipse] / AXIS) ** POWER
        scale[self._gps], scale[user], scale[given] = GPS_SCALE, USER_SCALE, sd[given]
        counted = self._gps & (satellites >= 4)
        scale[counted], df = presets.fastloc(satellites[counted])
        self._gps_df[counted] = df.mean(axis=1)
        self._scale, self._to_face_value = scale, np.where(self._ellipse[:, None], np.log(axes / np.sqrt(2) / scale), 0)
        bearing = np.radians(np.where(self._ellipse, orientation, 90))
        self._axes = along_axes(np.ones_like(scale), scale, True, bearing).whitener[:, 0]
        repeated = np.where(self._ellipse[:, None], axes**2 / (axes**2 + ECHO_AXIS**2), ECHO_WITHOUT_ELLIPSE)
        self._repeated = ECHO_MOST * repeated * (free & (classes == "B"))[:, None]

        self.argos_scale = self.gps_scale = self.poor_scale = self.east_scale = 1.0
        self.plain_scale, self.ellipse_trust, self.df, self.echo = PLAIN_SCALE, 0.2, DF, False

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
        if self.echo:
            scale *= np.where(self._repeated > 0, ECHO_DOUBT / (1 - self._repeated), 1)
        whitener, df = np.zeros((n, 2, 2, 2)), np.full((n, 2, 2), GROSS_DF)
        whitener[:, 0] = self._axes / scale[:, :, None]
        gross = np.maximum(GROSS_SCALE * np.sqrt(scale[:, 0] * scale[:, 1]), np.maximum(scale[:, 0], scale[:, 1]))
        whitener[:, 1, 0, 0] = whitener[:, 1, 1, 1] = 1 / gross
        df[:, 0] = np.where(self._gps, self._gps_df, self.df)[:, None]
        return Noise(np.tile([1 - GROSS_SHARE, GROSS_SHARE], (n, 1)), whitener, df, np.ones(n, bool))

    def _unechoed(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """If fix = r × (fix before) + (1 - r) × position + error: what to add to each fix to undo that, and the log
        of that change's Jacobian. `steps` are the offsets from the fix before, east and north."""
        axes, r = self._axes, self._repeated
        along = np.einsum("nij,nj->ni", axes, steps)
        return np.einsum("nji,nj->ni", axes, along * r / (1 - r)), -np.log(1 - r).sum(axis=1)

    def _unknowns(self) -> dict[str, Unknown]:
        offered: dict[str, tuple[Any, Unknown]] = {
            "argos_scale": (self._argos, Unknown(self.argos_scale, "positive", 1.0, 0.6)),
            "poor_scale": (self._poor.mean() > 0.05, Unknown(self.poor_scale, "positive", 1.0, 0.7)),
            "east_scale": (self._by_class.mean() > 0.1, Unknown(self.east_scale, "positive", 1.0, 0.4)),
            "gps_scale": (self._gps, Unknown(self.gps_scale, "positive", 1.0, 0.6)),
            "plain_scale": (self._plain, Unknown(self.plain_scale, "positive", PLAIN_SCALE, 2.0)),
            "ellipse_trust": (self._ellipse, Unknown(self.ellipse_trust, "share", 0.2, 2.0)),
            "df": (~self._gps, Unknown(self.df, "positive", DF, 0.7)),
        }
        return {name: unknown for name, (rows, unknown) in offered.items() if np.any(rows)}
