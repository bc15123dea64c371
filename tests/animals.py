"""Simulated animals and tags. Nothing here uses the package, so that none of its faults can hide.

A track is its true positions in metres, once a minute.
"""

import numpy as np
import pandas as pd
import shapely
from scipy import signal, special

MINUTE, HOUR = 60, 3600
START, PLACE, CRS = pd.Timestamp("2024-05-01"), np.array([500e3, 5500e3]), 32630
ARGOS_SCALES = {"3": 200, "2": 320, "1": 550, "A": 450, "B": 800}


def _swim(speeds, turning, rng):
    """A walk at these speeds whose heading wanders by `turning` radians a minute."""
    headings = rng.uniform(0, 2 * np.pi) + rng.normal(0, turning, len(speeds)).cumsum()
    return (MINUTE * speeds[:, None] * np.column_stack([np.cos(headings), np.sin(headings)])).cumsum(axis=0)


def migrant(days, rng, speed=1.2):
    return _swim(np.full(days * 1440, speed), 0.05, rng)


def still(days):
    return np.zeros((days * 1440, 2))


def forager(days, rng, speed=10.0):
    """At the nest, but for a winding flight each day, a drift at sea, and a straight flight home."""
    track = still(days)
    for day in range(days):
        out = _swim(np.r_[np.full(rng.integers(50, 110), speed), np.full(rng.integers(60, 150), 0.2)], 0.08, rng)
        back = np.linspace(out[-1], (0, 0), int(np.hypot(*out[-1]) / speed / MINUTE) + 2)
        leaves = day * 1440 + rng.integers(300, 700)
        track[leaves : leaves + len(out) + len(back)] = np.vstack([out, back])
    return track


def resident(days, rng, spread=1500.0):
    """With this sd on each axis. Its position forgets itself in eight hours, and its velocity in one."""
    track = rng.normal(size=(days * 1440, 2))
    for minutes in (60, 480):
        track = signal.lfilter([1], [1, -np.exp(-1 / minutes)], track, axis=0)
    return spread * track / track.std()


def _wobble(days, rng, hours):
    """Two standard normal coordinates that forget themselves in so many hours, and their velocity in one."""
    minutes, warm_up = days * 1440, int(6 * 60 * hours)
    track, pulse = rng.normal(size=(warm_up + minutes, 2)), np.eye(warm_up, 1)
    for time in (60, 60 * hours):
        track, pulse = (signal.lfilter([1], [1, -np.exp(-1 / time)], own, axis=0) for own in (track, pulse))
    return track[warm_up:] / np.linalg.norm(pulse)


def ranger(days, rng, spread=3000.0, hours=24):
    """A stretch of a life in a Gaussian range of this sd, which a short one does not fill."""
    return np.multiply(spread, _wobble(days, rng, hours))


def commuter(days, rng, apart=10e3, spread=500.0):
    """Between two Gaussian patches, with a day or so in each and an hour's journey."""
    stays = (720 + rng.exponential(720, 2 * days)).astype(int)
    side = np.repeat(np.arange(len(stays)) % 2, stays)[: days * 1440]
    return ranger(days, rng, spread, hours=4) + np.outer(signal.lfilter(np.full(60, 1 / 60), 1, side), (apart, 0))


def circler(days, rng, radius=5000.0, width=400.0):
    """Round a ring, either way, with this sd across it."""
    angles = ranger(days, rng, 0.002, hours=3)[:, 0].cumsum()
    radii = radius + width * _wobble(days, rng, 3)[:, :1]
    return radii * np.column_stack([np.cos(angles), np.sin(angles)])


LAKE_ARM, LAKE_WIDTH, LAKE_SPIT, LAKE_ARMS = 6000.0, 600.0, 60.0, 9


def _in_lake(along, across):
    """The places so many metres along the lake's middle, and to the left of it."""
    radius = (LAKE_WIDTH + LAKE_SPIT) / 2
    arm, gone = np.divmod(along, LAKE_ARM + np.pi * radius)
    way, angle = 1 - 2 * (arm % 2), (gone - LAKE_ARM).clip(min=0) / radius
    reach = radius - way * across
    x = way * (gone.clip(max=LAKE_ARM) - LAKE_ARM / 2 + reach * np.sin(angle))
    return np.column_stack([x, (2 * arm + 1) * radius - reach * np.cos(angle)])


LAKE_LENGTH = LAKE_ARMS * (LAKE_ARM + np.pi * (LAKE_WIDTH + LAKE_SPIT) / 2)


def lake(first=0.0, last=LAKE_LENGTH):
    """A stretch of a lake that winds to and fro, with only a thin spit between one arm and the next."""
    along = np.linspace(first, last, 3000)
    shores = _in_lake(along, -LAKE_WIDTH / 2), _in_lake(along[::-1], LAKE_WIDTH / 2)
    return shapely.Polygon(PLACE + np.vstack(shores)).simplify(1)


def lake_dweller(days, rng, spread=4000.0):
    """Gaussian along the lake about its middle, and even across it."""
    along, across = _wobble(days, rng, 24)[:, 0], _wobble(days, rng, 2)[:, 0]
    return _in_lake(LAKE_LENGTH / 2 + spread * along, LAKE_WIDTH * (special.ndtr(across) - 0.5))


def mover(rng):
    """A resident for 40 days, on its way for 2, and then for 30 a resident 60 km to the east, in twice the range."""
    first, second = resident(40, rng), np.array([60e3, 0]) + resident(30, rng, 3000.0)
    return np.vstack([first, np.linspace(first[-1], second[0], 2 * 1440), second])


def grazer(days, rng, dashes=3):
    """Ambling at 5 cm/s, but for a few dashes of 40 minutes at 3 m/s."""
    speeds = np.full(days * 1440, 0.05)
    for start in np.linspace(0, len(speeds), dashes + 2)[1:-1].astype(int):
        speeds[start : start + 40] = 3.0
    return _swim(speeds, 0.1, rng)


def switcher(days, rng, speeds=(0.01, 0.4, 1.2), turning=(1.0, 0.6, 0.05), bout=240, states=(0, 1, 2)):
    """Each minute's state, and the track. It rests (0), searches (1) and travels (2). `bout` is in minutes."""
    minutes = days * 1440
    lengths = np.ceil(rng.lognormal(np.log(bout), 0.6, 4 * minutes // bout + 4)).astype(int)
    order = rng.integers(1, max(len(states), 2), len(lengths)).cumsum() % len(states)
    state = np.repeat(np.take(states, order), lengths)[:minutes]
    paces = np.take(speeds, state) * rng.lognormal(0, 0.3, minutes)
    return state, _swim(paces, np.take(turning, state), rng)


def diver(days, rng):
    """The same for a shag. Twice a day it flies out, dives here and there as it swims, and flies straight home."""
    states, track = np.zeros(days * 1440, int), still(days)
    for leaves in np.arange(2 * days) * 720 + rng.integers(100, 400, 2 * days):
        state = np.repeat([2, 1, 2, 1], rng.integers((8, 30, 2, 30), (20, 70, 5, 70)))
        out = _swim(np.where(state == 1, 0.6, 15.0), np.where(state == 1, 0.9, 0.05), rng)
        trip = np.vstack([out, np.linspace(out[-1], (0, 0), int(np.hypot(*out[-1]) / 15 / MINUTE) + 2)[1:]])
        track[leaves : leaves + len(trip)] = trip
        states[leaves : leaves + len(trip)] = np.pad(state, (0, len(trip) - len(state)), constant_values=2)
    return states, track


def trips_of(track, radius):
    """The first minute, the hours, the greatest range and the metres of each stretch beyond a radius of the origin."""
    ranges, lengths = np.hypot(*track.T), np.hypot(*np.diff(track, axis=0).T)
    stretches = np.flatnonzero(np.diff(ranges > radius, prepend=False, append=False)).reshape(-1, 2)
    rows = [(a, (b - a) / 60, ranges[a:b].max(), lengths[a:b].sum()) for a, b in stretches]
    return pd.DataFrame(rows, columns=["minute", "hours", "max_range", "distance"])


def waves(points, length=20e3):
    """Three smooth fields at (..., 2) points, each with an sd of 1."""
    x, y = np.moveaxis(2 * np.pi * points / length, -1, 0)
    return {
        "depth": np.sin(x) + np.sin(y),
        "warmth": np.sin(0.7 * x + 0.7 * y + 1) + np.cos(0.6 * x - 0.8 * y),
        "noise": np.sin(0.9 * x - 0.4 * y + 2) + np.cos(0.3 * x + 1.1 * y),
    }


def selectors(count, days, coefficients, rng, tau=HOUR, nu=0.5, drift=(0.0, 0.0)):
    """Tracks whose use of space is proportional to exp(sum of coefficient × `waves`), by Euler's scheme.

    A coefficient and nu may be (count, 1). The waves move at the velocity `drift`, in m/s.
    """
    variance, kept = 2 * nu**2 / np.pi, np.exp(-MINUTE / tau)
    places, velocities = rng.uniform(-10e3, 10e3, (count, 2)), rng.normal(0, variance**0.5, (count, 2))
    tracks, probes = np.empty((count, days * 1440, 2)), np.array([(0, 0), (1, 0), (0, 1)])
    for minute in range(days * 1440):
        fields = waves(places[:, None] + probes - np.multiply(drift, MINUTE * minute))
        log_use = sum(coefficient * fields[name] for name, coefficient in coefficients.items())
        noise = rng.normal(0, np.sqrt(variance * (1 - kept**2)), (count, 2))
        velocities = kept * velocities + MINUTE * variance * (log_use[:, 1:] - log_use[:, :1]) + noise
        tracks[:, minute] = places = places + MINUTE * velocities
    return tracks


def speeds_of(track):
    return np.hypot(*np.gradient(track, axis=0).T) / MINUTE


def gps(track, every, sd, rng, **columns):
    """Fixes every so many minutes, with Gaussian errors."""
    minutes = np.arange(0, len(track), every)
    return _table(minutes, track[minutes] + rng.normal(size=(len(minutes), 2)) * np.reshape(sd, (-1, 1)), **columns)


def argos(track, rng, echo=0.0):
    """About a fix an hour. The share `echo` of class B fixes mostly repeat where the fixes before were heading."""
    minutes = np.unique(rng.integers(0, len(track), len(track) // 60))
    classes = rng.choice(list(ARGOS_SCALES), len(minutes), p=(0.1, 0.1, 0.1, 0.2, 0.5))
    scales = np.array([ARGOS_SCALES[name] for name in classes])
    fixes = track[minutes] + scales[:, None] * rng.standard_t(4, (len(minutes), 2))
    for i in np.flatnonzero((classes == "B") & (rng.random(len(minutes)) < echo)):
        if i >= 6:
            velocity = (fixes[i - 1] - fixes[i - 6]) / (minutes[i - 1] - minutes[i - 6])
            forecast = fixes[i - 1] + velocity * (minutes[i] - minutes[i - 1])
            fixes[i] = 0.85 * forecast + 0.15 * track[minutes[i]] + rng.normal(0, 400, 2)
    return _table(minutes, fixes, lc=classes)


def _table(minutes, fixes, **columns):
    x, y = (PLACE + fixes).T
    return pd.DataFrame({"id": "a", "date": START + pd.to_timedelta(minutes, "min"), "x": x, "y": y} | columns)


def minutes_of(times):
    return np.asarray((times - START) // pd.Timedelta("1min"))


def inside(area, track):
    return shapely.contains_xy(area, *(PLACE + track).T)
