"""Models of measurement error.

Each parameter may be one number, one number for each row, or a mapping from class to number together with
`classes`, the class of each row.
"""

import abc
import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import count, numbers, positive, require
from ..._stored import stored
from ..._types import Seed
from ..parameters import Parameter
from . import presets
from .echo import Echo
from .noise import Noise, draw_errors, inverse, log_densities, product

RowValues = ArrayLike | Mapping[str, ArrayLike] | Mapping[int, ArrayLike]


class ErrorModel(abc.ABC):
    """The base of all error models. A new one defines `noise`, and returns from it a `mixture`."""

    error_scale = 1.0  # an estimated factor of all the model's lengths
    classes: np.ndarray | None = None

    @abc.abstractmethod
    def noise(self, n: int) -> Noise:
        """The errors of n fixes."""

    @staticmethod
    def mixture(n: int, components: Sequence[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> Noise:
        """The errors of n fixes as a mixture of bivariate t's, each given as (weight, scale, df).

        Each of these is one number or one for each fix. Shaped (1, 2) or (n, 2), a scale is east and north. An infinite
        df is Gaussian. The usual errors come first, and the gross ones last.
        """
        weights, noises = [], []
        for weight, scale, df in components:
            t = StudentT(scale, df).noise(n)
            weights.append(np.broadcast_to(numbers("weight", weight), n))
            noises.append(t._replace(df=t.df[..., [0, 0]]))
        require("weight", weights, np.greater_equal(weights, 0), "0 or more")
        require("the sum of the weights", np.sum(weights, axis=0), np.isclose(np.sum(weights, axis=0), 1), "1")
        whitener, df = np.hstack([t.whitener for t in noises]), np.hstack([t.df for t in noises])
        return Noise.centred(np.column_stack(weights), whitener, df, np.ones(n, bool))

    def logpdf(self, errors: ArrayLike) -> np.ndarray:
        """The log density of (n, 2) errors, each under its own row's parameters."""
        errors = numbers("errors", errors, (None, 2))
        return log_densities(noise_of(self, len(errors)), errors)

    def sample(self, n: int, seed: Seed = 0) -> np.ndarray:
        """(n, 2) random errors, one for each row."""
        return draw_errors(noise_of(self, count("n", n, 10**8)), np.arange(n), np.random.default_rng(seed))[0]

    def echo(self) -> Echo | None:
        """How fixes repeat the one before, if any do."""
        return None

    def parameters(self) -> dict[str, Parameter]:
        """Those that can be estimated."""
        return {"error_scale": Parameter.positive(self.error_scale, spread=1.5)}

    def with_values(self, **values: object) -> Self:
        other = copy.copy(self)
        vars(other).update(values)
        return other

    def __repr__(self) -> str:
        shown = {name: value for name, value in vars(self).items() if name != "classes" and name[0] != "_"}
        return f"{type(self).__name__}({', '.join(f'{name}={_brief(value)}' for name, value in shown.items())})"


def noise_of(error: ErrorModel, n: int) -> Noise:
    """A model's errors of n fixes, times its `error_scale`."""
    noise = checks.instance(f"what {type(error).__name__}.noise returns", error.noise(n), Noise, "self.mixture(n, ...)")
    return noise if error.error_scale == 1 else noise._replace(whitener=noise.whitener / error.error_scale)


class SomeRows(ErrorModel):
    """Another model's errors, in some of its n rows."""

    def __init__(self, whole: ErrorModel, n: int, rows: np.ndarray) -> None:
        self.whole, self.n, self.rows = whole, n, rows

    def noise(self, n: int) -> Noise:
        return noise_of(self.whole, self.n).rows(self.rows)

    def with_values(self, **values: object) -> Self:
        return super().with_values(whole=self.whole.with_values(**values))


class RowwiseError(ErrorModel):
    """An error model whose parameters may be given by row, or by class."""

    @property
    def needs_classes(self) -> bool:
        return self.classes is None and any(isinstance(value, dict) for value in vars(self).values())

    def _keep(self, classes: ArrayLike | None, **parameters: RowValues) -> None:
        self.classes = None if classes is None else np.array([_label(value) for value in np.ravel(classes)])
        for name, value in parameters.items():
            if isinstance(value, Mapping):
                setattr(self, name, {_label(key): numbers(name, number) for key, number in value.items()})
            else:
                setattr(self, name, numbers(name, value))

    def _check(self, name: str, holds: Callable[[np.ndarray], np.ndarray], what: str) -> None:
        value = getattr(self, name)
        for numbers_given in value.values() if isinstance(value, dict) else [value]:
            require(name, numbers_given, holds(numbers_given), what)

    def _column(self, name: str, n: int, per_axis: bool = False) -> np.ndarray:
        """A parameter as (n,), or as (n, 2) if it may differ between the axes."""
        value = getattr(self, name)
        if isinstance(value, dict):
            if self.classes is None:
                raise ValueError(f"{name} is given by class, so the error model needs classes=, one for each row")
            labels, index = np.unique(self.classes, return_inverse=True)
            if missing := sorted(set(labels.tolist()) - set(value)):
                raise ValueError(f"{name} has no value for the classes {missing}; it has {sorted(value)}")
            value = np.array([np.broadcast_to(value[label], (2,) * per_axis) for label in labels])[index]
        shapes = [(), (n,), *[(1, 2), (n, 2)] * per_axis]
        if value.shape not in shapes:
            raise ValueError(f"{name} has the shape {value.shape}; for {n} rows it must be one of {shapes}")
        return np.broadcast_to(value[:, None] if per_axis and value.ndim == 1 else value, (n, *(2,) * per_axis))


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return "by class"
    array = np.asarray(value)
    return "by row" if array.ndim else f"{float(array):.4g}" if array.dtype.kind in "biuf" else repr(value)


def _label(value: object) -> str:
    return str(value).strip().upper().removesuffix(".0")


def _is_length(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values > 0)


def along_axes(scale: np.ndarray, df: np.ndarray, joint: bool, bearing: np.ndarray | float = np.pi / 2) -> Noise:
    """Errors with (n, 2) scales and df, along a bearing (radians clockwise from north) and across it."""
    n = len(scale)
    sin, cos = np.sin(bearing) * np.ones(n), np.cos(bearing) * np.ones(n)
    whitener = np.stack([sin, cos, -cos, sin], axis=1).reshape(n, 1, 2, 2) / scale[:, None, :, None]
    return Noise.centred(np.ones((n, 1)), whitener, df[:, None] * np.ones((n, 1, 2)), np.ones(n, bool) & joint)


@stored
class Gaussian(RowwiseError):
    """Gaussian errors with the standard deviation `sd` on each axis. Shaped (1, 2) or (n, 2), it is east and north."""

    def __init__(self, sd: RowValues, *, classes: ArrayLike | None = None) -> None:
        self._keep(classes, sd=sd)
        self._check("sd", _is_length, "positive and finite")

    def noise(self, n: int) -> Noise:
        return along_axes(self._column("sd", n, per_axis=True), np.full((n, 2), np.inf), True)


@stored
class StudentT(RowwiseError):
    """`scale` times an independent Student's t on each axis. Shaped (1, 2) or (n, 2), both are east and north."""

    def __init__(self, scale: RowValues, df: RowValues = 3, *, classes: ArrayLike | None = None) -> None:
        self._keep(classes, scale=scale, df=df)
        self._check("scale", _is_length, "positive and finite")
        self._check("df", lambda df: df > 0, "positive")

    @classmethod
    def fastloc(cls, satellites: ArrayLike, *, unit: float = 1.0) -> "StudentT":
        """Fastloc GPS errors by the number of satellites (Wensveen et al. 2015), in units of `unit` metres."""
        satellites = numbers("satellites", satellites)
        require("satellites", satellites, satellites >= 4, "at least 4")
        scale, df = presets.fastloc(np.atleast_1d(satellites))
        return cls(scale / positive("unit", unit), df)

    def noise(self, n: int) -> Noise:
        return along_axes(self._column("scale", n, per_axis=True), self._column("df", n, per_axis=True), False)


@stored
class ArgosX(RowwiseError):
    """The X-shaped mixture of two bivariate t's: with chance `p` the scale matrix is scale² [[1, c], [c, 1]] for
    c = rho √a, and otherwise c is negated. With `anisotropic`, its last entry is `a`, as in Brost et al. (2015).
    """

    def __init__(
        self,
        scale: RowValues,
        df: RowValues = 3,
        rho: RowValues = 0.7,
        a: RowValues = 0.4,
        p: RowValues = 0.5,
        *,
        anisotropic: bool = False,
        classes: ArrayLike | None = None,
    ) -> None:
        self._keep(classes, scale=scale, df=df, rho=rho, a=a, p=p)
        self.anisotropic = bool(anisotropic)
        self._check("scale", _is_length, "positive and finite")
        self._check("df", lambda df: df > 0, "positive")
        self._check("a", _is_length if anisotropic else lambda a: a >= 0, "positive")
        self._check("p", lambda p: (p >= 0) & (p <= 1), "between 0 and 1")
        if self.classes is not None or not isinstance(rho, Mapping) | isinstance(a, Mapping):
            self._shape(max(np.size(vars(self)[name]) for name in ("rho", "a", "classes")))

    @classmethod
    def paper(cls, classes: ArrayLike | None = None, *, unit: float = 1.0) -> "ArgosX":
        """The classes of the paper's whale, after Brost et al. (2015), in units of `unit` metres.

        They come from a tag of 1995, and are far too wide for a modern one.
        """
        scale, a, rho, df = ({name: row[i] for name, row in presets.BROST.items()} for i in range(4))
        return cls({name: s / positive("unit", unit) for name, s in scale.items()}, df, rho, a, classes=classes)

    def _shape(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The off-diagonal and the last entry of the unit scale matrix."""
        rho, a = self._column("rho", n), self._column("a", n)
        if self.anisotropic:
            require("|rho|", np.abs(rho), np.abs(rho) < 1, "below 1")
            return rho * np.sqrt(a), a
        require("|rho·sqrt(a)|", np.abs(rho * np.sqrt(a)), rho**2 * a < 1, "below 1")
        return rho * np.sqrt(a), np.ones(n)

    def noise(self, n: int) -> Noise:
        cross, last = self._shape(n)
        p = np.clip(self._column("p", n), 1e-100, 1 - 1e-16)
        root = np.zeros((n, 2, 2, 2))
        root[..., 0, 0] = 1
        root[..., 1, 0] = np.outer(cross, (1, -1))
        root[..., 1, 1] = np.sqrt(last - cross**2)[:, None]
        whitener = inverse(root) / self._column("scale", n)[:, None, None, None]
        df = self._column("df", n)[:, None, None] * np.ones((n, 2, 2))
        return Noise.centred(np.column_stack([p, 1 - p]), whitener, df, np.ones(n, bool))


@stored
class Ellipse(RowwiseError):
    """Argos error ellipses at face value: a bivariate t whose scales are the semi-axes over √2.

    `orientation` is that of the major axis, in degrees clockwise from north. An infinite `df` is Gaussian.
    """

    def __init__(self, semi_major: ArrayLike, semi_minor: ArrayLike, orientation: ArrayLike, df: ArrayLike = 4) -> None:
        self._keep(None, semi_major=semi_major, semi_minor=semi_minor, orientation=orientation, df=df)
        self._check("semi_major", _is_length, "positive and finite")
        self._check("semi_minor", _is_length, "positive and finite")
        self._check("orientation", np.isfinite, "finite")
        self._check("df", lambda df: df > 0, "positive")

    def noise(self, n: int) -> Noise:
        axes = np.column_stack([self._column("semi_major", n), self._column("semi_minor", n)])
        df = self._column("df", n)[:, None]
        return along_axes(axes / np.sqrt(2), df, True, np.radians(self._column("orientation", n)))


@stored
class Projected(ErrorModel):
    """Errors in metres east and north, carried to a map plane by each row's (2, 2) Jacobian."""

    def __init__(self, ground: ErrorModel, jacobians: np.ndarray) -> None:
        self.ground = ground
        self._inverses = inverse(jacobians)[:, None]

    def noise(self, n: int) -> Noise:
        if n != len(self._inverses):
            raise ValueError(f"this error model describes the {len(self._inverses)} fixes of its track, not {n}")
        return self._noise

    @functools.cached_property
    def _noise(self) -> Noise:
        """One table serves all the models that a fit makes with these errors."""
        noise = noise_of(self.ground, len(self._inverses))
        return noise._replace(whitener=product(noise.whitener, self._inverses))

    def of_rows(self, rows: np.ndarray, ground: ErrorModel) -> "Projected":
        """For these rows alone, whose errors on the ground are given."""
        return super().with_values(ground=ground, _inverses=self._inverses[rows])

    def echo(self) -> Echo | None:
        if (echo := self.ground.echo()) is None:
            return None
        back = self._inverses[echo.rows, 0]
        return echo._replace(repeated=inverse(back) @ echo.repeated @ back)

    def parameters(self) -> dict[str, Parameter]:
        return self.ground.parameters()

    def with_values(self, **values: object) -> Self:
        return super().with_values(ground=self.ground.with_values(**values))

    def __repr__(self) -> str:
        return repr(self.ground)
