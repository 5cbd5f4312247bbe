"""Mutated input for the parsers, the formula guard and the file reader, which must read it or refuse it.

Usage: python -m validation.fuzz_parsers [INPUTS]
"""

import random
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from lossmodels.data import LossData
from lossmodels.data._dates import parse_dates
from lossmodels.data._numbers import parse_numbers
from lossmodels.data._text import CellFault
from lossmodels.errors import InputError
from lossmodels.errors._findings import holding
from lossmodels.likelihood._formula import Terms
from lossmodels.likelihood._guard import safe_formula

_PIECES = [
    *"0123456789.,'-+()/: ;\"\t\n`^*%eETZ€$\0²٣é",
    "\xa0",
    "log(",
    "I(",
    "C(",
    "age",
    "kind",
    "99999",
    "1e999",
    "Mar",
    "Total",
]
_FRAME = pd.DataFrame({"age": [1, 2, 3], "kind": ["a", "b", "a"]})


def _known(name: str) -> str:
    if name not in _FRAME:
        raise InputError(f"no column {name}")
    return name


def _file(text: str) -> None:
    with tempfile.TemporaryDirectory() as folder, holding():
        Path(folder, "f.csv").write_text(text, encoding="utf-8")
        LossData(Path(folder, "f.csv"))


TARGETS: dict[str, tuple[Callable[[str], object], list[str]]] = {
    "numbers": (
        lambda text: parse_numbers(pd.Series([text, "12"])),
        ["1,234.50", "(1.234,5 €)", "1'000", "-1e-3", "12%"],
    ),
    "dates": (
        lambda text: parse_dates(pd.Series([text, "2020-01-02"])),
        ["02/01/2013 08:55:21 AM", "2020-03-04T10:00:00+01:00", "5 Mar 21", "45292.5"],
    ),
    "formulas": (
        lambda text: Terms(safe_formula(text, _known)).learn(_FRAME),
        ["log(age) + kind", "I(age^2):C(kind)", "(age + `kind`)^2 - 1"],
    ),
    "files": (
        _file,
        [
            'Losses\nbank;date;loss;kind\n007;31.01.2020;"1.234,5";a\n7;01.03.2021;20;A\nTotal;;1254,5;\n',
            "year,loss\n2020,5\n2021,7.5\n",
        ],
    ),
}


def crashes(target: str, inputs: int) -> list[tuple[str, str]]:
    """The inputs that raised anything but a refusal."""
    (function, seeds), rng, found = TARGETS[target], random.Random(0), []
    for _ in range(inputs):
        text = rng.choice(seeds)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = (
                text[:at]
                + rng.choice(_PIECES) * rng.choice([0, 1, 1, 1, 3])
                + text[at + rng.choice([0, 0, 1, 4]) :]
            )
        try:
            function(text)
        except (InputError, CellFault):
            continue
        except Exception as error:  # noqa: BLE001  (finding these is the point)
            found.append((text, repr(error)))
    return found


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
    results = {target: crashes(target, count // 5 if target == "files" else count) for target in TARGETS}
    for target, found in results.items():
        print(f"{target}: {len(found)} crashes", *found[:8], sep="\n")
    sys.exit(int(any(results.values())))
