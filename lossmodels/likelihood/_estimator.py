"""What every fitted model offers: parameters, their covariance, tests and a summary."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from lossmodels._utils.deferred import stats
from lossmodels._utils.wording import suggestion
from lossmodels.errors import Finding, IdentificationError, ParameterError
from lossmodels.errors._api import announce, check_level
from lossmodels.likelihood._covariance import LINKS, Estimates, Key, describe
from lossmodels.likelihood._summary import HypothesisTest, SummarisedEstimator, Summary
from lossmodels.likelihood._tags import StepTags

_TABLES = ("params_", "std_errors_", "cov_")


class Estimator(SummarisedEstimator):
    """The base of every fitted model here: estimates, their covariance, tests and a summary.

    It follows scikit-learn: options go to the constructor, data go to ``fit``, and what was learned ends in an
    underscore.

    Attributes
    ----------
    params_ : pandas.Series
        The estimates in the user's units, indexed by (part, name).
    std_errors_ : pandas.Series
        Their standard errors. One is infinite where the data do not identify the parameter, and NaN where it sits on a
        boundary; a finding then says so.
    cov_ : pandas.DataFrame
        The covariance of the estimates.
    loglik_ : float
        The log-likelihood at the estimates, with all its constants.
    aic_ : float
        Akaike's criterion, 2k - 2 log L for k parameters. Lower is better.
    bic_ : float
        Schwarz's criterion, k log n - 2 log L for n observations. Lower is better.
    n_obs_ : int or float
        The number of observations, or the sum of their weights.
    n_params_ : int
        The number of parameters that were estimated.
    converged_ : bool
        Whether the search reached a maximum.
    findings_ : list of Finding
        The doubts about the fit.

    Examples
    --------
    >>> from lossmodels.frequency import PoissonRegression
    >>> frame = pd.DataFrame({"n": [1, 2, 1, 2, 9, 8, 9, 8], "big": [0] * 4 + [1] * 4})
    >>> model = PoissonRegression("n ~ big").fit(frame)
    >>> model.params_["count"].round(3).to_dict()
    {'Intercept': 0.405, 'big': 1.735}
    """

    #: Digests of the data behind ``loglik_``, which a comparison of fits checks.
    fingerprint_: dict[str, str]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "findings_")

    def step_tags(self) -> StepTags:
        """What this estimator can do as a step of a `LossModel`."""
        return StepTags()

    def _forget(self) -> None:
        """Drop an earlier fit, so that a refit which fails leaves no mixture of the two."""
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)

    def _record(
        self,
        estimates: Estimates,
        *,
        loglik: float,
        n_obs: float,
        converged: bool,
        findings: Iterable[Finding] = (),
        n_params: int | None = None,
    ) -> None:
        """Store a fit and announce its findings. This is the last step of ``fit``."""
        self._estimates = self._as_fitted = estimates
        for name in _TABLES:
            self.__dict__.pop(name, None)
        self.n_params_ = len(estimates.keys) if n_params is None else n_params
        self.n_obs_ = int(n_obs) if n_obs == int(n_obs) else float(n_obs)
        self.loglik_ = float(loglik)
        self.aic_ = 2 * self.n_params_ - 2 * self.loglik_
        self.bic_ = float(np.log(n_obs)) * self.n_params_ - 2 * self.loglik_
        self.converged_ = bool(converged)
        self.findings_ = list(findings)
        announce(self.findings_)

    # The tables are made when they are first read, since a refit never reads them and they would take half its time.
    @cached_property
    def params_(self) -> pd.Series:
        """The estimates, indexed by (part, name)."""
        keys = self._recorded.keys
        # Codes in order of appearance keep the formula's order without pandas' warning of an unsorted index.
        levels = [list(dict.fromkeys(key[level] for key in keys)) for level in (0, 1)]
        codes = [[levels[level].index(key[level]) for key in keys] for level in (0, 1)]
        index = pd.MultiIndex(levels, codes, names=["part", "name"], verify_integrity=False)
        return pd.Series(self._recorded.values, index, name="estimate", dtype=float)

    @cached_property
    def std_errors_(self) -> pd.Series:
        """The standard errors of ``params_``."""
        return pd.Series(np.sqrt(abs(np.diag(self._recorded.cov))), self.params_.index, name="std_error")

    @cached_property
    def cov_(self) -> pd.DataFrame:
        """The covariance of ``params_``."""
        return pd.DataFrame(self._recorded.cov, self.params_.index, self.params_.index)

    @property
    def _recorded(self) -> Estimates:
        if "loglik_" not in vars(self):
            raise AttributeError(f"This {type(self).__name__} has no parameters yet. Call fit first.")
        return self._as_fitted

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals. Those of a positive or bounded parameter are made on the scale it was fitted on.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            The columns ``lower`` and ``upper``, indexed as ``params_``.
        """
        check_is_fitted(self)
        check_level(level)
        values = self.params_.to_numpy()
        half = stats.t.isf((1 - level) / 2, self._estimates.df) * self.std_errors_.to_numpy()
        ends = values[:, None] + half[:, None] * np.array([-1, 1])
        for key, link in self._estimates.links.items():
            back, forth, slope = LINKS[link]
            if not np.isnan(half[at := self._estimates.keys.index(key)]) and slope(values[at]) > 0:
                with np.errstate(over="ignore"):
                    ends[at] = back(forth(values[at]) + half[at] / slope(values[at]) * np.array([-1, 1]))
        return pd.DataFrame(ends, self.params_.index, ["lower", "upper"])

    def _groups(self) -> dict[Key, list[Key]]:
        """The parameters of each term that can be tested."""
        return {key: [key] for key in self._estimates.keys}

    def wald_test(self, terms: str | Key | Iterable[str | Key], *, part: str | None = None) -> HypothesisTest:
        """Test that terms are all zero.

        Parameters
        ----------
        terms : str, tuple or list
            One term or several. A term is a coefficient, a whole factor, or a (part, name) pair.
        part : str, optional
            The part in which to look for a bare name. By default it is tested in every part where it stands.

        Returns
        -------
        HypothesisTest
            The statistic in its chi-square form. For least squares and clustered covariances the p-value comes from
            the F law.
        """
        check_is_fitted(self)
        groups = {key: [key] for key in self._estimates.keys} | self._groups()
        single = isinstance(terms, str) or (isinstance(terms, tuple) and terms in groups)
        keys: list[Key] = []
        for term in [terms] if single else terms:
            where, name = term if isinstance(term, tuple) else (part, term)
            found = [
                group for key, group in groups.items() if _same(key[1], name) and where in (None, key[0])
            ]
            if not found:
                known = [key[1] for key in groups if where in (None, key[0])]
                raise ParameterError(f'The model has no term "{name}" to test. {suggestion(name, known)}')
            keys += [key for group in found for key in group if key not in keys]
        return self._wald(keys)

    def _wald(self, keys: list[Key]) -> HypothesisTest:
        estimates = self._estimates
        if not keys:
            raise ParameterError("Name at least one term that has a coefficient.")
        if edge := [key for key in keys if estimates.links.get(key) in ("log", "logit")]:
            raise ParameterError(
                f"0 is the edge of the range of {describe(edge)}, where a Wald test is not valid. "
                "Use lossmodels.diagnostics.likelihood_ratio_test."
            )
        at = [estimates.keys.index(key) for key in keys]
        errors = self.std_errors_.to_numpy()[at]
        usable = (np.isfinite(errors) & (errors > 0)).all()
        correlation = estimates.cov[np.ix_(at, at)] / np.outer(errors, errors) if usable else None
        if correlation is None or np.linalg.eigvalsh(correlation)[0] < 1e-12:
            raise IdentificationError(
                f"There is no Wald test of {describe(keys)}: the covariance is undefined or singular. "
                "See findings_; with clusters, there must be more clusters than coefficients tested."
            )
        z = estimates.values[at] / errors
        statistic, df = float(z @ np.linalg.solve(correlation, z)), len(at)
        exact = np.isfinite(estimates.df)
        p_value = stats.f.sf(statistic / df, df, estimates.df) if exact else stats.chi2.sf(statistic, df)
        return HypothesisTest(f"No effect of {describe(keys)}", statistic, df, float(p_value))

    def _facts(self) -> dict[str, object]:
        return {
            "observations": self.n_obs_,
            "log-likelihood": self.loglik_,
            "AIC": self.aic_,
            "BIC": self.bic_,
            "converged": "yes" if self.converged_ else "NO",
        }

    def summary(self, level: float = 0.95) -> Summary:
        """The fit as a table, with its findings.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the intervals.

        Returns
        -------
        Summary
            Each estimate with its standard error, z value, p-value and interval.
        """
        intervals = self.conf_int(level)
        links = self._estimates.links
        testable = [links.get(key) not in ("log", "logit") for key in self._estimates.keys]
        z = (self.params_ / self.std_errors_).where(np.isfinite(self.std_errors_) & np.array(testable, bool))
        p_values = 2 * stats.t.sf(abs(z), self._estimates.df)
        table = pd.concat([self.params_, self.std_errors_, z.round(2).rename("z")], axis=1).assign(
            p_value=p_values
        )
        facts = self._facts() | {"intervals": f"{100 * level:g}%"}
        return Summary(
            type(self).__name__, facts, pd.concat([table, intervals], axis=1), tuple(self.findings_)
        )


def _same(known: str, asked: object) -> bool:
    def bare(name: str) -> str:
        return name.replace(" ", "").replace("`", "").replace("**", "^")

    return bare(known) in (bare(str(asked)), f"C({bare(str(asked))})")
