"""Making a MovingPandas Trajectory, without the warnings that are not for our user."""

import threading
import warnings
from collections.abc import Hashable
from datetime import tzinfo

import geopandas as gpd
import movingpandas as mpd

_FILTERS = threading.Lock()  # threads share the filters of warnings, and would restore each other's


def wrap(
    frame: gpd.GeoDataFrame, identity: Hashable, id_column: str, obj_id: Hashable = None, zone: tzinfo | None = None
) -> mpd.Trajectory:
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", mpd.trajectory.MissingCRSWarning)  # the user had it with the input
        warnings.filterwarnings("ignore", "The inplace keyword")  # from pandas to MovingPandas
        rows = frame if len(frame) > 1 else frame.iloc[[0, 0]]  # MovingPandas wants two rows, then drops the twin
        trajectory = mpd.Trajectory(rows, identity, id_column, obj_id, crs=frame.crs)
    trajectory.df_orig_tz = zone
    return trajectory
