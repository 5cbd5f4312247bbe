"""Central differences, against which analytic derivatives are checked."""

import numpy as np
from numpy.testing import assert_allclose


def assert_derivatives(objective, point, step=1e-5):
    """Differences err by about step² from truncation and 1e-16 / step from rounding, relative to the largest."""
    _, gradient, hessian = objective(point)
    moves = step * np.eye(len(point))
    pairs = [(objective(point + move), objective(point - move)) for move in moves]
    slopes = np.array([(up[0] - down[0]) / (2 * step) for up, down in pairs])
    bends = np.array([(up[1] - down[1]) / (2 * step) for up, down in pairs])
    assert_allclose(gradient, slopes, atol=1e-6 * abs(slopes).max())
    assert_allclose(hessian, bends, atol=1e-6 * abs(bends).max())
