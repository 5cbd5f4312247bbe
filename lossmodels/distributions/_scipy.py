"""Frozen SciPy distributions as laws."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels.distributions._count import CountLaw
from lossmodels.distributions._count_families import EmpiricalCount, NegativeBinomial, Poisson
from lossmodels.distributions._count_mixtures import Hurdle
from lossmodels.distributions._empirical_size import EmpiricalSize
from lossmodels.distributions._far_tail import FarTail, far_tail
from lossmodels.distributions._lognormal import Lognormal
from lossmodels.distributions._pareto import GeneralizedPareto
from lossmodels.distributions._size import SizeLaw
from lossmodels.distributions._size_families import Burr, Gamma, Loglogistic, Weibull
from lossmodels.errors import ParameterError

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_MOST_VALUES = 1_000_000
_TWINS: dict[str, Callable[..., Any]] = {
    "poisson": lambda mu, scale: Poisson(mu),
    "nbinom": lambda n, p, scale: NegativeBinomial(n * (1 - p) / p, 1 / n),
    "geom": lambda p, scale: Hurdle(NegativeBinomial((1 - p) / p, 1), 0) if p < 1 else EmpiricalCount([1]),
    "lognorm": lambda s, scale: Lognormal(np.log(scale), s),
    "gamma": lambda a, scale: Gamma(a, scale),
    "weibull_min": lambda c, scale: Weibull(c, scale),
    "fisk": lambda c, scale: Loglogistic(c, scale),
    "burr12": lambda c, d, scale: Burr(d, c, scale),
}
_SHIFTED_TWINS: dict[str, Callable[..., Any]] = {
    "genpareto": lambda c, loc, scale: GeneralizedPareto(c, scale, loc),
    "expon": lambda loc, scale: GeneralizedPareto(0, scale, loc),
    "lomax": lambda c, loc, scale: GeneralizedPareto(1 / c, scale / c, loc),
    "pareto": lambda b, loc, scale: GeneralizedPareto(1 / b, scale / b, loc + scale),
}


@dataclass(frozen=True, eq=False)
class SciPySize(SizeLaw):
    """A continuous SciPy distribution with no twin here. Its tail is read off its density, far out."""

    name = "scipy"
    distribution: str
    parameters: dict[str, float]

    def __post_init__(self) -> None:
        if not isinstance(getattr(stats, self.distribution, None), stats.rv_continuous):
            raise ParameterError(f'SciPy has no continuous distribution "{self.distribution}".')
        _check_support(self._frozen)
        if self.distribution == "studentized_range":
            raise ParameterError(
                "SciPy computes studentized_range by a quadrature that loses its tail. Use another severity."
            )

    @cached_property
    def _frozen(self) -> rv_frozen:
        return getattr(stats, self.distribution)(**self.parameters)

    def _call(self, method: str, x: Array) -> Array:
        # SciPy's formulas overflow to the right limits, noisily.
        with np.errstate(all="ignore"):
            return getattr(self._frozen, method)(x)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_far_tail"}

    @cached_property
    def _far_tail(self) -> FarTail | None:
        low, high = self.support()
        if np.isfinite(high):
            return FarTail(0.0, np.inf, np.inf, self._scipys_logsf)
        return far_tail(partial(self._call, "logpdf"), self._scipys_logsf, self._frozen.isf, low)

    @property
    def _known_tail(self) -> FarTail:
        if self._far_tail is None:
            raise ParameterError(
                f"The tail of the SciPy distribution {self.distribution} cannot be told from its density or its "
                "survival function, so it is not known whether a loss has a mean. Give the distribution an upper "
                "end or an accurate `_logpdf`, or write it as a SizeLaw, which states its tail index."
            )
        return self._far_tail

    @property
    def tail_index(self) -> float:
        return self._known_tail.tail_index

    @property
    def _mgf_limit(self) -> float:
        return self._known_tail.mgf_limit

    def support(self) -> tuple[float, float]:
        low, high = self._frozen.support()
        return float(low), float(high)

    def _logpdf(self, x: Array) -> Array:
        return self._call("logpdf", x)

    def _logsf(self, x: Array) -> Array:
        if (tail := self._far_tail) is None:
            return self._scipys_logsf(x)
        x, out = np.asarray(x), np.empty(np.shape(x))
        far = x > tail.start
        out[~far] = self._scipys_logsf(x[~far])
        with np.errstate(over="ignore"):
            out[far] = tail.logsf(x[far])
        return out

    @cached_property
    def _median(self) -> float:
        return float(self._frozen.median())

    def _scipys_logsf(self, x: Array) -> Array:
        # SciPy's own default for logsf solves for the median once for each amount.
        upper, out = x > self._median, np.empty(np.shape(x))
        with np.errstate(divide="ignore", invalid="ignore"):
            out[~upper] = np.log1p(-self._call("cdf", x[~upper]))
            out[upper] = np.log(self._call("sf", x[upper]))
        # Some of SciPy's survival functions break down once nothing is left of them.
        return np.where(np.isnan(out) & upper, -np.inf, out)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._frozen.rvs(size=size, random_state=rng)


class _UnnamedSciPySize(SciPySize):
    """A user's own subclass of ``rv_continuous``, which cannot be rebuilt from a name."""

    def __init__(self, frozen: rv_frozen) -> None:
        self._set(distribution=type(frozen.dist).__name__, parameters=_parameters(frozen), _frozen=frozen)

    def _identity(self) -> Hashable:
        return id(self._frozen)


def _check_support(frozen: rv_frozen) -> None:
    low = frozen.support()[0]
    if np.ndim(low) or not low >= 0:
        raise ParameterError(
            f"SciPy's {frozen.dist.name} starts at {low}, but counts and losses cannot be negative. "
            "Check its parameters, and give one number for each."
        )


def _parameters(frozen: rv_frozen) -> dict[str, float]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {"loc": 0.0, "scale": 1.0} | {key: float(value) for key, value in given.items()}


def _frozen_form(law: object) -> rv_frozen | None:
    if isinstance(law, stats.rv_discrete | stats.rv_continuous) and not law.shapes:
        return law()
    return law if isinstance(getattr(law, "dist", None), stats.rv_discrete | stats.rv_continuous) else None


def _is_scipys_own(frozen: rv_frozen) -> bool:
    return type(getattr(stats, frozen.dist.name, None)) is type(frozen.dist)


def _twin(frozen: rv_frozen) -> Any:
    if not _is_scipys_own(frozen):
        return None
    name, parameters = frozen.dist.name, _parameters(frozen)
    if name in _SHIFTED_TWINS:
        return _SHIFTED_TWINS[name](**parameters)
    return _TWINS[name](**parameters) if name in _TWINS and parameters.pop("loc") == 0 else None


def _table(frozen: rv_frozen) -> tuple[Array, Array]:
    """All the values of a discrete distribution that hold any probability in double precision."""
    if hasattr(frozen.dist, "xk"):
        return frozen.dist.xk + _parameters(frozen)["loc"], frozen.dist.pk
    low, high = frozen.support()
    for length in (100, 10_000, _MOST_VALUES):
        values = np.arange(low, min(high, low + length) + 1)
        probabilities = frozen.pmf(values)
        if values[-1] == high or (probabilities[-1] < 1e-25 and probabilities.sum() > 1 - 1e-9):
            return values, probabilities
    raise ParameterError(
        f"SciPy's {frozen.dist.name} has probability beyond {_MOST_VALUES:,} values. "
        "Use a Poisson or NB law for counts, and a continuous law for amounts."
    )


def as_count_law(law: object) -> CountLaw:
    """A count law from a count law or a frozen discrete SciPy distribution."""
    if isinstance(law, CountLaw):
        return law
    frozen = _frozen_form(law)
    if frozen is None or not isinstance(frozen.dist, stats.rv_discrete):
        raise ParameterError(
            f"A frequency must be a count law or a frozen discrete SciPy distribution, not {law!r}. "
            "From a fitted model, take predict_distribution()."
        )
    _check_support(frozen)
    return _twin(frozen) or EmpiricalCount(*_table(frozen))


def as_size_law(law: object) -> SizeLaw:
    """A loss-size law from a loss-size law or a frozen SciPy distribution."""
    if isinstance(law, SizeLaw):
        return law
    frozen = _frozen_form(law)
    if frozen is None:
        raise ParameterError(
            f"A severity must be a loss-size law or a frozen SciPy distribution, not {law!r}. "
            "From a fitted model, take predict_distribution()."
        )
    _check_support(frozen)
    if isinstance(frozen.dist, stats.rv_discrete):
        return EmpiricalSize(*_table(frozen))
    if not _is_scipys_own(frozen):
        return _UnnamedSciPySize(frozen)
    return _twin(frozen) or SciPySize(frozen.dist.name, _parameters(frozen))
