"""One part of a model's parameters, in the coordinates that the maximiser sees."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import listing
from lossmodels.errors import IdentificationError
from lossmodels.likelihood._formula import INTERCEPT

# A large design is worked on in place, so many rows at a time.
_CHUNK = 8192


@dataclass(frozen=True)
class Block:
    """Coefficients of one linear predictor, or one lone parameter such as log sigma.

    ``basis`` has a row for each coefficient and a column for each observation. Its rows are uncorrelated with
    mean square 1, so no unit of a covariate reaches the maximiser. ``transform`` takes a point back to the
    user's units, and ``link`` ("log" or "atanh") then names the scale that a lone parameter was fitted on.
    """

    part: str
    names: list[str]
    basis: Array | None
    transform: Array
    spread: Array
    link: str | None = None
    #: What the response was divided by, which the parameters are multiplied by again.
    unit: float = 1.0

    @classmethod
    def lone(cls, part: str, name: str, link: str, unit: float = 1.0) -> "Block":
        return cls(part, [name], None, np.eye(1), np.ones(1), link, unit)

    @classmethod
    def of(
        cls, part: str, names: list[str], matrix: Array, weights: Array | None = None, *, copy: bool = True
    ) -> "Block":
        """Standardise a design on the rows that have weight, or name the column that adds nothing.

        Without ``copy``, the basis may take the matrix's place in memory.
        """
        weights = np.ones(len(matrix)) if weights is None else weights
        if (rows := int(np.count_nonzero(weights))) < len(names):
            raise IdentificationError(
                f"The {part} part has {len(names)} coefficients but only {rows} sample(s) to fit them on. "
                "Use fewer terms or more data."
            )
        share = weights / weights.sum()
        columns = np.array(matrix.T, order="C", copy=copy or not matrix.flags.writeable or None)
        pieces = [
            (columns[:, at : at + _CHUNK], share[at : at + _CHUNK]) for at in range(0, len(share), _CHUNK)
        ]
        transform, size = np.eye(len(names)), np.maximum(columns.max(axis=1), -columns.min(axis=1))
        if INTERCEPT in names:
            centre = np.where(np.array(names) == INTERCEPT, 0.0, columns @ share)
            columns -= centre[:, None]
            transform[names.index(INTERCEPT)] -= centre
        spread = np.sqrt(sum(piece**2 @ its for piece, its in pieces))
        if (constant := spread <= 1e-11 * size).any():
            raise IdentificationError(
                f'"{names[int(np.argmax(constant))]}" has the same value in every row that the {part} part uses, '
                "so it is collinear with the intercept and its effect cannot be estimated. "
                "Remove it from the formula."
            )
        gram = np.zeros_like(transform)
        for piece, its in pieces:
            piece /= spread[:, None]
            gram += (piece * its) @ piece.T
        whiten = lapack.dtrtri(_independent_root(gram, part, names), lower=1)[0]
        for piece, _ in pieces:
            piece[:] = whiten @ piece
        return cls(part, names, columns, (transform / spread) @ whiten.T, spread)

    @property
    def rows(self) -> Array:
        """The basis of a linear predictor."""
        assert self.basis is not None
        return self.basis

    def fit(self, target: Array | float, weights: Array | None = None) -> Array:
        """The point whose predictor is nearest to ``target``, in weighted least squares."""
        weighted = self.rows if weights is None else self.rows * weights
        right = weighted @ np.broadcast_to(target, self.rows.shape[1])
        return np.linalg.lstsq(weighted @ self.rows.T, right, rcond=1e-12)[0]


def _independent_root(gram: Array, part: str, names: list[str]) -> Array:
    """The Cholesky factor, built column by column so that the first redundant one can be named."""
    root = np.zeros_like(gram)
    for j, name in enumerate(names):
        rest = gram[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] < 1e-12:
            mix = np.linalg.lstsq(gram[:j, :j], gram[:j, j], rcond=None)[0]
            others = [other for other, weight in zip(names, mix, strict=False) if abs(weight) > 1e-6]
            raise IdentificationError(
                f'In the {part} part, "{name}" is collinear with {listing(others)}: it adds nothing to them, '
                "so their effects cannot be told apart. Remove one of them from the formula."
            )
        root[j:, j] = rest / np.sqrt(rest[0])
    return root
