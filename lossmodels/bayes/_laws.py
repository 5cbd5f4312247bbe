"""Posterior predictive laws: equal mixtures over draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from lossmodels.distributions import CountLaw, SizeLaw
from lossmodels.distributions._count_mixtures import CountMixture
from lossmodels.distributions._size import check_size_law
from lossmodels.distributions._special import Array
from lossmodels.errors import ParameterError


@dataclass(frozen=True, eq=False)
class RowMixtures(CountLaw):
    """A mixture for each row. The parameters of ``components`` are shaped (row, draw)."""

    components: CountLaw

    @cached_property
    def _means(self) -> Array:
        return self.components.mean()

    def _logpmf(self, k: Array) -> Array:
        return logsumexp(self.components._logpmf(k[..., None]), axis=-1) - np.log(self._means.shape[1])

    def _cdf(self, k: Array) -> Array:
        return self.components._cdf(k[..., None]).mean(axis=-1)

    def _sf(self, k: Array) -> Array:
        return self.components._sf(k[..., None]).mean(axis=-1)

    def _pgf(self, w: Array) -> Array:
        return self.components._pgf(np.asarray(w)[..., None]).mean(axis=-1)

    def _log_mgf(self, t: float) -> float:
        raise ParameterError("This holds a law for each row. Predict it for one row.")

    def _sample(self, size: Any, rng: np.random.Generator) -> Array:
        rows, draws = self._means.shape
        chosen = np.broadcast_to(np.arange(rows), size), rng.integers(draws, size=size)
        return self.components._row(chosen)._sample(size, rng)

    def _scaled(self, factor: Any) -> CountLaw:
        return RowMixtures(self.components.scaled(np.asarray(factor)[..., None]))

    def _row(self, index: Any) -> CountLaw:
        chosen = self.components._row(index)
        return (
            RowMixtures(chosen)
            if np.ndim(chosen.mean()) > 1
            else CountMixture(chosen, np.ones(len(self._means.T)))
        )

    def mean(self) -> Any:
        return self._means.mean(axis=-1)

    def var(self) -> Any:
        return self.components.var().mean(axis=-1) + self._means.var(axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class SizeMixture(SizeLaw):
    """One of the ``parts``, each as likely as any other.

    >>> from lossmodels.distributions import GeneralizedPareto
    >>> SizeMixture((GeneralizedPareto(0, 1), GeneralizedPareto(0.5, 2))).mean()
    2.5
    """

    name = "size-mixture"
    parts: tuple[SizeLaw, ...]

    def __post_init__(self) -> None:
        self._set(parts=tuple(self.parts))
        for part in self.parts or [None]:
            check_size_law("SizeMixture", part)

    def __repr__(self) -> str:
        return f"SizeMixture({len(self.parts):,} laws)"

    def _log_average(self, function: Callable[[SizeLaw], Array]) -> Array:
        total = function(self.parts[0])
        for part in self.parts[1:]:
            total = np.logaddexp(total, function(part))
        return total - np.log(len(self.parts))

    def _logpdf(self, x: Array) -> Array:
        return self._log_average(lambda part: part.logpdf(x))

    def _logsf(self, x: Array) -> Array:
        return self._log_average(lambda part: part.logsf(x))

    @property
    def tail_index(self) -> float:
        return max(part.tail_index for part in self.parts)

    @property
    def _mgf_limit(self) -> float:
        return min(part._mgf_limit for part in self.parts)

    def _log_mgf(self, z: float) -> float:
        return float(self._log_average(lambda part: np.asarray(part._log_mgf(z))))

    @cached_property
    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support() for part in self.parts), strict=True)
        return min(lows), max(highs)

    def support(self) -> tuple[float, float]:
        return self._support

    def _kinks(self) -> Array:
        return np.unique(np.concatenate([part._kinks() for part in self.parts]))

    def _layers(self, edges: Array) -> Array:
        return np.asarray(sum(part._layers(edges) for part in self.parts)) / len(self.parts)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(size, np.full(len(self.parts), 1 / len(self.parts)))
        pieces = [part._sample(int(count), rng) for part, count in zip(self.parts, counts, strict=True)]
        return rng.permutation(np.concatenate(pieces))


def from_floor(laws: list[SizeLaw], floor: float) -> list[SizeLaw]:
    """The laws that reach a floor, each given that it does. A draw with a short tail may end before it."""
    return [law.above(floor) for law in [law for law in laws if law.support()[1] > floor] or laws]
