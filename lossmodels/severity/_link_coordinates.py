"""Coordinates, starting values and checks for a family that brings only its formulas."""

from itertools import product

import numpy as np

from lossmodels._utils.arrays import Array, spaced
from lossmodels._utils.wording import amount
from lossmodels.errors import Finding, ParameterError
from lossmodels.severity._coordinates import Bounds, Coordinates, Point
from lossmodels.severity._family import IN_MONEY, SeverityFamily
from lossmodels.severity._jet import Jet, constants, variables
from lossmodels.severity._sample import Sample

_BOUNDS = {
    "scale": (-60.0, 30.0),
    "log-scale": (-300.0, 30.0),
    "location": (-1e3, 1e3),
    "positive": (-14.0, 14.0),
    "non-negative": (0.0, 1e4),
    "fraction": (-20.0, 20.0),
    "real": (-1e3, 1e3),
}
_ROWS, _TRIALS, _STARTS = 100, 2000, 4


class LinkCoordinates(Coordinates):
    """Each parameter on the link scale of its kind, with money counted in typical losses."""

    def __init__(self, family: SeverityFamily, sample: Sample) -> None:
        super().__init__(family, sample)
        rows = len(sample.losses)
        self._few = sample.where(np.argsort(sample.losses)[spaced(rows, min(rows, _ROWS))])
        self._starts = self._best_trials()

    def _parameter(self, kind: str, coordinate: Jet) -> Jet:
        match kind:
            case "scale":
                return (coordinate + self.centre).exp()
            case "log-scale":
                return coordinate + self.centre
            case "location":
                return coordinate * np.exp(self.centre)
            case "positive":
                return coordinate.exp()
            case "fraction":
                return (-(-coordinate).softplus()).exp()
        return coordinate

    def parameters(self, point: Point) -> dict[str, Jet]:
        pairs = zip(self.family.parameters.items(), point, strict=True)
        return {name: self._parameter(kind, coordinate) for (name, kind), coordinate in pairs}

    def _trial_values(self, kind: str) -> list[float]:
        log_spread = float(np.log(self.spread))
        if kind == "positive":
            # A shape is commonly a power of the spread. Without a scale, one may be a rate per unit of money.
            rates = [] if self._has_scale else [self.centre, -self.centre]
            return [0.0, -1.5, 1.5, log_spread, -log_spread, -2 * log_spread, *rates]
        if kind in ("scale", "log-scale"):
            return [self.spread * step for step in (0, -0.7, 0.7, -2, 2, -5)]
        if kind == "real" and not self._has_scale:
            return [0.1, -1.0, 1.0, self.centre]
        return [0.1, 0.5, 2.0] if kind == "non-negative" else [0.1, -1.0, 1.0]

    @property
    def _has_scale(self) -> bool:
        return any(kind in IN_MONEY for kind in self.family.parameters.values())

    def _best_trials(self) -> list[list[float]]:
        """The likeliest points of a coarse grid, on a few of the losses."""
        axes = [self._trial_values(kind) for kind in self.family.parameters.values()]
        if np.prod([float(len(axis)) for axis in axes]) <= _TRIALS:
            grid = np.array(list(product(*axes)))
        else:
            rng = np.random.default_rng(0)
            grid = np.column_stack([rng.choice(axis, _TRIALS) for axis in axes])
        try:
            with np.errstate(all="ignore"):  # Most of the grid is far from the data.
                values = self.loglik(constants(grid), self._few.terms(self.lowest)).value[:, 0]
        except ParameterError:
            raise
        except ValueError as error:
            raise ParameterError(
                f"The formulas of {self.family!r} must work on arrays of amounts and of parameters. Use np.where "
                f"in place of `if`. They raised: {error}"
            ) from error
        return grid[np.argsort(-np.where(np.isfinite(values), values, -np.inf))[:_STARTS]].tolist()

    def starts(self) -> list[list[float]]:
        return self._starts

    def bounds(self, width: Array | float) -> Bounds:
        slack = 0.0 if self._has_scale else abs(self.centre)
        kinds = self.family.parameters.values()
        return [(_BOUNDS[k][0] - slack * (k == "positive"), _BOUNDS[k][1] + slack) for k in kinds]

    def edges(self) -> dict[int, tuple[str, ...]]:
        kinds = self.family.parameters.items()
        return {at: (name,) for at, (name, kind) in enumerate(kinds) if kind == "non-negative"}

    def notes(self, converged: bool) -> list[Finding]:
        message = (
            f'The {self.name} family declares no parameter as a "scale" or "log-scale", so its fit and its default '
            "priors may change with the money unit."
        )
        return [] if self._has_scale else [Finding("info", "unit-dependent", message)]

    def check(self, point: Array) -> None:
        """The three formulas say the same thing, so a slip in one shows against the others."""
        values = {name: jet.value.item() for name, jet in self.parameters(constants(point)).items()}
        place = f"{self.family!r} at " + ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
        with np.errstate(all="ignore"):  # The formulas are tried out to the ends of the floats.
            problem = (
                self._density_problem(values) or self._ends_problem(values) or self._index_problem(values)
            )
        if problem:
            raise ParameterError(f"The formulas of {place} disagree: {problem}")

    def _density_problem(self, values: dict[str, float]) -> str | None:
        x = self._few.losses
        step = 1e-4 * min(self.spread, 1.0) * (x - self.lowest)
        below, here, above = (self.family.log_survival(x + k * step, **values) for k in (-1, 0, 1))
        hazard = np.exp(self.family.log_density(x, **values) - here)
        # The second term allows for rounding where the survival hardly moves.
        wrong = abs(below - above - 2 * step * hazard) > 2e-3 * step * hazard + 1e-13 * (1 + abs(here))
        if wrong.mean() < 0.1:
            return None
        at = int(np.argmax(wrong))
        return (
            f"at {amount(x[at])}, log_survival implies a hazard of {(below - above)[at] / (2 * step[at]):.6g}, and "
            f"log_density one of {hazard[at]:.6g}. Check both, with their constants. Where one loses digits, "
            "use np.log1p and np.expm1."
        )

    def _ends_problem(self, values: dict[str, float]) -> str | None:
        x = self.lowest + np.exp(np.arange(-690.0, 690.0))
        log_survival = self.family.log_survival(x, **values)
        if (log_survival > 1e-6).any():
            return (
                f"log_survival is above 0 at {x[log_survival > 1e-6][-1]:.6g}. It must be 0 where the law starts, "
                f"at lowest = {self.lowest:g}."
            )
        start = log_survival[np.isfinite(log_survival)][:5]
        if len(start) and start[0] < -1e-6 and abs(start[-1] / start[0] - 1) < 1e-9:
            return (
                f"the survival is {np.exp(start[0]):.6g} where the law starts, at lowest = {self.lowest:g}, and not "
                "1. Divide the density and the survival by their value there."
            )
        return None

    def _index_problem(self, values: dict[str, float]) -> str | None:
        log_x = self.centre + np.arange(0.0, 400.0, 10.0)
        log_density = self.family.log_density(np.exp(log_x), **values)
        powers = -np.diff(log_density[np.isfinite(log_density)][-3:]) / 10 - 1
        declared = max(float(self.family.tail_index(**values)), 0.0)
        if len(powers) < 2 or powers[1] <= 0:
            return None
        found, is_power = 1 / powers[1], abs(powers[1] / powers[0] - 1) < 1e-6
        # A tail that only tends to a power still shows an index that is far too high.
        if (is_power and abs(found - declared) > 1e-3 * found) or declared > 2 * found + 0.01:
            return f"tail_index gives {declared:.6g}, but the density's far tail has the index {found:.6g}. Correct it."
        return None


def on_link_scale(coordinates: Coordinates, points: Array) -> tuple[list[Array], Array]:
    """The parameters on their link scales, and the log Jacobian of that map, as columns with a row for each point."""
    jets = []
    for name, jet in coordinates.parameters(variables(points)).items():
        link = coordinates.links[name]
        jets.append(jet if link is None else jet.log() if link == "log" else jet.log() - (-jet).log1p())
    slopes = np.zeros((len(points), len(jets), len(jets)))
    for row, jet in enumerate(jets):
        for column, slope in jet.first.items():
            slopes[:, row, column] = slope.ravel()
    return [jet.value for jet in jets], np.linalg.slogdet(slopes)[1][:, None]
