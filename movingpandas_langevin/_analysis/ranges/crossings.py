"""How many times a track has crossed its range, and how much of the range it has not yet shown.

A track's variance about its own mean falls short of the range's by the variance of that mean. This is found from the
track's spectrum, under the models of Fleming et al. (2014, The American Naturalist 183): a correlation that is a
weighted sum of two exponentials. A negative weight gives their OUF model, of a smooth path. A positive one gives a
quick round within a slow one. The likelihood is Whittle's (1953) with the exact expected periodogram (Sykulski et al.
2019, Biometrika 106), of the cosine transform, which the ends of a track do not disturb. The posterior is on a grid.

Time is measured in lengths of the track.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft, special

PLACES = 2048  # at even times, that stand for a track
TIMES = np.geomspace(0.25 / PLACES, 2.0, 44)  # that a correlation may last, each as likely as the next
SLOWEST = 0.5  # of those, unless the track shows a slower. An unseen drift is beyond what an interval can allow for.
QUICK_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.85, 0.95])  # of the variance; together as likely as the OUF model
BANDS_AN_OCTAVE = 2.5
MOST_TRUSTED = 24  # frequencies that a band counts for. No model is exact, and the high bands must not outvote the low.
DRAWS = 1000


class Crossings(NamedTuple):
    number: float  # the effective number of independent places, as ctmm's DOF[area]
    unseen: float  # the share of the range's variance that the track's own lacks
    scales: np.ndarray  # (DRAWS,) the range's variance over the track's, drawn from its posterior if it has a range

    @classmethod
    def of(cls, places: np.ndarray) -> "Crossings":
        """From (PLACES, 2) places, among which a fix may be repeated."""
        fixes = max(1 + np.diff(places, axis=0).any(axis=1).sum(), 4)
        covariance = np.cov(places.T, bias=True) + 1e-6 * np.eye(2)
        variance = np.trace(covariance) / 2
        axes = np.trace(covariance) ** 2 / (covariance**2).sum()  # 2 for a round range, and 1 for a line
        periodogram = (fft.dct(places, norm="ortho", axis=0)[1:] ** 2).mean(axis=1) / PLACES / variance

        highest = min(fixes // 2, PLACES // 4)
        borders = np.unique(np.geomspace(1, highest + 1, int(BANDS_AN_OCTAVE * np.log2(highest + 1)) + 2).round()) - 1
        firsts, counts = borders[:-1].astype(int), np.diff(borders)
        weights = axes / 2 * counts * (MOST_TRUSTED + 1) / (MOST_TRUSTED + counts)
        observed = np.add.reduceat(periodogram[:highest], firsts) / counts + 1e-300
        models = _Models.all()
        expected = models.mixed(np.add.reduceat(_periodograms()[:, :highest], firsts, axis=1) / counts).clip(1e-300)

        # The variance has Jeffreys' prior, and so an inverse gamma posterior under each model.
        shape, rates = weights.sum(), (observed / expected) @ weights
        log_posterior = np.log(models.prior) - np.log(expected) @ weights - shape * np.log(rates)
        log_posterior[models.quickest < 0.5 / fixes] = -np.inf  # independent fixes, each held until the next, seem so
        posterior = special.softmax(log_posterior)
        unseen, slow = 1 - models.mixed(_periodograms().sum(axis=1, keepdims=True))[:, 0], TIMES[models.slow]
        medians = np.quantile([models.crossings, unseen, slow], 0.5, axis=1, weights=posterior, method="inverted_cdf")

        if_resident = special.softmax(np.where(slow <= max(SLOWEST, 2 * medians[2]), log_posterior, -np.inf))
        rng = np.random.default_rng(0)
        scales = rng.choice(rates, DRAWS, p=if_resident) / rng.gamma(shape, size=DRAWS)
        return cls(float(medians[0]), float(medians[1]), scales)


class _Models(NamedTuple):
    slow: np.ndarray  # (m,) which of the TIMES
    quick: np.ndarray
    share: np.ndarray  # the weight of the quick one
    prior: np.ndarray

    @staticmethod
    @functools.cache
    def all() -> "_Models":
        slow, quick = np.tril_indices(len(TIMES), -1)
        smooth = -TIMES[quick] / (TIMES[slow] - TIMES[quick])
        shares = np.column_stack([smooth, np.tile(QUICK_SHARES, (len(slow), 1))])
        prior = np.append(len(QUICK_SHARES), np.ones(len(QUICK_SHARES))) / slow[:, None]
        return _Models(slow.repeat(shares.shape[1]), quick.repeat(shares.shape[1]), shares.ravel(), prior.ravel())

    def mixed(self, table: np.ndarray) -> np.ndarray:
        """Each model's row of anything linear in the correlation, from a row for each of the TIMES."""
        return (1 - self.share[:, None]) * table[self.slow] + self.share[:, None] * table[self.quick]

    @property
    def quickest(self) -> np.ndarray:
        """The shortest time that holds some of the variance. A negative weight only smooths the path."""
        return TIMES[np.where(self.share > 0, self.quick, self.slow)]

    @property
    def crossings(self) -> np.ndarray:
        """One over the mean squared correlation of two moments."""
        slow, quick, share = TIMES[self.slow], TIMES[self.quick], self.share
        both = 2 * share * (1 - share) * _mean_correlation(slow * quick / (slow + quick))
        return 1 / ((1 - share) ** 2 * _mean_correlation(slow / 2) + both + share**2 * _mean_correlation(quick / 2))


def _mean_correlation(time: np.ndarray) -> np.ndarray:
    """Of two moments of a track, if it dies away exponentially in this time."""
    return 2 * time * (1 + time * np.expm1(-1 / time))


@functools.cache
def _periodograms() -> np.ndarray:
    """For each of the TIMES, the share of the variance that is expected in each cosine but the constant."""
    lags = np.arange(PLACES)
    correlations = np.exp(-lags / PLACES / TIMES[:, None])
    cosines = fft.rfft(correlations * (PLACES - lags), 2 * PLACES).real[:, 1:PLACES]
    sines = -fft.rfft(correlations, 2 * PLACES).imag[:, 1:PLACES]
    return (2 * cosines - PLACES - 2 * sines / np.sin(np.pi * lags[1:] / PLACES)) / PLACES**2
