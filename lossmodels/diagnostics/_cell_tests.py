"""Whether two cells may be merged, and whether one hides two populations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels._utils.special import log
from lossmodels._utils.wording import counted, listing
from lossmodels.diagnostics._chains import fitted_chain
from lossmodels.diagnostics._hazards import FEWEST_FOR_HAZARD, one_population, same_law
from lossmodels.diagnostics._samples import Losses
from lossmodels.diagnostics._verdict import holm
from lossmodels.errors import Finding
from lossmodels.likelihood import Summary
from lossmodels.pipeline import LossModel
from lossmodels.pipeline._api import Fits, fits_of
from lossmodels.scaling._api import LogLosses, member_shifts

_FEWEST, _MOST_LABELS, _MOST_PAIRS = 15, 20, 400
#: A hazard that falls by less than this factor may be rough, but shows no second population.
_CLEAR_FALL = 1.2
_TEST = ["statistic", "degrees_of_freedom", "p_value"]


@dataclass(frozen=True, eq=False, repr=False)
class CellTests:
    """The result of `cell_tests`.

    Attributes
    ----------
    merges : DataFrame
        A row for each pair of cells. A small p-value says that their losses differ in size.
    splits : DataFrame
        A row for each cell and column of labels, and one with an empty ``column`` for a second population that no
        column shows. ``ratio`` is that of the labels' largest and smallest medians, or the fall in the hazard.
    findings : list of Finding
        They use ``adjusted_p_value``, which allows for the number of tests in its table by Holm's method.

    Examples
    --------
    >>> from lossmodels.data import LossData
    >>> events = pd.DataFrame({"year": np.arange(200) % 10 + 2015, "desk": ["A", "B"] * 100})
    >>> events["loss"] = np.random.default_rng(0).lognormal([8, 10] * 100)
    >>> result = cell_tests(LossModel(cells="desk").fit(LossData(events)))
    >>> (result.merges["adjusted_p_value"] < 0.01).tolist()
    [True]
    """

    merges: pd.DataFrame
    splits: pd.DataFrame
    findings: list[Finding]

    def __repr__(self) -> str:
        return repr(
            Summary("Tests of the cells", {"pairs": len(self.merges)}, self.splits, tuple(self.findings))
        )


def _all_losses(fits: Fits) -> pd.DataFrame:
    """Every scaled loss with its cell, its member (-1 if external), and its stratum: the member or the source."""
    losses = pd.concat([cell.losses.assign(cell=name) for name, cell in fits.cells.items()]).sort_index()
    member = np.r_[pd.factorize(fits.data.members["member"])[0], -1][losses["member_row"]]
    source = pd.factorize(losses["source"])[0] if fits.sources else 0
    return losses.assign(member=member, stratum=np.where(member < 0, -1 - source, member))


def _sample(rows: pd.DataFrame) -> Losses:
    return Losses.of(rows["loss"], rows["threshold"], rows["censored"])


def _merges(fits: Fits, losses: pd.DataFrame, cells: dict[str, Array]) -> pd.DataFrame:
    """Pairs that differ in one column. Of very many, those whose medians are nearest."""
    sample, strata = _sample(losses), losses["stratum"].to_numpy()
    medians = {
        name: np.log(np.median(sample.amounts[at])) for name, at in cells.items() if len(at) >= _FEWEST
    }
    labels = {name: fits.cells[name].labels for name in medians}
    pairs = [
        (a, b)
        for a, b in combinations(labels, 2)
        if sum(labels[a][c] != labels[b][c] for c in labels[a]) == 1
    ]
    table = []
    for a, b in sorted(pairs, key=lambda pair: abs(medians[pair[0]] - medians[pair[1]]))[:_MOST_PAIRS]:
        rows = np.r_[cells[a], cells[b]]
        test = same_law(sample.take(rows), np.arange(len(rows)) < len(cells[a]), strata[rows])
        table.append((a, b, len(rows), np.exp(abs(medians[a] - medians[b])), *test))
    return pd.DataFrame(table, columns=["cell", "other", "losses", "ratio", *_TEST])


def _labels(fits: Fits) -> Iterator[tuple[str, Array]]:
    """Each column of labels that belong to events, coded for all losses. A loss without a label has -1."""
    data, known = fits.data, set[bytes]()
    roles = {data.columns.get(role, role) for role in ("business_line", "event_type")}
    for name, values in data.events.items():
        is_text = pd.api.types.infer_dtype(values) in ("string", "categorical", "boolean")
        if name in data.members or name in fits.columns or not (is_text or name in roles):
            continue
        external = [
            each.events.get(name, pd.Series(None, each.events.index, object))
            for each in fits.sources.values()
        ]
        codes = pd.factorize(np.concatenate([each.to_numpy(object) for each in (values, *external)]))[0]
        if (key := codes[: len(values)].tobytes()) not in known:
            known.add(key)
            yield name, codes


def _by_label(losses: Losses, strata: Array, codes: Array) -> tuple[float, ...] | None:
    labels, first, counts = np.unique(codes[codes >= 0], return_index=True, return_counts=True)
    commonest = np.lexsort((first, -counts))[:_MOST_LABELS]
    if len(labels := labels[commonest[counts[commonest] >= _FEWEST]]) < 2:
        return None
    ranges = sorted(
        (each.min(), np.median(each), each.max()) for each in (losses.amounts[codes == k] for k in labels)
    )
    least, medians, most = np.transpose(ranges)
    # Labels whose losses never overlap are bands of the amount itself.
    if (least[1:] >= most[:-1]).all():
        return None
    kept = np.isin(codes, labels)
    return kept.sum(), medians.max() / medians.min(), *same_law(losses.take(kept), codes[kept], strata[kept])


def _at_one_level(fits: Fits, losses: pd.DataFrame) -> pd.DataFrame:
    """The losses without their members' own levels, and without the sources that report by size."""
    member = losses["member"].to_numpy()
    if fits.own_size is None and losses["stratum"].nunique() > 1:
        values, floors, cell = (
            np.log(losses["loss"]),
            log(losses["threshold"]),
            pd.factorize(losses["cell"])[0],
        )
        rows = LogLosses(
            np.asarray(values),
            np.asarray(floors),
            losses["censored"].to_numpy(),
            np.ones(len(cell)),
            cell,
            member,
        )
        factors = np.exp(-member_shifts(rows, member.max() + 1, member.max()).left_out * (member >= 0))
        losses = losses.assign(loss=losses["loss"] * factors, threshold=losses["threshold"] * factors)
    public = [name for name, source in fits.sources.items() if source.is_public]
    return losses[~losses["source"].isin(public)] if public else losses


def _splits(fits: Fits, losses: pd.DataFrame, cells: dict[str, Array]) -> pd.DataFrame:
    sample, strata = _sample(losses), losses["stratum"].to_numpy()
    table = [
        (cell, column, *test)
        for column, codes in _labels(fits)
        for cell, at in cells.items()
        if (test := _by_label(sample.take(at), strata[at], codes[losses.index[at]]))
    ]
    if max(map(len, cells.values())) >= FEWEST_FOR_HAZARD:
        for cell, rows in _at_one_level(fits, losses).groupby("cell"):
            *latent, fall = one_population(_sample(rows))
            table.append((cell, "", len(rows), fall, *latent))
    return pd.DataFrame(table, columns=["cell", "column", "losses", "ratio", *_TEST])


def _merge_findings(table: pd.DataFrame) -> list[Finding]:
    if table.empty:
        return []
    alike, pairs = table[table["adjusted_p_value"] > 0.05][::-1], counted(len(table), "pair")
    if alike.empty:
        message = f"The losses differ in size in every pair of cells that was tested ({pairs}), so none should merge."
        return [Finding("pass", "cells-may-merge", message, figure=0)]
    named = "; ".join(
        f'"{row.cell}" and "{row.other}" (p = {row.p_value:.2g})' for row in alike.head(3).itertuples()
    )
    message = (
        f"In {len(alike)} of {pairs} of cells the losses cannot be told apart in size, allowing for the number of "
        f"tests, so they may be merged. Most alike: {named}. Few losses can hide a real difference."
    )
    return [Finding("info", "cells-may-merge", message, figure=len(alike))]


def _split_findings(table: pd.DataFrame, cells: Iterable[str]) -> list[Finding]:
    code, findings = "cell-hides-populations", []
    for cell, rows in table[table["adjusted_p_value"] <= 0.05].groupby("cell"):
        # A column that explains the mixture says more than the mixture does.
        row = rows.sort_values("column", key=lambda names: names == "", kind="stable").iloc[0]
        p_value = float(row["adjusted_p_value"])
        evidence = f"p = {p_value:.2g}, allowing for {counted(len(table), 'test')}"
        clear = bool(row["column"]) or row["ratio"] >= _CLEAR_FALL
        message = (
            f'The losses here differ in size by "{row["column"]}" ({evidence}; the medians by a factor of '
            f"{row['ratio']:.2g}). Try that column among the cells."
            if row["column"]
            else f"The losses here look like two populations: beyond the body, large losses thin out more slowly "
            f"again ({evidence}). Look for what sets them apart, and let the severity be a mixture or a splice."
            if clear
            else f"The losses here are less smoothly spread than one population's ({evidence}), though no second "
            "one shows. Rounding, or gaps in reporting near the threshold, can do that."
        )
        findings.append(Finding("warning" if clear else "info", code, message, figure=p_value, cell=cell))
    for cell, rows in table[~table["cell"].isin([f.cell for f in findings])].groupby("cell"):
        ways = " or ".join(
            f'by "{column}"' if column else "as a mixture" for column in rows["column"].head(5)
        )
        message = (
            f"The losses here show no two populations {ways}, allowing for {counted(len(table), 'test')}."
        )
        findings.append(
            Finding("pass", code, message, figure=float(rows["adjusted_p_value"].min()), cell=cell)
        )
    if thin := sorted(set(cells) - set(table["cell"])):
        message = f"There are too few losses to test whether {listing(thin, 5)} may hide two populations."
        findings.append(Finding("info", code, message))
    return findings


def cell_tests(model: LossModel) -> CellTests:
    """Test whether two of a fitted model's cells may be merged, and whether one hides two populations.

    All tests are of the scaled losses' sizes, allow for truncation and censoring, and assume no family. Cells, and
    the labels in each of the events' other text columns, are compared within each member and each external source,
    by a Cox model. A cell or a label needs 15 losses. A cell with 100 is also tested for an unlabelled mixture.

    Parameters
    ----------
    model : LossModel
        A fitted model.

    Returns
    -------
    CellTests

    Examples
    --------
    >>> from lossmodels.data import LossData
    >>> rng = np.random.default_rng(0)
    >>> events = pd.DataFrame({"year": rng.integers(2015, 2025, 200), "desk": ["A", "B"] * 100})
    >>> events["loss"] = rng.lognormal([8, 10] * 100)
    >>> cell_tests(LossModel().fit(LossData(events))).splits.iloc[0]["column"]
    'desk'
    """
    fits = fits_of(fitted_chain(model, None, None))
    cells = dict(sorted((losses := _all_losses(fits)).groupby("cell").indices.items()))
    merges, splits = (
        table.dropna(subset="p_value")
        .sort_values("p_value", kind="stable", ignore_index=True)
        .assign(adjusted_p_value=lambda each: holm(each["p_value"]))
        for table in (_merges(fits, losses, cells), _splits(fits, losses, cells))
    )
    return CellTests(merges, splits, _merge_findings(merges) + _split_findings(splits, fits.cells))
