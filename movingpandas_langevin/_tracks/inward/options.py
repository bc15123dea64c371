"""What the user asked of a fit, checked, and in metres and seconds.

The accessor shows these options in its help, so this module is quick to import: numba's layers wait for the first call.
"""

import datetime
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
import pandas as pd

from ... import _checks as checks
from ..._stored import stored
from ..._types import Area, Duration, FilePath, Still

if TYPE_CHECKING:
    import xarray as xr

    from ..._geometry.domain import Domain
    from ..._geometry.rasters.raster import Raster
    from ..._model.errors.models import ErrorModel
    from ..._model.potentials import Potential

AUTO, BOTH, ESTIMATE = "auto", "both", "estimate"


@stored
@dataclass(frozen=True)
class Options:
    """None for tau, nu or omega means that it is estimated."""

    tau: float | None
    nu: float | None
    omega: float | None
    potential: "Potential | str | None"
    rest: bool | str
    softness: float | None
    method: str
    scheme: str
    smooth: bool
    n_particles: int | None
    seed: int
    max_speed: float | None
    # A job takes these four into its model, and then drops them.
    domain: "Domain | None" = None
    error: "ErrorModel | None" = None
    still: Still = None  # as given, since its times may be in each track's own zone
    habitat: "tuple[Raster, ...]" = ()

    @property
    def is_gaussian(self) -> bool:
        return self.method in ("kalman", "ekf")

    @property
    def thoroughness(self) -> int:
        """The factor of the usual numbers of particles and paths."""
        return 3 if self.method == "particle" else 1


def fit_options(
    domain: "Area | Domain | None" = None,
    *,
    error: "ErrorModel | None" = None,
    tau: Duration | None = None,
    nu: float | None = None,
    omega: float | Literal["estimate"] = 0.0,
    potential: "Potential | Literal['auto', 'both'] | None" = "auto",
    habitat: "Mapping[str, FilePath | xr.DataArray] | None" = None,
    rest: bool | Literal["auto"] = "auto",
    max_speed: float | None = None,
    still: Still = None,
    rebound: Duration | None = None,
    method: Literal["auto", "particle", "ekf", "kalman"] = "auto",
    scheme: Literal["strang", "lie-trotter"] = "strang",
    smooth: bool = True,
    n_particles: int | None = None,
    seed: int | None = 0,
) -> Options:
    """Units are metres and m/s; durations are Timedeltas or text such as "20h".

    domain : the allowed area: a Domain, a shapely polygon in the track's CRS, a GeoSeries, a GeoDataFrame, a path.
    error : an error model in metres. By default it is chosen row by row, and its scales are estimated.
    tau, nu : persistence time and mean speed. Estimated unless given.
    omega : angular velocity in rad/s, 0 by default, or "estimate".
    potential : "auto" learns a pull to home if the animal keeps to a range; None is flat; or a Potential.
    habitat : a GeoTIFF, a NetCDF file or an xarray.DataArray for each name, with or without a time. Use of space is
        proportional to exp(sum of coefficient × value). The coefficients are estimated, with any pull to home.
    rest : "auto" has a ladder of speeds from rest to flight, unless nu is given. True has two levels, False one.
    max_speed : what the animal cannot keep up, in m/s.
    still : pairs of timestamps between which it is known not to have moved, or a mapping from id to these.
    rebound : None for a reflecting wall; a duration for the paper's soft wall, with lambda its square.
    method : "auto", "particle" (the same with three times the particles), "ekf" or "kalman".
    scheme : "strang" or "lie-trotter".
    smooth : False uses, for each position, only the fixes up to its time.
    n_particles : by default, as many as each stretch needs.
    seed : the same seed gives the same result. None is a fresh one.
    progress : False hides the progress bar.
    """
    from ..._geometry.domain import as_domain
    from ..._inference.particle.smoother import MOST_PARTICLES
    from ..._model.errors.models import ErrorModel

    rasters = () if habitat is None else rasters_of("habitat", habitat)
    if rebound is not None and domain is None:
        raise ValueError("rebound softens the wall of a domain, but there is no domain")
    if not (seed is None or (isinstance(seed, numbers.Integral) and seed >= 0)):
        raise ValueError(f"seed must be a whole number that is not negative, or None, not {seed!r}")
    is_omega_free = isinstance(omega, str) and checks.one_of("omega", omega, [ESTIMATE])
    options = Options(
        tau=None if tau is None else duration("tau", tau).total_seconds(),
        nu=None if nu is None else checks.positive("nu", nu),
        omega=None if is_omega_free else float(checks.finite("omega", omega, ())),
        potential=_potential(potential, bool(rasters)),
        rest=checks.one_of("rest", rest, [AUTO, True, False]),
        softness=None if rebound is None else duration("rebound", rebound).total_seconds() ** 2,
        method=checks.one_of("method", method, [AUTO, "particle", "ekf", "kalman"]),
        scheme=checks.one_of("scheme", scheme, ["strang", "lie-trotter"]),
        smooth=checks.one_of("smooth", smooth, [True, False]),
        n_particles=None if n_particles is None else checks.count("n_particles", n_particles, MOST_PARTICLES, 2),
        seed=cast(int, np.random.SeedSequence(seed).entropy),
        max_speed=None if max_speed is None else checks.positive("max_speed", max_speed),
        error=checks.instance(
            "error", error, ErrorModel | None, "an error model, such as StudentT(500, df=3) in metres"
        ),
        domain=as_domain(domain),
        still=_still(still),
        habitat=rasters,
    )
    if options.nu and options.max_speed and options.nu >= options.max_speed:
        raise ValueError(f"nu, the mean speed, must be below max_speed, but they are {nu} and {max_speed}")
    return options


def duration(name: str, value: object) -> pd.Timedelta:
    """A positive duration. A bare number has no unit, and is refused."""
    if isinstance(value, pd.offsets.Tick | pd.offsets.Day):
        value = pd.Timedelta(value.nanos)
    is_bare = isinstance(value, str) and not any(sign.isalpha() or sign == ":" for sign in value)
    if is_bare or not isinstance(value, str | datetime.timedelta | np.timedelta64):
        raise TypeError(f'{name} must be a duration with its unit, such as "20h" or a Timedelta, not {value!r}')
    try:
        length = pd.Timedelta(value if not isinstance(value, str) or not value.isalpha() else f"1{value}")
    except ValueError:
        raise ValueError(f'{name} must be a duration such as "20h" or "3D", not {value!r}') from None
    if not length > pd.Timedelta(0):
        raise ValueError(f"{name} must be a positive duration, not {value!r}")
    return length


def rasters_of(option: str, given: object) -> "tuple[Raster, ...]":
    from ..._geometry.rasters.raster import Raster

    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise TypeError(f'{option} must map names to rasters, as in {option}={{"depth": "depth.tif"}}')
    return tuple(Raster.of(name, source, option) for name, source in given.items())


def _potential(potential: "Potential | str | None", has_habitat: bool) -> "Potential | str | None":
    """The potential that is wanted beside any habitat."""
    from ..._model.potentials import Potential

    if isinstance(potential, Potential):
        if has_habitat:
            raise ValueError("give habitat, whose coefficients are estimated, or a potential of your own, but not both")
        return potential
    checks.one_of("potential (unless a GaussianMixture or another Potential)", potential, [AUTO, BOTH, None])
    if potential == BOTH and not has_habitat:
        raise ValueError('potential="both" adds a pull to home to a habitat, but there is no habitat')
    return None if has_habitat and potential == AUTO else potential


def _still(still: Still) -> Still:
    if isinstance(still, pd.DataFrame) and "id" in still:
        return {identity: rows.drop(columns="id") for identity, rows in still.groupby("id")}
    return list(still) if isinstance(still, Iterator) else still
