"""How much larger each member's losses are than its traits explain: normal effects on the log loss."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lossmodels._utils.arrays import Array
from lossmodels.likelihood._api import Derivatives, LocationScale, LogisticErrors, NormalErrors, maximise
from lossmodels.severity._api import Sample, condensed

#: The deviation of the members' effects before the data are seen. It counts as one member's worth of evidence.
PRIOR_DEVIATION = 0.5
#: The target's effect follows Student's t with these degrees of freedom, so that it can stand out among like peers.
_TARGET_DF = 4
#: A cell with fewer losses shares its location and scale with the other such cells.
_FEWEST = 20
#: A cell with more anonymous losses has them condensed.
_MANY = 1000


@dataclass(frozen=True)
class LogLosses:
    """One entry for each loss. ``member`` counts from 0, and is -1 where the loss is anonymous."""

    values: Array
    floors: Array
    censored: Array
    weights: Array
    cell: Array
    member: Array

    def where(self, kept: Array) -> "LogLosses":
        return LogLosses(*(column[kept] for column in vars(self).values()))


def pooled_cells(cell: Array) -> Array:
    """The cells numbered from 0 without gaps, with all thin ones as the first."""
    counts = np.bincount(cell)
    ample = counts >= _FEWEST
    return np.where(ample, np.cumsum(ample) - (not counts[~ample].any()), 0)[cell]


def order_of(keys: Array) -> Array:
    """The stable order of small whole numbers from 0 up. NumPy sorts narrow integers in linear time."""
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")


@dataclass(frozen=True)
class MemberShifts:
    """Each member's most likely effect, its posterior variance, and its variance before the member's own losses."""

    effects: Array
    variances: Array
    prior_variances: Array
    #: The deviation of the effects across members.
    deviation: float
    #: For each loss, its member's effect as the member's other losses give it.
    left_out: Array


def likeliest_effects(
    slopes: Callable[[Array], tuple[Array, Array]],
    member: Array,
    start: Array,
    precision: Array | float,
    prior_means: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Each member's posterior mode under a normal prior, and the information there.

    ``slopes`` takes the effects, and gives two derivatives of each row's log-likelihood in its member's effect.
    """
    effects, size = start, len(start)
    for _ in range(40):
        first, second = slopes(effects)
        information = np.maximum(-np.bincount(member, second, size), 0) + precision
        slope = np.bincount(member, first, size) - precision * (effects - prior_means)
        step = np.nan_to_num(np.clip(slope / information, -0.5, 0.5))
        if abs(step).max() < 1e-6:
            break
        effects = effects + step
    return effects, information


def _condensed(rows: LogLosses) -> LogLosses:
    """Anonymous rows, with a few hundred weighted ones for each large cell. A floor is a censored row of weight -1."""
    counts = np.bincount(rows.cell)
    parts = [rows.where(np.flatnonzero((counts <= _MANY)[rows.cell]))]
    by_cell = np.split(order_of(rows.cell), np.cumsum(counts))
    for cell in np.flatnonzero(counts > _MANY):
        own = rows.where(by_cell[cell])
        sample = Sample(np.exp(own.values), np.exp(own.floors), own.censored, own.weights)
        for censored, (amounts, weights) in enumerate(condensed(sample, max(float(own.values.std()), 0.01))):
            floors, flags, cells, nobody = (
                np.full(len(amounts), v) for v in (-np.inf, bool(censored), cell, -1)
            )
            parts.append(LogLosses(np.log(amounts), floors, flags, weights, cells, nobody))
    return LogLosses(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class _Profile:
    """An objective in each cell's location and log scale, with the members' effects at their best."""

    def __init__(self, model: LocationScale, rows: LogLosses, anonymous: LogLosses, members: int) -> None:
        self.model, self.prior_means = model, np.zeros(members)
        self.named, self.anonymous = rows.where(np.flatnonzero(rows.member >= 0)), anonymous
        self.cells = int(rows.cell.max()) + 1
        self.effects, self.precision = np.zeros(members), np.full(members, PRIOR_DEVIATION**-2)
        centre = np.bincount(rows.cell, rows.values) / np.bincount(rows.cell)
        spread = max(float(np.std(rows.values - centre[rows.cell])), 0.01)
        self.start = np.r_[centre, np.full(self.cells, np.log(spread))]
        # A weak pull to the start stops the drift that Pareto-like losses cause, and leaves other fits alone.
        self.ridge = np.repeat([(10 * spread) ** -2.0, 0.25], self.cells)

    def _rows(self, rows: LogLosses, point: Array, shift: Array | float) -> list[Array]:
        predictors = [point[rows.cell] + shift, point[self.cells + rows.cell]]
        value, first, second = self.model(predictors, rows.values, rows.floors, rows.censored)
        return [rows.weights * each for each in (value, *first, second[0][0], *second[1])]

    def _best_effects(self, point: Array) -> list[Array]:
        rows = self.named
        terms: list[Array] = []

        def slopes(effects: Array) -> tuple[Array, Array]:
            terms[:] = self._rows(rows, point, effects[rows.member])
            return terms[1], terms[3]

        self.effects, self.information = likeliest_effects(
            slopes, rows.member, self.effects, self.precision, self.prior_means
        )
        return terms

    def __call__(self, point: Array) -> Derivatives:
        self.terms, count = self._best_effects(point), self.cells
        sums = np.zeros((6, count))
        for rows, terms in (
            (self.named, self.terms),
            (self.anonymous, self._rows(self.anonymous, point, 0.0)),
        ):
            sums += [np.bincount(rows.cell, each, count) for each in terms]
        value = sums[0].sum() - 0.5 * self.precision @ (self.effects - self.prior_means) ** 2
        own = np.block([[np.diag(sums[3]), np.diag(sums[4])], [np.diag(sums[4]), np.diag(sums[5])]])
        places = np.tile(self.named.member, 2), np.r_[self.named.cell, count + self.named.cell]
        cross = sparse.coo_array(
            (np.r_[self.terms[3], self.terms[4]], places), (len(self.effects), 2 * count)
        )
        self.cross = cross.toarray()
        hessian = own + self.cross.T @ (self.cross / self.information[:, None]) - np.diag(self.ridge)
        away = point - self.start
        return value - 0.5 * self.ridge @ away**2, np.r_[sums[1], sums[2]] - self.ridge * away, hessian

    def fit(self, start: Array) -> tuple[float, Array, Array]:
        """The height, the point, and the effects' variances, which allow for the cells' parameters being estimated."""
        point = maximise(self, start, tolerance=1e-4).point
        value, _, hessian = self(point)
        carried = self.cross / self.information[:, None]
        extra = np.einsum("mi,im->m", carried, np.linalg.lstsq(-hessian, carried.T, rcond=None)[0])
        return value, point, np.minimum(1 / self.information + np.maximum(extra, 0), 1 / self.precision)


def member_shifts(
    rows: LogLosses, members: int, target: int, *, target_prior_score: float = 0.0
) -> MemberShifts:
    """Fit log loss = the cell's location + the member's effect + the cell's scale × error, under truncation.

    The errors are normal or logistic, whichever fits better. They only serve to compare members: the severity is
    fitted afterwards. ``target_prior_score`` moves the target's prior mean by so many prior deviations, which
    turns a fit to resampled losses into a draw from the posterior.
    """
    cells = pooled_cells(rows.cell)
    rows = LogLosses(rows.values, rows.floors, rows.censored, rows.weights, cells, rows.member)
    anonymous = _condensed(rows.where(rows.member < 0))
    trials = [
        _Profile(LocationScale(e), rows, anonymous, members) for e in (NormalErrors(), LogisticErrors())
    ]
    (_, point, variances), profile = max(
        ((each.fit(each.start), each) for each in trials), key=lambda t: t[0][0]
    )

    variance, pooled = PRIOR_DEVIATION**2, np.unique(profile.named.member).size > 1
    for _ in range(30):
        known = 1 - variances * profile.precision
        if pooled:
            variance = (profile.effects @ profile.effects + PRIOR_DEVIATION**2) / (known.sum() + 1)
        priors = np.full(members, variance)
        priors[target] = (_TARGET_DF * variance + profile.effects[target] ** 2) / (_TARGET_DF + known[target])
        if abs(np.log(priors * profile.precision)).max() < 0.02:
            break
        profile.precision = 1 / priors
        _, point, variances = profile.fit(point)
    if target_prior_score:
        profile.prior_means[target] = target_prior_score * profile.precision[target] ** -0.5
        _, point, variances = profile.fit(point)

    own, left_out = profile.named.member, np.zeros(len(cells))
    rest = np.maximum(profile.information[own] + profile.terms[3], profile.precision[own])
    left_out[rows.member >= 0] = profile.effects[own] - profile.terms[1] / rest
    return MemberShifts(profile.effects, variances, 1 / profile.precision, float(np.sqrt(variance)), left_out)
