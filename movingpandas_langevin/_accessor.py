"""`.langevin` on MovingPandas' Trajectory and TrajectoryCollection. The heavy imports wait for the first call."""

from typing import TYPE_CHECKING, Any

import movingpandas as mpd

if TYPE_CHECKING:
    from ._fit import Fit, Fits


class TrajectoryAccessor:
    """Clean one animal's track."""

    def __init__(self, trajectory: mpd.Trajectory) -> None:
        self._trajectory = trajectory

    def fit(self, domain: Any = None, *, progress: bool = True, **options: Any) -> "Fit":
        """Fit the model to this track. Units are metres and m/s; durations are Timedeltas or text such as "20h".

        domain : the allowed area: a Domain, a shapely polygon in the track's CRS, a GeoSeries, a GeoDataFrame, a path.
        error : an error model in metres. By default it is chosen row by row, and its scales are estimated.
        tau, nu : persistence time and mean speed. Estimated unless given.
        omega : angular velocity in rad/s, 0 by default, or "estimate".
        potential : "auto" learns one from the track if the animal keeps to places; None is flat; or a GaussianMixture.
        rest : "auto" has four levels of speed, of which rest is the slowest, unless nu is given. True has two, and
            False one.
        max_speed : what the animal cannot keep up, in m/s.
        still : pairs of timestamps between which it is known not to have moved.
        rebound : None for a reflecting wall; a duration for the paper's soft wall, with lambda its square.
        method : "auto", "particle" (the same with three times the particles), "ekf" or "kalman".
        scheme : "strang" or "lie-trotter".
        smooth : False uses, for each position, only the fixes up to its time.
        n_particles : by default, as many as each stretch needs.
        seed : the same seed gives the same result. None is a fresh one.
        progress : False hides the progress bar.
        """
        return self._run(domain, options, None, progress)

    def filter(
        self,
        domain: Any = None,
        *,
        times: Any = None,
        route: bool = False,
        max_gap: Any = None,
        progress: bool = True,
        **options: Any,
    ) -> mpd.Trajectory:
        """The cleaned track: `fit(domain, **options).track(times, route, max_gap)`."""
        return self._run(domain, options, {"times": times, "route": route, "max_gap": max_gap}, progress)

    def _run(self, domain: Any, options: dict[str, Any], report: dict[str, Any] | None, progress: bool) -> Any:
        from ._fitting import Options, fit_one

        return fit_one(self._trajectory, Options.checked(domain, **options), report, progress)


class CollectionAccessor:
    """Clean each animal's track on its own. One animal's failure does not lose the others."""

    def __init__(self, collection: mpd.TrajectoryCollection) -> None:
        self._collection = collection

    def fit(self, domain: Any = None, *, n_jobs: int | None = None, progress: bool = True, **options: Any) -> "Fits":
        """A mapping from id to fit, with `.failures`. The options are those of a single trajectory's `fit`.

        still : may also be a mapping from each animal's id to its own.
        n_jobs : the number of joblib's workers; -1 is one for each core.
        """
        from ._fit import Fits
        from ._fitting import Options, fit_many

        return Fits(*fit_many(self._collection, Options.checked(domain, **options), None, n_jobs, progress))

    def filter(
        self,
        domain: Any = None,
        *,
        times: Any = None,
        route: bool = False,
        max_gap: Any = None,
        n_jobs: int | None = None,
        progress: bool = True,
        **options: Any,
    ) -> mpd.TrajectoryCollection:
        """The cleaned tracks. A warning names any animal that failed, or that is too short for the times asked for.

        times, still : as for a single trajectory, or a mapping from each animal's id to its own.
        """
        from ._fitting import Options, as_collection, fit_many

        report = {"times": times, "route": route, "max_gap": max_gap}
        tracks, _ = fit_many(self._collection, Options.checked(domain, **options), report, n_jobs, progress)
        return as_collection(tracks)


def attach() -> None:
    # Properties, which keep nothing: an accessor kept on a trajectory would point at the original after a copy.
    mpd.Trajectory.langevin = property(TrajectoryAccessor)
    mpd.TrajectoryCollection.langevin = property(CollectionAccessor)
