"""Simulated animals as trajectories on a real map."""

from collections.abc import Hashable

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import shapely

from .._checks import finite
from .._geometry.domain import Domain, as_domain
from .._geometry.water import Water
from .._inference.particle.guided import PenalizedLangevin
from .._model.dynamics.linear import displacement_variances
from .._model.errors.models import ErrorModel, Projected
from .._model.potentials import Potential
from .._model.simulation import simulate
from .._notices import warn
from .._reading.clocks import in_order, marked_utc, on_clock, timestamps
from .._reading.wrapping import wrap
from .._types import Area, CRSLike, Duration, Moments, Seed
from .inward.coast import waters_near
from .inward.fixes import Fixes
from .inward.habitat import of_given
from .inward.options import duration
from .inward.projection import potential_on_plane
from .notes import Kind
from .outward.output import ground_velocity


def simulate_trajectory(
    times: Moments,
    start: tuple[float, float],
    *,
    tau: Duration,
    nu: float,
    error: ErrorModel,
    omega: float = 0.0,
    domain: Area | Domain | None = None,
    potential: Potential | None = None,
    rebound: Duration | None = None,
    crs: CRSLike | None = 4326,
    id: Hashable = "simulated",
    seed: Seed = 0,
) -> tuple[mpd.Trajectory, mpd.Trajectory]:
    """The true track of an animal that sets off from `start`, in `crs`, and its fixes at the timestamps `times`.

    The options are those of `.langevin.fit`, in metres and m/s. If `error` has classes, the fixes have them as `lc`.
    """
    index = in_order(on_clock(timestamps(times), None)).rename("time")
    points = shapely.points(np.tile(finite("start", start, (2,)), (len(index), 1)))
    place = Fixes.of(wrap(gpd.GeoDataFrame(geometry=points, index=index, crs=crs), id, "traj_id"))
    for note in of_given(place, potential):
        if note.kind != Kind.REMARK:
            warn(note.text)
    model = PenalizedLangevin(
        times=place.seconds(index),
        tau=duration("tau", tau).total_seconds(),
        nu=nu,
        omega=omega,
        error=error,
        softness=None if rebound is None else duration("rebound", rebound).total_seconds() ** 2,
    )
    reach = 5 * float(np.sqrt(displacement_variances(model.tau, model.nu, model.times[-1])))
    model = model.replace(potential=potential and potential_on_plane(place, potential, reach))
    speed2 = 2 * model.nu**2 / np.pi
    model = model.replace(initial=(np.append(place.y[0], (0, 0)), np.diag([1e-6, 1e-6, speed2, speed2])))
    if domain := as_domain(domain):
        model = model.replace(domain=_water(place, domain, reach))
    rng = np.random.default_rng(seed)
    states = simulate(model, rng).states
    truth = np.ascontiguousarray(states[:, :2])
    fixes = truth + Projected(error, place.jacobians(truth)).sample(len(truth), rng)

    def as_trajectory(points: np.ndarray, columns: dict[str, np.ndarray]) -> mpd.Trajectory:
        geometry = shapely.points(place.from_plane(points))
        frame = gpd.GeoDataFrame(pd.DataFrame(columns, index), geometry=geometry, crs=crs)
        return wrap(marked_utc(frame), id, place.id_column)

    classes = {} if error.classes is None else {"lc": error.classes}
    return as_trajectory(truth, ground_velocity(place, truth, states[:, 2:4])), as_trajectory(fixes, classes)


def _water(place: Fixes, domain: Domain, reach: float) -> Water:
    waters = waters_near(place, domain.region, reach)
    if (body := waters.locate(place.y[:1])[0]) < 0:
        raise ValueError(f"start {tuple(place.raw[0].tolist())} is outside the domain")
    return waters.body(int(body))
