"""Whole studies: workers, size and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from lossmodels.diagnostics import bootstrap
from lossmodels.study import load_results, run_study
from lossmodels.study._consortium import Consortium
from validation import sources
from validation._timing import Measured, faster, require, timed

STUDY = """
data = { events = "events.csv", members = "members.csv" }
target = { member = "Bank 150" }
scaling = { formula = "log(assets) + business_line + event_type" }
frequency = { formula = "log(assets)" }
capital = { cells = ["business_line", "event_type"] }
"""


def workers() -> Iterator[Measured]:
    if not sources.DATA.is_dir():
        print("workers    skipped, for want of the outside data files (set LOSSMODELS_DATA)")
        return
    model = run_study(
        sources.ROOT / "estimation" / "pool" / "study.toml", data_dir=sources.DATA / "pool"
    ).model
    seconds, result = timed(partial(bootstrap, model, n_boot=500, n_jobs=2), 1)
    detail = (
        f"Every candidate is refitted; {len(result.failures)} refits failed; the workers' start is included."
    )
    yield Measured("seconds for 500 refits of the pool study", seconds, 120, detail, at_most=True)
    (one, alone), (two, shared) = (
        timed(partial(bootstrap, model, n_boot=72, n_jobs=jobs), 1) for jobs in (1, 2)
    )
    require(alone.draws.equals(shared.draws), "one and two workers differ")
    yield faster("one worker", one, two, 1.6, "72 refits, with the workers already started.")


def _command(*words: object) -> tuple[float, float]:
    """The wall time and the peak memory, in GB, of one command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "lossmodels", *map(str, words)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    require(status == 0, f"lossmodels {words[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def write_large_study(folder: Path, events: int) -> None:
    """300 simulated members, ten years and 56 cells, with about this many events."""
    cells = {(f"BL{i}", f"ET{j}"): (1.0, 0.5 + (i + j) / 10) for i in range(1, 9) for j in range(1, 8)}
    tables = Consortium(members=300, years=10, rate=events / 125_000, cells=cells).simulate(0)
    for name, table in zip(("events.csv", "members.csv"), tables, strict=True):
        table.to_csv(folder / name, index=False)
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")


def size() -> Iterator[Measured]:
    runs = []
    for events in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            # In a process of its own, since a child's peak memory starts from its parent's.
            code = f"from validation._bench_scale import *; write_large_study(Path({folder!r}), {events})"
            subprocess.run([sys.executable, "-c", code], check=True)
            seconds, memory = _command("run", Path(folder, "study.toml"), "--out", folder)
            results = load_results(folder)
        require(
            len(results["cells"]) == 56
            and abs(results["scaling"]["coefficients"]["log(assets)"] - 0.25) < 0.03,
            "the large study",
        )
        runs.append((seconds, memory, results["data"]["events_used"]))
    small, (seconds, memory, events) = runs
    detail = f"{events:,} events, all default candidates, report included."
    yield Measured("seconds for 300 members and 56 cells", seconds, 60, detail, at_most=True)
    yield Measured("GB at the peak", memory, 2, "", at_most=True)
    for k, what in enumerate(("time", "memory")):
        yield Measured(
            f"times the {what} of {small[2]:,} events", runs[1][k] / small[k], 12, "", at_most=True
        )


def start() -> Iterator[Measured]:
    yield Measured("seconds for --help", timed(lambda: _command("--help"))[0], 0.5, "", at_most=True)
    with tempfile.TemporaryDirectory() as folder:
        yield Measured("seconds for the demo", _command("demo", "--out", folder)[0], 20, "", at_most=True)


JOBS = {job.__name__: job for job in (start, size, workers)}
