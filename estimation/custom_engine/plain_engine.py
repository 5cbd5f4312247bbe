"""An aggregation engine of one's own: a simulation short enough to check by eye."""

import numpy as np

from lossmodels.aggregation import FFT, LossDistribution, aggregate, cross_check
from lossmodels.distributions import CountLaw, GeneralizedPareto, Lognormal, Poisson, SizeLaw
from lossmodels.errors import EngineError


class PlainSimulation:
    """Draws all losses at once. It inherits from nothing: the method `aggregate` makes it an engine."""

    def __init__(self, *, years: int = 100_000, random_state: int = 0) -> None:
        self.years, self.random_state = years, random_state

    def aggregate(self, frequency: CountLaw, severity: SizeLaw) -> LossDistribution:
        if frequency.mean() * self.years > 5e7:
            raise EngineError("PlainSimulation holds every loss in memory. Use MonteCarlo or FFT.")
        rng = np.random.default_rng(self.random_state)
        counts = frequency.sample(self.years, random_state=rng)
        losses = severity.sample(counts.sum(), random_state=rng)
        year_of_loss = np.repeat(np.arange(self.years), counts)
        return LossDistribution.from_sample(np.bincount(year_of_loss, losses, self.years))


if __name__ == "__main__":
    engines = {"plain": PlainSimulation(), "fft": FFT()}
    print(cross_check(Poisson(10), Lognormal(0, 2), engines=engines).to_string())
    # The sample has a mean, but the model has none, and the result says so with a warning.
    print("Expected loss:", aggregate(Poisson(10), GeneralizedPareto(1.2, 1), PlainSimulation()).mean())
