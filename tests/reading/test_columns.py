"""Every service's way to state the quality of a fix gives the same arrays."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from movingpandas_langevin._reading.columns.quality import quality

NAN = np.nan


def of(**columns):
    return quality(pd.DataFrame(columns))


@pytest.mark.parametrize(
    "names",
    [
        ["Quality", "Error Semi-major axis", "Error Semi-minor axis", "Error Ellipse orientation"],
        ["Loc. quality", "Semi-major axis", "Semi-minor axis", "Ellipse orientation"],
        ["argos:lc", "argos:semi-major", "argos:semi-minor", "argos:orientation"],
        ["argos.lc", "argos_semi_major", "ARGOS.SEMI.MINOR", "argos_orientation"],
        ["LQ", "SEMI_MAJOR_AXIS", "SEMI_MINOR_AXIS", "ELLIPSE_ORIENTATION"],
        ["LC", "smaj (m)", "Smin", "eor"],
    ],
)
def test_each_services_names_are_known(names):
    found = quality(pd.DataFrame([["b", "1893", 243, 0.0]], columns=names))
    assert (found.classes[0], found.semi_major[0], found.semi_minor[0], found.orientation[0]) == ("B", 1893, 243, 0)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_classes_are_normalised(dtype):
    written = pd.Series([3.0, "2,0", " 1 ", 0, "a", -1, "-2.0", -9, "z", "GPS", "g", None, "NA"], dtype=dtype)
    assert of(lc=written).classes.tolist() == [*"3210AABZZGG", "", ""]


def test_a_table_without_quality_columns_is_unknown_throughout():
    found = of(depth=[1, 2])
    assert found.classes.tolist() == ["", ""]
    assert np.isnan([found.semi_major, found.orientation, found.satellites, found.sd_east, found.sd_north]).all()


def test_an_unknown_class_is_named():
    with pytest.raises(ValueError, match=r"row 1, column 'lc': '7' is not a location class"):
        of(lc=[3, 7])


def test_the_type_decides_before_the_quality():
    found = of(Type=["Argos", "FastGPS", "fastgps", "User"], Quality=["3", "7", None, "3"])
    assert found.classes.tolist() == ["3", "G", "G", "U"]
    assert_array_equal(found.satellites, [NAN, 7, NAN, NAN])


def test_movebank_gps_rows_are_gps():
    found = of(**{"sensor-type": ["gps", "argos-doppler-shift"], "gps:satellite-count": [5, 0], "argos:lc": ["", "A"]})
    assert found.classes.tolist() == ["G", "A"]
    assert_array_equal(found.satellites, [5, NAN])


def test_an_ellipse_needs_both_axes_but_no_orientation():
    found = of(smaj=[900, 0, -1, 999999, 900, 900, np.inf], smin=[50, 0, 50, 50, 0, 50, 50], eor=[9] * 5 + [None, 9])
    for values, given in (found.semi_major, 900), (found.semi_minor, 50):
        assert_array_equal(values, [given] + [NAN] * 4 + [given, NAN])
    assert_array_equal(found.orientation, [9] + [NAN] * 6)


def test_joined_services_fill_each_others_gaps_and_stay_unchanged():
    frame = pd.DataFrame({"lc": ["A", None], "LQ": [None, -2], "smaj": [0.0, 9.0], "smin": 1.0, "eor": 5.0})
    before = frame.copy()
    assert quality(frame).classes.tolist() == ["A", "B"]
    pd.testing.assert_frame_equal(frame, before)


def placed(crs=4326, **columns):
    points = gpd.points_from_xy([-150] * len(columns["lc"]), [60] * len(columns["lc"]))
    return quality(gpd.GeoDataFrame(columns, geometry=points, crs=4326).to_crs(crs))


def test_beside_longitudes_sds_are_degrees_for_geolocation_and_metres_otherwise_and_that_is_told():
    found = placed(**{"lc": ["GL", "G"], "x.sd": [1.0, 30], "y.sd": [0.5, 40]})
    assert found.classes.tolist() == ["", "G"]
    assert_allclose([found.sd_east, found.sd_north], [[55_600, 30], [55_600, 40]], rtol=0.01)
    assert ["ambiguous" in note for note in found.unit_notes] == [True, True]


def test_beside_projected_coordinates_sds_are_metres():
    found = placed(3338, **{"lc": ["GL", "G"], "x.sd": [1.0, 30], "y.sd": [0.5, 40]})
    assert_array_equal([found.sd_east, found.sd_north], [[1, 30], [0.5, 40]])


@pytest.mark.parametrize("crs", [4326, 3338])
def test_lonerr_and_laterr_are_degrees(crs):
    found = placed(crs, lc=["GL", None, "B"], lonerr=[2.0, 2.0, 0.02], laterr=[1.0, 1.0, 0.01])
    assert_allclose([found.sd_east, found.sd_north], [[111_200, 111_200, 1112]] * 2, rtol=0.01)
    assert found.unit_notes == []


@pytest.mark.parametrize(("lc", "sd"), [("GL", 50_000), ("G", 0.002)])
def test_sds_in_doubtful_units_are_refused(lc, sd):
    with pytest.raises(ValueError, match="sd_east and sd_north"):
        placed(**{"lc": [lc], "x.sd": [sd], "y.sd": [sd]})
    assert of(lc=[lc], sd_east=[sd], sd_north=[sd]).sd_east[0] == sd
