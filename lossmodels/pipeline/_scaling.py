"""The scaling step: moving every event, and every member-year's threshold, to the target."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import listing
from lossmodels.data import LossData
from lossmodels.errors import DataError, Finding
from lossmodels.likelihood import backward_elimination
from lossmodels.likelihood._api import (
    Regression,
    Terms,
    columns_in,
    formula_parts,
    label,
    sides,
    tags_of,
    terms_of,
)
from lossmodels.pipeline._choice import Choice, as_list, choose, require_convergence
from lossmodels.pipeline._matching import LossMap, Multiplied
from lossmodels.pipeline._steps import MatchingScaling, ScalingStep, fit_record
from lossmodels.pipeline._target import Target, check_profile
from lossmodels.pipeline._wiring import (
    columns_used,
    fit_step,
    options,
    rows_named,
    set_option,
    with_left_side,
)
from lossmodels.scaling import SeverityRegression
from lossmodels.scaling._api import factors_by_terms, scales_by_terms

CENSORED, MEMBER_YEAR = "_censored", "_member_year"
#: The parts of ``params_`` in which a scaling may keep the coefficients of the log loss.
SCALING_PARTS = ("outcome", "scale")
_MOST_KINDS = 30
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Scaler:
    """A fitted scaling, aimed at one target. With no estimator and no credibility every factor is 1."""

    estimator: ScalingStep | None = None
    to: Mapping[str, object] = field(default_factory=dict)
    #: Columns that belong to an event and change its factor, by an interaction with a trait.
    interacting: tuple[str, ...] = ()
    #: With credibility, what is added to each member's log losses, and to those of anybody else.
    member_moves: pd.Series | None = None
    pool_move: float = 0.0

    @property
    def matches_quantiles(self) -> bool:
        """Whether a factor depends on the amount, so that only `loss_map` can move a threshold or a law."""
        return tags_of(self.estimator).matches_quantiles

    def factors(self, events: pd.DataFrame) -> Array:
        """What multiplies each event's own loss."""
        return self._by_traits(events) * self._by_member(events)

    def loss_map(self, rows: pd.DataFrame) -> LossMap:
        """Each row's map of amounts to the target, under a scaling that matches quantiles."""
        matching = cast(MatchingScaling, self.estimator).quantile_map(rows, self.to)
        return Multiplied.of(matching, self._by_member(rows))

    def _by_member(self, rows: pd.DataFrame) -> Array:
        if self.member_moves is None:
            return np.ones(len(rows))
        at = self.member_moves.index.get_indexer(rows["member"])
        return np.exp(np.r_[self.member_moves, self.pool_move][at])

    def _by_traits(self, events: pd.DataFrame) -> Array:
        if self.estimator is None or events.empty:
            return np.ones(len(events))
        if scales_by_terms(self.estimator):
            return factors_by_terms(self.estimator, events, self.to)
        scaled = self.estimator.scale(events, to=self.to)
        if "scaling_factor" in scaled:
            return scaled["scaling_factor"].to_numpy(float)
        return scaled["loss"].to_numpy(float) / events["loss"].to_numpy(float)

    def kind_of_each(self, events: pd.DataFrame) -> Array:
        """A number that events share if they agree in the ``interacting`` columns."""
        return events.groupby(list(self.interacting), observed=True, sort=True).ngroup().to_numpy()

    def kinds(self, events: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
        """Example events that stand for all of these, and the share of each."""
        if not self.interacting:
            return events.head(1), np.ones(1)
        first, shares = examples_of(self.kind_of_each(events))
        return events.iloc[first], shares

    def thresholds(self, data: LossData, examples: pd.DataFrame) -> Array:
        """Each member-year's scaled threshold, with a row for each example event."""
        if not data.has_thresholds:
            return np.zeros((len(examples), len(data.members)))
        thresholds = data.members["threshold"].to_numpy(float)
        if self.matches_quantiles:
            with rows_named(data):
                moved = [
                    self.loss_map(rows).forward(rows["threshold"].to_numpy(float))
                    for rows in _as_if_theirs(data.members, examples, _MOST_ROWS)
                ]
            return np.concatenate(moved).reshape(len(examples), -1)
        return self.member_factors(data, examples) * thresholds

    def member_maps(self, data: LossData, examples: pd.DataFrame) -> list[LossMap]:
        """As `member_factors`, under a scaling that matches quantiles."""
        with rows_named(data):
            return [self.loss_map(rows) for rows in _as_if_theirs(data.members, examples)]

    def member_factors(self, data: LossData, examples: pd.DataFrame) -> Array:
        """Each member-year's factor: a row for each example event, as if that member had had it."""
        members = data.members
        with rows_named(data):
            if self.estimator is None or (
                scales_by_terms(self.estimator)
                and all(name in members for name in terms_of(self.estimator)["outcome"].columns)
            ):
                return np.tile(self.factors(members), (len(examples), 1))
            factors = [self.factors(rows) for rows in _as_if_theirs(members, examples, _MOST_ROWS)]
        return np.concatenate(factors).reshape(len(examples), -1)


def examples_of(kind: Array) -> tuple[Array, Array]:
    """The positions of a few events that stand for all of these kinds, and the share of each."""
    _, first, counts = np.unique(kind, return_index=True, return_counts=True)
    if len(first) > _MOST_KINDS:
        middles = ((np.arange(_MOST_KINDS) + 0.5) / _MOST_KINDS * len(kind)).astype(int)
        first, counts = np.argsort(kind, kind="stable")[middles], np.ones(_MOST_KINDS, int)
    return first, counts / counts.sum()


def _as_if_theirs(members: pd.DataFrame, examples: pd.DataFrame, most: int = 0) -> Iterator[pd.DataFrame]:
    """The member-years once with each example's own columns, for as many examples at a time as ``most`` rows hold."""
    own, size = examples.drop(columns=members.columns, errors="ignore"), max(most // len(members), 1)
    for at in range(0, len(own), size):
        which = np.arange(at, min(at + size, len(own)))
        theirs = members.take(np.tile(np.arange(len(members)), len(which)))
        parts = theirs, own.take(which.repeat(len(members)))
        yield pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def member_year_losses(data: LossData) -> pd.DataFrame:
    """The members with ``had_loss``, and as ``loss`` the amount whose log is the year's mean log loss."""
    counts = np.bincount(data.member_row, minlength=len(data.members))
    logs = np.bincount(data.member_row, np.log(data.events["loss"]), len(counts))
    typical = np.where(counts > 0, np.exp(logs / np.maximum(counts, 1)), np.nan)
    return data.members.assign(
        **dict.fromkeys(("loss", data.columns.get("loss", "loss")), typical), had_loss=counts > 0
    )


def each_loss_and_empty_year(data: LossData) -> pd.DataFrame:
    """The events and the member-years without any, with ``had_loss``. Each row is labelled by its member-year."""
    empty = np.setdiff1d(np.arange(len(data.members)), data.member_row)
    parts = [data.events.assign(had_loss=True), data.members.iloc[empty].assign(had_loss=False)]
    rows = np.r_[data.member_row, empty]
    return pd.concat(parts[: 1 + bool(len(empty))]).set_axis(rows).assign(**{MEMBER_YEAR: rows})


def fit_one(candidate: object, data: LossData, *, eliminate: bool = False) -> ScalingStep:
    """Fit a scaling to the events, or to the member-years if it is a model of who reports."""
    left = "loss" if isinstance(candidate, SeverityRegression) else "log(loss)"
    estimator: ScalingStep = with_left_side(clone(candidate, safe=False), left)
    given = options(estimator)
    if not (yearly := tags_of(estimator).per_member_year):
        frame = data.events.copy(deep=False)
        if data.censored.any() and given.get("censored", "") is None:
            frame[CENSORED] = data.censored
            set_option(estimator, "censored", CENSORED)
    elif "group" in given and (given["group"] is not None or given.get("truncation") is not None):
        # A threshold cuts each loss, and says nothing simple about a year's mean.
        with rows_named(data, events=True):  # Here a fault can still be traced to its event.
            Terms(sides(given["formula"])[1]).learn(data.events)
        frame = each_loss_and_empty_year(data)
        set_option(estimator, "group", given["group"] or MEMBER_YEAR)
    else:
        frame = member_year_losses(data)
    with rows_named(data, events=not yearly):
        fitted = fit_step(estimator, frame)
        if eliminate and formula_parts(fitted):
            # The size stays, significant or not: without it nothing would be scaled.
            keep = [] if (size := size_term(fitted, data)) is None else [size[1]]
            return cast(ScalingStep, backward_elimination(cast(Regression, fitted), frame, keep=keep))
        return fitted


def size_term(fitted: object, data: LossData) -> tuple[str, str] | None:
    """The key of the size exponent: the first coefficient of a numeric trait, a logarithm if there is one."""
    numeric = [name for name in data.traits if pd.api.types.is_numeric_dtype(data.members[name])]
    keys = [] if (params := fit_record(fitted).params) is None else params.index
    found = [
        key for key in keys if key[0] in SCALING_PARTS and "[" not in key[1] and columns_in(key[1], numeric)
    ]
    return min(found, key=lambda key: "log" not in key[1], default=None)


def fit_scaling(
    step: object, data: LossData, target: Target, eliminate: bool, known: Choice[ScalingStep] | None = None
) -> tuple[Scaler, Choice[ScalingStep] | None, list[Finding]]:
    """Choose among the scaling candidates, unless the choice is ``known``, and aim the best at the target."""
    if step is None:
        return Scaler(), None, []
    candidates = cast(list[ScalingStep], as_list(step, "scaling"))
    choice = known or choose(
        "scaling", candidates, lambda k: fit_one(candidates[k], data, eliminate=eliminate), losses=np.inf
    )
    require_convergence("scaling", choice)
    scaler = aimed(choice.best, data, target)
    return scaler, choice, choice.findings + _findings(choice.best, data)


def aimed(estimator: ScalingStep, data: LossData, target: Target) -> Scaler:
    """A fitted scaling with the target's traits. Only the members file's columns are replaced."""
    if tags_of(estimator).columns is None:
        own = [
            name
            for name in data.events.columns
            if name not in data.members and data.events[name].nunique() <= 60
        ]
        traits = [name for name in data.traits if name in target.profile]
    else:
        used = columns_used([estimator], data.events.columns)
        traits, own = (
            [name for name in used if name in data.traits],
            [name for name in used if name not in data.traits],
        )
        if not traits:
            raise DataError(
                f"The scaling uses {listing(used) or 'no column'}, and nothing from the members file, so no loss "
                "would be scaled. Put the size in the members file, or leave scaling out."
            )
    check_profile(target, traits)
    scaler = Scaler(estimator, {name: target.profile[name] for name in traits})
    return Scaler(estimator, scaler.to, tuple(name for name in own if _interacts(scaler, data.events, name)))


def _interacts(scaler: Scaler, events: pd.DataFrame, name: str) -> bool:
    """Whether an event's own value in a column changes its factor."""
    examples = events.iloc[np.linspace(0, len(events) - 1, min(len(events), 5)).astype(int)]
    values = events[name].drop_duplicates().head(100)
    probe = examples.loc[examples.index.repeat(len(values))].assign(**{name: np.tile(values, len(examples))})
    return bool(np.ptp(np.log(scaler.factors(probe)).reshape(len(examples), -1), axis=1).max() > 1e-9)


def _findings(estimator: ScalingStep, data: LossData) -> list[Finding]:
    findings = []
    if data.has_thresholds and not tags_of(estimator).allows_for_thresholds:
        message = (
            f"The scaling, {label(estimator)}, ignores the reporting thresholds. Where they rise with size it "
            "overstates the size exponent, and can reverse its sign. Use a regression with `truncation`. "
            "A step of your own that allows for them says so in its StepTags."
        )
        findings.append(Finding("fail", "scaling-ignores-thresholds", message))
    if data.censored.any() and not tags_of(estimator).allows_for_censoring:
        message = f"The scaling, {label(estimator)}, takes {data.censored.sum():,} censored losses as exact."
        findings.append(Finding("warning", "scaling-ignores-censoring", message))
    return findings
