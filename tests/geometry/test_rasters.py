"""What is read from a raster, however its voids and its packing are written. The oracle is the same field with NaN."""

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import shapely
import xarray as xr

from movingpandas_langevin._geometry.rasters.raster import Raster
from movingpandas_langevin._geometry.water import Water, open_water

CRS = pyproj.CRS(32631)
X, Y = 5e5 + 10 * np.arange(200) + 5.0, 6e6 - 10 * np.arange(200) - 5.0
FIELD = (50 + 20 * np.sin(X / 150) + 20 * np.cos(Y[:, None] / 110)).round()
IS_VOID = (X > 5e5 + 1530) | (np.random.default_rng(0).random(FIELD.shape) < 0.05)
KNOTS = np.stack(np.meshgrid(X[::5], Y[::-5]), axis=-1)  # so 25 cells are averaged for each
LEAST = float(np.finfo("float32").min)


def array(values, **attrs):
    return xr.DataArray(values, {"y": Y, "x": X}, attrs=attrs).rio.write_crs(CRS)


def sampled(source, water=None):
    return Raster.of("h", source).sample(KNOTS, KNOTS[0], CRS, (water or open_water()).shore)


def assert_reads_as(source, values, note=None, is_void=IS_VOID):
    found = sampled(source)
    assert found.values == pytest.approx(sampled(array(np.where(is_void, np.nan, values))).values, abs=1e-5)
    assert [note in told for told in found.notes] == [True] * bool(note)


@pytest.fixture
def written(tmp_path):
    def written(void, dtype="float32", nodata=None, mask=False, scale=1.0, alpha=False, **tags):
        corner, path = rasterio.Affine(10, 0, 5e5, 0, -10, 6e6), tmp_path / "field.tif"
        options = {"alpha": "yes"} if alpha else {}
        with rasterio.open(path, "w", "GTiff", 200, 200, 1 + alpha, CRS, corner, dtype, nodata, **options) as file:
            file.write(np.where(IS_VOID, void, FIELD).astype(dtype), 1)
            file.scales = [scale] * file.count
            file.update_tags(1, **tags)
            if mask:
                file.write_mask(~IS_VOID)
            if alpha:
                file.write(np.where(IS_VOID, 0, 255).astype(dtype), 2)
        return path

    return written


FILES = {
    "nodata": {"void": -9999, "nodata": -9999},
    "a nodata of 0": {"void": 0, "dtype": "uint8", "nodata": 0},
    "a rounded nodata": {"void": LEAST, "nodata": -3.40282e38},
    "a nodata that float32 cannot hold": {"void": -99.99, "nodata": -99.99},
    "a mask band": {"void": 0, "mask": True},
    "an alpha band": {"void": 0, "dtype": "uint8", "alpha": True},
    "valid_range": {"void": 110, "dtype": "uint8", "valid_range": "{0,100}"},
    "valid_min": {"void": -1, "dtype": "int16", "valid_min": 0},
    "packed": {"void": -32768, "dtype": "int16", "nodata": -32768, "scale": 0.01},
    "packed, with flags": {"void": 253, "dtype": "uint8", "scale": 0.01, "valid_max": 100, "flag_values": "{251,253}"},
}


@pytest.mark.parametrize("opening", [None, {}, {"masked": True}, {"mask_and_scale": True}], ids=str)
@pytest.mark.parametrize("kind", FILES)
def test_declared_voids_are_voids_however_the_file_is_opened(written, kind, opening):
    path = written(**FILES[kind])
    source = path if opening is None else rioxarray.open_rasterio(path, **opening)[0]
    if opening == {} and kind.endswith("band"):
        with pytest.raises(ValueError, match=r"field\.tif.*without its file's mask"):
            sampled(source)
    else:
        assert_reads_as(source, FIELD * FILES[kind].get("scale", 1))


def test_a_missing_value_is_a_void_beside_another_nodata(written):
    assert_reads_as(written(-1, "int16", nodata=-9999, scale=0.1, missing_value=-1), FIELD / 10)
    assert_reads_as(array(np.where(IS_VOID, -1, FIELD), missing_value=-1, _FillValue=-9999), FIELD)


@pytest.mark.parametrize("valid", [np.array([0, 100], "u1"), np.array([0.0, 1.0])], ids=["packed", "unpacked"])
def test_the_valid_range_of_an_array_that_xarray_unpacked(valid):
    grid = array(np.where(IS_VOID, 253, FIELD).astype("u1"), scale_factor=0.01, valid_range=valid, flag_values=[253])
    found = sampled(xr.decode_cf(grid.to_dataset(name="ice"), decode_coords="all")["ice"])
    assert found.values == pytest.approx(sampled(array(np.where(IS_VOID, np.nan, FIELD / 100))).values)


@pytest.mark.parametrize("fill", [-9999, 9999, -999, -99, -9999.9, 255, -32768, 65535, LEAST, 1e20, 9.96921e36])
def test_an_undeclared_fill_value_is_a_void_and_is_named(written, fill):
    assert_reads_as(written(fill), FIELD, note=f"(field.tif) holds {fill:g}")


def test_any_other_value_that_would_decide_the_coefficient_is_named():
    (note,) = sampled(array(np.where(IS_VOID, -8888, FIELD))).notes
    assert "holds -8888" in note


@pytest.mark.parametrize(
    "values", [-30 * FIELD - 9, 255 * (FIELD > 50), 3 * FIELD, 10 * (FIELD // 30), np.exp(FIELD / 5)]
)
def test_a_measurement_is_not_taken_for_a_fill_value(values):
    assert_reads_as(array(values, flag_values=[0, 10, 20, 30]), values, is_void=False)


@pytest.mark.parametrize(
    ("opening", "arithmetic", "values", "note"),
    [
        ({"masked": True}, lambda grid: grid * 0.01, FIELD / 100, None),
        ({"masked": True}, lambda grid: -grid, -FIELD, "not multiplied by its scale_factor"),
        ({"masked": True}, lambda grid: grid.copy(data=grid.data / 100), FIELD / 100, "not multiplied"),
        ({"mask_and_scale": True}, lambda grid: -grid, -FIELD / 100, None),
        ({"mask_and_scale": True}, lambda grid: grid - 0.3, FIELD / 100 - 0.3, None),
        ({"mask_and_scale": True}, lambda grid: 100 * grid - 13, FIELD - 13, None),
        ({}, lambda grid: grid * 0.01, FIELD / 100, None),
    ],
)
def test_attributes_that_arithmetic_has_outdated_do_no_harm(written, opening, arithmetic, values, note):
    path = written(-7777, "int16", nodata=-7777, scale=0.01, valid_range="{0,100}")
    with xr.set_options(keep_attrs=True):
        assert_reads_as(arithmetic(rioxarray.open_rasterio(path, **opening)), values, note)


def test_the_nodata_of_a_negated_raster_is_still_a_void(written):
    with xr.set_options(keep_attrs=True):
        assert_reads_as(-rioxarray.open_rasterio(written(-7777, "int16", nodata=-7777)), -FIELD, "holds 7777")


@pytest.mark.parametrize("dtype", [bool, "uint8", float])
@pytest.mark.parametrize("nodata", [0, 255])
def test_a_class_of_land_cover_is_0_and_1(written, nodata, dtype):
    cover = rioxarray.open_rasterio(written(nodata, "uint8", nodata=nodata, flag_values="{0,20,30}"))
    with xr.set_options(keep_attrs=True):
        assert_reads_as((cover == 50).astype(dtype), (FIELD == 50) & ~IS_VOID, is_void=False)


@pytest.mark.parametrize("on_land", [-9999, 0, 3000])
def test_land_is_taken_out_before_cells_are_averaged(on_land):
    island = shapely.Point(X[90], Y[90]).buffer(333)
    is_land, water = shapely.contains_xy(island, X, Y[:, None]), Water(island, is_land=True)
    found = sampled(array(np.where(is_land, on_land, FIELD)), water)
    assert found.values == pytest.approx(sampled(array(np.where(is_land, np.nan, FIELD))).values)
    assert found.notes == []


@pytest.mark.parametrize("kept", [0.0001, 0.5])
def test_a_file_that_is_cut_short_is_named(written, kept):
    path = written(0)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"field\.tif\) cannot be read.*fetch it again"):
        sampled(path)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (lambda grid: {"sst": grid, "ice": grid}, r"holds the variables .*'ice'.*pass one"),
        (lambda grid: {"sst": grid.expand_dims(depth=[0.0, 10.0])}, "must be one map.*select one"),
        (lambda grid: {"sst": grid.expand_dims(month=[1, 2])}, "one map.*select one.*give them dates"),
    ],
)
def test_a_netcdf_file_of_several_maps_is_named_with_the_remedy(tmp_path, contents, message):
    xr.Dataset(contents(array(FIELD).rio.write_coordinate_system())).to_netcdf(tmp_path / "sea.nc", engine="scipy")
    with pytest.raises(ValueError, match=rf"sea\.nc\).*{message}"):
        sampled(tmp_path / "sea.nc")


def test_a_netcdf_file_of_one_map_is_read(written, tmp_path):
    rasterio.shutil.copy(written(**FILES["packed"]), tmp_path / "sea.nc", driver="netCDF")
    assert_reads_as(tmp_path / "sea.nc", FIELD / 100)
