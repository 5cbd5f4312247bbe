"""Totals over cells whose years are joined by a Gaussian or t copula."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels._utils.seeds import RandomState
from lossmodels._utils.wording import listing
from lossmodels.aggregation._monte_carlo import Result, in_blocks
from lossmodels.aggregation._options import checked_years, seed_of
from lossmodels.aggregation._shared_text import with_shared_text
from lossmodels.aggregation._storage import (
    Stored,
)
from lossmodels.aggregation._tables import Simulated
from lossmodels.aggregation._totals import Cells, Total, outline
from lossmodels.errors import ParameterError
from lossmodels.errors._api import number

_SCORES = 2**16
"""Each cell's quantiles are looked up among so many scores, far closer than a simulation can tell apart."""
_SLACK = 1e-8


def checked_correlation(correlation: object) -> Array:
    """A correlation matrix, or one correlation. Anything else is refused, and never repaired."""
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(
            f"correlation must be a number or a square table of them, not {correlation!r}."
        ) from None
    if matrix.ndim == 0:
        return np.asarray(number("correlation", float(matrix), -1, 1))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ParameterError(f"A correlation matrix must be square, not of shape {matrix.shape}.")
    faults = {
        "lie between -1 and 1": ~(np.abs(matrix) <= 1 + _SLACK),
        "be 1, on the diagonal": np.diag(np.abs(np.diag(matrix) - 1) > _SLACK),
        "equal its mirror image across the diagonal": ~np.isclose(matrix, matrix.T, rtol=0, atol=_SLACK),
    }
    for rule, wrong in faults.items():
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise ParameterError(
                f"Row {row + 1}, column {column + 1} of the correlation matrix is {matrix[row, column]:g}. "
                f"It must {rule}."
            )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_SLACK:
        raise ParameterError(
            f"These correlations cannot all hold at once: the correlation matrix has the eigenvalue {least:.3g}, "
            "so it is not positive semi-definite. Move the correlations towards 0."
        )
    return matrix


def _matrix_for(correlation: Any, names: list[Hashable]) -> Array:
    if hasattr(correlation, "columns"):
        known = {label: place for place, label in enumerate(correlation.columns)}
        if list(correlation.index) != list(correlation.columns) or len(known) < len(correlation):
            raise ParameterError(
                "A correlation table must name each cell once, in one order for rows and columns."
            )
        if missing := [name for name in names if name not in known]:
            raise ParameterError(f"The correlation table lacks {listing(missing)}. It has {listing(known)}.")
        places = [known[name] for name in names]
        return checked_correlation(correlation)[np.ix_(places, places)]
    matrix = checked_correlation(correlation)
    if matrix.ndim == 0:
        return checked_correlation(np.where(np.eye(len(names)), 1.0, matrix))
    if len(matrix) != len(names):
        raise ParameterError(
            f"The correlation matrix has {len(matrix)} rows for {len(names)} cells. Give one row for each cell."
        )
    return matrix


class CopulaTotal(Total, Simulated):
    """Only the totals are kept. Cells' losses are drawn again from the seed when they are needed."""

    def __init__(
        self, cells: Cells, correlation: Array, degrees_of_freedom: float, years: int, seed: int
    ) -> None:
        super().__init__(outline(cells))
        self._cells, self._correlation, self._degrees = cells, correlation, degrees_of_freedom
        self._years, self._seed = years, seed
        self._splits: dict[float, tuple[Array, Array, Array, Array]] = {}

    def _over(self, cells: Cells) -> Total:
        places = [list(self._cells).index(name) for name in cells]
        return CopulaTotal(
            cells, self._correlation[np.ix_(places, places)], self._degrees, self._years, self._seed
        )

    def _dependence(self) -> Stored:
        return {
            "correlation": self._correlation,
            "degrees_of_freedom": self._degrees,
            "years": self._years,
            "random_state": self._seed,
        }

    @cached_property
    def _lookup(self) -> tuple[float, Array]:
        """The reach of asinh(score), and each cell's loss in the middle of each band of it."""
        margin = stats.norm() if np.isinf(self._degrees) else stats.t(self._degrees)
        reach = float(np.arcsinh(margin.isf(1e-9)))
        levels = margin.cdf(np.sinh(reach * ((2 * np.arange(_SCORES) + 1) / _SCORES - 1)))
        return reach, np.array(self._each(lambda cell: cell._quantiles(levels)))

    def _blocks(self, reduce: Callable[[Array], Result]) -> Iterator[Result]:
        (reach, table), cells = self._lookup, len(self._cells)
        values, vectors = np.linalg.eigh(self._correlation)
        # The symmetric root is unique, so a seed means the same under every linear-algebra library.
        root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T

        def work(size: int, rng: np.random.Generator) -> Result:
            scores = root @ rng.standard_normal((cells, size))
            if np.isfinite(self._degrees):
                scores *= np.sqrt(self._degrees / rng.chisquare(self._degrees, size))
            bands = np.clip((np.arcsinh(scores) / reach + 1) * (_SCORES / 2), 0, _SCORES - 1).astype(np.intp)
            return reduce(np.take_along_axis(table, bands, axis=1))

        return (result for _, result in in_blocks(work, self._years, cells, self._seed))

    def _draw(self) -> Array:
        return np.concatenate(list(self._blocks(lambda losses: losses.sum(axis=0))))

    def _split(self, x: float) -> tuple[Array, Array, Array, Array]:
        """With each cell's loss capped at x: the excesses of the years above x, each cell's sum over those
        years and over the years at x, and each cell's exact mean beyond the cap."""

        def reduce(losses: Array) -> tuple[Array, Array, Array]:
            totals = losses.sum(axis=0)
            capped = np.minimum(losses[:, totals > x], x)
            return capped.sum(axis=0) - x, capped.sum(axis=1), losses[:, totals == x].sum(axis=1)

        if x not in self._splits:
            excesses, above, at = zip(*self._blocks(reduce), strict=True)
            known = np.array(self._each(lambda cell: cell._excess(x)))
            self._splits[x] = np.concatenate(excesses), np.sum(above, axis=0), np.sum(at, axis=0), known
        return self._splits[x]

    def _sampled_excesses(self, x: float) -> tuple[Array, float]:
        excesses, _, _, known = self._split(x)
        return excesses, float(known.sum())

    def _inherited(self, measure: str, level: float) -> float:
        """The cells' own errors, which the sampling interval knows nothing of."""
        return sum(self._each(lambda cell: cell._error(measure, level)))

    def _error(self, measure: str, level: float) -> float:
        value, error = self._figure(measure, level)
        return error + self._inherited(measure, level) if np.isfinite(value) else error

    def _bounds(self, level: float) -> tuple[float, float]:
        (low, high), inherited = self._interval(level), self._inherited("value_at_risk", level)
        return max(low - inherited, 0.0), high + inherited

    def _contributions(self, level: float) -> Array:
        var = self._var(level).value
        excesses, above, at, known = self._split(var)
        share_at = (self._years * (1 - level) - len(excesses)) / np.count_nonzero(self._totals == var)
        return ((above + share_at * at) / self._years + known) / (1 - level)


@dataclass(frozen=True, eq=False)
class _Copula:
    correlation: Any
    _: KW_ONLY
    years: int = 1_000_000
    random_state: RandomState = None

    def __post_init__(self) -> None:
        checked_correlation(self.correlation)
        checked_years(self.years)

    def _degrees(self) -> float:
        return np.inf

    def _total(self, cells: Cells) -> Total:
        matrix = _matrix_for(self.correlation, list(cells))
        return CopulaTotal(cells, matrix, self._degrees(), int(self.years), seed_of(self.random_state))


@with_shared_text
@dataclass(frozen=True, eq=False)
class GaussianCopula(_Copula):
    """A dependence between cells' yearly totals, through correlated normal scores.

    Each cell's total is its own quantile at Φ(Z), for a normal vector Z. The very worst years of different cells do not
    coincide; under `TCopula` they do.

    Parameters
    ----------
    $correlation $years $random_state

    Notes
    -----
    That cells keep their own laws under any copula is the theorem of Sklar (1959).

    Examples
    --------
    >>> from lossmodels.aggregation import aggregate, combine
    >>> from lossmodels.distributions import Lognormal, Poisson
    >>> cells = {name: aggregate(Poisson(10), Lognormal(0, 1)) for name in ("fraud", "damage")}
    >>> total = combine(cells, dependence=GaussianCopula(0.3, years=20_000, random_state=1))
    >>> total.value_at_risk(0.99) < combine(cells).value_at_risk(0.99)
    True
    """


@with_shared_text
@dataclass(frozen=True, eq=False, kw_only=True)
class TCopula(_Copula):
    """A dependence between cells' yearly totals under which extreme years coincide.

    Each cell's total is its own quantile at t(Z / √(W / ν)), for a normal vector Z, one chi-square W with ν degrees of
    freedom for all cells, and Student's distribution function t. Even at correlation 0 the cells are not independent.

    Parameters
    ----------
    $correlation $years $random_state
    degrees_of_freedom : float, default 4
        The number ν, from 1 up. The lower it is, the more extremes coincide.

    Notes
    -----
    Demarta and McNeil (2005) describe the t copula and its tail dependence.

    Examples
    --------
    >>> from lossmodels.aggregation import aggregate, combine
    >>> from lossmodels.distributions import Lognormal, Poisson
    >>> cells = {name: aggregate(Poisson(10), Lognormal(0, 1)) for name in ("fraud", "damage")}
    >>> total = combine(cells, dependence=TCopula(0.0, degrees_of_freedom=2, years=20_000, random_state=1))
    >>> total.value_at_risk(0.99) > combine(cells, dependence="independent").value_at_risk(0.99)
    True
    """

    degrees_of_freedom: float = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        self._degrees()

    def _degrees(self) -> float:
        return number("degrees_of_freedom", self.degrees_of_freedom, 1, np.inf)
