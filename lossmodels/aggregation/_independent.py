"""The total over independent cells."""

from dataclasses import replace
from functools import reduce

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import fft
from lossmodels.aggregation._annual import AnnualLaw, Sum
from lossmodels.aggregation._convolution import added
from lossmodels.aggregation._copulas import GaussianCopula
from lossmodels.aggregation._refinement import LatticeDistribution, finest_method
from lossmodels.aggregation._totals import Cells, Total
from lossmodels.errors import Finding


class Independent(Total, LatticeDistribution):
    """The product of the cells' transforms. It starts from their laws, whichever engine each cell used."""

    _law: Sum

    def __init__(self, cells: Cells) -> None:
        laws = [cell._law for cell in cells.values() if isinstance(cell._law, AnnualLaw)]
        LatticeDistribution.__init__(self, Sum(laws), finest_method(list(cells.values())))
        self._cells = cells

    def _over(self, cells: Cells) -> Total:
        return independent(cells)

    def _dependence(self) -> str:
        return "independent"

    def _table(self) -> tuple[Array, Array]:
        return reduce(added, (cell._table() for cell in self._cells.values()))

    def _contributions(self, level: float) -> Array:
        means = np.array([part.mean for part in self._law.parts])
        if self._no_loss(level):
            return means / (1 - level)
        grid = replace(self._solve(level, shortfall=True)[1], copies=1)
        # The product rule gives each cell's loss times the chance of each total; dividing is not safe.
        transforms = [part.transform(grid) for part in self._law.parts]
        after = [np.ones(1)]
        for transform in transforms[:0:-1]:
            after.append(after[-1] * transform)
        masses = grid.masses(after[-1] * transforms[0])[0]
        cumulative = np.cumsum(masses)
        at = int(np.argmax(cumulative >= min(level, cumulative.max())))
        unused = np.clip((cumulative[at] - level) / masses[at], 0, 1)
        amounts, before, below = np.arange(grid.points) * grid.step, np.ones(1), []
        for transform in transforms:
            weighted = grid.masses(fft.rfft(amounts * fft.irfft(transform)) * before * after.pop())[0]
            below.append(weighted[: at + 1].sum() - unused * weighted[at])
            before = before * transform
        shares = np.maximum(means - below, 0.0) * (means > 0)
        return shares * self._es(level).value / shares.sum()


def independent(cells: Cells) -> Total:
    """On a grid where every cell's transform is known; otherwise by simulation, with a finding."""
    if all(isinstance(cell._law, AnnualLaw) for cell in cells.values()):
        return Independent(cells)
    total = GaussianCopula(0.0, random_state=0)._total(cells)
    message = (
        "The independent total is simulated, since a cell has a yearly limit or is itself a dependent total."
    )
    total._note(Finding("info", "simulated-total", message))
    return total
