"""A family in the coordinates in which it is fitted, and the one likelihood that all families share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import amount
from lossmodels.distributions import SizeLaw
from lossmodels.errors import DataError, Finding
from lossmodels.likelihood._api import Derivatives, Maximum, highest, maximise
from lossmodels.severity._family import SeverityFamily, links_of
from lossmodels.severity._jet import Jet, as_jet, constants, derivatives, variables
from lossmodels.severity._sample import Points, Sample, Terms

Point = Sequence[Jet]
Bounds = list[tuple[Array | float, Array | float]]


class Coordinates(ABC):
    """A family's parameters as functions of coordinates of order one that do not depend on the money unit.

    The bounds stop a drift while the law is still accurate.
    """

    #: "log" or "identity" where the first coordinate gives the tail index in that way.
    index_link: ClassVar[str | None] = None
    #: What the law turns into when its parameters drift.
    limit: ClassVar[str] = "a limit of the family"
    #: Whether the log density is quadratic in the log loss, so that running sums give it exactly.
    quadratic: ClassVar[bool] = False
    #: Whether the starts often lead to different maxima.
    multimodal: ClassVar[bool] = False

    def __init__(self, family: SeverityFamily, sample: Sample) -> None:
        self.family, self.name, self.lowest, self.links = family, family.name, family.lowest, links_of(family)
        if (least := sample.losses.min()) <= self.lowest:
            raise DataError(
                f"The {self.name} law starts at {amount(self.lowest)}, so every loss must exceed "
                f"{amount(self.lowest)}; the smallest is {amount(least)}. Give the losses in a smaller money unit, "
                "or use another family."
            )
        self.centre, self.spread, excess = sample.log_moments
        #: The width in logs over which the density is seen to fall, as a share of the spread.
        self.width = min(1.0, excess / self.spread) if excess < np.inf else 1.0

    @abstractmethod
    def parameters(self, point: Point) -> dict[str, Jet]:
        """The family's own parameters, in the order in which it lists them."""

    @abstractmethod
    def starts(self) -> list[list[float]]: ...

    @abstractmethod
    def bounds(self, width: Array | float) -> Bounds: ...

    def edges(self) -> dict[int, tuple[str, ...]]:
        """Coordinates whose lower bound is the edge of the family itself, and the parameters that it holds."""
        return {}

    def notes(self, converged: bool) -> list[Finding]:
        return []

    def check(self, point: Array) -> None:  # noqa: B027
        """Refuse a maximum at which the family's formulas cannot be trusted."""

    def standard(self, x: Array) -> Array:
        return (np.log(x) - self.centre) / self.spread

    def log_density(self, point: Point, x: Array) -> Jet:
        return as_jet(self.family.log_density(x, **self.parameters(point)))

    def log_survival(self, point: Point, x: Array) -> Jet:
        return as_jet(self.family.log_survival(x, **self.parameters(point)))

    def tail_index(self, point: Point) -> Jet:
        return as_jet(self.family.tail_index(**self.parameters(point)))

    def law(self, point: Array) -> SizeLaw:
        return self.family.law(
            **{k: jet.value.item() for k, jet in self.parameters(constants(point)).items()}
        )

    def loglik(self, point: Point, terms: Terms) -> Jet:
        (exact, beyond), parameters = terms, self.parameters(point)
        total = self.family.log_density(exact.amounts, **parameters).total(exact.weights)
        if beyond.amounts.size:
            total += self.family.log_survival(beyond.amounts, **parameters).total(beyond.weights)
        return total

    def sufficient(self, terms: Terms) -> Terms:
        """Terms with the same likelihood. A quadratic needs only two amounts with the logs' mean and variance."""
        amounts, weights = terms.exact
        if not self.quadratic or len(amounts) <= 2:
            return terms
        logs, total = np.log(amounts), weights.sum()
        mean = logs @ weights / total
        deviation = np.sqrt((logs - mean) ** 2 @ weights / total)
        return Terms(
            Points(np.exp([mean - deviation, mean + deviation]), np.full(2, total / 2)), terms.beyond
        )

    def likelihood(self, terms: Terms) -> "FamilyLikelihood":
        return FamilyLikelihood(self, self.sufficient(terms))

    def maximise(self, objective: "FamilyLikelihood") -> Maximum:
        """The highest maximum from the family's starts."""
        lower, upper = box(self.bounds(self.width))
        return highest(maximise(objective, start, lower=lower, upper=upper) for start in self.starts())


@dataclass(frozen=True)
class FamilyLikelihood:
    """An objective for `maximise`."""

    coordinates: Coordinates
    terms: Terms

    def __call__(self, point: Array) -> Derivatives:
        return derivatives(self.coordinates.loglik(variables(point), self.terms), point.shape[-1])


def box(bounds: Bounds) -> tuple[Array, Array]:
    """Lower and upper bounds as arrays whose last axis runs over the coordinates."""
    flat = [end for pair in bounds for end in pair]
    many = any(isinstance(end, np.ndarray) for end in flat)
    ends = np.array(np.stack(np.broadcast_arrays(*flat), axis=-1) if many else flat, float)
    return ends[..., 0::2], ends[..., 1::2]
