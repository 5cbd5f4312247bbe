"""Timing, and a measured figure beside its target."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Measured:
    what: str
    figure: float
    target: float
    detail: str
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.figure <= self.target if self.at_most else self.figure >= self.target

    def __str__(self) -> str:
        goal = f"target {'at most ' * self.at_most}{self.target:g}"
        return f"{self.what}: {self.figure:.3g} ({goal}{'' if self.met else ', MISSED'}). {self.detail}"


def timed(job: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median wall time of so many runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def faster(peer: str, theirs: float, ours: float, target: float, remark: str = "") -> Measured:
    return Measured(
        f"times faster than {peer}", theirs / ours, target, f"{ours:.3g} s against {theirs:.3g} s. {remark}"
    )


def require(right: Any, what: str) -> None:
    """A quick wrong answer is no result."""
    if not right:
        raise SystemExit(f"Wrong answer: {what}")
