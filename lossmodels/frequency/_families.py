"""Count families: what each one's likelihood is, where its search starts, and which simpler ones it holds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels.distributions import CountLaw, Hurdle, NegativeBinomial, Poisson, ZeroInflated
from lossmodels.frequency import _rows
from lossmodels.frequency._boundaries import VANISHED, from_the_boundary
from lossmodels.frequency._search import CountSearch, Family
from lossmodels.frequency._zero_starts import zero_starts
from lossmodels.likelihood._api import INTERCEPT, Likelihood, Pointwise


@dataclass(frozen=True)
class PoissonFamily(Family):
    parts = ("count",)

    def __call__(self, predictors: list[Array], *data: Array) -> Pointwise:
        return _rows.poisson(predictors, *data)

    def nested(self) -> list[Family]:
        return []

    def starts(self, search: CountSearch) -> Iterator[Array]:
        yield search.rough_rate()

    def law(self, rate: Array, alpha: float, zero: Array) -> CountLaw:
        return Poisson(rate)


@dataclass(frozen=True)
class NegativeBinomialFamily(Family):
    parts = ("count", "dispersion")

    def __call__(self, predictors: list[Array], *data: Array) -> Pointwise:
        return _rows.negative_binomial(predictors, *data)

    def nested(self) -> list[Family]:
        return [PoissonFamily()]

    def starts(self, search: CountSearch) -> Iterator[Array]:
        poisson = search.maximum(PoissonFamily()).point
        yield np.r_[poisson, search.rough_dispersion(poisson)]
        if search.thorough:
            # One huge count drags the Poisson fit so far that it leads to a lower maximum.
            yield np.r_[search.rough_rate(robust=True), 1.0]

    def shortcut(self, search: CountSearch, likelihood: Likelihood, start: Array) -> Array:
        # A rough alpha well above 0 is no sign of the boundary, and log alpha is then the better scale.
        return from_the_boundary(search, likelihood, start) if start[-1] < -1.0 else start

    def law(self, rate: Array, alpha: float, zero: Array) -> CountLaw:
        return NegativeBinomial(rate, alpha) if alpha else Poisson(rate)


@dataclass(frozen=True)
class FixedDispersion(PoissonFamily):
    """The negative binomial with a known alpha, as in a generalized linear model."""

    alpha: float

    def __call__(self, predictors: list[Array], *data: Array) -> Pointwise:
        value, first, second = _rows.negative_binomial([predictors[0], np.log(self.alpha)], *data)
        return value, first[:1], second[:1]

    def law(self, rate: Array, alpha: float, zero: Array) -> CountLaw:
        return NegativeBinomial(rate, self.alpha)


@dataclass(frozen=True)
class _Modified(Family):
    base: Family

    def nested(self) -> list[Family]:
        return [type(self)(simpler) for simpler in self.base.nested()]


@dataclass(frozen=True)
class Truncated(_Modified):
    @property
    def parts(self) -> tuple[str, ...]:
        return self.base.parts

    def __call__(self, predictors: list[Array], *data: Array) -> Pointwise:
        return _rows.truncated(self.base, predictors, *data)

    def starts(self, search: CountSearch) -> Iterator[Array]:
        yield from self.base.starts(search)
        for simpler in self.nested():
            yield np.r_[search.maximum(simpler).point, -2.0]

    def law(self, rate: Array, alpha: float, zero: Array) -> CountLaw:
        return Hurdle(self.base.law(rate, alpha, zero), 0.0)


@dataclass(frozen=True)
class Hurdled(_Modified):
    @property
    def parts(self) -> tuple[str, ...]:
        return *self.base.parts, "zero"

    def __call__(self, predictors: list[Array], *data: Array) -> Pointwise:
        return _rows.hurdle(self.base, predictors, *data)

    def starts(self, search: CountSearch) -> Iterator[Array]:
        yield np.r_[search.positives.maximum(Truncated(self.base)).point, search.logit()]

    def law(self, rate: Array, alpha: float, zero: Array) -> CountLaw:
        return Hurdle(self.base.law(rate, alpha, zero), special.expit(-zero))


@dataclass(frozen=True)
class Inflated(_Modified):
    @property
    def parts(self) -> tuple[str, ...]:
        return *self.base.parts, "zero"

    def __call__(self, predictors: list[Array], *data: Array) -> Pointwise:
        return _rows.inflated(self.base, predictors, *data)

    def nested(self) -> list[Family]:
        return [self.base, *super().nested()]

    def starts(self, search: CountSearch) -> Iterator[Array]:
        if search.y.all():
            yield np.r_[search.maximum(self.base).point, search.blocks["zero"].fit(VANISHED)]
            return
        width = len(search.blocks["count"].names)
        for simpler in super().nested():
            point = search.maximum(simpler).point
            yield np.r_[point[:width], -1.0, point[width:]]
        plain = search.maximum(self.base).point.copy()
        if super().nested() and not search.thorough and search.blocks["zero"].names == [INTERCEPT]:
            # That search came from too many structural zeros. If one from none ends at the same height, stop.
            from_above = search.maximum(self)
            yield np.r_[plain, VANISHED]
            if from_above.converged and search.all_starts_agree(self):
                return
        plain[width:] = np.maximum(plain[width:], -3.0)
        yield np.r_[plain, search.blocks["zero"].fit(-1.5)]
        if search.thorough or not search.clearly_above(self, self.base):
            positive = search.positives.maximum(Truncated(self.base)).point.copy()
            positive[width:] = np.clip(positive[width:], -3.0, 1.0)
            yield np.r_[positive, -search.logit()]
            yield from zero_starts(search, self, self.base, [plain, positive])

    def shortcut(self, search: CountSearch, likelihood: Likelihood, start: Array) -> Array:
        # A handful of positive counts can have several maxima, and the quick way may lead to a lower one.
        enough = np.count_nonzero(search.y) > 2 * len(search.blocks["count"].names) or not search.thorough
        quick = enough and search.blocks["zero"].names == [INTERCEPT] and not search.y.all()
        return from_the_boundary(search, likelihood, start) if quick else start

    def law(self, rate: Array, alpha: float, zero: Array) -> CountLaw:
        base = self.base.law(rate, alpha, zero)
        return base if np.isneginf(zero).all() else ZeroInflated(base, special.expit(zero))
