"""What a fit should tell its user: where it may be wrong, when, and what to do. The limits are by judgement.

A warning is for what would change a conclusion. Anything less is a remark, which only a summary shows.
"""

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._earth import LON_LAT, transform
from .._inference.estimation.leaps import BEYOND, FASTEST_ANIMAL, Leap, Leaps
from .._inference.estimation.search import Estimate
from .._inference.estimation.varying import FEWEST_ANIMALS, Population
from .._inference.particle.guided import PenalizedLangevin
from .._model.errors.echo import ECHOING
from .._model.errors.noise import scales
from .inward.coast import distances_outside
from .inward.fixes import Fixes
from .runs import runs_of

MOST_DATES = 3  # that one warning lists
SET_ASIDE = 8.0  # error scales from the track. Under 1% of sound fixes lie so far, so two in a row are no chance.
AGREEMENT = 0.5  # fixes agree if their errors differ by less than this share of the smaller
WITNESSES = 1.9  # fixes that make a run; each counts by the square of its chance of not being an echo
MATTERS, MATTERS_IN_RANGE = 1000.0, 0.1  # a run that is moved by so many metres does, or by this share of the range
IMPOSSIBLE = 4.0  # sds of what the animal covers at its fastest level
DASH = 10.0  # m/s, from which a lone leap is more likely a fault than a flight
SHORTEST_TAU = 0.1  # as a share of the usual gap; below it the fixes show only a random walk
WORST_SCALE = 10.0  # times the calibrated errors
ZIGZAG = -0.15  # the mean cosine of the turns; it is 0 for a random walk, and -0.4 for errors alone
MISFIT = 3.0  # the factor by which an animal's own nu must miss its pool's
FEW_FIXES = 30  # below which vague estimates make the track itself doubtful


class Kind(enum.IntEnum):
    """The worst comes first."""

    JUMP = enum.auto()
    SET_ASIDE = enum.auto()
    OTHER_WATER = enum.auto()
    ON_LAND = enum.auto()
    FAILING_TAG = enum.auto()
    UNREACHABLE = enum.auto()
    LEAP = enum.auto()
    CLOCK = enum.auto()
    QUALITY = enum.auto()
    IMPLAUSIBLE = enum.auto()
    RESIDENT = enum.auto()
    RASTERS = enum.auto()
    UNCONVERGED = enum.auto()
    MISFIT = enum.auto()
    FEW_ANIMALS = enum.auto()
    VAGUE = enum.auto()
    UNUSED = enum.auto()
    REMARK = enum.auto()


class Note(NamedTuple):
    kind: Kind
    text: str


def noted(kind: Kind, texts: list[str]) -> list[Note]:
    return [Note(kind, text) for text in texts]


RESIDENT = Note(
    Kind.RESIDENT,
    "the animal keeps to places more than the habitat explains, even beside a home, so the coefficients may only "
    "describe where it lives, and their intervals are too narrow. Pool animals that live in different places, or add "
    "a raster of the distance from each place",
)


def of_mimicked(names: list[str]) -> list[str]:
    text = (
        f"{' and '.join(names)} cannot be told from the pull to home: the animal keeps to places, and over so small a "
        "range that raster is only a slope or a bowl. Do not report its coefficient, even if it is 0. Pool animals "
        "that range more widely"
    )
    return [text] if names else []


def of_unused(fixes: Fixes) -> list[Note]:
    if len(unused := fixes.reason[fixes.reason != ""]) == 0:
        return []
    counts = ", ".join(f"{n} with {why}" for why, n in zip(*np.unique(unused, return_counts=True), strict=True))
    return [Note(Kind.UNUSED, f"{len(unused)} of {len(fixes.reason)} rows were not used: {counts}")]


def of_parameters(estimate: Estimate, n_fixes: int) -> list[Note]:
    """On a longer track, a vague tau or nu leaves the positions as good as ever, and `params` labels it."""
    notes = noted(Kind.IMPLAUSIBLE, _implausible(estimate))
    if not estimate.converged:
        notes.append(Note(Kind.UNCONVERGED, "the estimates did not converge; check fit.params, or give tau and nu"))
    asked_for = ("omega", "habitat")
    if vague := [name for name in estimate.vague if name.partition("[")[0] in ("tau", "nu", "plain_scale", *asked_for)]:
        matters = n_fixes < FEW_FIXES or any(name.startswith(asked_for) for name in vague)
        text = f"the fixes say little about {' and '.join(vague)}, so the fit rests on the priors there"
        notes.append(Note(Kind.VAGUE if matters else Kind.REMARK, text))
    return notes


def _implausible(estimate: Estimate) -> list[str]:
    model, told = estimate.model, []
    if "nu" in estimate.params and model.movement.top_nu > FASTEST_ANIMAL:
        told.append(
            f"a speed of {model.movement.top_nu:,.0f} m/s is implausible for an animal; check the times and the "
            "CRS, and that the fixes are of one animal, or give max_speed"
        )
    gap = float(np.median(np.diff(model.times)))
    if {"tau", "nu"} <= set(estimate.params) and model.tau < SHORTEST_TAU * gap and not model.ladder:
        told.append(
            f"tau is {model.tau:,.0f} s, implausibly short for fixes {gap:,.0f} s apart to show. Do not report tau, nu "
            "or speed_mean unless you give tau or max_speed"
        )
    for name in ("argos_scale", "gps_scale"):
        if name in estimate.params and estimate.params[name].estimate > WORST_SCALE:
            told.append(
                f"{name} is {estimate.params[name].estimate:,.0f}, which is implausible: either the fixes are not of "
                "the quality that they report, or movement was taken for error. Check their classes, or give error"
            )
    return told


def of_zigzag(fixes: Fixes, model: PenalizedLangevin) -> list[Note]:
    """Each error is undone by the next step, and no movement is, unless it crosses the whole range. A ladder has a
    level for any steps, so it would take errors far beyond the reported ones for movement."""
    points, errors = fixes.y[fixes.seen], scales(model.noise)[fixes.seen]
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T)
    is_long = lengths > SET_ASIDE * np.maximum(errors[1:], errors[:-1])
    turns = np.flatnonzero(is_long[1:] & is_long[:-1])
    if not model.ladder or len(turns) < max(FEW_FIXES, len(points) / 2):
        return []
    cosines = (steps[turns] * steps[turns + 1]).sum(axis=1) / (lengths[turns] * lengths[turns + 1])
    stride = np.median(lengths[turns])
    if cosines.mean() + cosines.std() / np.sqrt(len(turns)) > ZIGZAG or _extent(points) < BEYOND * stride:
        return []
    text = (
        f"the fixes zigzag in steps of about {stride:,.0f} m, which is implausible for an animal and far beyond their "
        "errors. If they are poorer than they report, speeds and distances are too high: check their classes, or give "
        "error"
    )
    return [Note(Kind.IMPLAUSIBLE, text)]


def _extent(points: np.ndarray) -> float:
    return float(np.quantile(np.hypot(*(points - np.median(points, axis=0)).T), 0.95))


def of_misfit(own: tuple[float, float] | None, pooled: float) -> list[str]:
    """From the least and the most that an animal's own nu may be, and its pool's."""
    if own is None or own[0] / MISFIT < pooled < own[1] * MISFIT:
        return []
    return [
        f"on its own its mean speed nu is about {np.sqrt(own[0] * own[1]):.2g} m/s, far from the pool's {pooled:.2g}; "
        "if it is another kind of animal, fit it apart"
    ]


def of_population(population: Population) -> list[str]:
    if not (names := population.too_few):
        return []
    most = max(population.spreads[name].animals for name in names)
    return [
        f"too few animals for the sd among them of {' and '.join(names)}: that takes {FEWEST_ANIMALS} whose own "
        f"tracks tell of it, and the study has {most}. fits.population gives no sd, and its interval rests "
        "partly on a prior"
    ]


def of_failing(fixes: Fixes, runs: list[np.ndarray]) -> list[Note]:
    text = (
        f"{_runs(fixes, runs)} disagree with each other, as those of a failing tag do, and were left out. The track "
        "has a gap there. If they are real, check their times, or give a higher max_speed"
    )
    return [Note(Kind.FAILING_TAG, text)] if runs else []


def of_unreachable(fixes: Fixes, clusters: list[np.ndarray], max_speed: float | None) -> list[Note]:
    limit = f"max_speed, {max_speed:g} m/s" if max_speed else f"{FASTEST_ANIMAL:g} m/s"
    text = (
        f"{_runs(fixes, clusters)} are cut off from the rest by a leap faster than {limit}, and were left out. If they "
        "are from before or after the deployment, drop them, or give its dates to read_tracks as deployments. If they "
        "are real, check their times, or raise max_speed"
    )
    return [Note(Kind.UNREACHABLE, text)] if clusters else []


def of_leaps(fixes: Fixes, leaps: Leaps, model: PenalizedLangevin) -> list[Note]:
    """With a ladder a journey is no surprise, unless it is a lone dash, or may have brought the tag to its animal."""
    if model.ladder:
        links = [link for link in leaps.links if link in leaps.transports or _is_lone_dash(fixes, link)]
    else:
        links = [link for link in leaps.links if link.in_sds(model.tau, model.movement.top_nu) > IMPOSSIBLE]
    told = [f"{link.distance / 1000:,.1f} km {_span(fixes, link.before, link.after)}" for link in links]
    text = (
        f"no plausible path joined the fixes over {_listed(told)}: the animal seldom or never moves so elsewhere, yet "
        "the track follows them. If the tag was off the animal on one side, as in a workshop or on a boat, give the "
        "dates that it was on to read_tracks as deployments. If the fixes are false, give max_speed"
    )
    return [Note(Kind.LEAP, text)] if links else []


def _is_lone_dash(fixes: Fixes, link: Leap) -> bool:
    rows = np.flatnonzero(fixes.seen)
    first = np.searchsorted(rows, link.before)
    before, _, after = np.hypot(*np.diff(fixes.y[rows[first - 1 : first + 3]], axis=0).T)
    return link.distance > max(DASH * link.duration, BEYOND * before, BEYOND * after)


def of_on_land(fixes: Fixes, model: PenalizedLangevin, runs: list[np.ndarray]) -> list[Note]:
    if not runs:
        return []
    points = fixes.y[np.concatenate(runs)]
    distances = distances_outside(model.water, points)
    typical = distances.argsort()[len(distances) * 3 // 4]
    where = _place(fixes, points[typical])
    text = (
        f"{_runs(fixes, runs)} lie outside the water, by {distances[typical]:,.0f} m at {where}. "
        "The track stays in the water, and its uncertainty is widened to reach them. If the animal was in a lagoon, "
        "estuary or lake that the coastline takes for land, pass a domain that holds it, or widen this one with "
        "Domain.buffer(metres). If it was ashore, fit that stretch with no domain"
    )
    return [Note(Kind.ON_LAND, text)]


def of_set_aside(
    fixes: Fixes, model: PenalizedLangevin, positions: np.ndarray, max_speed: float | None, on_land: list[np.ndarray]
) -> list[Note]:
    """`positions` are the track's at the model's times. The runs `on_land` have a warning of their own."""
    errors = fixes.y - positions
    runs = _agreeing_runs(np.flatnonzero(fixes.seen), errors, model)
    runs = [run for run in runs if not np.isin(run, np.concatenate([[], *on_land])).any()]
    if not runs:
        return []
    extent = _extent(fixes.y[fixes.seen])
    serious = [run for run in runs if np.hypot(*errors[run].T).max() > min(MATTERS, MATTERS_IN_RANGE * extent)]
    farthest = np.hypot(*errors[np.concatenate(runs)].T).max()
    named = _runs(fixes, serious or runs)
    text = f"{named} agree with each other, but were set aside as errors of up to {farthest:,.0f} m"
    if not serious:
        return [Note(Kind.REMARK, text)]
    causes = ["the coastline"] * _has_shore(model) + ["still"] * (model.spells is not None and 0 in model.spells[:, 2])
    causes += ["max_speed"] * bool(max_speed)
    if model.ladder:
        remedy = "fit that stretch on its own, or give an error with lighter tails, such as Gaussian"
    else:
        remedy = "fit with the default method, rest and nu, which allow for quick trips"
    check = f"check {' and '.join(causes)} there, or " if causes else ""
    advice = f"If the animal was there, the track is wrong: {check}{remedy}. If it was not, drop them"
    return [Note(Kind.SET_ASIDE, f"{text}. {advice}")]


def of_jumps(fixes: Fixes, seconds: np.ndarray) -> list[Note]:
    times = sorted({f"{time:%Y-%m-%d %H:%M}" for time in fixes.stamps(seconds)})
    text = (
        f"near {_listed(times)}, no plausible path joined the fixes, and the track jumps; the coastline may lack a "
        "channel, or those fixes may be false"
    )
    return [Note(Kind.JUMP, text)] if times else []


def _agreeing_runs(rows: np.ndarray, errors: np.ndarray, model: PenalizedLangevin) -> list[np.ndarray]:
    """Among these rows, the runs of fixes that are far from the track, and are so in the same way."""
    errors, noise = errors[rows], model.noise
    is_far = np.hypot(*np.einsum("nij,nj->in", noise.whitener[rows, 0], errors)) > SET_ASIDE
    sizes = np.hypot(*errors.T)
    agree = np.hypot(*np.diff(errors, axis=0).T) < AGREEMENT * np.minimum(sizes[1:], sizes[:-1])
    runs = [rows[first : last + 1] for first, last in runs_of(is_far[1:] & is_far[:-1] & agree)]
    echoes = noise.weight[:, ECHOING] if model.error.echo() else np.zeros(len(noise.weight))
    return [run for run in runs if ((1 - echoes[run]) ** 2).sum() >= WITNESSES]


def _has_shore(model: PenalizedLangevin) -> bool:
    return len(model.water.shore.edges) > 0


def _place(fixes: Fixes, point: np.ndarray) -> str:
    if fixes.plane is None:
        return f"({point[0]:,.0f}, {point[1]:,.0f})"
    lon, lat = transform(point[None], fixes.plane.crs, LON_LAT)[0]
    return f"{abs(lat):.3f}°{'N' if lat >= 0 else 'S'} {abs(lon):.3f}°{'E' if lon >= 0 else 'W'}"


def _runs(fixes: Fixes, runs: list[np.ndarray]) -> str:
    longest_first = sorted(runs, key=len, reverse=True)
    return _listed([f"{len(rows):,} fixes {_span(fixes, rows[0], rows[-1])}" for rows in longest_first])


def _span(fixes: Fixes, first: int, last: int) -> str:
    return f"from {fixes.times[first]:%Y-%m-%d %H:%M} to {fixes.times[last]:%Y-%m-%d %H:%M}"


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - MOST_DATES:,} more such" if len(items) > MOST_DATES else ""
    return ", ".join(items[:MOST_DATES]) + more
