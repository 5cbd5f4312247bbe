"""Panels side by side, which each form of the report draws in its own way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lossmodels.errors import InputError
from lossmodels.errors._api import holding
from lossmodels.report._panel import Panel

Drawing = Callable[[], Panel]
FULL_WIDTH = 9.6


@dataclass(frozen=True)
class Picture:
    """Panels, row by row; None leaves a place empty. The sizes are in inches, and ``height`` is one row's."""

    panels: Sequence[Panel | None]
    columns: int
    height: float
    width: float = FULL_WIDTH

    @property
    def rows(self) -> int:
        return -(-len(self.panels) // self.columns)


def draw(drawings: Sequence[Drawing], *, columns: int, height: float) -> tuple[Picture, list[str]]:
    """The picture, and the reason for each drawing that the data did not allow."""
    panels: list[Panel | None] = []
    refusals = []
    with holding():
        for drawing in drawings:
            try:
                panels.append(drawing())
            except InputError as error:
                panels.append(None)
                refusals.append(str(error))
    return Picture(panels, columns, height), refusals
