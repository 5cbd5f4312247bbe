"""The target's own losses against the scaled pool's: credibility for their size, and the test of it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from lossmodels._utils.arrays import Array, ranks
from lossmodels._utils.special import log
from lossmodels._utils.wording import counted
from lossmodels.distributions._api import log_at_least
from lossmodels.errors import Finding
from lossmodels.errors._api import Level
from lossmodels.pipeline._cell import Cell
from lossmodels.pipeline._scaled import ScaledData
from lossmodels.pipeline._severity import covered_from, law_from
from lossmodels.scaling._api import LogLosses, member_shifts

_FEWEST_TESTED = 5


@dataclass(frozen=True)
class Doubt:
    """Makes a refit draw what is still unknown about the target, instead of taking its best estimate."""

    rng: np.random.Generator
    #: Whether the refit's data have the target's own losses resampled too.
    own_resampled: bool


@dataclass(frozen=True)
class OwnSize:
    """The target's shift in log loss against the scaled pool, with its variance after and before its own losses."""

    shift: float
    variance: float
    prior_variance: float
    #: The deviation of the shifts across members.
    deviation: float
    #: The target's share of the losses.
    share: float

    @property
    def weight(self) -> float:
        """The weight of the own record, from 0 to 1."""
        return 1 - self.variance / self.prior_variance


def with_own_size(scaled: ScaledData, doubt: Doubt | None) -> tuple[ScaledData, OwnSize | None]:
    """The data with every other member's losses moved from its own level to the target's."""
    losses, (codes, members) = scaled.losses, pd.factorize(scaled.data.members["member"])
    (target,), member = members.get_indexer([scaled.target.member]), np.r_[codes, -1][losses["member_row"]]
    if target < 0 or (member == target).all():
        return scaled, None
    cell = pd.factorize(scaled.cell_of_each.codes)[0]
    values, floors = np.log(losses["loss"].to_numpy()), log(losses["threshold"].to_numpy())
    rows = LogLosses(values, floors, losses["censored"].to_numpy(), np.ones(len(cell)), cell, member)
    score = doubt.rng.standard_normal() if doubt else 0.0
    resampled = bool(doubt and doubt.own_resampled)
    shifts = member_shifts(rows, len(members), target, target_prior_score=score * resampled)
    variance = float(shifts.variances[target])
    aim = float(shifts.effects[target] + score * np.sqrt(variance) * (not resampled))

    moves = pd.Series(aim - shifts.effects, members)
    moves.iloc[target] = 0.0
    # A loss is moved by what its member's other losses say, or the pool would seem less spread than it is.
    corrections = np.where(member == target, 0.0, shifts.effects[member] - shifts.left_out)
    own = OwnSize(aim, variance, shifts.prior_variances[target], shifts.deviation, np.mean(member == target))
    scaler = replace(scaled.scaler, member_moves=moves, pool_move=aim)
    return replace(scaled, scaler=scaler, corrections=corrections[member >= 0]), own


def _scores(cell: Cell, own: Array) -> tuple[float, float]:
    """How far the target's normal scores lie above the others' in one cell, and the precision of that gap."""
    covered = cell.losses["loss"].to_numpy() > (start := covered_from(cell.severity))
    amounts, cuts, censored = (
        cell.losses[name].to_numpy()[covered] for name in ("loss", "threshold", "censored")
    )
    mine, cuts = own[cell.losses.index][covered], np.maximum(cuts, start)
    if not mine.any() or mine.all():
        return 0.0, 0.0
    law = law_from(cell.severity, float(cuts.min()))
    # A censored loss stands at the median of what lies beyond it.
    rarity = log_at_least(law, cuts) - law.logsf(amounts) + np.log(2) * censored
    scores = special.ndtri(ranks(np.nan_to_num(rarity, nan=np.inf)) / (len(rarity) + 1))
    return scores[mine].mean() - scores[~mine].mean(), mine.sum() * (1 - mine.mean())


def _allowed_for(size: OwnSize, count: int) -> Finding:
    factor, (low, high) = (
        np.exp(size.shift),
        np.exp(size.shift + np.array([-1.645, 1.645]) * np.sqrt(size.variance)),
    )
    differs = abs(size.shift) > 2.576 * np.sqrt(size.variance * size.weight) > 0
    message = (
        f"The target's {counted(count, 'own loss', 'own losses')} "
        + (f"are {'larger' if factor > 1 else 'smaller'} than" if differs else "do not clearly differ from")
        + f" the scaled pool's. Credibility gives them a weight of {size.weight:.0%}, and multiplies the pool's "
        f"losses by {factor:.3g} (90% interval {low:.3g} to {high:.3g})."
    )
    level: Level = "pass" if not differs else "info" if 0.5 < factor < 2 else "warning"
    advice = " Check that the sources define a loss alike, and that the scaling lacks no trait."
    return Finding(level, "own-severity", message + advice * (level == "warning"), figure=float(factor))


def own_severity(cells: dict[str, Cell], own: Array, size: OwnSize | None) -> list[Finding]:
    """The test of the target's losses, which ``own`` marks, against the others' under each cell's law."""
    gaps, precisions = np.transpose([_scores(cell, own) for cell in cells.values()])
    findings = [] if size is None else [_allowed_for(size, int(own.sum()))]
    if own.sum() < _FEWEST_TESTED or not precisions.any():
        return findings
    overall = np.average(gaps, weights=precisions)
    if size is None:
        p_value = float(2 * special.ndtr(-abs(overall) * np.sqrt(precisions.sum())))
        facts = f"The target's {own.sum():,} own losses"
        level: Level = "pass" if p_value > 0.01 else "fail" if p_value < 1e-4 and overall > 0 else "warning"
        side, effect = ("larger", "understated") if overall > 0 else ("smaller", "overstated")
        message = (
            f"{facts} agree in size with the scaled pool's (p = {p_value:.2g})."
            if level == "pass"
            else f"{facts} are {side} than the scaled pool's (p = {p_value:.2g}), so capital is {effect}. Set "
            "credibility = true under [severity], or severity_credibility=True in Python."
        )
        findings.append(Finding(level, "own-severity", message, figure=p_value))
    apart = abs(gaps - overall) * np.sqrt(precisions / np.maximum(1 - precisions / precisions.sum(), 1e-9))
    for name, gap, p_value in zip(cells, gaps, 2 * special.ndtr(-apart) * len(cells), strict=True):
        if p_value < 0.01 and np.count_nonzero(precisions) > 1:
            message = (
                f"Against the pool, the target's own losses are {'larger' if gap > overall else 'smaller'} in this "
                f"cell than in its others (p = {p_value:.2g}, allowing for the number of cells). Credibility moves "
                "all cells alike, so compare the cell's capital with a study of the target's own losses alone."
            )
            findings.append(
                Finding("warning", "own-severity-cell", message, figure=float(p_value), cell=name)
            )
    return findings
