"""Each member's own record moves its rate, with the effect shared across cells."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import span_of
from lossmodels.data import LossData
from lossmodels.distributions import CountLaw, NegativeBinomial
from lossmodels.errors import Finding, ParameterError
from lossmodels.frequency._api import RateEffects, rate_effects
from lossmodels.pipeline._frequency import EVENTS, CellCounts, Counter, expected_counts
from lossmodels.pipeline._steps import FrequencyStep
from lossmodels.pipeline._target import Target


def _predictive(rate: Array | float, within: float, doubt: Array | float) -> CountLaw:
    return NegativeBinomial(rate, np.maximum((1 + within) * (1 + doubt) - 1, 1e-12))


@dataclass(frozen=True)
class CredibleCounts:
    """A cell's frequency with each member's mean multiplied by its factor. A new member's factor is 1."""

    base: CellCounts
    effects: RateEffects
    #: The cell's row in ``effects``.
    row: int
    members: pd.Index
    factors: Array
    #: The relative variance of what is still unknown about each factor.
    doubts: Array

    @property
    def estimator(self) -> FrequencyStep:
        return self.base.estimator

    @property
    def counter(self) -> Counter:
        return self.base.counter

    @property
    def within(self) -> float:
        return float(self.effects.within[self.row])

    def of(self, members: pd.Series | list[object]) -> tuple[Array, Array]:
        """These members' factors and doubts."""
        at = self.members.get_indexer(members)
        return np.r_[self.factors, 1.0][at], np.r_[self.doubts, self.effects.variance][at]

    def laws(self, table: pd.DataFrame) -> CountLaw:
        factors, doubts = self.of(table["member"])
        return _predictive(expected_counts(self.base, table) * factors, self.within, doubts)

    def target_law(self, target: Target) -> CountLaw:
        (factor,), (doubt,) = self.of([target.member])
        return _predictive(self.base.target_law(target).mean() * factor, self.within, doubt)

    def one_step_ahead(self, table: pd.DataFrame) -> CountLaw:
        """Each member-year's law given that member's earlier years in this cell, so that the rows are independent."""
        rates, variance = expected_counts(self.base, table), self.effects.variance
        discount = 1 + self.within * (1 + variance) * rates
        each = pd.DataFrame({"seen": table[EVENTS].to_numpy() / discount, "expected": rates / discount})
        each = each.iloc[np.argsort(table["year"].to_numpy(), kind="stable")]
        before = (each.groupby(table["member"].to_numpy()[each.index]).cumsum() - each).sort_index()
        shape, rate = 1 + variance * before.to_numpy().T
        return _predictive(rates * shape / rate, self.within, variance / shape)


def drawn_factors(
    effects: RateEffects, member: int, rng: np.random.Generator, ratios: Array | float = 1.0
) -> Array:
    """One draw of a member's true factor in each cell. The cells share the draw of the shared part."""
    factors, shared, own = (each[:, member] for each in np.broadcast_arrays(*effects.posterior(ratios)))
    spreads = np.log1p([shared, own])
    scores = np.array([np.full(len(factors), rng.standard_normal()), rng.standard_normal(len(factors))])
    return factors * np.exp((np.sqrt(spreads) * scores - spreads / 2).sum(axis=0))


def with_own_rates(
    counters: Mapping[str, CellCounts],
    tables: Mapping[str, pd.DataFrame],
    data: LossData,
    target: Target,
    rng: np.random.Generator | None,
    checks: bool = True,
) -> tuple[dict[str, CellCounts], list[Finding]]:
    """The cells' frequencies with credibility. With ``rng``, the target's factors are drawn and then taken as known."""
    codes, members = pd.factorize(data.members["member"])
    if len(members) < 2:
        return dict(counters), []
    if len(members) == len(codes):
        message = (
            "With one year for each member, its effect cannot be told from the year's, so no rate is moved."
        )
        return dict(counters), [Finding("warning", "credibility-unused", message)]
    if any(each.counter.omits_zeros for each in counters.values()):
        raise ParameterError(
            "Credibility needs a frequency that includes the years without a loss. Switch it off."
        )
    counts = [tables[name][EVENTS].to_numpy(float) for name in counters]
    effects = rate_effects(counts, [expected_counts(c, tables[name]) for name, c in counters.items()], codes)
    factors, shared, own = effects.posterior()
    doubts, (at,) = (1 + shared) * (1 + own) - 1, members.get_indexer([target.member])
    if rng is not None and at >= 0:
        factors[:, at], doubts[:, at] = drawn_factors(effects, at, rng), 0.0
    credible = {
        name: CredibleCounts(base, effects, k, members, factors[k], doubts[k])
        for k, (name, base) in enumerate(counters.items())
    }
    message = (
        "The search for the spread between members' rates did not converge in this cell, so the weight of the "
        "target's own record and the spread of its yearly count may be wrong. Merge thin cells, or compare with "
        "credibility off."
    )
    findings = [
        Finding("warning", "credibility-not-converged", message, cell=list(counters)[k])
        for k in effects.unconverged
    ]
    if at < 0 or not checks:
        return dict(credible), findings
    rates = [base.target_law(target).mean() for base in counters.values()]
    overall = float(np.average(factors[:, at], weights=np.add(rates, 1e-300)))
    by_cell = span_of(f"{factors[:, at].min():.3g}", f"{factors[:, at].max():.3g}")
    message = (
        f"Credibility: the target's own record multiplies its rate by {overall:.3g}"
        + f" ({by_cell} in the single cells)" * (len(rates) > 1)
        + f". Beyond their traits, the members' rates have a relative deviation of {np.sqrt(effects.variance):.2g}."
    )
    return dict(credible), [*findings, Finding("info", "credibility", message, figure=overall)]
