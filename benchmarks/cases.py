"""Animals whose true positions are known, and the measures of a fit against them.

DATA holds peers.json, with the errors of other methods in metres, and cases/GROUP/ANIMAL/, each with argos.csv in
aniMotum's layout, truth.csv with time, lon and lat, and where land is a barrier, land.fgb.
"""

import json
import warnings
from pathlib import Path

import movingpandas as mpd
import numpy as np
import pandas as pd
import pyproj
import shapely

import movingpandas_langevin as ml

GEOD = pyproj.Geod(ellps="WGS84")


class Case:
    def __init__(self, folder: Path) -> None:
        warnings.simplefilter("ignore")
        self.group, self.animal = folder.parent.name, folder.name
        (self.track,) = ml.read_tracks(folder / "argos.csv").trajectories
        self.land = next(folder.glob("land.fgb"), None)
        truth = pd.read_csv(folder / "truth.csv")
        self.times = pd.DatetimeIndex(pd.to_datetime(truth.time)).tz_localize(None)
        self.truth = truth[["lon", "lat"]].to_numpy()
        self.peers = json.loads((folder.parents[2] / "peers.json").read_text())[f"{self.group}/{self.animal}"]

    def fit(self, **options: object) -> object:
        return self.track.langevin.fit(self.land and ml.Domain.from_land(self.land), progress=False, **options)

    def score(self, track: mpd.Trajectory) -> dict[str, float]:
        """The errors of a track at the true positions' times, in km and as ratios to the best peer's."""
        errors = GEOD.inv(*shapely.get_coordinates(track.df.geometry).T, *self.truth.T)[2]
        row = {"covered": np.mean(errors <= track.df["radius_95"].to_numpy())}
        for name, value in (("median", np.median(errors)), ("mean", errors.mean())):
            row |= {f"{name} km": value / 1000, f"{name} ratio": value / min(p[name] for p in self.peers.values())}
        return row


def folders(data: Path) -> list[Path]:
    return sorted(data.glob("cases/*/*"))


def summary(rows: pd.DataFrame) -> str:
    """A group's median ratio, mean ratio and coverage."""
    median, mean = np.exp(np.log(rows[["median ratio", "mean ratio"]]).mean())
    return f"{median:.2f}, {mean:.2f}, {rows.covered.mean():.0%}"
