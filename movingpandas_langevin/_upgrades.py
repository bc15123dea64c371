"""The steps from each format of pickles to the next. Each takes a class's name and fields, and returns the new ones."""

from typing import Any

import numpy as np

Fields = dict[str, Any]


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
