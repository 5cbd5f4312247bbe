"""The splice fitted at one threshold exactly, and at many at once to find the best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from lossmodels._utils.arrays import Array
from lossmodels.distributions import GeneralizedPareto
from lossmodels.errors import IdentificationError
from lossmodels.likelihood._api import Estimates, highest, marked, maximise
from lossmodels.severity._batch import Batch, by_jets, maximise_all
from lossmodels.severity._coordinates import Coordinates, box
from lossmodels.severity._fit import Fit, Reported, edges_of, fit_family, reported_by
from lossmodels.severity._gpd import CORNER, SHAPES, excesses_over, farthest, pareto_tail, reduced
from lossmodels.severity._jet import Jet, constants, variables
from lossmodels.severity._lognormal_screen import LognormalScreen
from lossmodels.severity._running import RunningRule, doubling_bins, even_bins
from lossmodels.severity._sample import ROUNDING, Points, Sample, Terms, tallied
from lossmodels.severity._splice_likelihood import SpliceForm, SpliceLaws, SpliceLikelihood, Split

#: With more candidates than this, the search goes from coarse to fine.
EVERY_CANDIDATE = 2500
_COARSE, _REFINED, _FINALISTS = 800, 40, 8
_COLUMNS = pd.Index(["threshold", "excesses", "loglik", "shape", "scale"])


def weight_up_to(points: Points, amounts: Array) -> Array:
    return np.r_[0.0, points.weights.cumsum()][np.searchsorted(points.amounts, amounts, side="right")]


def _running_sums(body: Coordinates, points: Points) -> Array:
    """A row for each amount: the weighted sums of 1, y and y² up to it, with y the standardised log loss."""
    y = body.standard(points.amounts)
    return np.array([points.weights, points.weights * y, points.weights * y * y]).cumsum(axis=1).T


@dataclass(frozen=True)
class SpliceFit:
    """The exact fit at one threshold. A continuous splice has no separate fit of the ``tail``."""

    form: SpliceForm
    body: Fit
    tail: tuple[Fit, Estimates] | None
    laws: SpliceLaws

    @property
    def fits(self) -> list[Fit]:
        return [fit for fit in (self.body.earlier, self.body, self.tail and self.tail[0]) if fit]

    @property
    def loglik(self) -> float:
        return self.body.maximum.value + (self.tail[0].maximum.value if self.tail else 0.0)

    def estimates(self, floor: float, *, recorded: bool = False) -> Estimates:
        """The parameters, with the tail's probability among the losses from ``floor`` up.

        Where losses were ``recorded`` from there, a free probability is a share of them, however the body drifts.
        """
        form, point, threshold = (
            self.form,
            variables(self.body.maximum.point),
            np.array([self.laws.tail.threshold]),
        )
        reported = reported_by(form.body, "body", point[: form.body_size])
        reported.append(
            Reported(
                ("tail", "probability"),
                form.tail_probability(point, threshold, floor),
                "logit",
                recorded and form.free,
            )
        )
        if self.tail is None:
            scale = Reported(("tail", "scale"), form.log_tied_scale(point, threshold).exp(), "log")
            return self.body.estimates([*reported, Reported(("tail", "shape"), point[-1], None), scale])
        body, tail = self.body.estimates(reported), self.tail[1]
        cov = linalg.block_diag(body.cov, tail.cov)
        cov = marked(cov, undetermined=np.isinf(np.diag(cov)), on_boundary=np.isnan(np.diag(cov)))
        return Estimates(body.keys + tail.keys, np.r_[body.values, tail.values], cov, body.links | tail.links)


class ThresholdSearch:
    """One sample and one form of splice. In two stages, the body is first fitted to all losses and then held."""

    def __init__(self, sample: Sample, form: SpliceForm, two_stage: bool) -> None:
        self.sample, self.form = sample, form
        self.first = fit_family(form.body, sample, "body")[0] if two_stage else None
        self.groups = sample.exact, sample.limits, sample.cuts(form.body.lowest)
        self.whole = float(sample.weights[sample.truncation <= form.body.lowest].sum())
        self.losses = tallied(sample.losses, sample.weights) if sample.censored.any() else sample.exact

    def candidates(self, min_quantile: float, min_tail: float) -> Array:
        amounts, weights = self.sample.exact
        slack = 1e-12 * self.sample.total
        enough_below = weight_up_to(self.losses, amounts) >= min_quantile * self.sample.total - slack
        enough_above = weights.sum() - weights.cumsum() >= min_tail - slack
        # Amounts that differ only by rounding are one amount, which a threshold must not split.
        distinct = np.r_[np.diff(amounts) > ROUNDING * amounts[1:], False]
        return amounts[enough_below & enough_above & distinct & self.identified(amounts)]

    def identified(self, thresholds: Array) -> Array:
        """Whether each part has enough distinct losses, and some row could have fallen on either side."""
        sample, amounts = self.sample, self.sample.exact.amounts
        below = np.searchsorted(amounts, thresholds, side="right")
        # Rows truncated at the threshold itself cannot show how much of the law lies below it.
        open_rows = weight_up_to(sample.cuts(-1.0), thresholds * (1 - ROUNDING))
        crossing = open_rows - weight_up_to(self.losses, thresholds) > 1e-12 * sample.total
        return (below > self.form.body_size) & (len(amounts) - below >= 3) & crossing

    @cached_property
    def _log_sums(self) -> Array:
        return _running_sums(self.form.body, self.losses)

    def _box(self, thresholds: Array) -> tuple[Array, Array]:
        form = self.form
        count, first, second = self._log_sums[
            np.searchsorted(self.losses.amounts, thresholds, side="right") - 1
        ].T
        spread = np.sqrt(np.maximum(second / count - (first / count) ** 2, 1e-16))
        width = np.minimum(spread, form.body.standard(thresholds) - first / count).clip(1e-5, form.body.width)
        body = [(at, at) for at in self.first.maximum.point] if self.first else form.body.bounds(width)
        # Just above -1, since there the maximum would lie on the end of the support.
        bounds = [*body, *[(-30.0, 30.0)] * form.free, *[(SHAPES[0] + 1e-3, SHAPES[1])] * form.continuous]
        lower, upper = box(bounds)
        return np.broadcast_to(lower, (len(width), len(bounds))), np.broadcast_to(
            upper, (len(width), len(bounds))
        )

    def _starts(self) -> Array:
        form = self.form
        bodies = [self.first.maximum.point] if self.first else form.body.starts()
        rest = [np.log(form.body.spread)] * form.free + [0.5] * form.continuous
        return np.array([[*body, *rest] for body in bodies])

    def fit_at(self, threshold: float, start: Array | None = None) -> SpliceFit:
        form, at = self.form, np.array([threshold])
        below = (Points(x[x <= threshold], weights[x <= threshold]) for x, weights in self.groups)
        tail_rows = self.sample.above(threshold)
        split = Split(
            at,
            form.body.sufficient(Terms.of(*below)),
            excesses_over(tail_rows.terms(threshold), threshold),
            self.whole,
        )
        objective, (lower, upper) = SpliceLikelihood(form, split), (end[0] for end in self._box(at))
        starts = self._starts() if start is None else [start]
        maximum = highest(maximise(objective, each, lower=lower, upper=upper) for each in starts)
        if not np.isfinite(maximum.value):
            if start is not None:
                return self.fit_at(threshold)
            raise IdentificationError(
                f"A {form.body.name} body cannot reach up to {threshold:,.6g}. Use another body or threshold."
            )
        form.body.check(maximum.point[: form.body_size])
        point, last, edges = constants(maximum.point), len(lower) - 1, edges_of(form.body, "body")
        if form.continuous:
            edges[last] = [("tail", "shape")]
            tail, shape, scale = None, maximum.point[-1], np.exp(form.log_tied_scale(point, at).value.item())
        else:
            tail = fit_family(pareto_tail(tail_rows, threshold), tail_rows, "tail")
            shape, scale = tail[1].values
        body = Fit(objective, maximum, lower, upper, edges, None if tail else (last, "identity"), self.first)
        body_law, log_mass = (
            form.body.law(maximum.point[: form.body_size]),
            form.log_mass(point, at).value.item(),
        )
        return SpliceFit(
            form, body, tail, SpliceLaws(body_law, GeneralizedPareto(shape, scale, threshold), log_mass)
        )

    def search(self, candidates: Array) -> tuple[SpliceFit, pd.DataFrame]:
        """The best fit, and the profile of every candidate that was tried."""
        screen = _Screen(self, candidates)
        tried = np.arange(len(candidates)) if len(candidates) <= EVERY_CANDIDATE else self._coarse(candidates)
        table, points = screen.run(candidates[tried])
        if len(tried) < len(candidates):
            best = np.argsort(-table[:, 0])[:_REFINED]
            gaps = zip(
                tried[np.maximum(best - 1, 0)], tried[np.minimum(best + 1, len(tried) - 1)], strict=True
            )
            fine = np.setdiff1d(np.concatenate([np.arange(low, high) for low, high in gaps]), tried)
            if len(fine):
                order = np.argsort(np.r_[tried, fine])
                more = screen.run(candidates[fine])
                table, points = np.vstack([table, more[0]])[order], np.vstack([points, more[1]])[order]
                tried = np.r_[tried, fine][order]
        thresholds, fits, error = candidates[tried], list[SpliceFit](), 0.0
        for row in np.argsort(-table[:, 0], kind="stable")[:_FINALISTS]:
            if fits and table[row, 0] + 0.005 + 2 * error < max(fit.loglik for fit in fits):
                break
            fits.append(fit := self.fit_at(float(thresholds[row]), points[row]))
            error = max(error, abs(fit.loglik - table[row, 0]))
            table[row] = fit.loglik, fit.laws.tail.shape, fit.laws.tail.scale
        excesses = self.sample.total - weight_up_to(self.losses, thresholds)
        profile = pd.DataFrame(np.column_stack([thresholds, excesses, table]), None, _COLUMNS.copy())
        return max(fits, key=lambda fit: fit.loglik), profile

    def _coarse(self, candidates: Array) -> Array:
        """Evenly spaced candidates, the highest ones, and both sides of large heaps, where the profile leaps."""
        last = len(candidates) - 1
        weights = self.losses.weights[np.searchsorted(self.losses.amounts, candidates)]
        heaps = np.argsort(-weights, kind="stable")[:100]
        heaps = heaps[weights[heaps] > 2 * np.median(weights)]
        even = np.linspace(0, last, _COARSE).round().astype(int)
        return np.unique(np.r_[even, last - np.arange(100), heaps, heaps - 1].clip(0))


class _Screen:
    """The profile at many thresholds, with every sum over losses replaced by a running Gauss rule."""

    def __init__(self, search: ThresholdSearch, candidates: Array) -> None:
        self.search, self.below, self.above, form = search, [], [], search.form
        self.usual = form.body.quadratic and form.free and not form.continuous
        for number, (amounts, weights) in enumerate(search.groups):
            low, high = amounts <= candidates[-1], amounts > candidates[0]
            if number or not self.usual:
                bins = even_bins(amounts[low]) if number or not form.body.quadratic else np.zeros(1, int)
                self.below.append(RunningRule(Points(amounts[low], weights[low]), bins))
            falling = Points(amounts[high][::-1], weights[high][::-1])
            self.above.append(RunningRule(falling, doubling_bins(falling.amounts)))

    def _bodies(self, thresholds: Array, counts: list[Array], excesses: Terms) -> Batch:
        search, form, at = self.search, self.search.form, thresholds[:, None]
        points = [rule.first(n) for rule, n in zip(self.below, counts[self.usual :], strict=True)]
        if self.usual:
            sums = _running_sums(form.body, search.groups[0])[counts[0] - 1]
            return LognormalScreen(
                form.body, thresholds, sums, Terms.of(points[0], *points).beyond, search.whole
            )
        body = Terms.of(*points)

        def loglik(point: list[Jet], rows: Array) -> Jet:
            tail = excesses.pick(rows) if form.continuous else excesses
            return form.loglik(point, Split(at[rows], body.pick(rows), tail, search.whole))

        return by_jets(loglik)

    def run(self, thresholds: Array) -> tuple[Array, Array]:
        """Log-likelihood, shape and scale as columns, and the coordinates of each maximum."""
        search, form, at = self.search, self.search.form, thresholds[:, None]
        counts = [np.searchsorted(amounts, thresholds, side="right") for amounts, _ in search.groups]
        left = [len(group.amounts) - count for group, count in zip(search.groups, counts, strict=True)]
        excesses = excesses_over(
            Terms.of(*(rule.first(n) for rule, n in zip(self.above, left, strict=True))), at
        )
        order, loglik = -np.log(left[0]), self._bodies(thresholds, counts, excesses)
        starts = np.repeat(search._starts()[:, None], len(at), axis=1)
        values, points = maximise_all(loglik, starts, *search._box(thresholds), order)
        if form.continuous:
            with np.errstate(
                all="ignore"
            ):  # A candidate that the body cannot reach has -inf as its likelihood.
                scale = np.exp(form.log_tied_scale(constants(points), at).value)
            return np.c_[values, points[:, -1], scale], points
        table = _screen_tails(excesses, search.losses.amounts[-1] - at, order)
        table[:, 0] += values
        return table, points


def _screen_tails(excesses: Terms, top: Array, order: Array) -> Array:
    def loglik(point: list[Jet], rows: Array) -> Jet:
        return reduced(point[0], excesses.pick(rows), top[rows])[0]

    def table_at(points: Array, rows: Array) -> Array:
        best, shape, scale = reduced(Jet(points), excesses.pick(rows), top[rows])
        return np.c_[best.value, shape, scale]

    upper = farthest(excesses, top)
    lower = np.full_like(upper, CORNER)
    # A scale about as large as a typical excess, and the exponential law.
    points = maximise_all(by_jets(loglik), np.array([upper - 19, 0 * upper]), lower, upper, order)[1]
    table = table_at(points, np.arange(len(top)))
    if len(light := np.flatnonzero(table[:, 1] < 0)):
        corner = table_at(lower[light], light)
        table[light] = np.where(corner[:, :1] > table[light, :1], corner, table[light])
    return table
