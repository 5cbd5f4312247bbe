"""Reading files as banks save them, and adjusting their losses."""

from lossmodels.data._loss_data import LossData
from lossmodels.data._table import read_table

__all__ = ["LossData", "read_table"]
