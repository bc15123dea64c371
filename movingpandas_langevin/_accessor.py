"""`.langevin` on MovingPandas' Trajectory and TrajectoryCollection. The heavy imports wait for the first call."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import movingpandas as mpd

from ._tracks.inward.options import fit_options
from ._types import Area, Duration, Pool, Times

if TYPE_CHECKING:
    from ._fit import Fit, Fits
    from ._geometry.domain import Domain

Method = TypeVar("Method", bound=Callable[..., object])


def _with_options(method: Method) -> Method:
    """Spell out a method's `**options` in its signature and its help."""
    own = inspect.signature(method)
    options = list(inspect.signature(fit_options).parameters.values())[1:]
    vars(method)["__signature__"] = own.replace(parameters=[*list(own.parameters.values())[:-1], *options])
    method.__doc__ = f"{inspect.getdoc(method)}\n\n{inspect.getdoc(fit_options)}"
    return method


class TrajectoryAccessor:
    """Clean one animal's track."""

    def __init__(self, trajectory: mpd.Trajectory) -> None:
        self._trajectory = trajectory

    @_with_options
    def fit(self, domain: "Area | Domain | None" = None, *, progress: bool = True, **options: Any) -> "Fit":
        """Fit the model to this track."""
        from ._running import fit_one

        return fit_one(self._trajectory, fit_options(domain, **options), None, progress)

    @_with_options
    def filter(
        self,
        domain: "Area | Domain | None" = None,
        *,
        times: Times = None,
        route: bool = False,
        max_gap: Duration | None = None,
        progress: bool = True,
        **options: Any,
    ) -> mpd.Trajectory:
        """The cleaned track: `fit(domain, ...).track(times, route, max_gap)`.

        times : None for the times of the fixes, an interval such as "2h", or timestamps.
        route : add timed waypoints, so that no segment leaves the domain.
        max_gap : a duration. An interval makes no positions inside a longer gap, and `segment` numbers the stretches.
        """
        from ._running import Report, fit_one

        return fit_one(self._trajectory, fit_options(domain, **options), Report(times, route, max_gap), progress)


class CollectionAccessor:
    """Clean each animal's track. One animal's failure does not lose the others."""

    def __init__(self, collection: mpd.TrajectoryCollection) -> None:
        self._collection = collection

    @_with_options
    def fit(
        self,
        domain: "Area | Domain | None" = None,
        *,
        pool: Pool = False,
        n_jobs: int | None = None,
        progress: bool = True,
        **options: Any,
    ) -> "Fits":
        """A mapping from id to fit, with `.failures`, and after a partial pool with `.population`.

        pool : True if the animals share tau, nu and any habitat coefficients; "partial" if each has its own, drawn from
            a population. Each keeps its own errors.
        n_jobs : the number of joblib's workers; -1 is one for each core.
        """
        from ._fit import Fits
        from ._running import fit_many

        return Fits(*fit_many(self._collection, fit_options(domain, **options), None, pool, n_jobs, progress))

    @_with_options
    def filter(
        self,
        domain: "Area | Domain | None" = None,
        *,
        times: Times = None,
        route: bool = False,
        max_gap: Duration | None = None,
        pool: Pool = False,
        n_jobs: int | None = None,
        progress: bool = True,
        **options: Any,
    ) -> mpd.TrajectoryCollection:
        """The cleaned tracks. A warning names any animal that failed, or that is too short for the times asked for.

        times, route, max_gap : as for a single trajectory. `times` may also map each animal's id to its own.
        pool : True if the animals share tau, nu and any habitat coefficients; "partial" if each has its own, drawn from
            a population. Each keeps its own errors.
        n_jobs : the number of joblib's workers; -1 is one for each core.
        """
        from ._running import Report, as_collection, fit_many

        report = Report(times, route, max_gap)
        tracks, _ = fit_many(self._collection, fit_options(domain, **options), report, pool, n_jobs, progress)
        return as_collection(tracks)


def attach() -> None:
    # Properties, which keep nothing: an accessor kept on a trajectory would point at the original after a copy.
    mpd.Trajectory.langevin = property(TrajectoryAccessor)
    mpd.TrajectoryCollection.langevin = property(CollectionAccessor)
