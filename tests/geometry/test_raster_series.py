"""What is read from a series of maps, however it is delivered. The oracles are fields in closed form."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray
import xarray as xr
from scipy import ndimage

from movingpandas_langevin._geometry.rasters.cells import harmonic
from movingpandas_langevin._geometry.rasters.cloud import without_cloud
from movingpandas_langevin._geometry.rasters.raster import Raster
from movingpandas_langevin._geometry.water import open_water

LON_LAT, POLAR = pyproj.CRS(4326), pyproj.CRS(3411)
PLANE = pyproj.CRS("+proj=aeqd +lat_0=72 +lon_0=-10")
DATES = pd.date_range("2024-02-27 12:00", periods=40)
LON, LAT = np.arange(-20, 0, 0.125), np.arange(68, 76, 0.125)
POINTS = np.random.default_rng(0).uniform(-1e5, 1e5, (200, 2))
DAYS = np.random.default_rng(1).uniform(0, 39, 200)


def field(days, x, y):
    """Trilinear, so that its interpolation is exact."""
    return 0.2 + 0.001 * days * (x + 20) + 0.01 * (y - 68)


def read(source, name="ice"):
    dates = (DATES[0] + pd.to_timedelta(DAYS, "D")).to_numpy()
    return Raster.of(name, source).values_at(POINTS, dates, PLANE, open_water().shore)


def points_in(crs):
    return pyproj.Transformer.from_crs(PLANE, crs, always_xy=True).transform(*POINTS.T)


def assert_is_the_field(source, name="ice", tolerance=1e-6):
    found = read(source, name)
    assert found.values == pytest.approx(field(DAYS, *points_in(LON_LAT)), abs=tolerance)
    assert found.notes == []


def series():
    values = field(np.arange(40.0)[:, None, None], LON, LAT[:, None])
    return xr.DataArray(values, {"time": DATES, "latitude": LAT, "longitude": LON})


def counted(units, numbers, **attrs):
    return lambda grid: grid.assign_coords(time=("time", numbers, {"units": units, **attrs}))


VARIANTS = {
    "plain": lambda grid: grid,
    "time last": lambda grid: grid.transpose("longitude", "latitude", "time"),
    "shuffled": lambda grid: grid[np.random.default_rng(0).permutation(40)],
    "backwards and north up": lambda grid: grid[::-1, ::-1],
    "with one depth": lambda grid: grid.expand_dims(depth=[0.49], axis=1),
    "from 0 to 360": lambda grid: grid.assign_coords(longitude=LON + 360),
    "in chunks": lambda grid: grid.chunk(time=1),
    "called otherwise": lambda grid: grid.rename(time="valid_time"),
    "in a zone": lambda grid: grid.assign_coords(time=DATES.tz_localize("UTC").tz_convert("Asia/Tokyo")),
    "as text": lambda grid: grid.assign_coords(time=DATES.astype(str).to_list()),
    "in seconds": lambda grid: grid.assign_coords(time=DATES.as_unit("s")),
    "as cftime": lambda grid: grid.convert_calendar("standard", use_cftime=True),
    "not decoded": counted("hours since 2024-02-27", 12 + 24 * np.arange(40)),
    "as bands with dates": lambda grid: grid.rename(time="band").assign_coords(band=range(40), date=("band", DATES)),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_series_is_linear_between_its_maps(variant):
    assert_is_the_field(VARIANTS[variant](series()))


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_in_the_layout_of_copernicus(tmp_path, file_format):
    grid, path = series().expand_dims(depth=[0.494], axis=1), tmp_path / "sea.nc"
    grid["longitude"].attrs, grid["latitude"].attrs = {"units": "degrees_east"}, {"units": "degrees_north"}
    grid = grid.where(grid.longitude > -19).assign_attrs(valid_min=np.int16(-32766), valid_max=np.int16(32766))
    packed = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 1.0, "_FillValue": -32767}
    encoding = {"thetao": packed, "time": {"units": "hours since 1950-01-01", "calendar": "gregorian", "dtype": "f8"}}
    xr.Dataset({"thetao": grid}).to_netcdf(path, format=file_format, encoding=encoding)
    assert_is_the_field(path, tolerance=1e-4)
    with xr.open_dataset(path) as file:
        assert_is_the_field(file.thetao, tolerance=1e-4)

    xr.Dataset({"so": grid + 30, "thetao": grid}).to_netcdf(tmp_path / "both.nc", format=file_format, encoding=encoding)
    assert_is_the_field(tmp_path / "both.nc", "thetao", tolerance=1e-4)
    with pytest.raises(ValueError, match=r"holds the variables \['so', 'thetao'\]; name the raster for one"):
        read(tmp_path / "both.nc")

    xr.Dataset({"thetao": grid[:1]}).to_netcdf(tmp_path / "day.nc", format=file_format, encoding=encoding)
    assert read(tmp_path / "day.nc").values == pytest.approx(field(0, *points_in(LON_LAT)), abs=1e-4)


def test_a_file_of_one_map_in_degrees_needs_no_crs(tmp_path):
    grid = series()[0].drop_vars("time")
    grid["longitude"].attrs, grid["latitude"].attrs = {"units": "degrees_east"}, {"units": "degrees_north"}
    grid.to_dataset(name="deptho").to_netcdf(tmp_path / "depth.nc")
    assert read(tmp_path / "depth.nc").values == pytest.approx(field(0, *points_in(LON_LAT)))


def test_a_file_that_rioxarray_opened(tmp_path):
    series().rio.write_crs(4326).rio.write_coordinate_system().to_dataset(name="ice").to_netcdf(tmp_path / "sea.nc")
    assert_is_the_field(rioxarray.open_rasterio(tmp_path / "sea.nc"))


@pytest.mark.parametrize(("units", "metres"), [("meters", 1), ("km", 1000)])
def test_a_file_in_the_layout_of_nsidc(tmp_path, units, metres):
    x, y = 25e3 * np.arange(20, 70), -25e3 * np.arange(40, 90)
    percent = np.round(np.arange(40)[:, None, None] + (x - x[0]) / 25e3 + 0 * y[:, None]).astype("u1")
    percent[:, :3] = 254  # land
    attrs = {"scale_factor": 0.01, "_FillValue": np.uint8(255), "valid_range": np.array([0, 100], "u1")}
    attrs |= {"flag_values": np.array([251, 252, 253, 254], "u1"), "grid_mapping": "projection"}
    mapping = {key: own for key, own in POLAR.to_cf().items() if key != "crs_wkt"}
    variables = {
        "cdr_seaice_conc": (("tdim", "y", "x"), percent, attrs),
        "qa_of_cdr_seaice_conc": (("tdim", "y", "x"), 0 * percent),
        "projection": ((), 0, mapping | {"latitude_of_projection_origin": 90.0}),
        "time": ("tdim", (DATES - pd.Timestamp("1800")).days + 0.5, {"units": "days since 1800-01-01 00:00:00"}),
        "xgrid": ("x", x / metres, {"units": units, "standard_name": "projection_x_coordinate"}),
        "ygrid": ("y", y / metres, {"units": units, "standard_name": "projection_y_coordinate"}),
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "ice.nc")
    found = read(tmp_path / "ice.nc", "cdr_seaice_conc")
    assert found.values == pytest.approx((DAYS + (points_in(POLAR)[0] - x[0]) / 25e3) / 100, abs=1e-3)
    assert found.notes == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda grid: grid.convert_calendar("noleap"), "calendar 'noleap', whose days are not those of a track"),
        (counted("days since 2024-01-01", np.arange(40), calendar="360_day"), "calendar '360_day'"),
        (counted("months since 1960-01-01", np.arange(40)), "'months since 1960-01-01', which gives no exact dates"),
        (counted("days since the flood", np.arange(40)), "gives no exact dates"),
        (lambda grid: grid.assign_coords(time=np.arange(40)), "give them dates"),
        (lambda grid: grid[[0, 1, 1, 2]], "two maps for 2024-02-28 12:00"),
        (lambda grid: grid.assign_coords(time=DATES.where(DATES.day != 5)), "has no date"),
        (lambda grid: grid.expand_dims(depth=[0, 10]), r"also has \{'depth': 2\}"),
    ],
)
def test_a_series_without_real_dates_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        read(change(series()))


def test_a_file_that_is_cut_short_is_named(tmp_path):
    series().to_dataset(name="ice").to_netcdf(path := tmp_path / "sea.nc")
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(ValueError, match=r"sea\.nc\) cannot be read"):
        read(path)


def test_cloud_is_filled_and_marked():
    grid = series()
    is_cloud = (grid.time.dt.day % 5 == 0) | ((grid.time.dt.day % 5 == 3) & (grid.longitude > -10))
    found = read(grid.where(~is_cloud))
    lon, lat = points_in(LON_LAT)
    assert found.values == pytest.approx(field(DAYS, lon, lat), abs=1e-3)
    days = DATES.day.to_numpy()[np.array([np.floor(DAYS), np.ceil(DAYS)], int)] % 5
    assert found.is_clouded.tolist() == ((days == 0) | ((days == 3) & (lon > -10 + 0.0625))).any(axis=0).tolist()


def test_a_long_run_of_empty_maps_gives_no_value_in_its_middle():
    found = read(series().where(xr.DataArray(np.abs(np.arange(40) - 20) > 5, dims="time")))
    assert np.isnan(found.values).tolist() == (np.abs(DAYS - 20) < 3).tolist()


def test_a_harmonic_fill_restores_a_harmonic_function():
    x, y = np.meshgrid(np.linspace(-1, 1, 150), np.linspace(-1, 1, 150))
    saddle = x**2 - y**2 + x
    assert harmonic(np.where(np.hypot(x - 0.1, y) < 0.6, np.nan, saddle)) == pytest.approx(saddle, abs=0.03)


@pytest.mark.parametrize("kept", [0.0, 0.7, 1.0])
@pytest.mark.parametrize("grain", [1, 12])
def test_the_true_gradient_regresses_on_the_filled_one_with_a_slope_of_1(kept, grain):
    """Under half cloud, whether it comes in specks or in banks, and whether or not the maps outlast it."""
    rng = np.random.default_rng(0)
    maps = ndimage.gaussian_filter(rng.normal(size=(12, 100, 100)), (0, 5, 5), mode="wrap")
    for k in range(1, 12):
        maps[k] = kept * maps[k - 1] + np.sqrt(1 - kept**2) * maps[k]
    is_cloud = ndimage.gaussian_filter(rng.normal(size=maps.shape), (0, grain, grain)) > 0
    filled = without_cloud(np.arange(12.0), np.where(is_cloud, np.nan, maps))
    true, seen = (np.ravel(np.gradient(own, axis=(1, 2))) for own in (maps, filled))
    assert true @ seen / (seen @ seen) == pytest.approx(1, abs=0.06)
    assert (filled == maps)[~is_cloud].all()
