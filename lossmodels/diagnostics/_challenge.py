"""Somebody else's laws for each cell, tested against the target's own record."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import signal, stats
from lossmodels._utils.seeds import RandomState, generator
from lossmodels._utils.special import log
from lossmodels._utils.wording import amount, listing
from lossmodels.data._api import take
from lossmodels.diagnostics._chains import fitted_chain
from lossmodels.diagnostics._verdict import holm, verdict
from lossmodels.distributions import CountLaw, SizeLaw
from lossmodels.distributions._api import as_count_law, as_size_law, log_at_least
from lossmodels.errors import DataError, Finding, InputError, ParameterError
from lossmodels.errors._api import holding
from lossmodels.likelihood import Summary
from lossmodels.pipeline import LossModel
from lossmodels.pipeline._api import OFFSET, WHOLE, CellCounts, Fits, MemberYears, expected_counts, fits_of

_FEWEST_LOSSES = 3
#: With this many members, the error in the fitted growth is small beside that of one member's count.
_MANY_MEMBERS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Challenge:
    """The result of `challenge`.

    Attributes
    ----------
    table : DataFrame
        By cell and step, the ``observed`` and ``expected`` number of losses: all of them for the frequency, and for
        the severity those in the law's top tenth. ``adjusted_p_value`` allows for all the tests by Holm's method.
        A ``note`` says what is most wrong with a rejected severity.
    findings : list of Finding
        One for each row. Right laws have any warning in about one review in twenty.

    Examples
    --------
    >>> from lossmodels.data import LossData
    >>> from lossmodels.distributions import Lognormal, Poisson
    >>> sizes = Lognormal(9, 2)
    >>> events = pd.DataFrame({"year": np.arange(80) % 8 + 2017, "loss": sizes.sample(80, random_state=0)})
    >>> table = challenge(LossModel().fit(LossData(events)), {"all": (Poisson(18), sizes)}).table
    >>> table.loc[table["step"] == "frequency", ["observed", "expected"]].round().values.tolist()
    [[80.0, 144.0]]
    """

    table: pd.DataFrame
    findings: list[Finding]

    def __repr__(self) -> str:
        return repr(Summary("Challenge", {"tests": len(self.table)}, self.table, tuple(self.findings)))


def _two_sided(lower: float, upper: float) -> float:
    return float(np.clip(2 * min(lower, upper), 0, 1))


def _mid_probability(law: CountLaw, factors: Array, count: int) -> float:
    """P(N < count) + P(N = count) / 2, for the sum of years in which the law's intensity has these factors."""
    total = np.ones(1)
    for factor in factors:
        total = signal.convolve(total, law.scaled(factor).pmf(np.arange(count + 1)))[: count + 1]
    return float(total.sum() - total[count] / 2)


def count_test(law: CountLaw, factors: Array, count: int, variance: float = 0.0) -> float:
    """The mid-p-value of a record's total count. ``variance`` is that of the log of the factors' sum."""
    scores, weights = np.polynomial.hermite_e.hermegauss(15 if variance else 1)
    lower = [_mid_probability(law, factors * np.exp(score * np.sqrt(variance)), count) for score in scores]
    return _two_sided(mean := float(np.average(lower, weights=weights)), 1 - mean)


def size_test(rarities: Array) -> tuple[float, str]:
    """Simes's combination of three exact tests that these values of -log S are standard exponential.

    Kolmogorov-Smirnov judges the body, the summed excesses over the top tenth the tail, and the maximum one loss.
    What the most doubtful of them says comes with the p-value.
    """
    size = len(rarities)
    if not np.isfinite(rarities).all():
        return 0.0, "a loss is larger than it allows"
    share = min(max(0.1, 8 / size), 1.0)
    excess, counts = np.maximum(rarities + np.log(share), 0).sum(), np.arange(1, size + 1)
    chances = stats.binom.pmf(counts, size, share)
    less = (1 - share) ** size + chances @ special.gammainc(counts, excess)
    more = chances @ special.gammaincc(counts, excess)
    log_below, body = size * float(log(-np.expm1(-rarities.max()))), stats.kstest(rarities, "expon")
    below, above = np.exp(log_below), -np.expm1(log_below)
    gap = f"it has too {'few' if body.statistic_sign > 0 else 'many'} small losses"
    tests = sorted(
        [
            (float(body.pvalue), f"{gap}, by {body.statistic:.0%} of all"),
            (_two_sided(less, more), f"its tail is too {'light' if more < less else 'heavy'}"),
            (
                _two_sided(below, above),
                f"the largest loss is too {'large' if above < below else 'small'} for it",
            ),
        ]
    )
    return min(3 * p_value / rank for rank, (p_value, _) in enumerate(tests, 1)), tests[0][1]


def _growth(counts: CellCounts, fits: Fits, years: pd.DataFrame) -> Array:
    """Each year's rate over today's, by the fitted frequency."""
    today = counts.target_law(fits.target).mean()
    return expected_counts(counts, years.assign(**{OFFSET: 0.0})) / today if today else np.ones(len(years))


def _growth_variance(fits: Fits, name: str, years: pd.DataFrame) -> float:
    """The jackknife variance of the log of the mean growth, where few members had to tell that growth."""
    counter, table = fits.counters[name].counter, fits.cells[name].counts
    if table["member"].nunique() >= _MANY_MEMBERS or np.allclose(_growth(counter, fits, years), 1):
        return 0.0
    blocks, logs = table["year"].rank(method="dense") % 10, []
    for block in blocks.unique():
        try:
            with holding():
                refit = replace(counter, estimator=clone(counter.estimator)).fitted(table[blocks != block])
            logs.append(np.log(_growth(refit, fits, years).mean()))
        except InputError:
            continue  # A fit that needs this year says nothing of the spread, which the others still give.
    return float((len(logs) - 1) * np.var(logs)) if logs else 0.0


def _rarities(law: SizeLaw, losses: pd.DataFrame, floor: float, rng: np.random.Generator) -> Array:
    """-log S of each loss given its threshold: spread at random over an atom, and random beyond a censored loss."""
    amounts, cuts = losses["loss"].to_numpy(), np.maximum(losses["threshold"].to_numpy(), floor)
    reached, passed, uniform = log_at_least(law, amounts), law.logsf(amounts), rng.random(len(amounts))
    spread = np.logaddexp(
        log(uniform) + reached, np.where(losses["censored"], -np.inf, log(1 - uniform) + passed)
    )
    return np.maximum(np.where(np.isfinite(spread), log_at_least(law, cuts), 0.0) - spread, 0.0)


def _finding(row: pd.Series, years: float, tests: int) -> Finding:
    evidence = f"p = {row['p_value']:.2g}" if row["p_value"] > 1e-10 else "p < 1e-10"
    evidence += f", judged as one of {tests} tests" * (tests > 1)
    if row["step"] == "frequency":
        code, record = "incumbent-frequency", "the bank's own record"
        expected = f"{amount(round(row['expected'], 1))} losses in {amount(round(years, 1))} years"
        facts = fault = f": it expects {expected}, and {row['observed']:,.0f} came"
    else:
        code, record = "incumbent-severity-fit", f"the bank's {row['losses']:,} own losses"
        facts, fault = "", f": {row['note']}"
    passed = f"The incumbent's {row['step']} agrees with {record}{facts} ({evidence})."
    rejected = f"The incumbent's {row['step']} does not fit {record}{fault} ({evidence})."
    return replace(verdict(code, row["adjusted_p_value"], passed, rejected, can_fail=False), cell=row["cell"])


def challenge(
    model: LossModel, laws: Mapping[str, tuple[object, object]], *, random_state: RandomState = 0
) -> Challenge:
    """Test an incumbent's frequency and severity in each cell against the target's own record.

    The laws describe the bank, so neither other members' losses nor external ones are held against them. The fitted
    model only brings the bank's past losses and rates to its size today.

    Parameters
    ----------
    model : LossModel
        A fitted model whose target is a member of the data.
    laws : mapping of str to (count law, size law)
        For every cell, or for "all" of them together: the number of losses in a year from the model's floor up, and
        their size, which is conditioned on that floor.
    random_state : int, Generator or None, default 0
        It matters only for censored losses and discrete laws.

    Returns
    -------
    Challenge

    Examples
    --------
    >>> from lossmodels.data import LossData
    >>> from lossmodels.distributions import Lognormal, Poisson
    >>> sizes = Lognormal(9, 2)
    >>> events = pd.DataFrame({"year": np.arange(226) % 8 + 2017, "loss": sizes.sample(226, random_state=0)})
    >>> result = challenge(LossModel().fit(LossData(events)), {"all": (Poisson(18), sizes)})
    >>> [(finding.code, finding.level) for finding in result.findings]
    [('incumbent-frequency', 'warning'), ('incumbent-severity-fit', 'pass')]
    """
    fits, rng = fits_of(fitted_chain(model, None, None)), generator(random_state)
    if laws.keys() not in ({WHOLE}, fits.cells.keys()):
        raise ParameterError(f'Give laws for exactly the cells {listing(fits.cells, 60)}, or for "{WHOLE}".')
    if not (own := fits.target.rows_in(fits.data)).any():
        raise DataError(
            "The target has no record of its own to test the laws against. Name a member as the target."
        )
    record, floor, rows = take(fits.data, np.flatnonzero(own)), fits.target.floor, []
    cells = MemberYears(fits, record).cells
    for name, (given_counts, given_sizes) in laws.items():
        counts, sizes = as_count_law(given_counts), as_size_law(given_sizes).above(0.0)
        parts = [name] if laws.keys() == cells.keys() else list(cells)
        rates = np.array([fits.cells[part].frequency_law.mean() for part in parts]) + 1e-300
        factors, deviation = np.zeros(len(record.members)), 0.0
        for part, share in zip(parts, rates / rates.sum(), strict=True):
            years, cuts = cells[part].table, np.maximum(cells[part].thresholds, floor) * (1 - 1e-12)
            recorded = np.exp(log_at_least(sizes, cuts) - log_at_least(sizes, floor * (1 - 1e-12)))
            factors += share * _growth(fits.counters[part], fits, years) * recorded * record.exposure
            deviation += share * np.sqrt(_growth_variance(fits, part, years))
        losses = pd.concat([cells[part].losses for part in parts])
        size = len(losses := losses[losses["loss"] >= floor * (1 - 1e-9)])
        p_value = count_test(counts, factors.round(12), size, deviation**2)
        rows.append((name, "frequency", size, size, counts.mean() * factors.sum(), p_value, ""))
        if size >= _FEWEST_LOSSES:
            rarities = _rarities(sizes, losses, floor, rng)
            rows.append(
                (name, "severity", size, np.sum(rarities > np.log(10)), size / 10, *size_test(rarities))
            )
    table = pd.DataFrame(rows, columns=["cell", "step", "losses", "observed", "expected", "p_value", "note"])
    table.insert(6, "adjusted_p_value", holm(table["p_value"]))
    table["note"] = table["note"].where(table["adjusted_p_value"] <= 0.05, "")
    return Challenge(table, [_finding(row, record.exposure.sum(), len(table)) for _, row in table.iterrows()])
