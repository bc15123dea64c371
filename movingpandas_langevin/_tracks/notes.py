"""What a fit should tell its user: where it may be wrong, when, and what to do. The limits are by judgement."""

from collections.abc import Sequence

import numpy as np

from .._earth import LON_LAT, transform
from .._inference.estimation.leaps import FASTEST_ANIMAL, Leaps
from .._inference.estimation.search import Estimate, Interval
from .._inference.particle.guided import PenalizedLangevin
from .._model.errors.echo import ECHOING
from .coast import distances_outside
from .fixes import Fixes

MOST_DATES = 3  # that one warning lists
SET_ASIDE = 8.0  # error scales from the track. Under 1% of sound fixes lie so far, so two in a row are no chance.
AGREEMENT = 0.5  # fixes agree if their errors differ by less than this share of the smaller
WITNESSES = 1.9  # fixes that make a run; each counts by the square of its chance of not being an echo
IMPOSSIBLE = 4.0  # sds of what the animal covers at its fastest level
SHORTEST_TAU = 0.1  # as a share of the usual gap; below it the fixes show only a random walk
WORST_SCALE = 10.0  # times the calibrated errors
MISFIT = 2.0  # the factor by which an animal's own interval for nu must miss its pool's
OUTSTAYS = (
    "the animal keeps to places more than the habitat explains, so the coefficients may only describe where it lives, "
    "and their intervals are too narrow. Pool animals that live in different places, or add a raster of the distance "
    "from its home"
)


def of_unused(fixes: Fixes) -> list[str]:
    if len(unused := fixes.reason[fixes.reason != ""]) == 0:
        return []
    counts = ", ".join(f"{n} with {why}" for why, n in zip(*np.unique(unused, return_counts=True), strict=True))
    return [f"{len(unused)} of {len(fixes.reason)} rows were not used: {counts}"]


def of_parameters(estimate: Estimate) -> list[str]:
    model, notes = estimate.model, []
    if not estimate.converged:
        notes.append("the estimates did not converge; check fit.params, or give tau and nu")
    reported = ("tau", "nu", "omega", "plain_scale", "habitat")
    if vague := [name for name in estimate.vague if name.partition("[")[0] in reported]:
        notes.append(f"the fixes say little about {' and '.join(vague)}, so the fit rests on the priors there")
    if "nu" in estimate.params and model.movement.top_nu > FASTEST_ANIMAL:
        notes.append(
            f"a speed of {model.movement.top_nu:,.0f} m/s is implausible for an animal; check the times and the "
            "CRS, and that the fixes are of one animal, or give max_speed"
        )
    gap = float(np.median(np.diff(model.times)))
    if {"tau", "nu"} <= set(estimate.params) and model.tau < SHORTEST_TAU * gap:
        notes.append(
            f"tau is {model.tau:,.0f} s, implausibly short for fixes {gap:,.0f} s apart to show. The track holds, but "
            "do not report tau, nu or speed_mean unless you give tau or max_speed"
        )
    for name in ("argos_scale", "gps_scale"):
        if name in estimate.params and estimate.params[name].estimate > WORST_SCALE:
            notes.append(
                f"{name} is {estimate.params[name].estimate:,.0f}, which is implausible: either the fixes are not of "
                "the quality that they report, or movement was taken for error. Check their classes, or give error"
            )
    return notes


def of_misfit(alone: Interval | None, pooled: float | None) -> list[str]:
    """From an animal's own nu, and its pool's."""
    if not (alone and pooled) or alone.lower / MISFIT < pooled < alone.upper * MISFIT:
        return []
    return [
        f"on its own its mean speed nu is {alone.estimate:.2g} m/s, far from the pool's {pooled:.2g}; "
        "if it is another kind of animal, fit it apart"
    ]


def of_unreachable(fixes: Fixes, clusters: list[np.ndarray], max_speed: float | None) -> list[str]:
    if not clusters:
        return []
    limit = f"max_speed, {max_speed:g} m/s" if max_speed else f"{FASTEST_ANIMAL:g} m/s"
    return [
        f"{_runs(fixes, clusters)} are cut off from the rest by a leap faster than {limit}, and were left out. If they "
        "are from before or after the deployment, drop them, or give its dates to read_tracks as deployments. If they "
        "are real, check their times, or raise max_speed"
    ]


def of_leaps(fixes: Fixes, leaps: Leaps, model: PenalizedLangevin) -> list[str]:
    links = [link for link in leaps.links if link.in_sds(model.tau, model.movement.top_nu) > IMPOSSIBLE]
    if not links:
        return []
    told = [f"{link.distance / 1000:,.1f} km {_span(fixes, link.before, link.after)}" for link in links]
    return [
        f"no plausible path joined the fixes over {_listed(told)}: the animal seldom or never moves so elsewhere. The "
        "track follows them, but the estimates leave that out. If the tag was off the animal on one side, as in a "
        "workshop or on a boat, give the dates that it was on to read_tracks as deployments"
    ]


def of_stranded(fixes: Fixes, model: PenalizedLangevin, runs: list[np.ndarray]) -> list[str]:
    if not runs:
        return []
    points = fixes.y[np.concatenate(runs)]
    distances = distances_outside(model.water, points)
    typical = distances.argsort()[len(distances) * 3 // 4]
    place = _place(fixes, points[typical])
    return [
        f"{_runs(fixes, runs)} lie outside the water, by {distances[typical]:,.0f} m at {place}. "
        "The track stays in the water, and its uncertainty is widened to reach them. If the animal was in a lagoon, "
        "estuary or lake that the coastline takes for land, pass a domain that holds it, or widen this one with "
        "Domain.buffer(metres). If it was ashore, fit that stretch with no domain"
    ]


def of_set_aside(
    fixes: Fixes, model: PenalizedLangevin, positions: np.ndarray, max_speed: float | None, stranded: list[np.ndarray]
) -> list[str]:
    """`positions` are the track's at the model's times. The `stranded` runs have a warning of their own."""
    errors = fixes.y - positions
    runs = _agreeing_runs(np.flatnonzero(fixes.seen), errors, model)
    runs = [run for run in runs if not np.isin(run, np.concatenate([[], *stranded])).any()]
    if not runs:
        return []
    farthest = np.hypot(*errors[np.concatenate(runs)].T).max()
    causes = ["the coastline"] * _has_shore(model) + ["still"] * (model.spells is not None and 0 in model.spells[:, 2])
    causes += ["max_speed"] * bool(max_speed)
    if model.pace is None:
        remedy = "fit with the default method, rest and nu, which allow for quick trips"
    else:
        remedy = "fit that stretch on its own, or give an error with lighter tails, such as Gaussian"
    check = f"check {' and '.join(causes)} there, or " if causes else ""
    return [
        f"{_runs(fixes, runs)} agree with each other, but were set aside as errors of up to {farthest:,.0f} m. "
        f"If the animal was there, the track is wrong: {check}{remedy}. If it was not, drop them"
    ]


def of_jumps(fixes: Fixes, model: PenalizedLangevin, seconds: np.ndarray) -> list[str]:
    if len(seconds) == 0:
        return []
    times = sorted({f"{time:%Y-%m-%d %H:%M}" for time in fixes.stamps(seconds)})
    cause = "the coastline may lack a channel" if _has_shore(model) else "more n_particles may find one"
    return [
        f"near {_listed(times)}, no plausible path joined the fixes, and the track jumps; {cause}, or those fixes may "
        "be false"
    ]


def _agreeing_runs(rows: np.ndarray, errors: np.ndarray, model: PenalizedLangevin) -> list[np.ndarray]:
    """Among these rows, the runs of fixes that are far from the track, and are so in the same way."""
    errors, noise = errors[rows], model.noise
    is_far = np.hypot(*np.einsum("nij,nj->in", noise.whitener[rows, 0], errors)) > SET_ASIDE
    sizes = np.hypot(*errors.T)
    agree = np.hypot(*np.diff(errors, axis=0).T) < AGREEMENT * np.minimum(sizes[1:], sizes[:-1])
    edges = np.flatnonzero(np.diff(is_far[1:] & is_far[:-1] & agree, prepend=False, append=False))
    runs = [rows[first : last + 1] for first, last in edges.reshape(-1, 2)]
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
