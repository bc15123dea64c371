"""What users may pass, in the places where several types serve."""

import datetime
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Literal, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

Seed: TypeAlias = int | Sequence[int] | np.random.Generator | None
Duration: TypeAlias = str | datetime.timedelta | np.timedelta64  # such as "20h"
Moment: TypeAlias = str | datetime.date | np.datetime64
Moments: TypeAlias = Sequence[Moment] | pd.DatetimeIndex | pd.Series | np.ndarray
Times: TypeAlias = Duration | Moment | Moments | Mapping[Hashable, Duration | Moment | Moments | None] | None
Periods: TypeAlias = Iterable[tuple[Moment, Moment]] | pd.DataFrame | pd.IntervalIndex
Still: TypeAlias = Periods | Mapping[Hashable, Periods] | None
State: TypeAlias = Literal["rest", "search", "transit"]
Condition: TypeAlias = State | Literal["day", "night"] | Periods | Mapping[Hashable, Periods]
When: TypeAlias = Condition | Sequence[Condition] | None  # several must all hold
FilePath: TypeAlias = str | os.PathLike[str]
Area: TypeAlias = shapely.Geometry | gpd.GeoSeries | gpd.GeoDataFrame | FilePath
Place: TypeAlias = shapely.Point | tuple[float, float] | gpd.GeoSeries | gpd.GeoDataFrame
CRSLike: TypeAlias = pyproj.CRS | str | int
Pool: TypeAlias = bool | Literal["partial"]
