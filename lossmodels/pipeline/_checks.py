"""What a validator must know about the chain as a whole."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import amount, counted
from lossmodels.aggregation import aggregate
from lossmodels.data import LossData
from lossmodels.distributions import CountLaw
from lossmodels.errors import DataWarning, Finding
from lossmodels.errors._api import holding
from lossmodels.pipeline._cell import Cell
from lossmodels.pipeline._choice import MATERIAL, PLAUSIBLE_BIC, Choice
from lossmodels.pipeline._frequency import EVENTS, CellCounts, expected_counts
from lossmodels.pipeline._severity import law_from
from lossmodels.pipeline._steps import SeverityStep
from lossmodels.pipeline._target import Target

YEARS_WANTED = 5
_FAR = 1.5
#: Tails that disagree are no doubt if the two capital figures lie within this factor.
_SLIGHT = 1.1
_WORDS = (
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
)


def record_length(data: LossData) -> list[Finding]:
    """Supervisors ask for five years of data."""
    years = float(
        np.minimum(pd.Series(data.exposure).groupby(data.members["year"].to_numpy()).max(), 1).sum()
    )
    years = years if data.dated else float(data.exposure.max())
    if years > YEARS_WANTED - 0.05:
        return []
    if years > 0.95:
        message = (
            f"The data cover {years:.3g} years, and supervisors ask for at least {YEARS_WANTED}. "
            "So short a record says little about a year in a thousand."
        )
        return [Finding("warning", "short-record", message, figure=years, category=DataWarning)]
    weeks = round(years * 365.25 / 7)
    span = f"{_WORDS[weeks] if weeks < len(_WORDS) else weeks} weeks" if weeks > 1 else "a week or so"
    message = (
        f"The data cover {span}, which cannot support an annual 99.9% figure. The figures stretch that "
        f"period to a year and are illustrative only; supervisors ask for {YEARS_WANTED} years."
    )
    return [Finding("fail", "short-record", message, figure=years, category=DataWarning)]


def own_record(
    data: LossData, target: Target, cells: Mapping[str, Cell], counters: Mapping[str, CellCounts]
) -> list[Finding]:
    """The target's own events beside what the model expects of it in the same years, at the same thresholds."""
    own, member = target.rows_in(data), target.member
    if not own.any() or own.all():
        return []
    tables = {name: cell.counts[own] for name, cell in cells.items()}
    seen, years = sum(table[EVENTS].sum() for table in tables.values()), data.exposure[own].sum()
    expected = sum(expected_counts(counters[name], table).sum() for name, table in tables.items())
    rate = sum(cell.frequency_law.mean() for cell in cells.values())
    ratio = seen / max(expected, 1e-300)
    chance = 2 * min(special.pdtr(seen, expected), special.pdtrc(seen - 1, expected) if seen else 1.0)
    facts = (
        f"Member {member} had {counted(seen, 'loss', 'losses')} in {years:.3g} years, {amount(seen / years)} a year; "
        f"the model expects {amount(expected)} in those years, and uses a rate of {amount(rate)} a year."
    )
    if chance >= 0.01 or 1 / _FAR < ratio < _FAR:
        return [
            Finding(
                "pass",
                "own-record",
                f"The target's own number of losses agrees with the model. {facts}",
                figure=ratio,
            )
        ]
    side, effect = ("above", "understated") if ratio > 1 else ("below", "overstated")
    message = (
        f"The target's own record is far {side} the model's rate. {facts} Capital may be {effect}: "
        "consider credibility, or traits that explain the difference."
    )
    return [Finding("warning", "own-record", message, figure=ratio)]


def extrapolation(data: LossData, target: Target, traits: list[str]) -> list[Finding]:
    """Traits in which the target lies outside the members' range."""
    findings = []
    for name in traits:
        values = data.members[name]
        if pd.api.types.is_numeric_dtype(values) and not values.min() <= target.profile[name] <= values.max():
            message = (
                f"The target's {name}, {amount(target.profile[name])}, lies outside the members' range of "
                f"{amount(float(values.min()))} to {amount(float(values.max()))}, so its figures are extrapolated."
            )
            findings.append(
                Finding("warning", "target-outside-range", message, figure=float(target.profile[name]))
            )
    return findings


def floor_support(thresholds: Array, floor: float) -> list[Finding]:
    """A floor below every scaled threshold counts losses that nobody recorded."""
    lowest = float(thresholds.min())
    if floor >= lowest * (1 - 1e-9):
        return []
    message = (
        f"The floor, {amount(floor)}, lies below every scaled threshold (the lowest is {amount(lowest)}). The number "
        "and size of the losses in between come from the severity's form alone."
    )
    return [Finding("warning", "floor-below-data", message, figure=floor)]


def rival_severity(choice: Choice[SeverityStep], floor: float, counts: CountLaw, cap: float) -> list[Finding]:
    """BIC weighs the whole sample and capital the far tail, so a close second can give quite another figure."""
    table, rate = choice.table, float(counts.mean())
    bic, aic = ((table[name] - table[name].iloc[0]).to_numpy(float) for name in ("bic", "aic"))
    plausible = (table["note"].to_numpy() == "") & ((bic <= PLAUSIBLE_BIC) | (aic < 0))
    chosen, close = table.index[0], table.index[1:][plausible[1:]]
    if rate <= 2e-3 or close.empty:
        return []
    laws = {
        name: law_from(choice.fits[name], floor).capped(max(cap, 1.001 * floor)) for name in (chosen, *close)
    }
    # The rarest single loss shows whether the tails disagree. The annual loss moves less than it does.
    rare = {name: np.log(law.isf(1e-3 / rate)) for name, law in laws.items()}
    rival = max(close, key=lambda name: abs(rare[name] - rare[chosen]))
    if abs(rare[rival] - rare[chosen]) <= np.log(MATERIAL):
        return []
    with holding():
        first, second = (aggregate(counts, laws[name]).value_at_risk(0.999) for name in (chosen, rival))
    if 1 / _SLIGHT <= (ratio := second / first) <= _SLIGHT:
        return []
    by = bic[table.index.get_loc(rival)]
    message = (
        f"BIC prefers the severity {chosen} to {rival} by "
        + (f"only {by:.1f}" if by <= PLAUSIBLE_BIC else f"{by:.1f}, but AIC prefers the latter")
        + f". The 99.9% VaR is {amount(first)} under the first and {amount(second)} under the second. Average "
        'over them with combine = "average", or defend the choice.'
    )
    return [Finding("warning", "severity-rival", message, figure=ratio)]


def cell_columns(data: LossData, columns: list[str]) -> list[Finding]:
    """Cells divide one member's losses, so a member's own trait makes a poor one."""
    message = (
        'The cell column "{}" describes members, not events, so the total mixes kinds of member that the target '
        "is not. Put it in the formulas instead."
    )
    return [
        Finding("warning", "cell-is-trait", message.format(name)) for name in columns if name in data.members
    ]
