"""The matrix of a plain sum of columns and their logarithms, which is most formulas and needs no parser.

A bootstrap builds thousands of these, and formulaic takes ten times as long over each. The result is formulaic's.
"""

import re
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array

_TERM = re.compile(r"\s*(?:(log)\((_column\d+_)\)|(_column\d+_))\s*")


@dataclass(frozen=True)
class MainEffects:
    """Each term as (label, column, whether its logarithm is taken), after an intercept or without one."""

    terms: list[tuple[str, str, bool]]
    intercept: bool

    @classmethod
    def of(cls, code: str, categories: set[str]) -> "MainEffects | None":
        """None for a formula that needs formulaic."""
        parts = [part.strip() for part in code.split("+")]
        intercept = parts[0] != "0"
        found = [_TERM.fullmatch(part) for part in parts[not intercept :]]
        terms = list(dict.fromkeys((m[0], m[2] or m[3], bool(m[1])) for m in found if m))
        if (
            not terms
            or not all(found)
            or any(name in categories and (log or not intercept) for _, name, log in terms)
        ):
            return None
        return cls(terms, intercept)

    def names(self, inputs: dict[str, Array | pd.Categorical]) -> dict[str, list[str]]:
        """The matrix's column names, by term."""
        names = {"1": ["Intercept"]} if self.intercept else {}
        for label, name, _ in self.terms:
            levels = getattr(inputs[name], "categories", None)
            names[label] = [label] if levels is None else [f"{label}[T.{level}]" for level in levels[1:]]
        return names

    def among(self, columns: Container[str]) -> "MainEffects":
        """The terms of these columns alone."""
        return MainEffects([term for term in self.terms if term[1] in columns], False)

    def defined(self, inputs: dict[str, Array]) -> bool:
        """Whether every logarithm is finite."""
        return all((inputs[name] > 0).all() for _, name, log in self.terms if log)

    def matrix(self, inputs: dict[str, Array | pd.Categorical], rows: int) -> Array:
        columns = [np.ones((int(self.intercept), rows))]
        for _, name, log in self.terms:
            values = inputs[name]
            if isinstance(values, pd.Categorical):
                columns.append(values.codes == np.arange(1, len(values.categories))[:, None])
            else:
                # What is not finite is refused by row, which says more than NumPy's warning.
                with np.errstate(all="ignore"):
                    columns.append((np.log(values.astype(float)) if log else values)[None])
        return np.concatenate(columns, dtype=float).T
