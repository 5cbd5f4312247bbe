"""The candidates of an average: which they are, and each one's fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from sklearn.base import BaseEstimator, clone

from lossmodels._utils.arrays import Array
from lossmodels.distributions import SizeLaw
from lossmodels.distributions._api import atoms, log_at_least
from lossmodels.errors import Finding, IdentificationError, ParameterError
from lossmodels.errors._api import holding
from lossmodels.likelihood import Estimator
from lossmodels.likelihood._api import Estimates, Maximum, highest, label, maximise, tags_of
from lossmodels.severity._catalogue import as_family, coordinates_of
from lossmodels.severity._coordinates import Coordinates, FamilyLikelihood, box
from lossmodels.severity._family import SeverityFamily
from lossmodels.severity._fit import Fit, fit_at
from lossmodels.severity._jet import constants
from lossmodels.severity._names import severity_named
from lossmodels.severity._parametric import ParametricSeverity
from lossmodels.severity._sample import Sample, Terms

#: What `AveragedSeverity` averages unless told otherwise. None of them depends on the money unit.
DEFAULT_CANDIDATES = (
    "lognormal",
    "weibull",
    "gamma",
    "loglogistic",
    "lomax",
    "burr",
    "lognormal-mixture",
    "lognormal-loglogistic",
)

CandidateLike: TypeAlias = str | BaseEstimator | SeverityFamily | type[SeverityFamily]


@dataclass(frozen=True)
class Candidate:
    """One fitted candidate. ``estimator()`` gives it as an estimator, whose checks and tables cost as much again."""

    law: SizeLaw
    loglik: float
    n_params: int
    converged: bool
    estimates: Estimates
    estimator: Callable[[], BaseEstimator] | None
    findings: tuple[Finding, ...] = ()


def named_steps(candidates: Sequence[CandidateLike] | None) -> dict[str, BaseEstimator]:
    """Unfitted estimators by name. Several of one name are numbered."""
    given = DEFAULT_CANDIDATES if candidates is None else candidates
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or not len(given):
        raise ParameterError(
            f'candidates must be a list of names or severities, such as ["lognormal", "lomax"], not {given!r}.'
        )
    steps: dict[str, BaseEstimator] = {}
    for step in map(_as_step, given):
        own = label(step)
        # A repr is slow, and this runs whenever the average is asked for its tags.
        alike = [other for name, other in steps.items() if name.startswith(own) and label(other) == own]
        if any(type(step) is type(other) and repr(step) == repr(other) for other in alike):
            raise ParameterError(
                f"The candidate {step!r} is listed twice, which would double its weight. Drop one."
            )
        names = (own + (f"-{number}" if number > 1 else "") for number in range(1, len(given) + 1))
        steps[next(name for name in names if name not in steps)] = step
    return steps


def _as_step(given: CandidateLike) -> BaseEstimator:
    if isinstance(given, str):
        given = severity_named(given)
    elif isinstance(given, SeverityFamily) or (isinstance(given, type) and issubclass(given, SeverityFamily)):
        given = ParametricSeverity(given)
    if isinstance(given, type) or not all(
        hasattr(given, method) for method in ("fit", "predict_distribution")
    ):
        raise ParameterError(
            f"A candidate must be a name, a SeverityFamily, or an estimator with fit and predict_distribution, "
            f"not {given!r}."
        )
    if tags_of(given).is_empirical:
        raise ParameterError(
            f'The candidate "{label(given)}" has no likelihood, so it cannot be weighted. Drop it.'
        )
    return given


def fit_candidate(step: BaseEstimator, sample: Sample, condensed: Callable[[], Terms]) -> Candidate:
    if type(step) is ParametricSeverity and as_family(step.family).name in DEFAULT_CANDIDATES:
        return _fit_built_in(step, sample, condensed)
    options = {
        "truncation": sample.truncation if sample.truncation.any() else None,
        "censored": sample.censored if sample.censored.any() else None,
        "sample_weight": sample.weights if (sample.weights != 1).any() else None,
    }
    fitted = clone(step, safe=False)
    with holding() as findings:
        fitted.fit(sample.losses, **{key: value for key, value in options.items() if value is not None})
    tags = tags_of(fitted)
    if tags.covered_from > 0 and tags.covered_from >= sample.losses.min():
        raise ParameterError(
            f'The candidate "{label(step)}" describes only the losses above {tags.covered_from:,.10g}, so its '
            "likelihood cannot be compared with the others'. Use SplicedSeverity with that threshold."
        )
    law = fitted.predict_distribution(above=tags.covered_from)
    if not isinstance(law, SizeLaw) or len(atoms(law)[0]):
        raise ParameterError(
            f'The candidate "{label(step)}" must predict a loss-size law with a density, not {law!r}.'
        )
    n_params = getattr(fitted, "n_params_", tags.n_params)
    if not n_params and not hasattr(fitted, "n_params_"):
        raise ParameterError(
            f'The weight of the candidate "{label(step)}" depends on its number of parameters. Set n_params_ in '
            "its fit, or n_params in its step_tags()."
        )
    estimates = Estimates([], np.empty(0), np.empty((0, 0)))
    if isinstance(fitted, Estimator) and hasattr(fitted, "cov_"):
        estimates = Estimates(list(fitted.params_.index), fitted.params_.to_numpy(), fitted.cov_.to_numpy())
    converged = getattr(fitted, "converged_", True)
    return Candidate(
        law,
        loglik_of(law, sample.terms()),
        n_params,
        converged,
        estimates,
        partial(_same, fitted),
        tuple(findings),
    )


def _same(fitted: BaseEstimator) -> BaseEstimator:
    return fitted


def loglik_of(law: SizeLaw, terms: Terms) -> float:
    exact, beyond = terms
    seen = float(law.logpdf(exact.amounts) @ exact.weights)
    return seen + float(log_at_least(law, beyond.amounts) @ beyond.weights) if seen > -np.inf else seen


def _fit_built_in(step: ParametricSeverity, sample: Sample, condensed: Callable[[], Terms]) -> Candidate:
    """The search runs on the condensed sample. The log-likelihood is that of the rows themselves."""
    family = as_family(step.family)
    sample.require(len(family.parameters), f"The {family.name} family")
    coordinates = coordinates_of(family, sample)
    objective = coordinates.likelihood(condensed())
    fit, estimates = fit_at(objective, _search(objective), sample, "severity")
    law = coordinates.law(fit.maximum.point)
    loglik = loglik_of(law, sample.terms())
    if not np.isfinite(loglik):
        raise IdentificationError(f"The {family.name} fit gives some loss no chance.")
    estimator = partial(_finished, step, coordinates, fit, estimates, sample, loglik)
    return Candidate(law, loglik, len(family.parameters), fit.maximum.converged, estimates, estimator)


def _search(objective: FamilyLikelihood) -> Maximum:
    """The maximum from the likeliest of the family's starts. The others are tried where one may not be enough."""
    coordinates = objective.coordinates
    lower, upper = box(coordinates.bounds(coordinates.width))
    starts: Array = np.clip(coordinates.starts(), lower, upper)
    if len(starts) > 1:
        with np.errstate(all="ignore"):  # A start at which the likelihood overflows comes last.
            starts = starts[np.argsort(-coordinates.loglik(constants(starts), objective.terms).value[:, 0])]
    found = []
    for start in starts:
        found.append(maximise(objective, start, lower=lower, upper=upper, tolerance=1e-6))
        if found[-1].converged and not coordinates.multimodal:
            break
    return highest(found)


def _finished(
    step: ParametricSeverity,
    coordinates: Coordinates,
    fit: Fit,
    estimates: Estimates,
    sample: Sample,
    loglik: float,
) -> ParametricSeverity:
    fitted = clone(step)
    fitted._note_rows(sample)
    with holding():  # The findings stay on the candidate.
        fitted._adopt(coordinates, fit, estimates, sample, loglik, [])
    return fitted
