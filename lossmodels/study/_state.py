"""What a run has found so far; when it ends, its result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lossmodels.aggregation import LossDistribution
from lossmodels.data import LossData
from lossmodels.errors import Finding
from lossmodels.pipeline import LossModel
from lossmodels.study._file import Study


@dataclass(eq=False, repr=False)
class StudyResult:
    """A finished study. ``results`` is what ``results.json`` holds, and ``tables`` what the exported tables hold.

    ``model`` is the fitted `LossModel`, ``distribution`` the target's annual loss, and ``findings`` every doubt.
    """

    data: LossData
    model: LossModel
    _study: Study
    #: The maximum-likelihood model, on which the checks run. It is ``model`` unless a step is Bayesian.
    _plain: LossModel
    _jobs: int | None = None
    _progress: bool = False
    results: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    distribution: LossDistribution = field(init=False)
    #: Fitted objects that the report draws, by name.
    _evidence: dict[str, Any] = field(default_factory=dict)

    @property
    def _levels(self) -> list[float]:
        return sorted(set(self._study.settings.capital.levels))

    @property
    def _level(self) -> float:
        """The level of the capital figure: 99.9% if it is among those asked for, or else the highest."""
        return 0.999 if 0.999 in self._levels else self._levels[-1]

    def _options(self, stream: int) -> dict[str, Any]:
        """Workers and a random stream of its own, so that switching one check off changes no other."""
        return {
            "random_state": np.random.SeedSequence([self._study.settings.seed, stream]),
            "n_jobs": self._jobs,
        }

    def _keep_interval(self, kind: str, confidence: float, table: pd.DataFrame) -> None:
        """Put the ends of a table by (measure, level) beside the total's figures."""
        ends = {
            m: {str(p): table.loc[(m, p), ["lower", "upper"]].tolist() for p in self._levels}
            for m in table.index.levels[0]
        }
        self.results["total"] = self.results["total"] | {
            "interval": {"kind": kind, "confidence": confidence, **ends}
        }

    def __repr__(self) -> str:
        return (
            f"<StudyResult of {self._study.path.name}: {len(self.model.cells_)} cells, {len(self.findings)} "
            "findings>"
        )
