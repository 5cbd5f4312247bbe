"""A formula's terms as a matrix. No row is dropped, and an unseen category is never the baseline."""

import re
import warnings
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import listing
from lossmodels.errors import DataError, FormulaError, LimitError
from lossmodels.likelihood._columns import as_numbers, column, refuse_rows
from lossmodels.likelihood._main_effects import MainEffects
from lossmodels.likelihood._tokens import quote, rewrite

INTERCEPT = "Intercept"
MAX_COLUMNS = 2000
MAX_ENTRIES = 500_000_000
_CONTEXT = {"sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs}
_KNOWN_NAMES = {
    *TRANSFORMS,
    *_CONTEXT,
    "True",
    "False",
    "None",
    "and",
    "or",
    "not",
    "in",
    "float",
    "int",
    "str",
}
_ALIAS = re.compile(r"\b_column(\d+)_\b")


class Terms:
    """The right-hand side of a formula, with the categories that it met when it was fitted.

    Columns reach formulaic under plain aliases, so a name may hold spaces, be in any script, or equal a
    function's. ``names`` labels the matrix's columns; ``terms`` gives each term's positions among them.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.columns: list[str] = []
        self.names: list[str] = [INTERCEPT]
        self.terms: dict[str, list[int]] = {INTERCEPT: [0]}
        self.factors: dict[str, frozenset[str]] = {INTERCEPT: frozenset()}
        self._levels: dict[str, pd.Index] = {}
        self._as_numbers: set[str] = set()
        self._spec: Any = None
        self._main_effects: MainEffects | None = None

    def learn(self, frame: pd.DataFrame) -> Array:
        """Fix the columns and categories from a frame, and return its matrix."""
        if self.text == "1":
            return self.matrix(frame)
        code = rewrite(self.text, lambda name, quoted: self._alias(name, quoted, frame))
        forced = {self.columns[int(k)] for k in re.findall(r"\bC\(\s*_column(\d+)_\s*[,)]", code)}
        for name in self.columns:
            values = column(frame, name)
            if _is_numeric(values, name in forced):
                self._as_numbers.add(name)
            if name in forced or name not in self._as_numbers:
                self._levels[name] = pd.Categorical(values.unique()).remove_unused_categories().categories
        inputs = self._inputs(frame)
        self._main_effects = MainEffects.of(
            code, {name for name, x in inputs.items() if isinstance(x, pd.Categorical)}
        )
        if self._main_effects is not None:
            by_term = self._main_effects.names(inputs)
            self._check_size(sum(map(len, by_term.values())), len(frame))
            self._name(by_term, {term: [term] for term in by_term})
            return self._checked(self._main_effects.matrix(inputs, len(frame)), frame)
        try:
            formula = Formula(code)
            terms = list(formula) if isinstance(formula, SimpleFormula) else []
        except (FormulaicError, SyntaxError) as error:
            raise self._unreadable(error) from None
        if not terms:
            raise FormulaError(f'The formula "{self.text}" must be one sum of terms. Use "1" for a constant.')
        self._check_size(sum(prod(map(self._width, term.factors)) for term in terms), len(frame))
        matrix = self._evaluate(formula, inputs, len(frame))
        spec = self._spec = matrix.model_spec
        by_term = {str(term): [spec.column_names[k] for k in at] for term, at in spec.term_indices.items()}
        self._name(
            by_term, {str(term): [factor.expr for factor in term.factors] for term in spec.term_indices}
        )
        return self._checked(matrix, frame)

    def _name(self, by_term: dict[str, list[str]], factors: dict[str, list[str]]) -> None:
        self.names, self.terms, self.factors = [], {}, {}
        for term, names in by_term.items():
            label = INTERCEPT if term == "1" else self._restore(term)
            self.terms[label] = list(range(len(self.names), len(self.names) + len(names)))
            self.factors[label] = frozenset(map(self._restore, factors[term])) - {"1"}
            self.names += map(self._restore, names)

    def matrix(self, frame: pd.DataFrame) -> Array:
        """The matrix of new rows."""
        if self._main_effects is not None:
            return self._checked(self._main_effects.matrix(self._inputs(frame), len(frame)), frame)
        if self._spec is None:
            return np.ones((len(frame), 1))
        return self._checked(self._evaluate(self._spec, self._inputs(frame), len(frame)), frame)

    @property
    def is_rowwise(self) -> bool:
        """Whether the terms are known to have learnt only categories from the rows, and no mean or knot."""
        return self._spec is None

    def change(self, frame: pd.DataFrame, profile: Mapping[str, object]) -> tuple[list[int], Array]:
        """The matrix's columns that may change if every row takes the profile's values, and by how much."""
        if (effects := self._main_effects) is not None and all(map(np.isscalar, profile.values())):
            there = {
                f"_column{self.columns.index(name)}_": self._input(name, _one_row(frame, name, value))
                for name, value in profile.items()
            }
            here, moving = self._inputs(frame), effects.among(there)
            with np.errstate(invalid="ignore"):
                change = moving.matrix(there, min(len(frame), 1)) - moving.matrix(here, len(frame))
            # The general way names the row and the column of a value that is not finite.
            if np.isfinite(change).all() and effects.defined(here):
                return [k for term, _, _ in moving.terms for k in self.terms[self._restore(term)]], change
        return list(range(len(self.names))), self.matrix(frame.assign(**profile)) - self.matrix(frame)

    def without(self, term: str) -> str:
        """The right-hand side with one term left out."""
        kept = [name for name in self.terms if name not in (term, INTERCEPT)]
        return " + ".join(kept if INTERCEPT in self.terms else ["0", *kept]) or "1"

    def _alias(self, name: str, quoted: bool, frame: pd.DataFrame) -> str:
        head, dot, rest = (name, "", "") if quoted or name in frame.columns else name.partition(".")
        if head not in frame.columns:
            if not quoted and head in _KNOWN_NAMES:
                return name
            column(frame, name)
        if head not in self.columns:
            self.columns.append(head)
        return f"_column{self.columns.index(head)}_{dot}{rest}"

    def _restore(self, code: str) -> str:
        code = re.sub(r" \*\* (?![^\[]*\])", "^", code) if "^" in self.text else code
        return _ALIAS.sub(lambda match: quote(self.columns[int(match[1])]), code)

    def _unreadable(self, error: Exception) -> FormulaError:
        reason = self._restore(str(error).splitlines()[0])
        return FormulaError(f'The formula "{self.text}" cannot be worked out. {reason}')

    def _width(self, factor: Factor) -> int:
        plain = re.fullmatch(r"(?:C\()?_column(\d+)_(?:[,)].*)?", factor.expr)
        return len(self._levels.get(self.columns[int(plain[1])], [0])) if plain else 1

    def _check_size(self, columns: int, rows: int) -> None:
        if columns > MAX_COLUMNS or columns * rows > MAX_ENTRIES:
            raise LimitError(
                f'The formula "{self.text}" expands to {columns:,} columns on {rows:,} rows; the limits are '
                f"{MAX_COLUMNS:,} columns and {MAX_ENTRIES:,} entries. Use fewer categories or interactions."
            )

    def _inputs(self, frame: pd.DataFrame) -> dict[str, Any]:
        return {f"_column{k}_": self._input(name, column(frame, name)) for k, name in enumerate(self.columns)}

    def _input(self, name: str, values: pd.Series) -> Array | pd.Categorical:
        if name not in self._levels:
            return values.to_numpy(bool) if values.dtype == bool else as_numbers(values)
        levels, held = self._levels[name], values.array
        if not isinstance(held, pd.Categorical):
            codes = levels.get_indexer(values)
        elif name not in self._as_numbers and held.categories.equals(levels):
            return held.as_unordered() if held.ordered else held
        else:
            codes = levels.get_indexer(held.categories)[held.codes]
        if (codes < 0).any():
            known = f"Use one of {listing(levels)}, or refit with this one."
            refuse_rows(values, codes < 0, "the category {value} was not seen in the fit. " + known)
        return (
            levels.to_numpy()[codes] if name in self._as_numbers else pd.Categorical.from_codes(codes, levels)
        )

    def _evaluate(self, recipe: Any, columns: dict[str, Any], rows: int) -> Any:
        inputs = pd.DataFrame(columns, index=pd.RangeIndex(rows))
        options = {"output": "numpy", "na_action": "ignore"} if self._spec is None else {}
        # Values that are not finite are refused by row in _checked, which says more than NumPy's warning.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                return recipe.get_model_matrix(inputs, context=_CONTEXT, **options)
            except DataMismatchWarning as warning:
                seen = re.search(r"\{.*\}", str(warning))
                raise DataError(
                    f'The formula "{self.text}" meets a category that was not seen in the fit'
                    f"{': ' + seen[0] if seen else ''}. Refit with it, or leave those rows out."
                ) from None
            except (FormulaicError, ValueError, TypeError, ArithmeticError) as error:
                raise self._unreadable(error) from None

    def _checked(self, matrix: Any, frame: pd.DataFrame) -> Array:
        values = np.asarray(getattr(matrix, "__wrapped__", matrix), dtype=float)
        if not (finite := np.isfinite(values)).all():
            at = int(np.argmin(finite.all(axis=0)))
            used = [name for name in self.columns if quote(name) in self.names[at]]
            source = frame[used[0]] if used else pd.Series(values[:, at], frame.index, name=self.names[at])
            problem = (
                f"{{value}} makes {self.names[at]} infinite or undefined. Correct it, or change the formula."
            )
            refuse_rows(source, ~finite[:, at], problem)
        return values


def _one_row(frame: pd.DataFrame, name: str, value: object) -> pd.Series:
    values = pd.Series([value][: len(frame)], frame.index[:1], name=name)
    return column(values.to_frame(), name) if pd.isna(value) else values


def _is_numeric(values: pd.Series, forced_category: bool) -> bool:
    """Whether a column holds numbers. Text that is nearly all numbers is a damaged numeric column."""
    if pd.api.types.is_numeric_dtype(values):
        return True
    if forced_category or isinstance(values.dtype, pd.CategoricalDtype):
        return False
    distinct = pd.Series(values.unique(), dtype=object)
    parsed = pd.to_numeric(distinct, errors="coerce").notna()
    if parsed.mean() <= 0.5:
        return False
    problem = (
        f"{{value}} is no number, but most values are. Correct it, or write C({quote(str(values.name))})."
    )
    refuse_rows(values, values.isin(distinct[~parsed]), problem)
    if any(isinstance(value, str) for value in distinct):
        raise DataError(
            f'Column "{values.name}" holds numbers as text. Convert it to numbers, '
            f"or write C({quote(str(values.name))}) to use it as categories."
        )
    return True


def response(left: str, frame: pd.DataFrame) -> pd.Series:
    """The left side of a formula, worked out on a frame."""
    if (name := left.strip("`")) in frame.columns:
        return column(frame, name)
    terms = Terms(f"0 + {left}" if re.fullmatch(r"[\w.]+\([^()]*\)", left) else f"0 + I({left})")
    values = terms.learn(frame)
    if values.shape[1] != 1 or terms.names != list(terms.terms):
        raise FormulaError(f'The left side "{left}" must give one number for each row.')
    return pd.Series(values[:, 0], index=frame.index, name=left)
