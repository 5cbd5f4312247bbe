"""The law of a period's total loss, as users see it."""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from lossmodels._utils.arrays import Array, Numbers, plain
from lossmodels._utils.seeds import RandomState, generator
from lossmodels._utils.wording import amount
from lossmodels.aggregation._annual import AnnualLaw, Compound, Outline
from lossmodels.aggregation._shared_text import with_shared_text
from lossmodels.aggregation._storage import (
    ENGINE_NAMES,
    Stored,
    build,
    describe_engine,
    describe_laws,
    load,
    save,
)
from lossmodels.distributions._api import (
    checked_level,
    interpolated_value_at_risk,
    least_chernoff_bound,
    survivals,
)
from lossmodels.errors import EngineError, Finding, InfiniteWarning, ParameterError
from lossmodels.errors._api import announce, by_gravity, check_choice

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("value_at_risk", "expected_shortfall", "entropic_value_at_risk")
_EVAR_PRECISION = 1e-6
TABLE_LOGITS = np.arange(-240, 481) / 40
TABLE_LEVELS = expit(TABLE_LOGITS)


class Figure(NamedTuple):
    """An amount, and a bound on its numerical error in the same money."""

    value: float
    error: float


def checked_levels(levels: object) -> list[float]:
    """One level or several, as a list."""
    each = levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    return [checked_level(level) for level in each]


def each_level(function: Callable[[float], float], level: ArrayLike) -> Any:
    """The figure at one level, or an array of them."""
    levels = np.asarray(level, dtype=object)
    figures = [function(checked_level(one)) for one in levels.flat]
    return plain(np.reshape(np.array(figures, dtype=float), levels.shape))


class LossDistribution:
    """The distribution of a period's total loss, made by `aggregate` or `combine`.

    Figures are in the money of the losses, and are computed when first asked for. Whatever the engine, the mean and
    EVaR come from the laws themselves, and a figure that is infinite under them is infinite here.

    Parameters
    ----------
    law : object
        What is known exactly about the total. Its form is private, so make a distribution with `aggregate`,
        `from_table` or `from_sample`.

    Notes
    -----
    Expected shortfall is defined as by Acerbi and Tasche (2002), so that it is right for discrete laws too. EVaR is due
    to Ahmadi-Javid (2012).

    Examples
    --------
    >>> year = LossDistribution.from_table([0, 100, 1000], [0.9, 0.09, 0.01])
    >>> year.mean(), year.value_at_risk(0.95), round(year.expected_shortfall(0.95))
    (19.0, 100.0, 280)
    """

    _engine: Any = None
    _tied = True
    """False for a bare table or sample, whose law is no more than itself."""

    def __init__(self, law: AnnualLaw | Outline) -> None:
        self._law = law
        self._noted: list[Finding] = []
        self._announced: set[Finding] = set()

    def _made_by(self, engine: object) -> "LossDistribution":
        self._engine = engine
        return self

    def _no_loss(self, level: Numbers) -> Any:
        """Whether years without a loss reach the level, up to rounding."""
        return level <= self._law.zero * (1 + 2e-15)  # type: ignore[union-attr]

    def _var(self, level: float) -> Figure:
        raise NotImplementedError

    def _es(self, level: float) -> Figure:
        """Asked for only where the mean is finite."""
        raise NotImplementedError

    def _sf(self, x: Array) -> Array:
        """For a flat array of finite amounts from 0 up."""
        raise NotImplementedError

    def _quantiles(self, levels: Array) -> Array:
        """VaR at many levels at once, as precisely as a simulation needs it."""
        raise NotImplementedError

    def _quantile_table(self) -> Array:
        """VaR at each of `TABLE_LEVELS`, as precisely as `_quantiles` gives it."""
        return self._quantiles(TABLE_LEVELS)

    def _excess(self, x: float) -> float:
        """E (total - x)+, where the mean is finite."""
        raise NotImplementedError

    def _error(self, measure: str, level: float) -> float:
        return self._figure(measure, level).error

    def _bounds(self, level: float) -> tuple[float, float]:
        value, error = self._var(level).value, self._error("value_at_risk", level)
        return max(value - error, 0.0), value + error

    def _table(self) -> tuple[Array, Array]:
        raise EngineError(
            "Only a discrete total has a table and an interpolated VaR. "
            "Aggregate discrete laws with engine=Exact(), or use cdf and the plain VaR."
        )

    def _describe(self) -> Stored:
        """What `save` writes: the laws and the engine where it is built in, and otherwise the numbers."""
        laws = describe_laws(self._law) if self._tied and isinstance(self._law, Compound) else {}
        if type(self._engine) in ENGINE_NAMES:
            return {"kind": "compound", **laws, **describe_engine(self._engine)}
        kind, numbers = self._as_numbers()
        return {"kind": kind, **laws, **numbers}

    def _as_numbers(self) -> tuple[str, Stored]:
        raise ParameterError(f"A {type(self).__name__} cannot be saved. Save a table or a sample of it.")

    def _evar(self, level: float) -> Figure:
        if not isinstance(self._law, AnnualLaw):
            raise EngineError(
                "EVaR is finite here, but cannot be computed under a copula or a yearly limit. "
                "The sum of the cells' gross EVaRs is an upper bound on it."
            )
        if self._law.mean == 0:
            return Figure(0.0, 0.0)
        value = least_chernoff_bound(self._law.log_mgf, level, self._law.unit)
        return Figure(value, _EVAR_PRECISION * value)

    def _figure(self, measure: str, level: float) -> Figure:
        if measure == "value_at_risk":
            return self._var(level)
        if np.isinf(self.mean()):
            return Figure(np.inf, 0.0)
        if measure == "expected_shortfall":
            return self._es(level)
        if self._law.light:
            return self._evar(level)
        reason = (
            "EVaR is infinite: the tail of the losses is heavier than exponential, so E exp(zX) does not "
            "exist. Use expected shortfall, or cap single losses."
        )
        self._note(Finding("warning", "infinite-evar", reason, category=InfiniteWarning))
        return Figure(np.inf, 0.0)

    def _note(self, finding: Finding) -> None:
        if finding not in self._announced:
            self._announced.add(finding)
            self._noted.append(finding)
            announce([finding])

    def _infinite_mean(self) -> list[Finding]:
        if np.isfinite(self._law.mean):
            return []
        index = self._law.tail_index
        reason = (
            f"The tail index is {amount(index)}. From 1 up a loss has no mean, so the expected loss, ES and "
            "EVaR are infinite; VaR is not. A cap on single losses makes them finite."
            if index >= 1
            else "The expected loss is too large to be held as a number, so it and ES are given as infinite. "
            "Check the severity, or cap single losses."
        )
        return [Finding("warning", "infinite-mean", reason, figure=index, category=InfiniteWarning)]

    @property
    def findings(self) -> list[Finding]:
        """Doubts about the law, and about the figures that have been asked for so far."""
        return by_gravity(sorted([*self._infinite_mean(), *self._noted], key=str))

    def mean(self) -> float:
        """The expected loss."""
        for finding in self._infinite_mean():
            self._note(finding)
        return float(self._law.mean)

    def sf(self, x: ArrayLike) -> Any:
        """P(total > x): the probability of a catastrophe of that size."""
        try:
            x = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise ParameterError(f"An amount must be a number, not {x!r}.") from None
        out = np.where(x < 0, 1.0, np.where(x > 0, 0.0, np.nan))
        if (inside := (x >= 0) & np.isfinite(x)).any():
            # An amount that is an atom up to rounding counts as that atom.
            out[inside] = np.clip(self._sf(np.minimum(x[inside], 1e300) * (1 + 1e-13)), 0.0, 1.0)
        return plain(out)

    def cdf(self, x: ArrayLike) -> Any:
        """P(total <= x)."""
        return 1 - self.sf(x)

    @with_shared_text
    def value_at_risk(self, level: ArrayLike, *, interpolate: bool = False) -> Any:
        """Value at risk: the smallest x with P(total <= x) >= level.

        Parameters
        ----------
        $level
        interpolate : bool, default False
            Whether to join the totals of a discrete law by straight lines.

        Returns
        -------
        $figure
        """
        if interpolate:
            totals, chances = self._table()
            return each_level(lambda p: interpolated_value_at_risk(totals, p, chances), level)
        return each_level(lambda p: self._var(p).value, level)

    @with_shared_text
    def expected_shortfall(self, level: ArrayLike) -> Any:
        """Expected shortfall: the mean of the worst 1 - level of probability.

        Parameters
        ----------
        $level

        Returns
        -------
        $figure
        """
        return each_level(lambda p: self._figure("expected_shortfall", p).value, level)

    @with_shared_text
    def entropic_value_at_risk(self, level: ArrayLike) -> Any:
        """Entropic value at risk: the infimum over z > 0 of (log E exp(z total) - log(1 - level)) / z.

        Parameters
        ----------
        $level

        Returns
        -------
        $figure
        """
        return each_level(lambda p: self._figure("entropic_value_at_risk", p).value, level)

    @with_shared_text
    def unexpected_loss(self, level: ArrayLike) -> Any:
        """VaR less the expected loss; undefined (NaN) where that is infinite.

        Parameters
        ----------
        $level

        Returns
        -------
        $figure
        """
        mean = self.mean()
        return self.value_at_risk(level) - (mean if np.isfinite(mean) else np.nan)

    @with_shared_text
    def numerical_error(self, level: ArrayLike, *, measure: str = "value_at_risk") -> Any:
        """How far a figure can be from its true value under the model.

        For a simulation, this is the longer arm of a 99.9% confidence interval. It says nothing of the model's own
        uncertainty.

        Parameters
        ----------
        $level
        measure : {"value_at_risk", "expected_shortfall", "entropic_value_at_risk"}, default "value_at_risk"
            The figure whose error is wanted.

        Returns
        -------
        $figure
        """
        check_choice("measure", measure, MEASURES)
        return each_level(lambda p: self._error(measure, p), level)

    def value_at_risk_bounds(self, level: float) -> tuple[float, float]:
        """Amounts that enclose VaR: for certain on a grid, and with 99.9% confidence in a simulation."""
        return self._bounds(checked_level(level))

    def table(self) -> "pd.DataFrame":
        """Each possible total of a discrete law, with its probability and cumulative probability."""
        import pandas as pd

        totals, chances = self._table()
        cumulative = 1 - survivals(chances)
        return pd.DataFrame({"total": totals, "probability": chances, "cumulative": cumulative})

    def summary(self, levels: Iterable[float] = (0.99, 0.999)) -> "pd.DataFrame":
        """VaR and ES with their numerical errors, and the unexpected loss, by level."""
        import pandas as pd

        levels = checked_levels(levels)
        columns = {}
        for measure in MEASURES[:2]:
            columns[measure] = getattr(self, measure)(levels)
            columns[f"{measure}_error"] = self.numerical_error(levels, measure=measure)
        columns["unexpected_loss"] = self.unexpected_loss(levels)
        return pd.DataFrame(columns, index=pd.Index(levels, name="level"))

    def sample(self, size: int | tuple[int, ...] | None = None, *, random_state: RandomState = None) -> Any:
        """Random totals."""
        levels = np.asarray(generator(random_state).random(size))
        return plain(self._quantiles(levels.ravel()).reshape(levels.shape))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the distribution to a JSON file, which `load` reads."""
        save(self._describe(), self._law.mean, path)

    @staticmethod
    def load(path: str | PathLike[str]) -> Any:
        """The distribution that `save` wrote. The file is data: reading it never runs code."""
        return load(path)

    @staticmethod
    def from_table(totals: ArrayLike, probabilities: ArrayLike) -> "LossDistribution":
        """The distribution with these totals, whose probabilities must sum to 1.

        When an engine returns it, `aggregate` ties it to the laws, so that infinite figures stay infinite.
        """
        return build({"kind": "table", "totals": totals, "probabilities": probabilities})

    @staticmethod
    def from_sample(totals: ArrayLike) -> "LossDistribution":
        """The distribution of independent simulated totals, with their sampling error. See `from_table`."""
        return build({"kind": "sample", "totals": totals})

    def __repr__(self) -> str:
        return f"<LossDistribution with expected loss {amount(self._law.mean)}>"


def quantile_curve(distribution: LossDistribution, levels: Array) -> Array:
    """VaR at many levels, at a fraction of the cost and to about 0.1%: enough for a plot."""
    return distribution._quantiles(levels)
