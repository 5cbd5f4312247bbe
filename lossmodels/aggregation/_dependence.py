"""Copula correlations from members' yearly totals."""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import optimize
from lossmodels._utils.progress import tracked
from lossmodels._utils.wording import listing, suggestion
from lossmodels.errors import DataError, Finding, IdentificationError, IdentificationWarning
from lossmodels.errors._api import Level, announce

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_COMPARISONS = 20
_BANDS = np.linspace(0, 1, 25)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SIZES, _SHARES = np.polynomial.hermite_e.hermegauss(7)
_MOST, _MOST_SHARED = 0.999, 0.9


@dataclass(frozen=True)
class Dependence:
    """The correlations between cells that `estimate_dependence` found.

    Parameters
    ----------
    correlation : pandas.DataFrame
        The correlation matrix, which goes into `GaussianCopula` or `TCopula`.
    comparisons : pandas.DataFrame
        The number of pairs of years behind each of its entries.
    findings : list of Finding
        The doubts about the estimate.

    Examples
    --------
    >>> import pandas as pd
    >>> totals = pd.DataFrame({"fraud": [1, 2, 3, 4, 5, 6, 7, 8], "damage": [3, 1, 5, 2, 8, 4, 6, 7]})
    >>> int(estimate_dependence(totals, members=None).comparisons.loc["fraud", "damage"])
    28
    """

    correlation: "pd.DataFrame"
    comparisons: "pd.DataFrame"
    findings: list[Finding]


def _gaussian_copula(u: Array, v: Array, rho: float) -> Array:
    """C(u, v), by Plackett's integral over the correlation."""
    a, b = (special.ndtri(np.clip(p, 1e-300, 1 - 1e-16)) for p in (u, v))
    half = np.arcsin(rho) / 2
    sines = np.sin(half * (1 + _NODES))
    exponents = ((a * a + b * b)[..., None] / 2 - (a * b)[..., None] * sines) / (1 - sines**2)
    return u * v + np.exp(-np.minimum(exponents, 200)) @ _WEIGHTS * half / (2 * np.pi)


def _zeros_by_size(one: float, both: float) -> Array:
    """A cell's probability of an empty year at each of `_SIZES`, as a probit in a normal member effect.

    It is fitted to the share of empty years, and the share of a member's pairs of years in which both are.
    """

    def gap(shared: float) -> float:
        return float(_gaussian_copula(np.array(one), np.array(one), shared)) - both

    if not 0 < one < 1 or gap(0) >= 0:
        return np.full(len(_SIZES), one)
    shared = optimize.brentq(gap, 0, _MOST_SHARED) if gap(_MOST_SHARED) > 0 else _MOST_SHARED
    return special.ndtr((special.ndtri(one) - np.sqrt(shared) * _SIZES) / np.sqrt(1 - shared))


def _latent_correlation(concordance: float, first: Array, second: Array) -> float:
    """The correlation that gives this mean concordance among the pairs of years that are tied in neither cell.

    ``first`` and ``second`` are the cells' `_zeros_by_size`.
    """
    u, v = (np.c_[0 * zeros, zeros[:, None] + np.outer(1 - zeros, _BANDS)] for zeros in (first, second))

    def gap(rho: float) -> float:
        c = _gaussian_copula(u[:, :, None], v[:, None, :], rho)
        corners = c[:, 1:, 1:] + c[:, :-1, :-1] + c[:, 1:, :-1] + c[:, :-1, 1:]
        signed = (np.diff(np.diff(c, axis=1), axis=2) * corners).sum(axis=(1, 2)) - 1
        untied = 1 - first**2 - second**2 + c[:, 1, 1] ** 2
        return float(_SHARES @ signed / (_SHARES @ untied)) - concordance

    edge = float(np.copysign(_MOST, concordance))
    if abs(concordance) == 1 or gap(edge) * edge <= 0:
        return float(np.sign(edge))
    return optimize.brentq(gap, -0.01 * edge, edge, xtol=1e-4) if concordance else 0.0


def _compare_years(values: Array, members: Array) -> tuple[Array, Array, list[Array]]:
    """Over all pairs of years of one member: for each two cells, the concordant less the discordant pairs, and
    the pairs tied in neither; and each cell's `_zeros_by_size`."""
    order = np.argsort(members, kind="stable")
    values, members, cells = values[order], members[order], values.shape[1]
    (signed, untied), (one, both), pairs = np.zeros((2, cells, cells)), np.zeros((2, cells)), 0
    for lag in range(1, np.bincount(members).max()):
        rows = np.flatnonzero(members[lag:] == members[:-lag])
        early, late = values[rows], values[rows + lag]
        signs = np.sign(late - early)
        signed += signs.T @ signs
        untied += np.abs(signs).T @ np.abs(signs)
        one += ((early == 0).sum(axis=0) + (late == 0).sum(axis=0)) / 2
        both += (early + late == 0).sum(axis=0)
        pairs += len(rows)
    return signed, untied, [_zeros_by_size(*shares) for shares in np.c_[one, both] / max(pairs, 1)]


def _read(totals: "pd.DataFrame", members: object) -> tuple["pd.DataFrame", Array]:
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


def estimate_dependence(totals: "pd.DataFrame", *, members: object) -> Dependence:
    """Estimate the correlations for a copula from the cells' yearly totals.

    Each correlation is the one at which a Gaussian copula, with as many years without a loss, gives the observed
    share of concordant pairs of years. Without such years, that is sin(π τ / 2) for Kendall's τ. A large member loses
    more in every cell, which is no dependence, so years are compared only within a member.

    Parameters
    ----------
    totals : pandas.DataFrame
        A row for each member-year and a column for each cell. Growth over the years counts as dependence, so give
        totals at one size.
    members : str, array-like or None
        The column or index level with the member, or one label for each row. It is None for the years of one bank.

    Returns
    -------
    Dependence
        The correlations, and how much evidence stands behind each.

    Notes
    -----
    The rank correlation is that of Kendall (1938).

    Examples
    --------
    >>> import pandas as pd
    >>> totals = pd.DataFrame({"fraud": [1, 2, 3, 4, 5, 6, 7, 8], "damage": [3, 1, 5, 2, 8, 4, 6, 7]})
    >>> float(estimate_dependence(totals, members=None).correlation.round(1).loc["fraud", "damage"])
    0.7
    """
    import pandas as pd

    totals, codes = _read(totals, members)
    signed, untied, zeros = _compare_years(totals.to_numpy(), codes)
    names, matrix = totals.columns, np.eye(totals.shape[1])
    for a, b in tracked(list(combinations(range(len(names)), 2)), "Pairs of cells"):
        matrix[a, b] = matrix[b, a] = (
            _latent_correlation(signed[a, b] / untied[a, b], zeros[a], zeros[b])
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
        level: Level = "warning" if change > 0.05 else "info"
        findings.append(
            Finding(level, "adjusted-dependence", message, figure=change, category=IdentificationWarning)
        )
    announce(findings)
    return Dependence(
        pd.DataFrame(matrix, names, names), pd.DataFrame(untied.astype(int), names, names), findings
    )
