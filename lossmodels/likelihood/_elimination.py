"""Wald tests of every term, and backward elimination by them."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from lossmodels._utils.progress import progress
from lossmodels._utils.wording import listing, suggestion
from lossmodels.errors import Finding, FormulaError, IdentificationError, ParameterError
from lossmodels.errors._api import announce, check_level, holding
from lossmodels.likelihood._estimator import _same
from lossmodels.likelihood._formula import INTERCEPT
from lossmodels.likelihood._regression import Regression
from lossmodels.likelihood._tokens import sides

Model = TypeVar("Model", bound=Regression)


def wald_table(model: Regression) -> pd.DataFrame:
    """Test each term of a fitted regression for having no effect.

    For a term's coefficients b with covariance V, the statistic is b' V⁻¹ b. A factor is tested as a whole.

    Parameters
    ----------
    model : estimator
        A fitted regression.

    Returns
    -------
    pandas.DataFrame
        The columns ``statistic``, ``df``, ``p_value`` and ``note``, indexed by (part, term). The note says why a term
        has no test.

    Notes
    -----
    The test is that of Wald (1943).

    Examples
    --------
    >>> from lossmodels.frequency import PoissonRegression
    >>> frame = pd.DataFrame({"n": [1, 2, 1, 2, 9, 8, 9, 8], "big": [0] * 4 + [1] * 4})
    >>> model = PoissonRegression("n ~ big").fit(frame)
    >>> wald_table(model)["statistic"].round(1).to_dict()
    {('count', 'big'): 15.3}
    """
    check_is_fitted(model)
    rows: list[tuple[object, ...]] = []
    for (part, term), keys in model._groups().items():
        if term == INTERCEPT or not keys:
            continue
        try:
            test = model._wald(keys)
            rows.append((part, term, test.statistic, len(keys), test.p_value, ""))
        except IdentificationError as error:
            rows.append((part, term, np.nan, len(keys), np.nan, str(error)))
    columns = ["part", "term", "statistic", "df", "p_value", "note"]
    return pd.DataFrame(rows, columns=columns).set_index(["part", "term"])


def backward_elimination(
    model: Model, frame: pd.DataFrame, *, level: float = 0.95, keep: Iterable[str] = ()
) -> Model:
    """Drop the least significant term of a regression and refit, until every term left is significant.

    A factor goes as a whole. A term stays while an interaction holds it, or when it has no Wald test.

    Parameters
    ----------
    model : estimator
        A regression with a formula. It is left as it is.
    frame : pandas.DataFrame
        The rows to fit.
    level : float, default 0.95
        A term is significant when the p-value of its Wald test is at most 1 - level.
    keep : list of str, default ()
        Terms that are never dropped.

    Returns
    -------
    estimator
        A fitted copy of ``model``, whose ``eliminated_`` lists the steps.

    Notes
    -----
    The standard errors of the terms that remain do not allow for their having been chosen, and tend to be too small.

    Examples
    --------
    >>> from lossmodels.frequency import PoissonRegression
    >>> frame = pd.DataFrame({"n": [1, 2, 1, 2, 9, 8, 9, 8], "big": [0] * 4 + [1] * 4, "odd": [0, 1] * 4})
    >>> backward_elimination(PoissonRegression("n ~ big + odd"), frame).formula
    'n ~ big'
    """
    check_level(level)
    if model.formula is None:
        raise FormulaError("Backward elimination rewrites a formula, so the model needs one.")
    keep = [keep] if isinstance(keep, str) else list(keep)
    model = clone(model)
    steps: list[tuple[str, str, float]] = []
    with progress(None, "Backward elimination") as bar:
        while True:
            with holding():
                table = wald_table(model.fit(frame))  # type: ignore[attr-defined]
            # Each term that is weak now will probably cost one more fit.
            bar.total = len(steps) + 1 + int((table["p_value"] > 1 - level).sum())
            bar.advance()
            known = [term for _, term in model._groups()]
            for name in keep:
                if not any(_same(term, name) for term in known):
                    raise ParameterError(f'There is no term "{name}" to keep. {suggestion(name, known)}')
            weak = [
                (p_value, part, term)
                for (part, term), p_value in table["p_value"].items()
                if p_value > 1 - level
                and not any(_same(term, name) for name in keep)
                and not any(
                    model._terms[part].factors[term] < other for other in model._terms[part].factors.values()
                )
            ]
            if not weak:
                break
            p_value, part, term = max(weak)
            option = model._formulas[part]
            left, right = sides(getattr(model, option))[0], model._terms[part].without(term)
            model.set_params(**{option: right if left is None else f"{left} ~ {right}"})
            steps.append((part, term, p_value))
    model.eliminated_ = pd.DataFrame(steps, columns=["part", "term", "p_value"])
    if steps:
        message = (
            f"Backward elimination dropped {listing(f'{term} ({part})' for part, term, _ in steps)}. "
            "The standard errors that remain do not allow for this choice."
        )
        model.findings_.append(Finding("info", "terms-eliminated", message))
    announce(model.findings_)
    return model
