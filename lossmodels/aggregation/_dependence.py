"""Copula correlations from members' yearly totals."""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize, special

from lossmodels.distributions._special import Array
from lossmodels.errors import DataError, Finding, IdentificationError, IdentificationWarning
from lossmodels.errors._findings import announce
from lossmodels.errors._wording import listing, suggestion

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_COMPARISONS = 20
_BANDS = np.linspace(0, 1, 33)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_MOST = 0.999


@dataclass(frozen=True)
class Dependence:
    """What `estimate_dependence` found.

    ``correlation`` goes into a copula. ``comparisons`` counts the pairs of years behind each of its entries.
    """

    correlation: "pd.DataFrame"
    comparisons: "pd.DataFrame"
    findings: list[Finding]


def _gaussian_copula(u: Array, v: Array, rho: float) -> Array:
    """C(u, v) for every u and v, by Plackett's integral over the correlation."""
    a, b = special.ndtri(np.clip(u, 1e-300, 1 - 1e-16))[:, None], special.ndtri(np.clip(v, 1e-300, 1 - 1e-16))
    half = np.arcsin(rho) / 2
    sines = np.sin(half * (1 + _NODES))
    exponents = ((a * a + b * b)[..., None] / 2 - (a * b)[..., None] * sines) / (1 - sines**2)
    return np.outer(u, v) + np.exp(-exponents) @ _WEIGHTS * half / (2 * np.pi)


def _expected(rho: float, zeros: Array) -> tuple[float, Array]:
    """Among pairs of years tied in neither cell: the mean concordance, and each cell's share without a zero.

    ``zeros`` holds the two cells' probabilities of a year without a loss.
    """
    u, v = (np.r_[0.0, zero + (1 - zero) * _BANDS] for zero in zeros)
    c = _gaussian_copula(u, v, rho)
    corners = c[1:, 1:] + c[:-1, :-1] + c[1:, :-1] + c[:-1, 1:]
    concordance = (np.diff(np.diff(c, axis=0), axis=1) * corners).sum() - 1
    untied = 1 - zeros @ zeros + c[1, 1] ** 2
    return concordance / untied, ((1 - zeros) ** 2 - (zeros[::-1] - c[1, 1]) ** 2) / untied


def _latent_correlation(concordance: float, positive: Array) -> float:
    """The correlation that, with two fitting probabilities of zero, gives the figures of `_expected`."""
    plain, rho = positive, 0.0
    for _ in range(4):
        plain = np.clip(plain, 0.002, 1)
        zeros = (1 - plain) / (1 + plain)

        def gap(rho: float, zeros: Array = zeros) -> float:
            return _expected(rho, zeros)[0] - concordance

        edge = float(np.copysign(_MOST, concordance))
        if abs(concordance) < 1e-9:
            return 0.0
        if gap(edge) * edge <= 0 or abs(concordance) == 1:
            return float(np.sign(edge))
        last, rho = rho, optimize.brentq(gap, -0.01 * edge, edge, xtol=1e-4)
        if abs(rho - last) < 2e-3:
            break
        plain = plain * positive / np.maximum(_expected(rho, zeros)[1], 1e-12)
    return rho


def _compare_years(values: Array, members: Array) -> tuple[Array, Array, Array]:
    """Over all pairs of years of one member, for each two cells: concordant less discordant pairs, pairs tied in
    neither, and those of them with no zero in the first cell."""
    order = np.argsort(members, kind="stable")
    values, members = values[order], members[order]
    signed, untied, positive = np.zeros((3, values.shape[1], values.shape[1]))
    for lag in range(1, np.bincount(members).max()):
        rows = np.flatnonzero(members[lag:] == members[:-lag])
        early, late = values[rows], values[rows + lag]
        signs = np.sign(late - early)
        signed += signs.T @ signs
        untied += np.abs(signs).T @ np.abs(signs)
        positive += (np.abs(signs) * (np.minimum(early, late) > 0)).T @ np.abs(signs)
    return signed, untied, positive


def _read(totals: "pd.DataFrame", members: Any) -> tuple["pd.DataFrame", Array]:
    import pandas as pd

    if not isinstance(totals, pd.DataFrame) or not len(totals):
        raise DataError(
            "totals must be a DataFrame with a row for each member-year and a column for each cell."
        )
    if members is None:
        members = np.zeros(len(totals))
    elif isinstance(members, str):
        if members in totals.columns:
            members, totals = totals[members], totals.drop(columns=members)
        elif members in totals.index.names:
            members = totals.index.get_level_values(members)
        else:
            known = [*totals.columns, *filter(None, totals.index.names)]
            raise DataError(f'totals has no column or index level "{members}". {suggestion(members, known)}')
    elif isinstance(members, pd.Series) and not members.index.equals(totals.index):
        raise DataError("members and totals have different indexes. Give the rows of both in one order.")
    codes = pd.factorize(pd.Series(members))[0]
    if len(codes) != len(totals) or (codes < 0).any():
        raise DataError(
            f"members needs a label for each of the {len(totals):,} rows; it has {(codes >= 0).sum():,}."
        )
    if totals.columns.has_duplicates or not totals.shape[1]:
        raise DataError(
            f"totals must have one column for each cell; it has {listing(totals.columns) or 'none'}."
        )
    if years := [name for name in totals.columns if str(name).casefold() == "year"]:
        raise DataError(
            f'The column "{years[0]}" would be taken for a cell. Drop it, or move it to the index.'
        )
    numbers = totals.apply(pd.to_numeric, errors="coerce").astype(float)
    if (wrong := ~(np.isfinite(numbers) & (numbers >= 0)).to_numpy()).any():
        row, column = np.argwhere(wrong)[0]
        raise DataError(
            f'totals, row {totals.index[row]}, column "{totals.columns[column]}": "{totals.iat[row, column]}" is not '
            "a total loss. Give an amount from 0 up, and 0 for a year without a loss."
        )
    return numbers, codes


def _made_valid(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    clipped = vectors * np.maximum(values, 0) @ vectors.T
    scale = np.sqrt(np.diag(clipped))
    return np.clip((clipped + clipped.T) / 2 / np.outer(scale, scale), -1, 1)


def estimate_dependence(totals: "pd.DataFrame", *, members: Any) -> Dependence:
    """Correlations for a copula, from a frame with a row for each member-year and a column for each cell.

    ``members`` names the column or index level with the member, or gives one label for each row; it is None
    for the years of one bank. A large member loses more in every cell, which is no dependence, so years are
    compared only within a member. Years without a loss are ties: each correlation is the one at which a Gaussian
    copula, with as many zeros, gives the observed share of concordant pairs of years. Without zeros, that is
    sin(π τ / 2) for Kendall's τ. Growth over the years counts as dependence, so give totals at one size.

    >>> import pandas as pd
    >>> totals = pd.DataFrame({"fraud": [1, 2, 3, 4, 5, 6, 7, 8], "damage": [3, 1, 5, 2, 8, 4, 6, 7]})
    >>> float(estimate_dependence(totals, members=None).correlation.round(1).loc["fraud", "damage"])
    0.7
    """
    import pandas as pd

    totals, codes = _read(totals, members)
    signed, untied, positive = _compare_years(totals.to_numpy(), codes)
    names, matrix = totals.columns, np.eye(totals.shape[1])
    for a, b in combinations(range(len(names)), 2):
        matrix[a, b] = matrix[b, a] = (
            _latent_correlation(signed[a, b] / untied[a, b], positive[[a, b], [b, a]] / untied[a, b])
            if untied[a, b] >= _FEWEST_COMPARISONS
            else np.nan
        )
    findings = []
    if (thin := np.isnan(matrix)).any():
        known = matrix[~thin & ~np.eye(len(names), dtype=bool)]
        if not len(known):
            raise IdentificationError(
                f"No two cells have {_FEWEST_COMPARISONS} pairs of years of one member in which both differ. "
                "Give more years or wider cells, or state the correlation."
            )
        matrix[thin] = stand_in = max(float(known.mean()), 0.0)
        pairs = [f"{names[a]} and {names[b]}" for a, b in np.argwhere(np.triu(thin))]
        message = (
            f"Too few years have losses to estimate the correlation of {listing(pairs, 5)}. They were given "
            f"{stand_in:.2f}: the mean of the other pairs, and at least 0."
        )
        findings.append(
            Finding("warning", "thin-dependence", message, figure=len(pairs), category=IdentificationWarning)
        )
    if np.linalg.eigvalsh(matrix)[0] < -1e-10:
        pairwise, matrix = matrix, _made_valid(matrix)
        change = float(np.abs(matrix - pairwise).max())
        message = (
            "The correlations, estimated pair by pair, did not form a correlation matrix. Its negative eigenvalues "
            f"were raised to 0, which moved an entry by up to {change:.2f}."
        )
        level: Any = "warning" if change > 0.05 else "info"
        findings.append(
            Finding(level, "adjusted-dependence", message, figure=change, category=IdentificationWarning)
        )
    announce(findings)
    return Dependence(
        pd.DataFrame(matrix, names, names), pd.DataFrame(untied.astype(int), names, names), findings
    )
