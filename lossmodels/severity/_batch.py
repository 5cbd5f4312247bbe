"""Newton steps on many small problems at once. It ranks thresholds; `maximise` then fits the best."""

from collections.abc import Callable
from typing import cast

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels.severity._jet import Jet, derivatives, variables

#: Values, gradients and Hessians, with one entry for each problem.
Stacked = tuple[Array, Array, Array]
#: The log-likelihoods of the numbered problems, from a row of coordinates for each.
Batch = Callable[[Array, Array], Stacked]

# Temporaries of this many problems stay in the processor's cache.
_CHUNK = 384
_PILOTS = 12
# From this many problems on, eigenvalues cost more than trying a plain Newton step first.
_MANY = 24
_LONGEST, _FLAT = 3.0, 1e-10


def by_jets(loglik: Callable[[list[Jet], Array], Jet]) -> Batch:
    return lambda points, rows: cast(Stacked, derivatives(loglik(variables(points), rows), points.shape[1]))


def maximise_all(
    loglik: Batch, starts: Array, lower: Array, upper: Array, order: Array
) -> tuple[Array, Array]:
    """The maximum and its place for each problem, where neighbours in the rising ``order`` are alike.

    ``starts`` has the shape (starts, problems, coordinates). A few pilots try them all, and start the others.
    """
    everyone = np.arange(len(order))
    wanted = np.linspace(order[0], order[-1], _PILOTS)
    pilots = np.unique(np.searchsorted(order, wanted).clip(max=len(order) - 1))

    def from_cold(problems: Array) -> tuple[Array, Array]:
        cold = starts[:, problems].reshape(-1, starts.shape[-1])
        values, points = _newton(loglik, np.tile(problems, len(starts)), cold, lower, upper)
        best = values.reshape(len(starts), -1).argmax(axis=0) * len(problems) + np.arange(len(problems))
        return values[best], points[best]

    values, points = from_cold(pilots)
    if len(pilots) == len(order):
        return values, points
    warm = np.column_stack([np.interp(order, order[pilots], column) for column in points.T])
    values, points = _newton(loglik, everyone, warm, lower, upper)
    if len(lost := everyone[~np.isfinite(values)]):
        values[lost], points[lost] = from_cold(lost)
    return values, points


def _evaluate(loglik: Batch, problems: Array, points: Array) -> Stacked:
    pieces = [
        loglik(points[at : at + _CHUNK], problems[at : at + _CHUNK]) for at in range(0, len(points), _CHUNK)
    ]
    value, gradient, hessian = map(np.concatenate, zip(*pieces, strict=True)) if pieces[1:] else pieces[0]
    finite = np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
    return np.where(finite, value, -np.inf), gradient, hessian


# A trial step may overflow. It is then refused and shortened.
@np.errstate(all="ignore")
def _newton(loglik: Batch, problems: Array, start: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    points = np.minimum(np.maximum(start, lower[problems]), upper[problems])
    values, gradient, hessian = _evaluate(loglik, problems, points)
    active = np.flatnonzero(np.isfinite(values))
    here, value, gradient, hessian = (each[active] for each in (points, values, gradient, hessian))
    low, high, length = lower[problems[active]], upper[problems[active]], np.ones(len(active))
    for _ in range(100 if len(active) else 0):
        step = _steps(gradient, hessian, here <= low, here >= high)
        bound = np.where(step > 0, high, low)
        to_bound = np.where(step != 0, (bound - here) / step, np.inf)
        gain, room = np.vecdot(gradient, step), to_bound.min(axis=1)
        # So short a step gains what the quadratic promises, and need not be checked.
        done = (gain < 1e-3) & (abs(step).max(axis=1) < 0.02) & (room > 1)
        going, share = ~done & (gain * length > 1e-6), np.minimum(length, room)[:, None]
        trial = np.where(to_bound <= share, bound, here + share * step)
        if np.count_nonzero(going) < len(going):
            values[active], points[active] = value + done * gain / 2, here + done[:, None] * step
            state = active, here, value, gradient, hessian, low, high, length, share, trial
            active, here, value, gradient, hessian, low, high, length, share, trial = (
                x[going] for x in state
            )
            if not len(active):
                break
        there = _evaluate(loglik, problems[active], trial)
        better = there[0] >= value - 1e-9
        if np.count_nonzero(better) == len(better):
            here, (value, gradient, hessian) = trial, there
        else:
            for old, new in zip((here, value, gradient, hessian), (trial, *there), strict=True):
                old[better] = new[better]
        length = np.where(better, np.minimum(3 * length, 1), 0.3 * share[:, 0])
    values[active], points[active] = value, here
    return values, points


def _steps(gradient: Array, hessian: Array, at_low: Array, at_high: Array) -> Array:
    """Ascending steps that leave no bound outwards."""
    if not np.count_nonzero(at_low | at_high):
        return _free_steps(gradient, -hessian)
    held = (at_low & (gradient <= 0)) | (at_high & (gradient >= 0))
    information = np.where(held[:, :, None] | held[:, None, :], np.eye(gradient.shape[1]), -hessian)
    step = _free_steps(gradient * ~held, information) * ~held
    outward = (at_low & (step < 0)) | (at_high & (step > 0))
    if np.count_nonzero(outward):
        again = outward.any(axis=1)
        stuck = (held | outward)[again]
        step[again] = _steps(gradient[again], hessian[again], at_low[again] | stuck, at_high[again] | stuck)
    return step


def _free_steps(gradient: Array, information: Array) -> Array:
    if gradient.shape[1] == 1:
        return _limited(gradient, information[:, 0])
    if len(gradient) < _MANY:
        return _along_axes(gradient, information)
    step, definite = _solved(gradient, information)
    if len(rest := np.flatnonzero(~(definite & (np.vecdot(step, step) < _LONGEST**2)))):
        step[rest] = _along_axes(gradient[rest], information[rest])
    return step


def _limited(slope: Array, curvature: Array) -> Array:
    return np.minimum(np.maximum(slope / np.maximum(abs(curvature), _FLAT), -_LONGEST), _LONGEST)


def _along_axes(gradient: Array, information: Array) -> Array:
    curvature, axes = np.linalg.eigh(information)
    return np.vecdot(axes, _limited(np.vecdot(axes.mT, gradient[:, None]), curvature)[:, None])


def _solved(gradient: Array, information: Array) -> tuple[Array, Array]:
    """Plain Newton steps by Gauss and Jordan's elimination, and whether each information is positive definite."""
    table = np.concatenate([information.transpose(1, 2, 0), gradient.T[:, None]], axis=1)
    definite = np.ones(len(gradient), bool)
    for k in range(len(table)):
        definite &= table[k, k] > _FLAT
        row = table[k] / table[k, k]
        table -= table[:, k, None] * row
        table[k] = row
    return table[:, -1].T, definite
