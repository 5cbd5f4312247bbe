"""A fitted chain, which answers every later question: by maximum likelihood, or from a posterior."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels.aggregation import LossDistribution, aggregate
from lossmodels.data import LossData
from lossmodels.distributions._api import NON_NEGATIVE, checked
from lossmodels.errors import DataError, Finding, ParameterError
from lossmodels.errors._api import by_gravity, check_choice, holding
from lossmodels.likelihood._api import tags_of
from lossmodels.pipeline._cell import Cell, check_cell
from lossmodels.pipeline._external import known_before, with_rows
from lossmodels.pipeline._fits import Factors, Fits
from lossmodels.pipeline._fitting import fit_steps
from lossmodels.pipeline._member_years import MemberYears
from lossmodels.pipeline._own_rate import CredibleCounts
from lossmodels.pipeline._own_size import Doubt
from lossmodels.pipeline._posterior import Posterior
from lossmodels.severity import AveragedSeverity
from lossmodels.severity._api import draw_for_refit

#: The options that act only after the fit, so that changing them needs no refit.
AFTER_FIT = ("cap", "engine", "dependence")


class FittedChain(ABC):
    """What `LossModel.fit` builds, and keeps as ``chain_``. It never changes.

    A chain fitted by maximum likelihood answers with its fitted laws. One with Bayesian steps answers with the
    posterior predictive law, in which all losses of a period share one draw of the parameters.

    Attributes
    ----------
    cells : mapping of str to Cell
        Each cell's fits and laws.
    data : LossData
        The data that the steps were fitted to, after any peer filter.
    findings : list of Finding
        The doubts about the fit, failures first.

    Examples
    --------
    >>> from lossmodels.pipeline import LossModel
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 3), "loss": np.geomspace(1e3, 1e5, 30)})
    >>> chain = LossModel().fit(LossData(events, threshold=0)).chain_
    >>> round(chain.distribution(horizon=2).mean() / chain.expected_losses().sum(), 6).item()
    2.0
    """

    def __init__(self, fits: Fits) -> None:
        self._fits = fits

    @property
    def cells(self) -> Mapping[str, Cell]:
        """Each cell's fits and laws, by name."""
        return self._fits.cells

    @property
    def data(self) -> LossData:
        """The data that the steps were fitted to, after any peer filter."""
        return self._fits.data

    @property
    def findings(self) -> list[Finding]:
        """The doubts about the fit, failures first."""
        return by_gravity(self._fits.findings)

    @abstractmethod
    def _distribution(self, cell: str | None, horizon: float, factors: Factors) -> LossDistribution: ...

    def distribution(
        self, cell: str | None = None, *, horizon: float = 1.0, factors: Factors | None = None
    ) -> LossDistribution:
        """The target's loss in one cell, or in all together.

        Parameters
        ----------
        cell : str, optional
            The cell's name. By default the total.
        horizon : float, default 1
            The period in years.
        factors : mapping of str to (float, float), optional
            A scenario: for some cells, what multiplies the frequency and what multiplies each loss.
        """
        for name in (cell, *(factors or {})):
            check_cell(name, self.cells)
        changed = {name: (float(more), float(larger)) for name, (more, larger) in (factors or {}).items()}
        return self._distribution(cell, horizon, {n: pair for n, pair in changed.items() if pair != (1, 1)})

    @abstractmethod
    def expected_losses(self) -> pd.Series:
        """The target's expected annual loss, by cell. It is infinite where the tail index is 1 or more."""

    @abstractmethod
    def credible_intervals(self, levels: Sequence[float], *, confidence: float = 0.9) -> pd.DataFrame | None:
        """The posterior of VaR and ES by cell, or None if the chain has no draws and needs the bootstrap."""

    def member_year_distribution(
        self, member: object, year: int, cell: str | None = None
    ) -> LossDistribution:
        """What a member records in one of its years: in its own money, and from its own threshold up."""
        check_cell(cell, self.cells)
        members = self.data.members
        rows = np.flatnonzero(
            (members["member"] == self.data.find_member(member)) & (members["year"] == year)
        )
        if not len(rows):
            raise DataError(f'The member "{member}" has no row for {year}. Name one of its years.')
        parts = {}
        for name, years in MemberYears(self._fits, self.data).cells.items():
            parts[name] = aggregate(*years.own_laws(rows[0], self._fits.cap), self._fits.recipe.engine)
        return self._fits.total(parts) if cell is None else parts[cell]

    def log_likelihood(self, data: LossData) -> Array:
        """For each member-year, the log-likelihood of its counts and of its losses in its own money."""
        return MemberYears(self._fits, data).log_likelihood()

    def refit(self, data: LossData, **changes: Any) -> "FittedChain":
        """A chain fitted to other data for the same target, with any options of `LossModel` changed.

        Its findings are kept on it, and not warned of.
        """
        return _refitted(self._fits, data, changes, checks=True)


class MaximumLikelihoodChain(FittedChain):
    """Each cell has one pair of laws."""

    def _distribution(self, cell: str | None, horizon: float, factors: Factors) -> LossDistribution:
        parts = {
            name: self._fits.annual(c.frequency_law, c.severity_law, horizon, factors.get(name, (1.0, 1.0)))
            for name, c in self._fits.uncapped.items()
            if cell in (None, name)
        }
        return self._fits.total(parts)

    def expected_losses(self) -> pd.Series:
        means = {name: c.frequency_law.mean() * c.severity_law.mean() for name, c in self.cells.items()}
        return pd.Series(means, name="expected_loss").rename_axis("cell")

    def credible_intervals(self, levels: Sequence[float], *, confidence: float = 0.9) -> None:
        return None


class PosteriorChain(FittedChain):
    """Each cell has a pair of laws in each draw."""

    def __init__(self, fits: Fits) -> None:
        super().__init__(fits)
        self.posterior = Posterior(fits)

    @property
    def findings(self) -> list[Finding]:
        return by_gravity(self.posterior.findings + self._fits.findings)

    def _distribution(self, cell: str | None, horizon: float, factors: Factors) -> LossDistribution:
        return self.posterior.distribution(cell, horizon=horizon, factors=factors)

    def expected_losses(self) -> pd.Series:
        return self.posterior.expected_losses()

    def credible_intervals(self, levels: Sequence[float], *, confidence: float = 0.9) -> pd.DataFrame:
        return self.posterior.measures(levels, confidence=confidence)


def chain_of(fits: Fits) -> FittedChain:
    """The posterior if any chosen step has draws, and otherwise the fitted laws."""
    sampled = any(tags_of(step).has_draws for steps in fits.steps().values() for step in steps)
    return PosteriorChain(fits) if sampled else MaximumLikelihoodChain(fits)


def fits_of(chain: FittedChain) -> Fits:
    """The record behind a chain, for the subpackages above."""
    return chain._fits


def _refitted(fits: Fits, data: LossData, changes: Mapping[str, Any], *, checks: bool) -> FittedChain:
    for name in changes:
        check_choice("An option", name, vars(fits.recipe))
    recipe, target = replace(fits.recipe, **changes), fits.target
    floor = target.floor if recipe.floor is None else checked("floor", recipe.floor, NON_NEGATIVE)
    with holding():
        return chain_of(fit_steps(recipe, data, replace(target, floor=floor), checks=checks))


def bare_refit(chain: FittedChain, data: LossData, **changes: Any) -> FittedChain:
    """`FittedChain.refit` for its figures alone, without the checks of the chain or the cells' tables of candidates."""
    return _refitted(fits_of(chain), data, changes, checks=False)


def reaggregated(chain: FittedChain, **changes: Any) -> FittedChain:
    """The same fits under another cap, engine or dependence."""
    fits = fits_of(chain)
    if all(value is vars(fits.recipe)[name] for name, value in changes.items()):
        return chain
    return chain_of(replace(fits, recipe=replace(fits.recipe, **changes)))


def require_point_estimates(chain: FittedChain, remedy: str) -> None:
    """Refuse a Bayesian chain where it would have to be sampled again many times."""
    if isinstance(chain, PosteriorChain):
        raise ParameterError(remedy)


def has_open_questions(chain: FittedChain) -> bool:
    """Whether the family or the target's own effects are in doubt beyond what resampling the data would show."""
    fits = fits_of(chain)
    averaged = any(isinstance(cell.severity, AveragedSeverity) for cell in fits.cells.values())
    return (
        averaged
        or bool(fits.own_size or fits.sources)
        or any(each.after is not each.before for each in fits.workshop.values())
        or any(isinstance(c, CredibleCounts) for c in fits.counters.values())
    )


def plausible_refit(chain: FittedChain, data: LossData, doubt: Doubt) -> FittedChain:
    """A refit to resampled data, with one family and one value of the target's effects drawn as the true ones."""
    fits = fits_of(chain)
    recipe, severities = replace(fits.recipe, engine=None), fits.recipe.step("severity")
    # The cells that borrow share one entry, None, so that they can borrow again.
    fitted = {None if "severity" in c.borrowed else name: c.severity for name, c in fits.cells.items()}
    if averages := {name: fit for name, fit in fitted.items() if isinstance(fit, AveragedSeverity)}:
        drawn = dict(zip(averages, draw_for_refit(list(averages.values()), doubt.rng), strict=True))
        given = severities if isinstance(severities, Mapping) else {None: severities}
        recipe = replace(recipe, severity={**given, **drawn})
    # Nothing tells which anonymous losses are one firm's, so they are drawn singly.
    sources = {n: with_rows(s.source, doubt.rng.choice(s.rows, len(s.rows))) for n, s in fits.sources.items()}
    with holding():
        return chain_of(fit_steps(replace(recipe, external=sources), data, fits.target, doubt, checks=False))


def refit_on_past(chain: FittedChain, data: LossData, year: int) -> FittedChain:
    """A refit for a forecast of ``year``, which sees no external loss of that year or later."""
    return bare_refit(chain, data, external=known_before(fits_of(chain).recipe.external, year))
