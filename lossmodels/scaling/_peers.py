"""Keeping the members whose loss frequency is like the target's."""

from collections.abc import Hashable
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels._utils.special import log
from lossmodels._utils.wording import listing, suggestion
from lossmodels.errors import ConvergenceWarning, DataError, Finding, IdentificationError, ParameterError
from lossmodels.errors._api import announce, check_level
from lossmodels.likelihood._api import (
    Block,
    Likelihood,
    Pointwise,
    StepTags,
    Terms,
    as_counts,
    as_numbers,
    column,
    maximise,
    names_in,
    response,
    sides,
)


class PeerFilter(BaseEstimator):
    """A filter that drops members whose frequency, at a common size and threshold, is far from the target's.

    A Poisson regression gives each member an expected count. A member is dropped when its observed over expected count
    differs from the target's by more than a factor ``ratio``, and an exact test says that this is no chance. With no
    target, the reference is the pool. The filter sees counts only, never amounts.

    Parameters
    ----------
    formula : str
        The regression of the counts, such as "events ~ log(assets) + log(threshold)".
    ratio : float, default 3
        The factor, up or down, within which a member is always kept.
    level : float, default 0.95
        The confidence level of the two-sided test.
    member : str, default "member"
        The column that names each row's member.
    exposure : str, optional
        A column that multiplies the expected count, such as the part of a year that was observed.

    Attributes
    ----------
    table_ : pandas.DataFrame
        A row for each member, with the columns events, expected, ratio, p_value and kept.
    dropped_ : list
        The members that were dropped.
    findings_ : list of Finding
        Who was dropped, and any doubt about the regression.

    Notes
    -----
    The test is binomial, given the member's and the target's joint count. Against the pool it is Poisson.

    Examples
    --------
    >>> frame = pd.DataFrame({"member": list("abcd"), "events": [20, 25, 18, 200]})
    >>> PeerFilter("events ~ 1").fit(frame, target="a").dropped_
    ['d']
    """

    def __init__(
        self,
        formula: str,
        *,
        ratio: float = 3.0,
        level: float = 0.95,
        member: str = "member",
        exposure: str | None = None,
    ) -> None:
        self.formula = formula
        self.ratio = ratio
        self.level = level
        self.member = member
        self.exposure = exposure

    def step_tags(self) -> StepTags:
        """The columns that the filter reads."""
        return StepTags(columns=tuple(names_in(sides(self.formula)[1])))

    def fit(self, X: pd.DataFrame, y: ArrayLike | None = None, *, target: Hashable = None) -> Self:
        """Judge each member of a frame with one row per member-year."""
        check_level(self.level)
        if not self.ratio > 1:
            raise ParameterError(f"ratio must be above 1, such as 3; it is {self.ratio}.")
        counts = as_counts(response(sides(self.formula)[0] or "events", X))
        rates, findings = self._expected(X, counts)
        table = (
            pd.DataFrame({"events": counts, "expected": rates})
            .groupby(column(X, self.member).to_numpy())
            .sum()
        )
        seen, expected = table["events"].to_numpy(), np.maximum(table["expected"].to_numpy(), 1e-300)
        if target is None:
            reference, law = 1.0, stats.poisson(expected)
        elif target in table.index:
            own, own_expected = table.loc[target]
            reference, law = own / own_expected, stats.binom(seen + own, expected / (expected + own_expected))
        else:
            raise DataError(f'There is no member "{target}". {suggestion(target, table.index)}')
        if reference == 0:
            raise IdentificationError(
                f'"{target}" has no losses, so no frequency to find peers by. Drop the filter.'
            )
        table["ratio"] = seen / expected / reference
        table["p_value"] = np.minimum(2 * np.minimum(law.cdf(seen), law.sf(seen - 1)), 1)
        table["kept"] = (abs(log(table["ratio"])) <= np.log(self.ratio)) | (
            table["p_value"] >= 1 - self.level
        )
        self.table_ = table.rename_axis(self.member)
        self.dropped_ = table.index[~table["kept"]].tolist()
        message = f"The peer filter dropped {len(self.dropped_):,} of {len(table):,} members" + (
            f": {listing(self.dropped_)}. It chooses by frequency, so it pulls the fitted rate toward the target's "
            "and understates the spread between members."
            if self.dropped_
            else "."
        )
        self.findings_ = [*findings, Finding("info", "peers", message, figure=len(self.dropped_))]
        announce(self.findings_)
        return self

    def _expected(self, frame: pd.DataFrame, counts: Array) -> tuple[Array, list[Finding]]:
        if not counts.any():
            raise IdentificationError("No member has a loss, so there are no frequencies to compare.")
        terms = Terms(sides(self.formula)[1])
        matrix = terms.learn(frame)
        block = Block.of("peer filter", terms.names, matrix)
        exposure = np.ones(len(frame))
        if self.exposure is not None:
            exposure = as_numbers(column(frame, self.exposure), least=0, strictly=True)
        start = block.fit(np.log(counts.sum() / exposure.sum()))
        maximum = maximise(Likelihood(_poisson_kernel, [block], [counts, exposure]), start)
        message = (
            "The peer filter's regression did not converge, so its choice is unsafe. Simplify its formula."
        )
        findings = (
            []
            if maximum.converged
            else [Finding("fail", "not-converged", message, category=ConvergenceWarning)]
        )
        return exposure * np.exp(maximum.point @ block.rows), findings


def _poisson_kernel(predictors: list[Array], counts: Array, exposure: Array) -> Pointwise:
    rate = exposure * np.exp(predictors[0])
    return counts * predictors[0] - rate, [counts - rate], [[-rate]]
