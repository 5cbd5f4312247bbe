"""Does partial pooling forecast a member's count better than its own record, or the pool, alone?

Each way is fitted to the earlier years and scored on the last, by the mean log probability of the members' counts.
With no argument the consortium is simulated. Given the path of the Wisconsin property fund's
PropertyFundInsample.csv, the script uses that.
"""

import sys

import numpy as np
import pandas as pd

from lossmodels.bayes import BayesianNegativeBinomialRegression
from lossmodels.distributions import NegativeBinomial
from lossmodels.frequency import NegativeBinomialRegression


def simulated() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    size, effect = np.exp(rng.standard_normal(150)), rng.normal(0, 0.6, 150)
    frame = pd.DataFrame({"member": np.repeat(range(150), 4), "year": np.tile(range(2020, 2024), 150)})
    rate = np.repeat(size**0.7 * np.exp(effect), 4)
    return frame.assign(size=np.repeat(size, 4), events=NegativeBinomial(rate, 0.1).sample(random_state=rng))


def scores(frame: pd.DataFrame) -> pd.DataFrame:
    """The log probability of each last-year count under each way of forecasting it."""
    past = frame[frame["year"] < frame["year"].max()]
    last = frame[(frame["year"] == frame["year"].max()) & frame["member"].isin(past["member"])]
    formula = "events ~ log(size)"
    pooled = BayesianNegativeBinomialRegression(formula, member="member", random_state=0).fit(past)
    # A member's own rate has Jeffreys' prior, so that a record without a loss does not rule one out. To be fair to
    # it, its forecast also gets the year-to-year dispersion that the pooled model found.
    own = past.groupby("member")["events"].agg(["sum", "size"]).loc[last["member"]]
    shape = own["sum"].to_numpy() + 0.5
    alone = NegativeBinomial(shape / own["size"].to_numpy(), (1 + 1 / shape) * (1 + pooled.alpha_) - 1)
    return pd.DataFrame(
        {
            "partial pooling": pooled.score_samples(last),
            "own data only": alone.logpmf(last["events"]),
            "pool only": NegativeBinomialRegression(formula).fit(past).score_samples(last),
        }
    )


def main(path: str | None = None) -> None:
    names = {"PolicyNum": "member", "Year": "year", "BCcov": "size", "Freq": "events"}
    each = scores(simulated() if path is None else pd.read_csv(path).rename(columns=names))
    behind = each.rsub(each["partial pooling"], axis=0)
    print(f"{len(each):,} members of {'a simulated consortium' if path is None else 'the property fund'}")
    print(
        pd.DataFrame({"log score": each.mean(), "behind by": behind.mean(), "std error": behind.sem()}).round(
            3
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
