"""Anonymous sources in one regression: how loss size follows their traits, and how reporting follows loss size."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels.likelihood._api import (
    Derivatives,
    ErrorLaw,
    LocationScale,
    LogisticErrors,
    Maximum,
    NormalErrors,
    maximise,
)
from lossmodels.scaling._member_shifts import LogLosses, order_of, pooled_cells

_ERRORS: dict[str, ErrorLaw] = {"normal": NormalErrors(), "logistic": LogisticErrors()}
_CHUNK, _PILOT_ROWS = 2**14, 30_000
#: Prior deviations of the log midpoint around the median loss, and of the log width around 0. They only stop a drift.
MIDPOINT_DEVIATION, WIDTH_DEVIATION = 3.0, 0.7
# Gauss-Legendre nodes u on (0, 1), stretched to the half line by u / (1 - u).
_U, _W = np.polynomial.legendre.leggauss(28)
_NODES, _LOG_WEIGHTS = (1 + _U) / (1 - _U), np.log(2 * _W / (1 - _U) ** 2)


@dataclass(frozen=True)
class ReportingCurve:
    """A loss x is reported with probability logistic((log x - log ``midpoint``) / ``width``)."""

    midpoint: float
    width: float
    log_midpoint_error: float
    log_width_error: float

    def thresholds(self, losses: Array, levels: Array) -> Array:
        """For each reported loss, a hidden threshold that it has passed, at these levels of its conditional law.

        Reporting by this curve is the same as truncation at a random log-logistic threshold. Given the loss, that
        threshold's law does not involve the severity, so any severity can then be fitted as to truncated losses.
        """
        chances = levels * special.expit(np.log(losses / self.midpoint) / self.width)
        return np.minimum(self.midpoint * np.exp(self.width * special.logit(chances)), losses)


@dataclass(frozen=True)
class SourceFit:
    coefficients: Array
    cov: Array
    curves: list[ReportingCurve]
    errors: str
    converged: bool


def _span(rows: LogLosses) -> tuple[float, float]:
    """Where the integral starts for a row with no threshold, and how far from their start the rows typically lie."""
    lowest = float(rows.values.min() - 10)
    return lowest, max(
        float(np.mean(rows.values - np.where(np.isfinite(rows.floors), rows.floors, lowest))), 0.1
    )


def reported_rows(
    model: LocationScale, predictors: list[Array], rows: LogLosses, span: tuple[float, float] | None = None
) -> tuple[Array, list[Array], list[list[Array]]]:
    """Each row's log f + log G - log ∫ f G, with derivatives in location, log scale, log midpoint and log width."""
    lowest, reach = span or _span(rows)
    start = np.where(np.isfinite(rows.floors), rows.floors, lowest)
    y = np.c_[rows.values, start[:, None] + reach * _NODES]
    location, log_scale, midpoint, log_width = (each[:, None] for each in predictors)
    none, censored = np.full(y.shape, -np.inf), np.zeros(y.shape, bool)
    censored[:, 0] = rows.censored
    density, f1, f2 = model([location, log_scale], y, none, censored)
    # G is the survival function of a logistic law of -y.
    chance, g1, g2 = LocationScale(LogisticErrors())([-midpoint, log_width], -y, none, np.ones(y.shape, bool))
    slopes, zero = [*f1, -g1[0], g1[1]], np.zeros(y.shape)
    curvatures = [f2[0], f2[1], [zero, zero, g2[0][0]], [zero, zero, -g2[1][0], g2[1][1]]]
    heights = (density + chance)[:, 1:] + _LOG_WEIGHTS + np.log(reach)
    total = special.logsumexp(heights, axis=1)
    shares = np.exp(heights - total[:, None])

    def mean(values: Array) -> Array:
        return np.einsum("nk,nk->n", shares, values[:, 1:])

    means = [mean(slope) for slope in slopes]
    second = [
        [each[:, 0] - mean(each + slopes[i] * slopes[j]) + means[i] * means[j] for j, each in enumerate(row)]
        for i, row in enumerate(curvatures)
    ]
    return (
        density[:, 0] + chance[:, 0] - total,
        [s[:, 0] - m for s, m in zip(slopes, means, strict=True)],
        second,
    )


class _Piece(NamedTuple):
    """Rows of one curve in the order of their ``cell``. ``starts`` has the first row of each of the ``cells``."""

    rows: LogLosses
    cell: Array
    cells: Array
    starts: Array
    #: The traits, one in each row.
    columns: Array
    #: The places of the curve's two parameters; none where reporting is complete.
    curve: Array

    def by_cell(self, terms: Array) -> Array:
        return np.add.reduceat(terms * self.rows.weights, self.starts, axis=-1)


class SourceLikelihood:
    """An objective in the cells' locations and log scales, the coefficients, and each curve's two parameters."""

    def __init__(self, rows: LogLosses, traits: Array, precisions: Array, curve: Array) -> None:
        cell = pooled_cells(rows.cell)
        cells, curves = cell.max() + 1, curve.max() + 1
        centre = np.bincount(cell, rows.values) / np.bincount(cell)
        spread = max(float(np.std(rows.values - centre[cell])), 0.01)
        medians = [np.median(rows.values[curve == k]) for k in range(curves)]
        self.start = np.r_[centre, np.full(cells, np.log(spread)), 0 * precisions, medians, np.zeros(curves)]
        weak = [(10 * spread) ** -2.0, 0.25]
        curve_ridge = np.repeat([MIDPOINT_DEVIATION**-2, WIDTH_DEVIATION**-2], curves)
        self.ridge = np.r_[np.repeat(weak, cells), precisions, curve_ridge]
        self.traits = slice(2 * cells, 2 * cells + len(precisions))
        self.rows, self.columns, self.cell, self.curve = rows, traits, cell, curve
        self.cells, self.curves = cells, curves
        self.span = _span(rows.where(curve >= 0)) if curves else None
        self.pieces = self._pieces(np.arange(len(cell)))

    def _pieces(self, kept: Array) -> list[_Piece]:
        """These rows by curve and cell, in pieces small enough for the processor's cache."""
        key = (self.curve[kept] + 1) * self.cells + self.cell[kept]
        ends, pieces = np.cumsum(np.bincount(self.curve[kept] + 1))[:-1], []
        for curve, its in enumerate(np.split(kept[order_of(key)], ends), -1):
            size = _CHUNK if curve < 0 else _CHUNK // len(_NODES)
            for at in range(0, len(its), size):
                rows = its[at : at + size]
                cell = self.cell[rows]
                starts = np.flatnonzero(np.diff(cell, prepend=-1))
                own = self.traits.stop + curve + np.array([0, self.curves] if curve >= 0 else [], int)
                columns = np.ascontiguousarray(self.columns[rows].T)
                pieces.append(_Piece(self.rows.where(rows), cell, cell[starts], starts, columns, own))
        return pieces

    def pilot(self) -> "SourceLikelihood":
        """The same objective on an even sample of each cell's rows, which a maximum of all rows lies close to."""
        group = (self.curve + 1) * self.cells + self.cell
        counts = np.bincount(group)
        chances = np.minimum(_PILOT_ROWS / np.count_nonzero(counts) / counts[group], 1)
        # A fixed stream: this only finds a start, and the fit must not depend on a seed.
        kept = np.flatnonzero(np.random.default_rng(0).random(len(group)) < chances)
        pilot = copy(self)
        pilot.rows = replace(self.rows, weights=self.rows.weights / chances)
        pilot.pieces = pilot._pieces(kept)
        return pilot

    def _add(self, piece: _Piece, model: LocationScale, point: Array, gradient: Array, lower: Array) -> float:
        """Add a piece's part to the gradient and to the Hessian's lower triangle, and give its value."""
        rows, columns, traits = piece.rows, piece.columns, np.arange(self.traits.start, self.traits.stop)
        predictors = [point[piece.cell] + point[traits] @ columns, point[self.cells + piece.cell]]
        predictors += [np.full(len(piece.cell), point[k]) for k in piece.curve]
        each, first, second = (
            reported_rows(model, predictors, rows, self.span)
            if len(piece.curve)
            else model(predictors, rows.values, rows.floors, rows.censored)
        )
        # For each predictor and each cell here, the parameter that the predictor adds.
        places = [piece.cells, self.cells + piece.cells, *(np.full(len(piece.cells), k) for k in piece.curve)]
        for i, place in enumerate(places):
            np.add.at(gradient, place, piece.by_cell(first[i]))
            for j in range(i + 1):
                np.add.at(lower, (place, places[j]), piece.by_cell(second[i][j]))
            cross = traits[:, None], place
            np.add.at(lower, cross if i < 2 else cross[::-1], piece.by_cell(columns * second[i][0]))
        gradient[traits] += columns @ (first[0] * rows.weights)
        lower[self.traits, self.traits] += (columns * (second[0][0] * rows.weights)) @ columns.T
        return float(each @ rows.weights)

    def __call__(self, point: Array, errors: str) -> Derivatives:
        model, away = LocationScale(_ERRORS[errors]), point - self.start
        gradient, lower = -self.ridge * away, -np.diag(self.ridge)
        value = sum(self._add(piece, model, point, gradient, lower) for piece in self.pieces)
        return value - 0.5 * self.ridge @ away**2, gradient, np.tril(lower) + np.tril(lower, -1).T


def _maxima(objective: SourceLikelihood) -> dict[str, Maximum]:
    """The maximum under each law of the errors. On many rows the search starts from that of a sample."""
    if len(objective.cell) < 3 * _PILOT_ROWS:
        return {e: maximise(partial(objective, errors=e), objective.start, tolerance=1e-5) for e in _ERRORS}
    pilot, maxima = objective.pilot(), dict[str, Maximum]()
    rough = {e: maximise(partial(pilot, errors=e), objective.start, tolerance=1e-2) for e in _ERRORS}
    for errors, found in rough.items():
        start = found.point if found.converged else objective.start
        maxima[errors] = maximise(partial(objective, errors=errors), start, tolerance=1e-5)
    return maxima


def fit_source_model(rows: LogLosses, traits: Array, deviations: Array, curve: Array) -> SourceFit:
    """Fit log loss = the cell's location + ``traits`` × coefficients + the cell's scale × error, under truncation.

    ``deviations`` are the coefficients' prior deviations, infinite for none. ``curve`` numbers each row's public
    source from 0, and is -1 where reporting is complete. The errors are normal or logistic, whichever fits better.
    """
    units = np.sqrt((traits**2).sum(axis=0) / np.maximum((traits != 0).sum(axis=0), 1))
    objective = SourceLikelihood(rows, traits / units, np.maximum((deviations * units) ** -2.0, 1e-4), curve)
    maxima = _maxima(objective)
    errors = max(maxima, key=lambda name: (maxima[name].converged, maxima[name].value))
    point, at = maxima[errors].point, objective.traits
    cov = np.linalg.pinv(-np.nan_to_num(maxima[errors].hessian), hermitian=True)
    values, spreads = (
        each[at.stop :].reshape(2, -1).T
        for each in (np.exp(np.minimum(point, 700)), abs(np.diag(cov)) ** 0.5)
    )
    curves = [ReportingCurve(*each) for each in np.c_[values, spreads].tolist()]
    return SourceFit(
        point[at] / units, cov[at, at] / np.outer(units, units), curves, errors, maxima[errors].converged
    )
