"""The threshold search on the Danish losses beside a loop over SciPy: ``python -m validation.severity_speed``.

Both try every candidate from the median up, and the tails must agree. Times are processor times in one run.
"""

import time

import numpy as np
from scipy import stats

from lossmodels.errors._findings import holding
from lossmodels.severity import SplicedSeverity
from validation import sources
from validation._table import Check, report


def timed(model: SplicedSeverity, losses: np.ndarray) -> float:
    """The median of nine fits."""
    seconds = []
    for _ in range(9):
        start = time.process_time()
        with holding():
            model.fit(losses)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def main() -> None:
    losses = sources.danish()
    classical = SplicedSeverity(method="two-stage", tail_weight="body", min_quantile=0.5)
    joint = SplicedSeverity(min_quantile=0.5)
    ours = timed(classical, losses), timed(joint, losses)
    start = time.process_time()
    shapes = [stats.genpareto.fit(losses[losses > u] - u, floc=0)[0] for u in joint.profile_["threshold"]]
    loop = time.process_time() - start
    print(f"{len(shapes)} candidates: loop {loop:.1f} s, two-stage {ours[0]:.3f} s, joint {ours[1]:.3f} s")
    gap = max(abs(model.profile_["shape"] - shapes).max() for model in (classical, joint))
    report(
        [
            Check("largest difference in shape", gap, 0, 1e-3),
            Check("times faster, two-stage", loop / ours[0], 200, 0, or_higher=True),
            Check("times faster, joint", loop / ours[1], 100, 0, or_higher=True),
        ]
    )


if __name__ == "__main__":
    main()
