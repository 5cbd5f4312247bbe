"""A study's answers about the size exponent, each with capital under the other answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.base import clone

from lossmodels._utils.arrays import Array
from lossmodels._utils.progress import tracked
from lossmodels._utils.special import log
from lossmodels._utils.wording import amount
from lossmodels.data import LossData
from lossmodels.data._api import take
from lossmodels.errors import Finding, InputError
from lossmodels.errors._api import Level, holding
from lossmodels.likelihood._api import INTERCEPT, Terms, columns_in, label, tags_of, terms_of
from lossmodels.pipeline._api import Altered, Scaler, bare_refit, held, options, split_cells
from lossmodels.scaling import HeckmanSelection, LogSizeRegression, SeverityRegression
from lossmodels.scaling._api import SizeQuestions, SizeRows
from lossmodels.study._context import Context

#: The answers come from at most about this many events.
MOST_EVENTS = 30_000
_STREAM = 12
_FAMILY_OF = {"normal": "lognormal", "logistic": "loglogistic"}


def thinned(data: LossData, most: int, rng: np.random.Generator, *, keep_years: bool = False) -> LossData:
    """The data with about ``most`` events at random, if it has more. ``keep_years`` leaves one to each year."""
    if len(data.events) <= most:
        return data
    kept = rng.random(len(data.events)) < most / len(data.events)
    if keep_years:
        order = rng.permutation(len(kept))
        kept[order[np.unique(data.member_row[order], return_index=True)[1]]] = True
    return take(data, np.arange(len(data.members)), keep_events=kept)


@dataclass(frozen=True)
class Answer:
    """``capital`` is that under the ``alternative``; it is NaN where that could not be fitted."""

    question: str
    p_value: float
    alternative: str
    capital: float
    finding: Finding
    #: The same finding, without a word of capital.
    verdict: Finding


def _level(p_value: float) -> Level:
    """Three tests run on every study, so only strong evidence is a warning."""
    return "warning" if p_value < 0.01 else "info" if p_value < 0.05 else "pass"


class SizeAnswers:
    """The questions for one study. ``key`` is the exponent's place in the scaling's parameters."""

    def __init__(self, context: Context, key: tuple[str, str]) -> None:
        self.context, self.fits, self.term = context, context.fits, key[1]
        self.scaler = Scaler(self.fits.scaler.estimator, self.fits.scaler.to)
        rng = np.random.default_rng(context.stream(_STREAM))
        self.data = thinned(self.fits.data, MOST_EVENTS, rng)
        # A workshop's return periods hold at the full rate of losses, so its refits cannot use a sample.
        self.refitted = self.data if self.fits.recipe.workshop is None else self.fits.data
        self.size, self.terms = (
            Terms(self.term),
            Terms(terms_of(self.scaler.estimator).get(key[0], Terms(key[1])).text),
        )
        self.has_selection = isinstance(self.scaler.estimator, HeckmanSelection)
        self.questions = SizeQuestions(self._rows(), rng)

    def _cells(self, events: pd.DataFrame) -> Array:
        names = np.empty(len(events), object)
        for name, group in split_cells(events, self.fits.columns).items():
            names[group.positions] = name
        return names

    def _rows(self) -> SizeRows:
        events, members = self.data.events, self.data.members
        size, matrix = self.size.learn(events)[:, -1], self.terms.learn(events)
        others = [k for k, name in enumerate(self.terms.names) if name not in (INTERCEPT, self.term)]
        sized = [
            k for term, at in self.terms.terms.items() if columns_in(term, self.size.columns) for k in at
        ]
        member = pd.factorize(members["member"])[0]
        return SizeRows(
            values=np.log(events["loss"].to_numpy(float)),
            floors=log(events["threshold"].to_numpy(float)),
            censored=self.data.censored,
            size=size,
            others=matrix[:, others],
            involve_size=np.isin(others, sized),
            member=member[self.data.member_row],
            exposure=np.bincount(member, self.data.exposure)[member[self.data.member_row]],
            year=events["year"].to_numpy(float),
            cell=self._cells(events),
        )

    @cached_property
    def _chosen(self) -> dict[str, object]:
        """The options that keep each cell's chosen families, so that only the scaling differs."""
        steps: dict[str, object] = {"peers": None}
        for kind in ("frequency", "severity"):
            by_cell = {}
            for name, cell in self.fits.cells.items():
                given, chosen = self.fits.recipe.candidates(kind, name), label(vars(cell)[kind])
                by_cell[None if kind in cell.borrowed else name] = [
                    c for c in given if label(c) == chosen
                ] or given
            steps[kind] = by_cell
        return steps

    def _value_at_risk(self, scaling: object) -> float:
        chain = bare_refit(self.context.checked.chain_, self.refitted, scaling=scaling, **self._chosen)
        more = len(self.fits.data.events) / len(self.refitted.events)
        with holding():
            return chain.distribution(factors=dict.fromkeys(chain.cells, (more, 1.0))).value_at_risk(
                self.context.level
            )

    @cached_property
    def _own_value_at_risk(self) -> float:
        if self.refitted is not self.fits.data:
            return self._value_at_risk(held(self.scaler.estimator))
        with holding():
            return self.context.checked.predict_distribution().value_at_risk(self.context.level)

    def _answer(
        self,
        question: str,
        p_value: float,
        verdict: tuple[Level, str],
        alternative: str,
        scalings: tuple[object, object | None],
        capital: float,
    ) -> Answer:
        """Capital moves by the ratio of VaR under the first scaling to that under the second, or the study's own."""
        try:
            base = self._own_value_at_risk if scalings[1] is None else self._value_at_risk(scalings[1])
            ratio = self._value_at_risk(scalings[0]) / base if base else np.nan
            note = (
                f"would be {amount(capital * ratio)} ({ratio - 1:+z.0%})."
                if base
                else "has no ratio to a VaR of 0."
            )
        except InputError as error:
            ratio, note = np.nan, f"could not be had: {error}"
        moved = abs(capital * (ratio - 1)) if np.isfinite(ratio) else None
        code = f"scaling-{question.replace('_', '-')}"
        bare = Finding(verdict[0], code, f"{verdict[1]} (p = {p_value:.2g}).", figure=p_value)
        if self.has_selection and question != "size_matters":
            caveat = " This test does not allow for selection."
            bare = replace(
                bare, level="pass" if bare.level == "pass" else "info", message=bare.message + caveat
            )
        finding = replace(bare, message=f"{bare.message} With {alternative}, capital {note}", capital=moved)
        return Answer(question, p_value, alternative, capital * ratio, finding, bare)

    def _altered(self, extra: Callable[[pd.DataFrame], Array], columns: tuple[str, ...] = ()) -> Altered:
        return Altered(self.scaler, self.size, extra, columns)

    def size_matters(self, capital: float) -> Answer | None:
        if (p_value := self.questions.size_matters()) is None:
            return None
        own, where = self.scaler.estimator, ", in the body or the tail"
        rest = {name: value for name, value in self.scaler.to.items() if name not in self.size.columns}
        if isinstance(own, HeckmanSelection):
            # Selection can hide an exponent, so only Heckman's own test will do. Its selection's traits scale nothing.
            p_value, where = (
                own.wald_test(self.term, part="outcome").p_value,
                ", once selection is allowed for",
            )
            rest = {name: value for name, value in rest.items() if name in self.terms.columns}
        unsized = (
            Altered(replace(self.scaler, to=rest), self.size, lambda rows: np.zeros(len(rows)))
            if rest
            else None
        )
        verdict: tuple[Level, str] = (
            ("pass", "Size matters to the size of a loss")
            if p_value < 0.05
            else ("info", f"The data give no evidence that size drives the size of a loss{where}")
        )
        return self._answer("size_matters", p_value, verdict, "no scaling by size", (unsized, None), capital)

    def _shape_scalings(self) -> tuple[object, object | None]:
        """A regression with the other kind of shape and, unless that is the study's own, the one that it extends."""
        own = self.scaler.estimator
        if isinstance(own, SeverityRegression):
            return clone(own).set_params(
                shape_formula="1" if self._shape_follows_size else f"{own.shape_formula} + {self.term}"
            ), None
        nested = type(own) is LogSizeRegression and own.member is None and own.weights is None
        plain = SeverityRegression(
            f"loss ~ {self.terms.text}",
            family=_FAMILY_OF.get(options(own).get("errors", ""), "loglogistic"),
            truncation="threshold",
        )
        same = nested and (tags_of(own).allows_for_thresholds or not self.data.has_thresholds)
        return clone(plain).set_params(shape_formula=self.term), None if same else plain

    @property
    def _shape_follows_size(self) -> bool:
        shape = terms_of(self.scaler.estimator).get("shape")
        return shape is not None and bool({*shape.columns} & {*self.size.columns})

    def one_factor(self, capital: float) -> Answer | None:
        p_value, sign = self.questions.one_factor()
        if p_value is None:
            return None
        level, text = (
            _level(p_value),
            "One factor is enough from the body to the tail, as far as the data can tell",
        )
        if p_value < 0.05:
            text = (
                f"One factor is not enough: larger members have a {'heavier' if sign > 0 else 'lighter'} tail"
            )
        alternative = "a shape that follows size"
        if self._shape_follows_size:
            level, alternative = (
                "pass" if p_value < 0.05 else "info",
                "one factor in place of the study's matched quantiles",
            )
        return self._answer(
            "one_factor", p_value, (level, text), alternative, self._shape_scalings(), capital
        )

    def same_over_years(self, capital: float) -> Answer | None:
        p_value, change = self.questions.same_over_years()
        if p_value is None:
            return None
        text = (
            f"The size exponent changes by {change:+.2g} a year"
            if p_value < 0.05
            else "The size exponent shows no trend over the years"
        )
        step = self._altered(lambda rows: change * (rows["year"].to_numpy(float) - self.questions.mean_year))
        alternative = "an exponent that follows the trend"
        return self._answer(
            "same_over_years", p_value, (_level(p_value), text), alternative, (step, None), capital
        )

    def same_across_cells(self, capital: float) -> Answer | None:
        p_value, steps = self.questions.same_across_cells()
        if p_value is None:
            return None
        text = f"The size exponent is the same in the {len(steps)} largest cells, as far as the data can tell"
        if p_value < 0.05:
            text = (
                f'The size exponent differs across cells, from {steps.min():+.2f} in "{steps.idxmin()}" to '
                f'{steps.max():+.2f} in "{steps.idxmax()}" against the common one'
            )
        own = tuple(name for name in self.fits.columns if name not in self.data.members)
        step = self._altered(lambda rows: steps.reindex(self._cells(rows), fill_value=0.0).to_numpy(), own)
        alternative = "an exponent for each cell"
        return self._answer(
            "same_across_cells", p_value, (_level(p_value), text), alternative, (step, None), capital
        )

    def answers(self, capital: float) -> list[Answer]:
        """Those of the questions that the data and the formula leave open."""
        asked = (self.size_matters, self.one_factor, self.same_over_years, self.same_across_cells)
        return [
            answer
            for ask in tracked(asked, "Tests of the size exponent")
            if (answer := ask(capital)) is not None
        ]
