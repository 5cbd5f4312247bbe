"""Our figures beside their references, and an exit status that tells whether all were met."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """One figure. With ``or_higher``, as for a log-likelihood, exceeding the reference is no miss."""

    name: str
    ours: float
    reference: float
    tolerance: float
    or_higher: bool = False

    @property
    def met(self) -> bool:
        gap = self.ours - self.reference
        return bool(abs(gap) <= self.tolerance or (self.or_higher and gap > 0))


def report(checks: Iterable[Check]) -> None:
    """Print every figure, then exit with 1 if any missed."""
    done = list(checks)
    width = max(len(check.name) for check in done)
    print(f"{'figure':<{width}} {'ours':>18} {'reference':>18}")
    for check in done:
        print(
            f"{check.name:<{width}} {check.ours:18.10g} {check.reference:18.10g}  {'' if check.met else 'MISS'}"
        )
    missed = sum(not check.met for check in done)
    print(f"{len(done) - missed} of {len(done)} figures met")
    sys.exit(1 if missed else 0)
