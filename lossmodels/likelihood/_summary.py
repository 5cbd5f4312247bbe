"""Results that print well in a terminal and in a notebook."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd
from sklearn.base import BaseEstimator

from lossmodels.errors import Finding


def _text(value: object) -> str:
    if not isinstance(value, float):
        return f"{value:,}" if type(value) is int else str(value)
    return "-" if value != value else f"{value:,.2f}" if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A result laid out for reading, as text in a terminal and as a table in a notebook.

    Parameters
    ----------
    title : str
        What is summarised.
    facts : dict
        Single figures by name, such as the number of observations.
    table : pandas.DataFrame
        The main table, with its figures unrounded.
    findings : tuple of Finding, default ()
        The doubts that are printed under the table.

    Examples
    --------
    >>> from lossmodels.frequency import PoissonRegression
    >>> frame = pd.DataFrame({"n": [1, 2, 1, 2, 9, 8, 9, 8], "big": [0] * 4 + [1] * 4})
    >>> model = PoissonRegression("n ~ big").fit(frame)
    >>> model.summary().facts["observations"]
    8
    """

    title: str
    facts: dict[str, Any]
    table: pd.DataFrame
    findings: tuple[Finding, ...] = ()

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title, *(f"  {key:<{width}}  {_text(value)}" for key, value in self.facts.items())]
        if len(self.table):
            lines += ["", self.table.to_string(float_format=_text, na_rep="-")]
        notes = [textwrap.fill(str(finding), 100, subsequent_indent="  ") for finding in self.findings]
        return "\n".join([*lines, "", *notes] if notes else lines)

    def _repr_html_(self) -> str:
        facts = "; ".join(f"{escape(key)}: {escape(_text(value))}" for key, value in self.facts.items())
        notes = "".join(f"<li>{escape(str(finding))}</li>" for finding in self.findings)
        table = self.table.to_html(float_format=_text, na_rep="-") if len(self.table) else ""
        # These classes keep a notebook from reading $...$ in a user's names as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(self.title)}</b>'
            f"<p>{facts}</p>{table}<ul>{notes}</ul></div>"
        )


class Summarised:
    """A result that prints as its summary, and shows as a table in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


_OPTIONS = WeakKeyDictionary[type, tuple[str, ...]]()


class SummarisedEstimator(BaseEstimator):
    """An estimator that a notebook shows by its summary once it is fitted."""

    @classmethod
    def _get_param_names(cls) -> list[str]:
        # scikit-learn reads the constructor's signature anew each time, which takes a tenth of a refit.
        if cls not in _OPTIONS:
            _OPTIONS[cls] = tuple(super()._get_param_names())
        return list(_OPTIONS[cls])

    def _repr_mimebundle_(self, **options: object) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**options)
        return {"text/plain": repr(summary := self.summary()), "text/html": summary._repr_html_()}


@dataclass(frozen=True)
class HypothesisTest:
    """The result of a statistical test.

    Parameters
    ----------
    hypothesis : str
        The null hypothesis, in words.
    statistic : float
        The test statistic.
    df : float or None
        Its degrees of freedom, or None where they do not apply.
    p_value : float
        The chance of so extreme a statistic if the hypothesis is true.

    Examples
    --------
    >>> from lossmodels.frequency import PoissonRegression
    >>> frame = pd.DataFrame({"n": [1, 2, 1, 2, 9, 8, 9, 8], "big": [0] * 4 + [1] * 4})
    >>> model = PoissonRegression("n ~ big").fit(frame)
    >>> model.wald_test("big").p_value < 0.001
    True
    """

    hypothesis: str
    statistic: float
    df: float | None
    p_value: float

    def __str__(self) -> str:
        freedom = "" if self.df is None else f" on {self.df:g} df"
        return f"{self.hypothesis}: statistic {self.statistic:.4g}{freedom}, p = {self.p_value:.4g}"
