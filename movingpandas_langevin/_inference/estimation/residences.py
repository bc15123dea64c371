"""The periods in which an animal keeps to one range, from its fixes alone, and the home that they make.

A stretch of track is *resident* if its variogram levels off (Fleming et al. 2014, The American Naturalist 183). Any
other is cut where that most reduces the scatter of its places, and each part is tried in turn: binary segmentation
(Scott and Knott 1974, Biometrics 30). The constants were set by trial on the animals of docs/accuracy.md.
"""

import math

import numpy as np
from scipy import ndimage

from ..._model.home import Home
from ..._model.parameters import Parameter
from ..._model.priors import home_prior
from .leaps import without_wild
from .starts import steady_places

LEVELLED = 1.5  # the factor by which a resident's squared displacement may grow with the lag; a wanderer's is 7.5
SHORTEST, FEWEST = 0.1, 50  # a residence lasts for this share of the track, and has so many fixes
ROOMY = 2.0  # error scales by which its places scatter. Less may be the errors of an animal at rest.
LASTING = 7  # fixes, whose running median shows where the animal surely went


def home_of(times: np.ndarray, y: np.ndarray, error: float) -> tuple[Home, dict[str, Parameter]]:
    """The home to start from, and the prior of its variance, which is that of its longest residence. `error` is a
    usual fix's scale."""
    rows = np.flatnonzero(~np.isnan(y[:, 0]))
    spans = residences_of(times[rows], without_wild(y[rows]), error)
    ranges = [_range_of(y[rows[span]], error) for span in spans]
    _, prior = ranges[np.argmax([np.ptp(times[rows[span]]) for span in spans])]
    starts = np.concatenate([[-math.inf], times[rows[1:-1]], [math.inf]])
    periods: dict[float, tuple[float, ...]] = {-math.inf: (0.0, 0.0, 0.0)}  # a later entry takes an earlier one's place
    for span, (centre, own) in zip(spans, ranges, strict=True):
        periods[starts[span.start]] = *centre, prior.value / own.value
        periods[starts[span.stop - 1]] = *centre, 0.0
    table = np.array([(start, *own) for start, own in periods.items() if start < math.inf])
    return Home(table, math.sqrt(prior.value)), {"home_variance": prior}


def _range_of(y: np.ndarray, error: float) -> tuple[np.ndarray, Parameter]:
    """The median fix, and the prior of the variance about it."""
    centre = np.median(y, axis=0)
    lasting = ndimage.median_filter(np.hypot(*(y - centre).T), LASTING, mode="mirror")
    return centre, home_prior(float(np.quantile(lasting, 0.9)), float(lasting.max()), error)


def residences_of(times: np.ndarray, places: np.ndarray, error: float) -> list[slice]:
    """The rows of each, in order. The whole track is the one, unless most of it is spent in far smaller ranges."""
    whole = slice(0, len(times))
    if is_resident(times, places):
        return [whole]
    spans = stays_of(times, places, error)
    durations = np.array([np.ptp(times[span]) for span in spans])
    if durations.sum() < np.ptp(times) / 2:
        return [whole]
    *own, overall = (evenly_timed(times[span], places[span]).var(axis=0).sum() for span in (*spans, whole))
    return spans if np.average(own, weights=durations) < overall / 2 else [whole]


def stays_of(times: np.ndarray, places: np.ndarray, error: float) -> list[slice]:
    """The rows of each stretch that is resident, however little of the track they make up."""
    return _joined(_within(slice(0, len(times)), times, places, error), places)


def is_resident(times: np.ndarray, places: np.ndarray) -> bool:
    """From the lag of a twentieth of the time to those of a quarter to a half."""
    even = evenly_timed(times, places)
    variogram = [((even[lag:] - even[:-lag]) ** 2).mean() for lag in len(even) // 20 * np.arange(1, 11)]
    return bool(np.mean(variogram[4:]) < LEVELLED * variogram[0])


def range_of(times: np.ndarray, y: np.ndarray) -> Home | None:
    """The `spread_of` the fixes, if their variogram levels off."""
    return spread_of(times, y) if is_resident(times, steady_places(y)) else None


def spread_of(times: np.ndarray, y: np.ndarray) -> Home:
    """A home with the centre and the spread of the fixes."""
    even = evenly_timed(times, steady_places(y))
    east, north = even.mean(axis=0).tolist()
    return Home.at(east, north, math.sqrt(even.var(axis=0).mean()))


def evenly_timed(times: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(np.linspace(times[0], times[-1], 400), times, axis) for axis in places.T])


def _within(span: slice, times: np.ndarray, places: np.ndarray, error: float) -> list[slice]:
    if not _is_long_enough(span, times):
        return []
    stay, found = _without_migration(span, places), []
    if _is_long_enough(stay, times) and is_resident(times[stay], places[stay]):
        found = [stay] * bool(places[stay].std(axis=0).mean() > ROOMY * error)
        before, after = slice(span.start, stay.start), slice(stay.stop, span.stop)
    else:
        cut = span.start + _best_cut(places[span], error)
        before, after = slice(span.start, cut), slice(cut, span.stop)
    return _within(before, times, places, error) + found + _within(after, times, places, error)


def _joined(spans: list[slice], places: np.ndarray) -> list[slice]:
    """An animal that comes back to the same range has only been on a trip."""
    joined = spans[:1]
    for span in spans[1:]:
        pair = places[joined[-1]], places[span]
        is_same = math.dist(*(own.mean(axis=0) for own in pair)) < sum(math.sqrt(own.var(axis=0).sum()) for own in pair)
        joined[-1:] = [slice(joined[-1].start, span.stop)] if is_same else [joined[-1], span]
    return joined


def _is_long_enough(span: slice, times: np.ndarray) -> bool:
    return span.stop - span.start >= FEWEST and bool(np.ptp(times[span]) >= SHORTEST * np.ptp(times))


def _without_migration(span: slice, places: np.ndarray) -> slice:
    """Without the way there and the way on: ends that lie further out than the animal went between its visits to the
    inner half of its places."""
    distances = np.hypot(*(places[span] - np.median(places[span], axis=0)).T)
    first, last = np.flatnonzero(distances <= np.median(distances))[[0, -1]].tolist()
    is_beyond = distances > distances[first : last + 1].max()
    first, last = first * bool(is_beyond[:first].any()), last if is_beyond[last:].any() else len(distances) - 1
    return slice(span.start + first, span.start + last + 1)


def _best_cut(places: np.ndarray, error: float) -> int:
    """The row from which a second Gaussian would most raise the likelihood of the places."""
    counts, costs = np.arange(1, len(places)), []
    for own in (places[:-1] - places[0], places[:0:-1] - places[-1]):
        means = own.cumsum(axis=0) / counts[:, None]
        variances = (own**2).sum(axis=1).cumsum() / counts - (means**2).sum(axis=1)
        costs.append(counts * np.log(np.maximum(variances, 0) + error**2))
    margin = int(SHORTEST * len(places))  # so that the parts shrink, and the recursion stays shallow
    return 1 + margin + int(np.argmin((costs[0] + costs[1][::-1])[margin:-margin]))
