"""From the derivatives of each row in its linear predictors to those of the whole log-likelihood."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels.likelihood._block import Block
from lossmodels.likelihood._newton import Derivatives

#: Each row's log-likelihood, its derivative in each predictor, and the lower triangle of second derivatives.
Pointwise = tuple[Array, list[Array], list[list[Array]]]
RowModel = Callable[..., Pointwise]

# Temporaries of this many rows stay in the processor's cache, which about halves the time on large data.
_CHUNK = 8192


class _Piece(NamedTuple):
    """Some of the rows: their data, each block's basis, their weights, and the bases times the weights."""

    data: list[Array]
    bases: list[Array]
    weights: Array | None
    weighted: list[Array]


def _predictor(coefficients: Array, basis: Array) -> Array:
    # A matrix product over one coefficient is several times slower than a plain one.
    return coefficients[0] * basis[0] if len(basis) == 1 else coefficients @ basis


class Likelihood:
    """An objective for `maximise`. ``model(predictors, *data)`` gets one predictor per block."""

    def __init__(
        self, model: RowModel, blocks: Sequence[Block], data: Sequence[Array], weights: Array | None = None
    ) -> None:
        self.model, self.blocks, self.data, self.weights = model, list(blocks), list(data), weights
        edges = [0, *accumulate(len(block.names) for block in blocks)]
        self.slices = [slice(a, b) for a, b in pairwise(edges)]
        self.size = edges[-1]
        self._lower = np.arange(self.size) <= np.arange(self.size)[:, None]

    @cached_property
    def _pieces(self) -> list[_Piece]:
        pieces = []
        for start in range(0, len(self.data[0]), _CHUNK):
            rows = slice(start, start + _CHUNK)
            data = [values[rows] for values in self.data]
            ones = np.ones((1, len(data[0])))
            bases = [ones if block.basis is None else block.basis[:, rows] for block in self.blocks]
            weights = None if self.weights is None else self.weights[rows]
            pieces.append(
                _Piece(data, bases, weights, bases if weights is None else [b * weights for b in bases])
            )
        return pieces

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_pieces"}

    def _rows(self, piece: _Piece, point: Array) -> Pointwise:
        predictors: list[Any] = [
            point[at.start] if block.basis is None else _predictor(point[at], basis)
            for block, basis, at in zip(self.blocks, piece.bases, self.slices, strict=True)
        ]
        return self.model(predictors, *piece.data)

    def __call__(self, point: Array) -> Derivatives:
        value, gradient, hessian = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        for piece in self._pieces:
            loglik, first, second = self._rows(piece, point)
            value += float(loglik.sum() if piece.weights is None else loglik @ piece.weights)
            for i, (here, weighted) in enumerate(zip(self.slices, piece.weighted, strict=True)):
                gradient[here] += weighted @ first[i]
                lone = self.blocks[i].basis is None
                for j, curvature in enumerate(second[i][: i + 1]):
                    if lone and np.ndim(curvature):
                        hessian[here.start, self.slices[j]] += piece.weighted[j].dot(curvature)
                    else:
                        hessian[here, self.slices[j]] += (weighted * curvature) @ piece.bases[j].T
        return value, gradient, np.where(self._lower, hessian, hessian.T)

    def scores(self, point: Array) -> Array:
        """The gradient of each row's own log-likelihood, one row each."""
        pieces = [
            np.vstack(
                [basis * slope for basis, slope in zip(piece.bases, self._rows(piece, point)[1], strict=True)]
            )
            for piece in self._pieces
        ]
        return np.hstack(pieces).T

    def reach(self, direction: Array) -> float:
        """The most that any predictor of any row moves along a direction."""
        moves = (
            direction[at] if block.basis is None else direction[at] @ block.basis
            for block, at in zip(self.blocks, self.slices, strict=True)
        )
        return max(float(abs(move).max()) for move in moves)
