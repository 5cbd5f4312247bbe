"""The whole chain, from a consortium's losses to one bank's annual loss distribution."""

from lossmodels.pipeline._cell import Cell
from lossmodels.pipeline._model import LossModel

__all__ = ["Cell", "LossModel"]
