"""Whether an animal has one home range, and what to tell the user if it has not."""

from collections.abc import Hashable, Mapping

import numpy as np
from scipy import ndimage

from ..._inference.estimation.residences import ROOMY, residences_of, stays_of
from ..._notices import warn
from ..._reading.selection import some_of
from .sample import Sample

FEWEST_CROSSINGS = 4.0  # a random walk, which has no range, mostly seems to have made fewer
STILL = 0.1  # the share of the time from which a still end matters; by judgement
STRAYS = 41  # places, of which under half may stray from such a spot
MOST_TOLD = 3  # animals whose dates are given, and periods of each
ERROR_SCALES = 2.45  # in a radius that holds 95%


def doubt_about(sample: Sample) -> str:
    """Why the area is not that of one home range, and what to do. Nothing if it is."""
    if _is_still(sample.centres, sample.draws):
        return "it moved less than the errors of its positions, so the area is mostly theirs, and no home range"
    return _still_end(sample) or _wandering(sample)


def _is_still(centres: np.ndarray, draws: np.ndarray) -> bool:
    """Whether the best track varies less than the positions do about it."""
    return centres.var(axis=0).sum() < draws.var(axis=1).mean(axis=0).sum()


def _still_end(sample: Sample) -> str:
    """A track may begin or end with much time at one spot, where the animal is hardly ever otherwise."""
    for name, step, cause in (("end", -1, "a dead animal or a dropped tag"), ("start", 1, "a tag that is not yet on")):
        places, seconds = sample.centres[::step], sample.seconds[::step]
        spot = np.median(places[: int(STILL * len(places))], axis=0)
        is_there = np.hypot(*(places - spot).T) < 2 * sample.radius
        run = int(np.argmin(ndimage.median_filter(is_there, STRAYS, mode="nearest")))
        is_lone_stay = run >= STILL * len(places) and is_there[run:].sum() < run / 5
        if is_lone_stay and _is_still(places[:run], sample.draws[::step][:run]):
            (moment,) = sample.solution.fixes.stamps(seconds[[run]])
            return (
                f"at the {name} of its track it kept to one spot, as {cause} does, for {run / len(places):.0%} of the "
                f'time. For its home range without that, give {name}="{moment:%Y-%m-%d %H:%M}"'
            )
    return ""


def _wandering(sample: Sample) -> str:
    seconds, rows = np.unique(sample.seconds, return_index=True)
    track = seconds, sample.centres[rows], sample.radius / ERROR_SCALES / ROOMY  # the errors are out of these
    residences, is_brief = residences_of(*track), sample.crossings.number < FEWEST_CROSSINGS
    if len(residences) == 1 and not is_brief:
        return ""
    stays = residences if len(residences) > 1 else stays_of(*track)
    stays = [stay for stay in stays if stay.stop - stay.start < len(seconds)]
    longest = sorted(sorted(stays, key=lambda stay: -np.ptp(seconds[stay]))[:MOST_TOLD], key=lambda stay: stay.start)
    ends = [sample.solution.fixes.stamps(seconds[stay][[0, -1]]) for stay in longest]
    dates = " or ".join(f'start="{start:%Y-%m-%d %H:%M}", end="{end:%Y-%m-%d %H:%M}"' for start, end in ends)
    remedy = f". It kept to one range with {dates}" if dates else ""
    if len(residences) > 1:
        return f"it moved house, so the area is of no one home range{remedy}"
    return (
        f"it crossed the area only about {sample.crossings.number:.1f} times, so it shows no home range: it may be "
        "migrating or dispersing, have made one long trip, or need a longer track. Do not report the area as "
        f"one{remedy}"
    )


def tell_doubts(doubts: Mapping[Hashable, str]) -> None:
    """One warning, however many animals."""
    doubtful = [(key, doubt) for key, doubt in doubts.items() if doubt]
    told = [f"{key}: {doubt}" for key, doubt in doubtful[:MOST_TOLD]]
    if others := [key for key, _ in doubtful[MOST_TOLD:]]:
        told.append(f"{len(others)} more show no one home range, and each one's own fit says why: {some_of(others)}")
    if told:
        warn("\n".join(told))
