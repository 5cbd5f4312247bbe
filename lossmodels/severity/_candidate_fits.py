"""The candidates of an average on one sample: their fits, their evidence, and their law under given weights."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from lossmodels._utils.arrays import Array
from lossmodels.distributions import SizeLaw
from lossmodels.distributions._api import AveragedLaw
from lossmodels.errors import IdentificationError
from lossmodels.likelihood._api import tags_of
from lossmodels.severity._candidates import Candidate, fit_candidate, loglik_of
from lossmodels.severity._condense import condensed
from lossmodels.severity._evidence import TAIL_SHARE, evidence, log_tail_prior, weights_from
from lossmodels.severity._sample import ROUNDING, Sample, Terms, tallied
from lossmodels.severity._severity import default_start

#: A candidate with more parameters than the smallest needs this many losses for each.
_LOSSES_PER_PARAMETER = 20
#: A refit averages this many candidates. With one, intervals on simulated losses were too wide.
REFITTED = 2
#: A candidate whose log weight is this far below the best is not worth a refit.
FAR_BEHIND = 3.0


def _quantile(amounts: Array, weights: Array, level: float) -> float:
    distinct, totals = tallied(amounts, weights)
    return float(distinct[np.searchsorted(np.cumsum(totals), level * totals.sum() * (1 - ROUNDING))])


@dataclass(frozen=True)
class Tried:
    """The fits so far. Those that can have a weight have their tail's log prior, and the others a reason."""

    fitted: dict[str, Candidate] = field(default_factory=dict)
    log_priors: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)

    def drop_estimators(self) -> None:
        """They hold the sample, which is too much to keep for each of hundreds of draws."""
        self.fitted.update({name: replace(each, estimator=None) for name, each in self.fitted.items()})


class CandidateFits:
    """Candidates are fitted on request. ``tried`` has those that were fitted to this sample before."""

    def __init__(
        self, steps: Mapping[str, BaseEstimator], sample: Sample, tried: Tried | None = None
    ) -> None:
        self.steps, self.sample = steps, sample
        #: The median truncation. The data cover the candidates' laws from there up.
        self.anchor = _quantile(sample.truncation, sample.weights, 0.5)
        tried = tried or Tried()
        self.fitted, self.log_priors, self.left_out = tried.fitted, tried.log_priors, tried.left_out

    @cached_property
    def _condensed(self) -> Terms:
        return condensed(self.sample, self.sample.log_moments[1])

    def fit(self, name: str) -> None:
        if name in self.fitted or name in self.left_out:
            return
        try:
            candidate = self.fitted[name] = fit_candidate(
                self.steps[name], self.sample, lambda: self._condensed
            )
        except IdentificationError as error:
            self.left_out[name] = str(error)
            return
        if not candidate.converged:
            self.left_out[name] = "Its fit did not converge."
        elif not np.isfinite(candidate.loglik):
            self.left_out[name] = "Its fit gives some loss no chance."
        else:
            self.log_priors[name] = log_tail_prior(candidate.law, self.anchor)

    def fit_all(self) -> None:
        sizes = {name: tags_of(step).n_params for name, step in self.steps.items()}
        least = min(size or np.inf for size in sizes.values())
        for name, size in sizes.items():
            if size > least and self.sample.total < _LOSSES_PER_PARAMETER * size:
                self.left_out[name] = f"It needs {_LOSSES_PER_PARAMETER * size} losses."
            else:
                self.fit(name)
        self.require_one()

    def leaders(self, scores: Mapping[str, float], log_priors: Mapping[str, float]) -> pd.Series:
        """The weights of the two candidates with the highest ``scores``, which are log weights from another sample.

        ``log_priors`` are the tail's log priors within the scores, and the fits here renew them. So a candidate that
        fails, or whose tail has become far less plausible, gives way to the next.
        """
        renewed: dict[str, float] = {}
        for name in sorted(scores, key=scores.__getitem__, reverse=True):
            best = [*sorted(renewed.values(), reverse=True), *[-np.inf] * REFITTED]
            if scores[name] <= max(best[0] - FAR_BEHIND, best[REFITTED - 1]):
                break
            self.fit(name)
            if name in self.log_priors:
                renewed[name] = scores[name] + self.log_priors[name] - log_priors[name]
        self.require_one()
        kept = sorted(renewed, key=renewed.__getitem__)[-REFITTED:]
        return weights_from(pd.Series({name: renewed[name] for name in kept}))

    def require_one(self) -> None:
        if not self.log_priors:
            name, reason = next(iter(self.left_out.items()))
            raise IdentificationError(f'No candidate of the average can be fitted. For "{name}": {reason}')

    def evidence(self) -> pd.Series:
        sample, usable = self.sample, [self.fitted[name] for name in self.log_priors]
        tail = sample.above(_quantile(sample.losses, sample.weights, 1 - TAIL_SHARE)).terms()
        rows = [(each.loglik, loglik_of(each.law, tail), each.n_params) for each in usable]
        logliks, tail_logliks, n_params = np.array(rows).T
        return pd.Series(evidence(logliks, tail_logliks, n_params, sample.total), list(self.log_priors))

    def average(self, weights: pd.Series) -> tuple[SizeLaw, float, int]:
        """The averaged law, where it starts when no floor is given, and its mean number of parameters."""
        weights = weights[weights > 0]
        used, lowest = [self.fitted[name] for name in weights.index], float(self.sample.truncation.min())
        laws = tuple(each.law for each in used)
        law = AveragedLaw(laws, tuple(weights), self.anchor) if len(laws) > 1 else laws[0]
        drifts = any(each.estimates.undetermined for each in used)
        start = default_start(lowest, law.logsf(lowest), drifts)
        return law, start, round(weights @ [each.n_params for each in used])
