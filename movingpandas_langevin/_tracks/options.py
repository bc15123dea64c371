"""The accessor's options, checked and put into metres and seconds."""

import datetime
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._geometry.domain import Domain, as_domain
from .._inference.choices import AUTO, ESTIMATE, Choices
from .._inference.smoother import MOST_PARTICLES
from .._model.errors import ErrorModel
from .._model.potentials import GaussianMixture


def duration(name: str, value: Any) -> pd.Timedelta:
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


@dataclass(frozen=True)
class Options:
    domain: Domain | None
    error: ErrorModel | None
    still: Any  # as given, or a mapping from id to that: its times may be in each track's own zone
    choices: Choices

    @classmethod
    def checked(
        cls,
        domain: Any = None,
        *,
        error: ErrorModel | None = None,
        tau: Any = None,
        nu: float | None = None,
        omega: float | str = 0.0,
        potential: GaussianMixture | str | None = AUTO,
        rest: bool | str = AUTO,
        max_speed: float | None = None,
        still: Any = None,
        rebound: Any = None,
        method: str = AUTO,
        scheme: str = "strang",
        smooth: bool = True,
        n_particles: int | None = None,
        seed: int | None = 0,
    ) -> "Options":
        if not isinstance(error, ErrorModel | None):
            raise TypeError(f"error must be an error model, such as StudentT(500, df=3) in metres, not {error!r}")
        if not isinstance(potential, GaussianMixture):
            checks.one_of("potential (unless a GaussianMixture)", potential, [AUTO, None])
        if rebound is not None and domain is None:
            raise ValueError("rebound softens the wall of a domain, but there is no domain")
        if not (seed is None or (isinstance(seed, numbers.Integral) and seed >= 0)):
            raise ValueError(f"seed must be a whole number that is not negative, or None, not {seed!r}")
        choices = Choices(
            tau=None if tau is None else duration("tau", tau).total_seconds(),
            nu=None if nu is None else checks.positive("nu", nu),
            omega=None if isinstance(omega, str) and checks.one_of("omega", omega, [ESTIMATE]) else _rate(omega),
            potential=potential,
            rest=checks.one_of("rest", rest, [AUTO, True, False]),
            softness=None if rebound is None else duration("rebound", rebound).total_seconds() ** 2,
            method=checks.one_of("method", method, [AUTO, "particle", "ekf", "kalman"]),
            scheme=checks.one_of("scheme", scheme, ["strang", "lie-trotter"]),
            smooth=checks.one_of("smooth", smooth, [True, False]),
            n_particles=n_particles
            if n_particles is None
            else checks.count("n_particles", n_particles, MOST_PARTICLES, 2),
            seed=np.random.SeedSequence(seed).entropy,  # type: ignore[arg-type]
            max_speed=None if max_speed is None else checks.positive("max_speed", max_speed),
        )
        if choices.nu and choices.max_speed and choices.nu >= choices.max_speed:
            raise ValueError(f"nu, the mean speed, must be below max_speed, but they are {nu} and {max_speed}")
        return cls(as_domain(domain), error, _still(still), choices)


def _still(still: Any) -> Any:
    if isinstance(still, pd.DataFrame) and "id" in still:
        return {identity: rows.drop(columns="id") for identity, rows in still.groupby("id")}
    return list(still) if isinstance(still, Iterator) else still


def _rate(omega: Any) -> float:
    return float(checks.finite("omega", omega, ()))
