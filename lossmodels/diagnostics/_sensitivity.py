"""How far capital moves when one thing about the data or the model is changed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import clone

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import amount
from lossmodels.data import LossData
from lossmodels.data._api import take
from lossmodels.diagnostics._chains import fitted_chain
from lossmodels.diagnostics._parallel import Failure, run_all
from lossmodels.errors import Finding
from lossmodels.errors._api import check_level, holding
from lossmodels.likelihood import Estimator, Summary
from lossmodels.likelihood._api import Summarised, with_coefficient
from lossmodels.pipeline import FittedChain, LossModel
from lossmodels.pipeline._api import (
    Fits,
    Held,
    bare_refit,
    fits_of,
    held,
    require_point_estimates,
    size_term,
    with_rows,
)
from lossmodels.scaling import RatioScaling
from lossmodels.severity import SplicedSeverity

_THRESHOLD_QUANTILES = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97)
_NOTABLE, _SLIGHT = 1.25, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Summarised):
    """The changes to capital that `sensitivity` returns.

    Attributes
    ----------
    level : float
        The level of the VaR.
    base : float
        VaR with nothing changed.
    table : DataFrame
        Each change's ``kind``, the ``setting`` tried, the VaR and its ``ratio`` to ``base``. The ``note`` of a
        refit that failed says why.
    findings : list of Finding
        The verdicts, and any doubts about the check itself.

    Examples
    --------
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> bool((sensitivity(LossModel(), LossData(events, threshold=0)).table["ratio"] < 1).all())
    True
    """

    level: float
    base: float
    table: pd.DataFrame
    findings: list[Finding]

    def _summary(self) -> Summary:
        shown = self.table.set_index(["kind", "change"])[["value_at_risk", "ratio"]]
        return Summary(
            f"Sensitivity of {100 * self.level:g}% VaR", {"base": self.base}, shown, tuple(self.findings)
        )


@dataclass(frozen=True)
class _Change:
    kind: str
    text: str
    setting: float = np.nan
    options: dict[str, object] = field(default_factory=dict)
    drop_events: Array | None = None
    drop_member: object = None


def _largest_losses(fits: Fits) -> Iterator[_Change]:
    losses = pd.concat([cell.losses for cell in fits.cells.values()]).sort_index()
    order = np.argsort(-losses["loss"].to_numpy(), kind="stable")
    for count in (1, 3, 5):
        if count < len(order) / 2:
            text = "without the largest loss" if count == 1 else f"without the {count} largest losses"
            top = losses.iloc[order[:count]]
            external = {
                name: with_rows(
                    each.source, np.setdiff1d(each.rows, top["source_row"][top["source"] == name])
                )
                for name, each in fits.sources.items()
            }
            own = top.index[top["member_row"] >= 0].to_numpy()
            yield _Change("largest losses", text, count, {"external": external}, drop_events=own)


def _splice_thresholds(fits: Fits) -> Iterator[_Change]:
    spliced = {
        n: c for n, c in fits.cells.items() if isinstance(c.severity, SplicedSeverity) and not c.borrowed
    }
    for share in _THRESHOLD_QUANTILES if spliced else ():
        at = {n: float(c.losses["loss"].quantile(share, interpolation="lower")) for n, c in spliced.items()}
        if any((c.losses["loss"] > at[n]).sum() < 10 for n, c in spliced.items()):
            break
        steps = {
            name: clone(cell.severity).set_params(threshold=at[name]) if name in at else Held(cell.severity)
            for name, cell in fits.cells.items()
        }
        one = next(iter(at.values())) if len(fits.cells) == 1 else np.nan
        text = f"tail above {share:.0%} of the losses" + (f" ({amount(one)})" if one == one else "")
        yield _Change(
            "splice threshold", text, share, {"severity": steps, "scaling": held(fits.scaler.estimator)}
        )


def _floors(fits: Fits) -> Iterator[_Change]:
    for factor in (0.5, 2, 5) if fits.target.floor else ():
        floor = factor * fits.target.floor
        yield _Change(
            "floor",
            f"floor of {amount(floor)}",
            floor,
            {"floor": floor, "scaling": held(fits.scaler.estimator)},
        )


def _exponents(fits: Fits) -> Iterator[_Change]:
    scaling = fits.scaler.estimator
    if not isinstance(scaling, Estimator) or (key := size_term(scaling, fits.data)) is None:
        return
    error = scaling.std_errors_[key]
    step, why = (2 * error, "two standard errors") if np.isfinite(error) else (0.05, "0.05")
    for sign, word in ((-1, "below"), (1, "above")):
        value = scaling.params_[key] + sign * step
        moved = (
            clone(scaling).set_params(exponent=value)
            if isinstance(scaling, RatioScaling)
            else Held(with_coefficient(scaling, key, value, jointly=fits.scaler.matches_quantiles))
        )
        yield _Change("size exponent", f"exponent of {value:.3g}, {why} {word}", value, {"scaling": moved})


def _members(fits: Fits, most: int | None) -> Iterator[_Change]:
    losses = fits.losses["loss"].groupby(fits.data.events["member"].to_numpy())
    everyone = pd.unique(fits.data.members["member"])
    share = (losses.sum() / losses.sum().sum()).combine(losses.size() / losses.size().sum(), max)
    ranked = share.reindex(everyone, fill_value=0.0).sort_values(ascending=False, kind="stable")
    for member, weight in (
        ranked.head(most if most is not None else len(ranked)).items() if len(ranked) > 1 else ()
    ):
        yield _Change("member", f"without member {member}", weight, drop_member=member)


def _capital(chain: FittedChain, level: float, change: _Change) -> float:
    data = chain.data
    kept = np.ones(len(data.events), bool)
    kept[[] if change.drop_events is None else change.drop_events] = False
    rows = np.flatnonzero((data.members["member"] != change.drop_member).to_numpy())
    refit = bare_refit(chain, take(data, rows, keep_events=kept), peers=None, **change.options)
    return refit.distribution().value_at_risk(level)


def sensitivity(
    model: LossModel,
    data: LossData | None = None,
    *,
    target: object = None,
    level: float = 0.999,
    members: int | None = 30,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Sensitivity:
    """How far capital moves when one thing about the data or the model is changed.

    The model is refitted without the largest losses, at other splice thresholds, floors and size exponents, and
    without single members. A change that moves VaR by over a quarter is a warning.

    Parameters
    ----------
    model : LossModel
        The model. A fitted one needs no ``data``.
    data : LossData, optional
        The data for an unfitted model.
    target : optional
        The target member, as in `LossModel.fit`. By default that of the fit.
    level : float, default 0.999
        The level of the VaR.
    members : int or None, default 30
        How many members are left out in turn, those with the largest share of the losses (by number or amount)
        first. None means all.
    n_jobs : int, optional
        The number of workers; -1 is one for each core. The figures do not depend on it.
    progress : bool, default False
        Whether always to show a progress bar. Otherwise it shows on a terminal once the work has taken a
        second.

    Returns
    -------
    Sensitivity
        VaR under each change.

    Examples
    --------
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> sensitivity(LossModel(), LossData(events, threshold=0)).table["change"].tolist()
    ['without the largest loss', 'without the 3 largest losses', 'without the 5 largest losses']
    """
    check_level(level)
    fits = fits_of(chain := fitted_chain(model, data, target))
    require_point_estimates(
        chain, "Sensitivity refits many times. Run it on the maximum-likelihood twin of this model."
    )
    with holding():
        base = chain.distribution().value_at_risk(level)
    changes = [
        *_largest_losses(fits),
        *_splice_thresholds(fits),
        *_floors(fits),
        *_exponents(fits),
        *_members(fits, members),
    ]
    results = run_all(
        partial(_capital, chain, level), changes, n_jobs=n_jobs, label="Sensitivity", progress=progress
    )
    rows = [
        (c.kind, c.text, c.setting, *((np.nan, r.reason) if isinstance(r, Failure) else (r, "")))
        for c, r in zip(changes, results, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["kind", "change", "setting", "value_at_risk", "note"])
    table.insert(4, "ratio", table["value_at_risk"].astype(float) / (base or np.nan))
    return Sensitivity(
        level, base, table, [_finding(kind, part) for kind, part in table.groupby("kind", sort=False)]
    )


def _finding(kind: str, rows: pd.DataFrame) -> Finding:
    code, failed = f"sensitivity-{kind.replace(' ', '-')}", rows[rows["note"] != ""]
    subject = f"leaving out each of {len(rows)} members" if kind == "member" else f"the {kind}"
    note = (
        f" {len(failed)} of {len(rows)} refits failed; the first said: {failed['note'].iloc[0]}"
        if len(failed)
        else ""
    )
    if rows["ratio"].isna().all():
        return Finding("warning", code, f"Sensitivity to {subject} could not be measured.{note}")
    worst = rows.loc[np.log(rows["ratio"].clip(lower=1e-300)).abs().idxmax()]
    notable = not 1 / _NOTABLE <= worst["ratio"] <= _NOTABLE
    moved = abs(worst["ratio"] - 1)
    degree = "sensitive" if notable else "moderately sensitive" if moved >= _SLIGHT else "not very sensitive"
    change = f"{worst['ratio'] - 1:+.0%}" if moved > 0.005 else "under 1%"
    message = (
        f"Capital is {degree} to {subject}. It moves most, by {change} "
        f"to {amount(worst['value_at_risk'])}, in the case: {worst['change']}.{note}"
    )
    return Finding("warning" if notable else "pass", code, message, figure=float(worst["ratio"]))
