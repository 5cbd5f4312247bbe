"""The progress bar, on a terminal and off it, and interrupting a simulation."""

import _thread
import io
import re
import threading

import numpy as np
import pandas as pd
import pytest

from lossmodels._utils import progress as module
from lossmodels._utils.progress import progress, tracked
from lossmodels.aggregation import MonteCarlo, _monte_carlo, aggregate
from lossmodels.distributions import Lognormal, Poisson
from lossmodels.frequency import PoissonRegression
from lossmodels.likelihood import backward_elimination
from lossmodels.market import compare_portfolios


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        count = super().write(text)
        if "%" in text:
            self.drawn.set()
        return count


def on_terminal(monkeypatch, patience):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(module, "PATIENCE", patience)
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    return terminal


def test_a_long_step_within_another_has_its_bar_under_that_ones(monkeypatch):
    terminal = on_terminal(monkeypatch, 0.0)
    with progress(4, "Outer [red]") as outer, progress(4, "Inner") as inner:
        outer.advance(2)
        inner.advance()
        while not re.search(r"Outer \[red\].* 50%.*\n  Inner.* 25%", terminal.getvalue()):
            assert terminal.drawn.wait(60)
            terminal.drawn.clear()


def test_the_time_left_follows_the_mean_pace_and_counts_down(monkeypatch):
    monkeypatch.setattr(module, "monotonic", lambda: now)
    now = 100
    bar, said = module.Bar(4, "Slow"), []
    for now, done in ((160, 0), (1600, 1), (1630, 0), (9000, 0)):  # noqa: B007
        if done:
            bar.advance(done)
        said.append(bar.timing())
    assert said == ["0:01:00 taken", "1:15:00 left", "1:14:30 left", "2:28:20 taken"]


def test_elimination_and_portfolios_count_their_fits(monkeypatch):
    bars, rng = {}, np.random.default_rng(0)
    monkeypatch.setattr(module._Board, "close", lambda self: bars.update({self.bars[0].label: self.bars[0]}))
    frame = pd.DataFrame(rng.normal(0.002, 0.01, (300, 3)), columns=list("abc"))
    compare_portfolios(frame[:200], frame[200:])
    model = backward_elimination(PoissonRegression("n ~ a + b + c"), frame.assign(n=rng.poisson(5, 300)))
    assert (bars["Portfolios"].done, bars["Portfolios"].total) == (3, 4)
    assert (
        bars["Backward elimination"].done
        == bars["Backward elimination"].total
        == len(model.eliminated_) + 1
        > 1
    )


def test_a_quick_step_shows_nothing(monkeypatch):
    terminal = on_terminal(monkeypatch, 600.0)
    assert list(tracked("abc", "Letters")) == ["a", "b", "c"]
    assert terminal.getvalue() == ""


def test_off_a_terminal_a_bar_is_drawn_only_on_request(monkeypatch, capsys):
    monkeypatch.setattr(module, "PATIENCE", 0.0)
    list(tracked("abc", "Unasked"))
    list(tracked("abc", "Asked", show=True))
    shown = capsys.readouterr().err
    assert "Unasked" not in shown and "Asked" in shown and "100%" in shown


def test_a_long_simulation_shows_a_bar_unasked_and_an_interrupt_stops_it(monkeypatch):
    terminal, blocks = on_terminal(monkeypatch, 0.0), []
    simulate, once = _monte_carlo.SimulatedYears._block, threading.Lock()

    def block(self, size, rng):
        blocks.append(size)
        if terminal.drawn.wait(60) and once.acquire(blocking=False):
            _thread.interrupt_main()
        return simulate(self, size, rng)

    monkeypatch.setattr(_monte_carlo.SimulatedYears, "_block", block)
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        aggregate(Poisson(2500), Lognormal(0, 1), MonteCarlo(n_jobs=2)).value_at_risk(0.999)
    assert "Simulating years" in terminal.getvalue()
    assert sum(blocks) < 50_000
    assert not [thread for thread in threading.enumerate()[threads:] if "Pool" in thread.name]
