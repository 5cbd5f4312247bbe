"""One cell of a fitted model."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lossmodels.distributions import CountLaw, SizeLaw


@dataclass(frozen=True, eq=False, repr=False)
class Cell:
    """The fitted ``frequency`` and ``severity`` of one cell, and the target's laws that follow from them.

    ``frequency_law`` counts the target's losses from the floor up in one year, and ``severity_law`` is the size of
    such a loss. ``losses`` holds the scaled losses and thresholds that the severity saw, and ``counts`` the
    member-years with the events and offset that the frequency saw. The candidate tables rank what was tried.
    """

    name: str
    labels: dict[str, Any]
    frequency: Any
    severity: Any
    frequency_law: CountLaw
    severity_law: SizeLaw
    losses: pd.DataFrame
    counts: pd.DataFrame
    frequency_candidates: pd.DataFrame
    severity_candidates: pd.DataFrame
    #: The steps, of "frequency" and "severity", that were borrowed from all cells together.
    borrowed: tuple[str, ...] = ()
    #: With expert estimates, the fit to losses and expert points together, from which ``severity_law`` comes.
    blended_severity: Any = None

    def __repr__(self) -> str:
        return f"Cell({self.name!r}, {self.frequency_law!r}, {self.severity_law!r})"
