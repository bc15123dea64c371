"""The steps from each format of pickles to the next. Each takes a class's name and fields, and returns the new ones."""

from typing import Any, NamedTuple

import numpy as np

Fields = dict[str, Any]
MERGED = "merged"  # in place of the name of a class that is gone: its fields go to the object that held it


class Part(NamedTuple):
    """A field that has become an object of its own, as the arguments of `restore`."""

    version: int
    name: str
    fields: Fields


def from_format_1(name: str, fields: Fields) -> tuple[str, Fields]:
    fields = dict(fields)
    if name == "PenalizedLangevin":
        fields |= {"pace": None, "spells": None}
    elif name == "Choices":
        fields["max_speed"] = None
    elif name == "Learnt":
        vague, calibrated = fields.pop("vague"), fields.pop("calibrated")
        fields["sources"] = {
            key: ("prior" if key in vague else "data") + " and calibration" * (key in calibrated)
            for key in fields["params"]
        }
        fields["persistent"] = np.zeros((1, 2))
    elif name == "TagError":  # format 1 made a fix that may echo wider, and gave it no other mean
        repeated, echo = fields.pop("_repeated"), fields.pop("echo")
        fields["_scale"] = fields["_scale"] * np.where(echo & (repeated > 0), 1.4 / (1 - repeated), 1)
        fields |= {"echo_share": float(echo) if repeated.any() else np.nan, "echo_scale": 1.0, "_least_gross": 0.0}
        fields |= {"_fastloc_df": fields.pop("_gps_df"), "gps_df": 2.5}
        fields |= {"_may_be_clean": np.zeros(len(repeated), bool), "wild_share": 0.01}
        fields |= {"_echoing": np.zeros(0, np.int64), "_unseen": np.zeros((0, 2))}
        fields |= {"_echo_size": np.zeros((0, 1)), "_stride": np.zeros((0, 1))}
    return name, fields


def from_format_2(name: str, fields: Fields) -> tuple[str, Fields]:
    """A fit keeps the track that it gave, each cloud's median, and the coast that it had."""
    added: dict[str, Fields] = {
        "Ensemble": {"course": None},
        "Solution": {"misses": np.zeros((1, 4)), "ocean": None},
        "Water": {"window": None},
    }
    return name, fields | added.get(name, {})


def from_format_3(name: str, fields: Fields) -> tuple[str, Fields]:
    """Which columns gave a fit's errors was not recorded."""
    return name, fields | {"error_origin": ""} if name == "Solution" else fields


def from_format_4(name: str, fields: Fields) -> tuple[str, Fields]:
    """A Solution takes in what was Learnt, and a Domain hands its fields to a Region."""
    if name == "Domain":
        region = {key: fields.get(f"_{key}") for key in ("parts", "crs", "is_land", "widening", "tiles", "view")}
        return name, {"region": Part(5, "Region", region)}
    renamed = {"_held_stepping": "held_stepping", "_sites": "sites", "course": "best_path", "choices": "options"}
    fields = {renamed.get(key, key): value for key, value in fields.items()}
    if name == "Solution":
        learnt, ocean = fields.pop("learnt"), fields.pop("ocean")
        fields |= {key: learnt[key] for key in ("model", "params", "sources")}
        fields["inflation"] = Part(5, "Inflation", {key: learnt[key] for key in ("widening", "persistent")})
        fields["reserve"] = ocean and ocean.region
    elif name == "Choices":
        fields |= {"domain": None, "error": None, "still": None}
    return {"Choices": "Options", "Learnt": MERGED}.get(name, name), fields


def from_format_5(name: str, fields: Fields) -> tuple[str, Fields]:
    """No draws of the parameters were kept."""
    if name == "Fit":
        return name, {"solution": fields["_solution"]}
    return name, fields | {"draws": []} if name == "Solution" else fields


def from_format_6(name: str, fields: Fields) -> tuple[str, Fields]:
    """There was no habitat."""
    return name, fields | {"habitat": ()} if name == "Options" else fields


def from_format_7(name: str, fields: Fields) -> tuple[str, Fields]:
    """A fit keeps its posterior, and the way that it was read; see `released.py`. Paths that are drawn anew from it
    have no sites of rest, and no draws of the parameters."""
    added: dict[str, Fields] = {
        "PenalizedLangevin": {"ladder": None, "home": None},
        "TagError": {"_rounding": 0.0},
        "Solution": {"remarks": ()},
    }
    fields = {
        key: value for key, value in fields.items() if (name, key) not in {("Rest", "sites"), ("Solution", "draws")}
    }
    return {"Ensemble": "WindowedEnsemble"}.get(name, name), fields | added.get(name, {})


def from_format_8(name: str, fields: Fields) -> tuple[str, Fields]:
    """A home had one centre and the same sites for all time, and no rhythm. The best path already holds all that an
    ensemble's long gaps were for."""
    added: dict[str, Fields] = {"Ladder": {"exposure": np.ones((2, 1))}, "TagError": {"poor_df": np.nan}}
    if name == "Ensemble":
        return name, {key: value for key, value in fields.items() if key != "long_gaps"}
    if name != "Home":
        return name, fields | added.get(name, {})
    fields = dict(fields)
    periods = np.array([[-np.inf, fields.pop("x"), fields.pop("y"), 1.0]])
    sites = np.column_stack([fields["sites"], np.tile([-np.inf, np.inf], (len(fields["sites"]), 1))])
    return name, fields | {"periods": periods, "sites": sites, "rhythm": np.zeros((2, 0))}


def from_format_9(name: str, fields: Fields) -> tuple[str, Fields]:
    """A fit did not record where its rasters end, nor where the rest of its study lies."""
    return name, fields | {"raster_cover": None, "study_plane": None} if name == "Solution" else fields


def from_format_10(name: str, fields: Fields) -> tuple[str, Fields]:
    """A fit did not record how grave its warnings were."""
    return name, fields | {"worst_kind": ""} if name == "Solution" else fields


def from_format_11(name: str, fields: Fields) -> tuple[str, Fields]:
    """No habitat changed with time, and no animal was drawn from a population."""
    added: dict[str, Fields] = {"Habitat": {"_series": {}, "t0": None}, "Solution": {"population": None}}
    return name, fields | added.get(name, {})


def from_format_12(name: str, fields: Fields) -> tuple[str, Fields]:
    """No ensemble was rounded."""
    return name, fields | {"grains": None} if name in ("Ensemble", "WindowedEnsemble") else fields


UPGRADES = [
    from_format_1,
    from_format_2,
    from_format_3,
    from_format_4,
    from_format_5,
    from_format_6,
    from_format_7,
    from_format_8,
    from_format_9,
    from_format_10,
    from_format_11,
    from_format_12,
]
