"""The frequency step: counts by member-year, with an offset for what each threshold hides."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol, cast

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from lossmodels._utils.arrays import Array
from lossmodels.data import LossData
from lossmodels.distributions import CountLaw, Hurdle, SizeLaw
from lossmodels.distributions._api import as_count_law, atoms, log_at_least
from lossmodels.errors import ApproximationWarning, DataError, Finding, ParameterError
from lossmodels.frequency._api import CountRegression, sharing_maxima
from lossmodels.likelihood import backward_elimination
from lossmodels.likelihood._api import (
    Regression,
    as_numbers,
    column,
    formula_parts,
    label,
    sides,
    tags_of,
)
from lossmodels.pipeline._choice import Choice, choose
from lossmodels.pipeline._given import fresh_frequency
from lossmodels.pipeline._row_laws import row_laws
from lossmodels.pipeline._severity import covered_from, law_from
from lossmodels.pipeline._steps import FrequencyStep, SeverityStep, WeightingFrequency
from lossmodels.pipeline._target import Target
from lossmodels.pipeline._wiring import fit_step, options, rows_named, set_option, with_left_side

EVENTS, OFFSET = "events", "_offset"
# A member-year whose threshold lies beyond the end of the severity can have no events.
LEAST_OFFSET = -200.0


def threshold_offsets(law: SizeLaw, thresholds: Array, shares: Array, floor: float) -> Array:
    """log S(threshold) - log S(floor) for each member-year, with S averaged over the kinds of event."""
    # Rounding in a factor must not lift a threshold past losses that sit on it.
    recorded = log_at_least(law, thresholds * (1 - 1e-12) if len(atoms(law)[0]) else thresholds)
    each = recorded + np.log(shares)[:, None]
    return np.maximum(
        (logsumexp(each, axis=0) if len(each) > 1 else each[0]) - log_at_least(law, floor), LEAST_OFFSET
    )


def blank_table(data: LossData) -> pd.DataFrame:
    """The member-years with no events and no offset."""
    return data.members.assign(**{EVENTS: 0, OFFSET: 0.0})


def count_table(
    data: LossData,
    losses: pd.DataFrame,
    severity: SeverityStep,
    thresholds: Array,
    shares: Array,
    floor: float,
    blank: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The member-years with their events and the offset log S(scaled threshold) - log S(floor) + log exposure.

    ``thresholds`` has a row for each kind of event, and S is averaged over the kinds with their ``shares``.
    Many tables of the same data are made sooner from one `blank_table`.
    """
    start = covered_from(severity)
    thresholds = np.maximum(thresholds, start)
    law = law_from(severity, min(float(thresholds.min()), floor))
    counted = losses["member_row"].to_numpy()[losses["loss"].to_numpy() > start]
    counts = np.bincount(counted[counted >= 0], minlength=len(data.members))
    table = blank_table(data) if blank is None else blank.copy()
    table[EVENTS] = counts
    table[OFFSET] = threshold_offsets(law, thresholds, shares, floor) + np.log(data.exposure)
    return table


class CellCounts(Protocol):
    """What gives one cell's count law, for the target and for any member-year."""

    @property
    def estimator(self) -> FrequencyStep: ...

    @property
    def counter(self) -> "Counter":
        """The fitted frequency that these laws are built on."""

    def laws(self, table: pd.DataFrame) -> CountLaw:
        """The law of each row's count, as one law with a value for each row; years without a loss can happen."""

    def target_law(self, target: Target) -> CountLaw:
        """The target's count in one year, from the floor up."""


def target_row(target: Target) -> pd.DataFrame:
    """The count table of one whole year of the target, from the floor up."""
    return _target_row(target).copy()


@lru_cache(maxsize=1)
def _target_row(target: Target) -> pd.DataFrame:
    member = {"member": "(no member)"} if target.member is None else {}
    return pd.DataFrame([target.profile | member | {EVENTS: 0, OFFSET: 0.0}], index=["of the target"])


@dataclass(frozen=True)
class Counter:
    """A frequency estimator with the chain's offset added to any of its own."""

    estimator: FrequencyStep
    takes_offset: bool
    own_offset: str | None
    #: The column that its formula's left side names.
    response: str
    omits_zeros: bool

    @classmethod
    def of(cls, candidate: object, labels: tuple[object, ...] = (), *, errors: bool = True) -> "Counter":
        """Where nothing reads the standard ``errors``, they are not clustered."""
        estimator = with_left_side(fresh_frequency(candidate), EVENTS)
        if not errors and isinstance(estimator, CountRegression):
            estimator.cluster = estimator.covariance = None
        if tags_of(estimator).weights_losses:
            estimator = cast(WeightingFrequency, estimator).for_cell(labels)
        given = options(estimator)
        if "offset" in given:
            set_option(estimator, "offset", OFFSET)
        response = str(sides(given["formula"])[0]).strip("`") if "formula" in given else EVENTS
        return cls(
            estimator, "offset" in given, given.get("offset"), response, tags_of(estimator).omits_zeros
        )

    @property
    def counter(self) -> "Counter":
        return self

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """A count table as this estimator reads it."""
        if not self.takes_offset and abs(table[OFFSET]).max() > 1e-9:
            raise ParameterError(
                f"{label(self.estimator)} has no `offset` option, but these member-years differ in threshold or "
                "exposure. Give it one that names a column to add to the log rate."
            )
        if self.own_offset is not None:
            table = table.assign(**{OFFSET: table[OFFSET] + as_numbers(column(table, self.own_offset))})
        if self.response == EVENTS and isinstance(self.estimator, CountRegression):
            return table  # These never change their rows, and share their work on the same ones.
        return table.assign(**{self.response: table[EVENTS]})

    def training_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """Those of `rows` that the estimator is fitted to."""
        return self.rows(table[table[EVENTS] > 0] if self.omits_zeros else table)

    def fitted(self, table: pd.DataFrame, *, eliminate: bool = False) -> "Counter":
        rows = self.training_rows(table)
        if eliminate and formula_parts(self.estimator):
            fitted = backward_elimination(cast(Regression, self.estimator), rows)
            return replace(self, estimator=cast(FrequencyStep, fitted))
        return replace(self, estimator=fit_step(self.estimator, rows))

    def laws(self, table: pd.DataFrame) -> CountLaw:
        return self._with_zeros(row_laws(self.estimator, self.rows(table)))

    def target_law(self, target: Target) -> CountLaw:
        return self._with_zeros(
            as_count_law(self.estimator.predict_distribution(self.rows(target_row(target))))
        )

    def _with_zeros(self, law: CountLaw) -> CountLaw:
        return law.base if self.omits_zeros and isinstance(law, Hurdle) else law


@dataclass(frozen=True)
class ShareOfPool:
    """A thin cell's frequency: that of all cells together, thinned to the cell's share of the events."""

    counter: Counter
    share: float

    @classmethod
    def of(cls, pooled: Counter, table: pd.DataFrame) -> "ShareOfPool":
        return cls(pooled, min(table[EVENTS].sum() / expected_counts(pooled, table).sum(), 1.0))

    @property
    def estimator(self) -> FrequencyStep:
        return self.counter.estimator

    def laws(self, table: pd.DataFrame) -> CountLaw:
        return self.counter.laws(table).scaled(self.share)

    def target_law(self, target: Target) -> CountLaw:
        return self.counter.target_law(target).scaled(self.share)


def expected_counts(counts: CellCounts, table: pd.DataFrame) -> Array:
    """Each row's expected count."""
    return np.broadcast_to(counts.laws(table).mean(), len(table))


def choose_frequency(
    candidates: list[Counter], table: pd.DataFrame, data: LossData, eliminate: bool
) -> tuple[Counter, Choice[FrequencyStep]]:
    """The best candidate for one cell's counts."""

    def fit(position: int) -> FrequencyStep:
        for name in tags_of(candidates[position].estimator).columns or ():
            if name in data.events.columns and name not in table.columns:
                raise DataError(
                    f'The frequency uses "{name}", which is a column of the events and not of the member-years. '
                    "Put it in the members file, or make it a cell."
                )
        with rows_named(data):
            return candidates[position].fitted(table, eliminate=eliminate).estimator

    with sharing_maxima():
        choice = choose("frequency", [each.estimator for each in candidates], fit, losses=table[EVENTS].sum())
    return replace(candidates[choice.position], estimator=choice.best), choice


def frequency_findings(frequency: FrequencyStep, table: pd.DataFrame) -> list[Finding]:
    findings = []
    if not tags_of(frequency).keeps_form_under_thinning and abs(table[OFFSET]).max() > 1e-9:
        message = (
            f"The {label(frequency)} frequency is approximate here: it is not known to keep its form when "
            "thresholds or exposures differ. Poisson, NB and their zero-inflated forms do."
        )
        findings.append(Finding("warning", "frequency-approximate", message, category=ApproximationWarning))
    if tags_of(frequency).omits_zeros:
        zeros = int((table[EVENTS] == 0).sum())
        message = (
            f"The zero-truncated frequency leaves out {zeros:,} member-years without a loss. "
            "The target's law allows such years."
        )
        findings.append(Finding("warning" if zeros else "info", "zeros-left-out", message, figure=zeros))
    return findings
