"""The covariance of a maximum in the user's units, and what the data leave undetermined."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import listing
from lossmodels.errors import ConvergenceWarning, Finding, IdentificationError, IdentificationWarning
from lossmodels.likelihood._linear import Likelihood
from lossmodels.likelihood._newton import Maximum

Key = tuple[str, str]
_SCORED_ROWS = 2**15

#: For each link: the way back from the fitting scale, the way to it, and the slope of the way back.
LINKS: dict[str, tuple[Callable[..., Array], ...]] = {
    "log": (np.exp, np.log, lambda x: x),
    "atanh": (np.tanh, np.arctanh, lambda x: 1 - x**2),
    "logit": (lambda t: 1 / (1 + np.exp(-t)), lambda x: np.log(x / (1 - x)), lambda x: x * (1 - x)),
}


@dataclass(frozen=True)
class Estimates:
    """Parameters in the user's units, keyed by (part, name).

    A variance is infinite where the data leave a parameter undetermined, and NaN where it sits on a boundary.
    ``links`` names the scale on which a parameter's interval is symmetric. ``flat`` has a column for each
    direction along which the likelihood does not change. ``df`` is finite where tests use t and F.
    """

    keys: list[Key]
    values: Array
    cov: Array
    links: dict[Key, str] = field(default_factory=dict)
    flat: Array | None = None
    df: float = np.inf

    def among(self, keys: list[Key], fixed: dict[Key, float]) -> "Estimates":
        """These estimates as part of a larger model whose other parameters are ``fixed``."""
        at = [keys.index(key) for key in self.keys]
        values, cov = np.array([fixed.get(key, 0.0) for key in keys]), np.full((len(keys),) * 2, np.nan)
        values[at], cov[np.ix_(at, at)] = self.values, self.cov
        flat = np.zeros((len(keys), 0 if self.flat is None else self.flat.shape[1]))
        flat[at] = 0.0 if self.flat is None else self.flat
        return Estimates(keys, values, cov, self.links, flat, self.df)

    @property
    def undetermined(self) -> list[Key]:
        return [key for key, variance in zip(self.keys, np.diag(self.cov), strict=True) if variance == np.inf]


def invert_information(
    information: Array, reach: Callable[[Array], float] = lambda axis: 1.0
) -> tuple[Array, Array]:
    """The inverse over the directions that the data determine, and the other directions as columns.

    A direction is undetermined when one standard error along it moves some predictor by over 1,000.
    """
    curvature, axes = np.linalg.eigh(information)
    lengths = np.array([reach(axis) if c < 1 else 1.0 for c, axis in zip(curvature, axes.T, strict=True)])
    flat = curvature < np.maximum(1e-6 * lengths**2, 1e-14 * abs(curvature).max(initial=0))
    return (axes[:, ~flat] / curvature[~flat]) @ axes[:, ~flat].T, axes[:, flat] / lengths[flat]


def score_products(scores: Array, weights: Array | None, clusters: Array | None) -> tuple[Array, float]:
    """The middle of the sandwich, and its degrees of freedom. Weights count as repeated rows.

    ``clusters`` gives each row's cluster as a whole number from 0 up.
    """
    return _summed_products([(slice(None), scores)], weights, clusters)


def _summed_products(
    pieces: Iterable[tuple[slice, Array]], weights: Array | None, clusters: Array | None
) -> tuple[Array, float]:
    totals = np.zeros(0) if clusters is None else np.bincount(clusters, weights)
    sums = np.zeros(())
    for rows, scores in pieces:
        weighted = scores.T if weights is None else scores.T * weights[rows]
        if clusters is None:
            sums = sums + weighted @ scores
        else:
            sums = sums + np.array([np.bincount(clusters[rows], each, len(totals)) for each in weighted])
    if clusters is None:
        return sums, np.inf
    if (count := int(np.count_nonzero(totals))) < 2:
        raise IdentificationError("A clustered covariance needs at least two clusters. Leave out `cluster`.")
    return sums @ sums.T * count / (count - 1), count - 1


def rows_of(likelihood: Likelihood, rows: Array | slice) -> Likelihood:
    """The likelihood of some of the rows, in the same coordinates."""
    blocks = [b if b.basis is None else replace(b, basis=b.basis[:, rows]) for b in likelihood.blocks]
    weights = None if likelihood.weights is None else likelihood.weights[rows]
    return Likelihood(likelihood.model, blocks, [values[rows] for values in likelihood.data], weights)


def _scores_in_pieces(likelihood: Likelihood, point: Array) -> Iterator[tuple[slice, Array]]:
    """All rows' scores at once would take twice the memory of the design."""
    count = len(likelihood.data[0])
    for start in range(0, count, _SCORED_ROWS):
        rows = slice(start, start + _SCORED_ROWS)
        yield rows, (likelihood if count <= _SCORED_ROWS else rows_of(likelihood, rows)).scores(point)


def estimates_at(
    likelihood: Likelihood,
    maximum: Maximum,
    *,
    robust: bool = False,
    clusters: Array | None = None,
    scores: Array | None = None,
) -> Estimates:
    """Parameters and covariance at a maximum: from the observed information, or a sandwich around it.

    ``scores``, already weighted and summed within units that move together, replace the likelihood's own.
    """
    free = ~maximum.at_bound
    embed = np.eye(len(free))[:, free]
    inverse, flat = invert_information(-maximum.hessian[free][:, free], lambda v: likelihood.reach(embed @ v))
    cov, df = embed @ inverse @ embed.T, np.inf
    if robust:
        middle, df = (
            _summed_products(_scores_in_pieces(likelihood, maximum.point), likelihood.weights, clusters)
            if scores is None
            else score_products(scores, None, clusters)
        )
        cov = cov @ middle @ cov

    blocks = likelihood.blocks
    keys = [(block.part, name) for block in blocks for name in block.names]
    links = {(block.part, block.names[0]): block.link for block in blocks if block.link}
    transform = np.zeros((len(keys),) * 2)
    for block, place in zip(blocks, likelihood.slices, strict=True):
        transform[place, place] = block.transform
    values, flat = transform @ maximum.point, transform @ embed @ flat
    for key, link in links.items():
        at = keys.index(key)
        values[at] = LINKS[link][0](values[at])
        transform[at] *= LINKS[link][2](values[at])
    units = np.concatenate([np.full(len(block.names), block.unit) for block in blocks])
    values, cov = values * units, transform @ cov @ transform.T * np.outer(units, units)
    spread = np.concatenate([block.spread for block in blocks])
    lost = (abs(flat) * spread[:, None] > 1e-4).any(axis=1)
    return Estimates(keys, values, marked(cov, undetermined=lost, on_boundary=~free), links, flat, df)


def marked(cov: Array, *, undetermined: Array, on_boundary: Array) -> Array:
    """A covariance with no plausible number left for the parameters that have none."""
    cov = (cov + cov.T) / 2
    cov[undetermined | on_boundary, :] = cov[:, undetermined | on_boundary] = np.nan
    cov[undetermined, undetermined] = np.inf
    return cov


def describe(keys: Sequence[Key]) -> str:
    """Parameters by part, for a message."""
    parts = dict.fromkeys(part for part, _ in keys)
    return " and ".join(f"{listing(n for p, n in keys if p == part)} in the {part} part" for part in parts)


def search_findings(maximum: Maximum, estimates: Estimates) -> list[Finding]:
    """The doubts that any maximum-likelihood fit can have."""
    findings = []
    if not maximum.converged:
        steepest = estimates.keys[int(np.argmax(abs(maximum.gradient)))]
        message = (
            f"The search stopped after {maximum.iterations} steps with the likelihood still rising, most near "
            f"{describe([steepest])}. Do not use these figures: drop terms, merge rare categories, or use a "
            "simpler model."
        )
        findings.append(Finding("fail", "not-converged", message, category=ConvergenceWarning))
    if lost := estimates.undetermined:
        message = (
            f"The data do not identify {describe(lost)}: the likelihood is flat, or keeps rising, as they run "
            "to infinity (separation). Their values are arbitrary and their standard errors infinite. "
            "Drop the term, merge the category, or use a simpler model."
        )
        findings.append(Finding("warning", "unidentified", message, category=IdentificationWarning))
    return findings
