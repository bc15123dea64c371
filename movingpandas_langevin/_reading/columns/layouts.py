"""What the tracking services call their columns: one entry for each layout.

The roles of columns are:

id, tag : the animal, and failing that its tag.
fix_time, time : a time that is the fix's own for certain, and any other. A day and a time of day may be apart.
longitude, latitude, x, y : the position. Failing these, gps_longitude and gps_latitude.
longitude_1, latitude_1, longitude_2, latitude_2 : Argos's two solutions, where neither has been chosen.
visible, outlier, valid : whether the owner of the data rejected the row.
sensor, class, semi_major, semi_minor, orientation, satellites, hdop : the quality of the fix.
fix_type : whether GPS got a fix at all.
accuracy : one length in metres, to which its error is proportional.
var_x, var_y, cov_xy : the covariance of its error, in m².
sd_east, sd_north, sd_longitude, sd_latitude, sd_x, sd_y : its errors in metres, in degrees, or in either.
assumed_sensor : what a row is, if no other column says.
other : none of these.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, Sequence[str]]  # by role, the names that mean the same in any table
    signs: Sequence[Sequence[str]] = ()  # a table is in this layout if it has all the columns of one of these
    own: Mapping[str, Sequence[str]] = field(default_factory=dict)  # names that mean so only in this layout
    is_gps: bool = False  # whether its rows are GPS fixes, unless they say otherwise


# Within a role, an earlier name is preferred. Letter case and punctuation do not matter.
LAYOUTS = {
    "Movebank": Layout(
        {
            "id": ["individual-local-identifier"],
            "tag": ["tag-local-identifier"],
            "fix_time": ["timestamp"],
            "longitude": ["location-long"],
            "latitude": ["location-lat"],
            "visible": ["visible"],
            "outlier": ["manually-marked-outlier", "algorithm-marked-outlier", "import-marked-outlier"],
            "valid": ["manually-marked-valid"],
            "sensor": ["sensor-type", "sensor_type_id"],
            "class": ["argos:lc"],
            "semi_major": ["argos:semi-major"],
            "semi_minor": ["argos:semi-minor"],
            "orientation": ["argos:orientation"],
            "satellites": ["gps:satellite-count"],
            "hdop": ["gps:hdop", "hdop", "gps:dop", "dop", "gps:pdop", "pdop"],
            "fix_type": ["gps:fix-type", "gps:fix-type-raw"],
            "accuracy": ["location-error-numerical", "eobs:horizontal-accuracy-estimate"],
        }
    ),
    # A Shapefile cuts names to ten letters, and numbers those that then coincide. Only the unclear ones are listed.
    "Movebank as a Shapefile": Layout(
        {
            "id": ["ind_ident", "individu_1", "individu_2", "individua0"],
            "tag": ["tag_ident"],
            "outlier": ["manually-m"],
        },
        signs=[["argos_semi"]],
        own={"semi_major": ["argos_semi"], "semi_minor": ["argos_se_1", "argos_sem0"]},
    ),
    "aniMotum": Layout(
        {
            "class": ["lc"],
            "semi_major": ["smaj"],
            "semi_minor": ["smin"],
            "orientation": ["eor"],
            "sd_x": ["x.sd"],
            "sd_y": ["y.sd"],
            "sd_longitude": ["lonerr"],
            "sd_latitude": ["laterr"],
        }
    ),
    "Wildlife Computers": Layout(
        {
            "id": ["DeployID"],
            "tag": ["Tag ID", "Tag", "Ptt"],
            "sensor": ["Type"],
            "class": ["LocationQuality"],
            "semi_major": ["Error Semi-major axis"],
            "semi_minor": ["Error Semi-minor axis"],
            "orientation": ["Error Ellipse orientation"],
            "satellites": ["Satellites"],
        }
    ),
    "Wildlife Computers as a Shapefile": Layout(
        {},
        signs=[["Error Semi"]],
        own={"semi_major": ["Error Semi"], "semi_minor": ["Error Se_1", "Error Sem0"]},
    ),
    "Wildlife Computers FastGPS": Layout(
        {},
        signs=[["Satellites", other] for other in ("LocNumber", "Bad Sats", "InitLat", "Hauled Out")],
        own={"id": ["Name"], "other": ["Id"]},  # Id is a satellite's
        is_gps=True,
    ),
    "CLS": Layout(
        {
            "tag": ["Platform ID No."],
            "fix_time": ["Loc. date"],
            "sensor": ["Loc. type"],
            "class": ["Loc. quality"],
            "semi_major": ["Semi-major axis"],
            "semi_minor": ["Semi-minor axis"],
            "orientation": ["Ellipse orientation"],
        }
    ),
    "CLS web service": Layout(
        {
            "tag": ["platformId"],
            "fix_time": ["locationDate"],
            "class": ["locationClass"],
            "semi_major": ["semiMajor"],
            "semi_minor": ["semiMinor"],
        },
        signs=[["semiMajor"]],
        own={"orientation": ["orientation", "orientatio"]},
    ),
    "SMRU": Layout(
        {
            "id": ["REF"],
            "fix_time": ["D_DATE"],
            "class": ["LQ"],
            "satellites": ["NSATS_TRANSMITTED", "NSATS_DETECTED", "NSATS"],
        }
    ),
    "Lotek": Layout(
        {"tag": ["Device ID"], "time": ["Date & Time [GMT]", "GMT Time"], "fix_type": ["Fix Status"]},
        signs=[["Device ID", "DOP"], ["Device ID", "Fix Status"], ["GMT Time", "DOP"]],
        is_gps=True,
    ),
    "Vectronic": Layout(
        {"tag": ["CollarID"], "time": ["UTC_Date", "UTC_Time"], "fix_type": ["FixType"]},
        signs=[["CollarID", "DOP"], ["CollarID", "FixType"]],
        own={"satellites": ["Sats used"]},
        is_gps=True,
    ),
    "Vectronic's API": Layout(
        {"tag": ["idcollar"]},
        signs=[["idcollar", "acquisitiontime"]],
        own={"fix_time": ["acquisitiontime"]},
        is_gps=True,
    ),
    "Telonics": Layout(
        {
            "gps_longitude": ["GPS Longitude"],
            "gps_latitude": ["GPS Latitude"],
            "fix_type": ["GPS Fix Attempt"],
            "hdop": ["GPS Horizontal Dilution", "GPS Positional Dilution"],
            "accuracy": ["GPS Horizontal Error"],
        },
        signs=[["GPS Fix Time", "GPS Latitude"]],
        own={"tag": ["CTN"], "fix_time": ["GPS Fix Time"]},
        is_gps=True,
    ),
    "Ornitela": Layout(
        {"time": ["UTC_datetime"], "satellites": ["satcount"]}, signs=[["device_id", "satcount"]], is_gps=True
    ),
    "Ecotone": Layout({}, signs=[["Logger ID", "Year", "Hour"]], own={"tag": ["Logger ID"]}, is_gps=True),
    "ATLAS": Layout(
        {"var_x": ["VARX"], "var_y": ["VARY"], "cov_xy": ["COVXY"]},
        signs=[["VARX", "VARY", "TAG"]],
        own={"fix_time": ["TIME"]},
    ),
    "GPX": Layout(
        {"id": ["trk"]}, signs=[["track_seg_point_id"]], own={"satellites": ["sat"], "fix_type": ["fix"]}, is_gps=True
    ),
    "Common names": Layout(
        {
            "id": ["animal_id", "individual_id", "individual", "animal"],
            "time": ["dtime", "date", "day", "time", "t"],
            "longitude": ["longitude", "lon", "long", "lng"],
            "latitude": ["latitude", "lat"],
            "x": ["x", "easting"],
            "y": ["y", "northing"],
            "class": ["loc_class", "argos_class"],
            "sd_east": ["sd_east"],
            "sd_north": ["sd_north"],
            "assumed_sensor": ["assumed_sensor"],
        }
    ),
    "Names of last resort": Layout(
        {"id": ["traj_id", "trajectory_id", "track_id", "deployment_id", "id"], "class": ["Quality"]}
    ),
    "Older Argos listings": Layout(
        {
            "time": ["utc", "GMT"],
            "longitude_1": ["lon1", "long1"],
            "latitude_1": ["lat1"],
            "longitude_2": ["lon2", "long2"],
            "latitude_2": ["lat2"],
        }
    ),
}
