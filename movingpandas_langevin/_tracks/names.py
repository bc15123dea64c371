"""What the tracking services call their columns."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from functools import lru_cache

# Names are written as `key` reduces them. Within a role, an earlier name is preferred.
ID = (
    *("individuallocalidentifier", "deployid", "ref", "animalid", "individualid", "individual", "animal"),
    *("trajid", "trajectoryid", "trackid", "deploymentid", "id"),
    *("taglocalidentifier", "tagid", "tag", "ptt", "platformidno", "platformid"),
)
SERVICE_TIME = ("timestamp", "locdate", "ddate")
TIME = (*SERVICE_TIME, "datetime", "dtime", "date", "day", "time", "t")
LONGITUDE = ("locationlong", "longitude", "lon", "long", "lng")
LATITUDE = ("locationlat", "latitude", "lat")
X = ("x", "easting")
Y = ("y", "northing")
VISIBLE = ("visible",)

CLASS = ("argoslc", "lc", "lq", "locationquality", "locquality", "locationclass", "locclass", "argosclass", "quality")
SENSOR = ("sensortype", "loctype", "type")
SEMI_MAJOR = ("argossemimajor", "errorsemimajoraxis", "semimajoraxis", "semimajor", "smaj")
SEMI_MINOR = ("argossemiminor", "errorsemiminoraxis", "semiminoraxis", "semiminor", "smin")
ORIENTATION = ("argosorientation", "errorellipseorientation", "ellipseorientation", "eor")
SATELLITES = ("gpssatellitecount", "satellites", "nsats")
HDOP = ("gpshdop", "hdop", "gpsdop", "dop", "gpspdop", "pdop")
SD_EAST, SD_NORTH = ("sdeast",), ("sdnorth",)
SD_X, SD_Y = ("xsd", "lonerr"), ("ysd", "laterr")
MEASURES = (*SEMI_MAJOR, *SEMI_MINOR, *ORIENTATION, *SATELLITES, *HDOP, *SD_EAST, *SD_NORTH, *SD_X, *SD_Y)

# Only the units that are assumed anyway: "Date (AKST)" must not pass for "Date".
USUAL_UNIT = re.compile(r"[(\[]\s*(m|°[ne]?|deg|degrees|dd|wgs ?84|utc|gmt)\s*[)\]]$|[ _.](utc|gmt|m|deg|dd)$")


@lru_cache(maxsize=4096, typed=True)
def key(name: Hashable) -> str:
    """A column name without its letter case, punctuation and usual unit: "Loc. date (UTC)" is "locdate"."""
    plain = unicodedata.normalize("NFKC", str(name)).strip().casefold()
    return re.sub(r"[\W_]", "", USUAL_UNIT.sub("", plain))


def find(columns: Iterable[Hashable], role: Iterable[str]) -> list[int]:
    """The positions of the columns that go by one of the names in `role`, the preferred first."""
    keys = [key(column) for column in columns]
    return [at for name in role for at, found in enumerate(keys) if found == name]


def is_fastgps(columns: Iterable[Hashable]) -> bool:
    """Whether these are the columns of a Wildlife Computers FastGPS file."""
    keys = {key(column) for column in columns}
    return "satellites" in keys and not keys.isdisjoint({"locnumber", "badsats", "initlat", "hauledout"})
