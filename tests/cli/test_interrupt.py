"""A real Ctrl-C while two workers refit."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from lossmodels.errors._api import holding
from lossmodels.report import write_results
from lossmodels.study import run_study
from tests.consortia import write_study
from validation.sources import ROOT

# Each worker says when it has begun a refit, and never ends it. So the run can end only by stopping them.
CHILD = """
import os, signal, threading
from lossmodels.cli import main
from lossmodels.diagnostics import _bootstrap

def endless(task):
    os.write(1, b"%d\\n" % os.getpid())
    threading.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)
run_all = _bootstrap.run_all
_bootstrap.run_all = lambda refit, tasks, **options: run_all(endless, tasks, **options)
main()
"""


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process.")
@pytest.mark.parametrize("send", ["kill", "killpg"], ids=["to the command", "to all, as a terminal does"])
def test_an_interrupt_stops_the_workers_and_leaves_earlier_results_whole(send, tmp_path):
    with holding():
        write_results(run_study(write_study(tmp_path)), out := tmp_path / "out")
    before, checks = (
        contents(out),
        {"goodness_of_fit": 0, "backtest": False, "sensitivity": False, "candidates": False},
    )
    command = [
        sys.executable,
        "-c",
        CHILD,
        "run",
        write_study(tmp_path, validation=checks),
        "--out",
        out,
        "--jobs",
        "2",
    ]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as child:
        try:
            workers = {int(child.stdout.readline()) for _ in range(2)}
            getattr(os, send)(child.pid, signal.SIGINT)
            # The pipes close only when every process that the command started has ended.
            errors = child.communicate(timeout=120)[1]
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            raise
    assert len(workers - {child.pid}) == 2
    assert child.returncode == 130
    assert "Traceback" not in errors
    assert contents(out) == before
