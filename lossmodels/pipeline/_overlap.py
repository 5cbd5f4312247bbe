"""Whether the bank's own losses stand in an external source too, where they would count twice."""

import numpy as np
import pandas as pd
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels.errors import DataWarning, Finding
from lossmodels.pipeline._scaled import ScaledData
from lossmodels.pipeline._source_fits import FittedSource

#: Amounts moved by these factors can match only by chance.
_DECOYS = 1 + np.array([-47, -37, -29, -19, -11, 13, 23, 31, 41, 53]) / 1013


def _rounding(amounts: Array) -> float:
    """The power of ten to which a source rounds nearly all its amounts."""
    units = 10.0 ** np.arange(6, -1, -1)
    return next((u for u in units if np.mean(abs(amounts / u - np.round(amounts / u)) < 1e-6) > 0.95), 1.0)


def overlap(name: str, source: FittedSource, own: ScaledData) -> list[Finding]:
    """Own losses that the source has with the same cell, year and amount, against what chance would give."""
    theirs, ours = source.events, own.data.events
    unit, dated = _rounding(theirs["loss"].to_numpy()), source.source.data.dated and own.data.dated
    rounded = np.round(ours["loss"].to_numpy() / unit)
    # Round amounts are common to all firms, so they prove nothing.
    telling = (rounded % (100 if unit == 1 else 5) != 0) & own.target.rows_in(own.data)[own.data.member_row]

    def keys(events: pd.DataFrame, cells: pd.Categorical, factor: float = 1.0) -> pd.Index:
        parts = {"cell": cells, "year": events["year"].to_numpy(int) * dated}
        amounts = np.round(events["loss"].to_numpy() * factor / unit).astype(float)
        return pd.Index(
            pd.util.hash_pandas_object(pd.DataFrame(parts | {"amount": amounts}), index=False)
        ).unique()

    known = keys(theirs, source.cells)
    found, *decoys = (
        (known.get_indexer(keys(ours[telling], own.cell_of_each[telling], f)) >= 0).sum()
        for f in (1, *_DECOYS)
    )
    expected = (sum(decoys) + 0.5) / len(decoys)
    if found < 3 or special.pdtrc(found - 1, 1.5 * expected) > 1e-3:
        return []
    message = (
        f'{found:,} of the bank\'s own losses seem to stand in the source "{name}" too, with the same cell, '
        f"{'year and ' * dated}amount, where chance would give {expected:.1f}. They count twice, and make the "
        "sources look more alike than they are. Filter them out of the source with `where`."
    )
    return [Finding("warning", "own-losses-in-source", message, figure=float(found), category=DataWarning)]
