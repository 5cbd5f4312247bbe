"""The one maximiser: safeguarded Newton steps on analytic derivatives. It knows no model."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from lossmodels._utils.arrays import Array

Derivatives = tuple[float, Array, Array]
Objective = Callable[[Array], Derivatives]

#: Log-likelihoods that differ by less than this are the same maximum.
SAME_MAXIMUM = 1e-7


@dataclass(frozen=True)
class Maximum:
    """Where a search ended. ``at_bound`` marks the parameters that a bound holds back."""

    point: Array
    value: float
    gradient: Array
    hessian: Array
    converged: bool
    iterations: int
    at_bound: Array


def maximise(
    objective: Objective,
    start: ArrayLike,
    *,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    max_iter: int = 200,
    tolerance: float = 1e-10,
) -> Maximum:
    """Maximise from ``start``. ``objective`` gives value, gradient and Hessian; a non-finite one refuses the step.

    Parameters should be of order one. The search has converged when the gain that the gradient promises for
    the next step is under ``tolerance`` and no direction curves upward. Where the supremum lies at infinity
    that happens too, and the Hessian is then flat in that direction.

    >>> found = maximise(lambda x: (-((x[0] - 3) ** 2), -2 * (x - 3), np.array([[-2.0]])), [0.0])
    >>> float(found.point[0]), found.converged
    (3.0, True)
    """
    point = np.minimum(np.maximum(np.array(start, dtype=float), lower), upper)
    low, high = np.full(point.shape, lower, float), np.full(point.shape, upper, float)
    # A trial step may overflow. That is no doubt about the fit: the step is refused and shortened.
    with np.errstate(all="ignore"):
        return _search(objective, point, low, high, max_iter, tolerance)


def _search(
    objective: Objective, point: Array, low: Array, high: Array, max_iter: int, tolerance: float
) -> Maximum:
    current = _evaluate(objective, point)
    if current is None:
        nothing = np.full((len(point),) * 2, np.nan)
        return Maximum(point, -np.inf, nothing[0], nothing, False, 0, np.zeros(len(point), bool))

    radius, converged, iteration = 2.0, False, 0
    while iteration < max_iter:
        value, gradient, hessian = current
        step, upward = _newton_step(gradient, hessian, point <= low, point >= high, radius)
        gain = float(gradient @ step)
        noise = 1e-14 * (abs(value) + 1)
        if gain < tolerance and upward is None:
            converged = True
            break
        iteration += 1
        rounding = gain < max(1e-6, 1e3 * noise)
        if gain < tolerance and upward is not None:
            moved = _line_search(objective, point, upward, value + SAME_MAXIMUM, 0.0, low, high, tries=6)
            moved = moved or _line_search(
                objective, point, -upward, value + SAME_MAXIMUM, 0.0, low, high, tries=6
            )
        else:
            moved = _line_search(
                objective, point, step, value - noise, gain, low, high, tries=12 if rounding else 40
            )
        if moved is None:
            converged = rounding
            break
        point, current, length = moved
        if (
            rounding
            and length < 1
            and current[0] <= value + noise
            and not np.any((point == low) | (point == high))
        ):
            converged = True
            break
        radius = min(2 * radius, 1e6) if length == 1 else max(radius * max(length, 0.25), 0.05)
    held = ((point <= low) & (current[1] <= 0)) | ((point >= high) & (current[1] >= 0))
    return Maximum(point, float(current[0]), current[1], current[2], converged, iteration, held)


def highest(maxima: Iterable[Maximum]) -> Maximum:
    """The highest of several searches; among equals, the first that converged."""
    found = list(maxima)
    least = max(m.value for m in found) - SAME_MAXIMUM
    top = [m for m in found if m.value >= least]
    return next((m for m in top if m.converged), top[0])


def _evaluate(objective: Objective, point: Array) -> Derivatives | None:
    value, gradient, hessian = objective(point)
    finite = np.count_nonzero(np.isfinite(gradient)) + np.count_nonzero(np.isfinite(hessian))
    return (
        (value, gradient, hessian)
        if math.isfinite(value) and finite == gradient.size + hessian.size
        else None
    )


def _newton_step(
    gradient: Array, hessian: Array, at_low: Array, at_high: Array, radius: float
) -> tuple[Array, Array | None]:
    """An ascending step, and a direction of upward curvature if there is one."""
    if len(gradient) and not np.count_nonzero(at_low | at_high):
        return _free_step(gradient, hessian, radius)
    held = (at_low & (gradient <= 0)) | (at_high & (gradient >= 0))
    step, upward = np.zeros((2, len(gradient)))
    while np.count_nonzero(held) < len(held):
        free = ~held
        step[free], direction = _free_step(gradient[free], hessian[free][:, free], radius)
        outward = (at_low & (step < 0)) | (at_high & (step > 0))
        if not np.count_nonzero(outward):
            if direction is None:
                return step, None
            upward[free] = direction
            return step, upward
        held, step = held | outward, np.zeros_like(gradient)
    return step, None


def _free_step(gradient: Array, hessian: Array, radius: float) -> tuple[Array, Array | None]:
    # LAPACK is called directly: for a few parameters, NumPy's checks take longer than the work.
    curvature, axes, _ = lapack.dsyevd(-hessian, lower=1)
    floor = 1e-15 * max(-curvature[0], curvature[-1]) + 1e-200
    # Each axis is clipped alone, so that a flat one cannot stall the others.
    along = np.minimum(np.maximum(gradient @ axes / np.maximum(abs(curvature), floor), -radius), radius)
    return axes @ along, axes[:, 0] if curvature[0] < -1e-6 - 1e3 * floor else None


def _line_search(
    objective: Objective,
    point: Array,
    step: Array,
    least_value: float,
    gain: float,
    low: Array,
    high: Array,
    tries: int,
) -> tuple[Array, Derivatives, float] | None:
    """Backtrack along a step until the value rises enough."""
    bound = np.where(step > 0, high, low)
    to_bound = np.where(step != 0, (bound - point) / step, np.inf)
    length = min(1.0, *to_bound.tolist())
    for _ in range(tries):
        trial = np.where(to_bound <= length, bound, point + length * step)
        at_trial = _evaluate(objective, trial)
        if at_trial is not None and at_trial[0] >= least_value + 1e-4 * length * gain:
            return trial, at_trial, length
        length *= 0.4
    return None
