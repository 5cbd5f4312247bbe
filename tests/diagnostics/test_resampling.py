import os
import signal
import socket
import threading
import time

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lossmodels.data import LossData
from lossmodels.diagnostics import bootstrap, cluster, sensitivity
from lossmodels.diagnostics._resampling import ByUnit, Parametric
from lossmodels.diagnostics._sensitivity import _finding
from lossmodels.errors import ApproximationWarning, ParameterError
from lossmodels.frequency import NegativeBinomialRegression
from lossmodels.pipeline._api import fits_of
from lossmodels.scaling import RatioScaling
from lossmodels.severity import SplicedSeverity
from tests.consortia import TARGET, codes, fitted, frames


def test_members_are_resampled_whole():
    model = fitted()
    drawn = ByUnit(model.chain_, "member")(np.random.default_rng(0))
    totals = set(model.data_.events.groupby("member")["loss"].sum().round(2))
    assert set(drawn.events.groupby("member")["loss"].sum().round(2)) < totals
    assert drawn.members.groupby("member").size().tolist() == [6] * 14


def test_parametric_data_follow_the_fitted_model():
    model = fitted(cells="event_type")
    simulate = Parametric(model.chain_)
    samples = [simulate(np.random.default_rng(seed)) for seed in range(20)]
    exponents = [fits_of(model.chain_.refit(sample)).scaler.estimator.params_.iloc[1] for sample in samples]
    error = model.scaling_.std_errors_.iloc[1]
    assert abs(np.mean(exponents) - model.scaling_.params_.iloc[1]) < 3 * error / np.sqrt(20)
    assert np.std(exponents) == pytest.approx(error, rel=0.5)
    assert all((sample.events["loss"] >= sample.events["threshold"]).all() for sample in samples)


def test_failed_refits_are_counted():
    events, members = frames()
    data = LossData(events, members.assign(region=np.where(members.member == TARGET, "alone", "rest")))
    with pytest.warns(ApproximationWarning, match="refits failed"):
        result = bootstrap(fitted(data, frequency=NegativeBinomialRegression("region")), n_boot=12)
    assert len(result.draws) + len(result.failures) == 12
    assert "was not seen" in result.failures[0]


def test_one_two_and_dask_workers_agree_even_if_a_worker_dies():
    distributed = pytest.importorskip("distributed")
    model, options = fitted(), {"n_boot": 48, "random_state": 7}
    alone = bootstrap(model, n_jobs=1, **options)
    assert_frame_equal(bootstrap(model, n_jobs=2, **options).draws, alone.draws, check_exact=True)
    assert not bootstrap(model, n_boot=2, random_state=8).draws.equals(alone.draws.head(2))

    local = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    stopped, over = [], threading.Event()

    def stop_a_busy_worker():
        while not over.is_set() and not stopped:
            busy = [w.address for w in list(local.scheduler.workers.values()) if w.processing]
            for nanny in local.workers.values():
                if nanny.worker_address in busy[:1] and local.scheduler.n_tasks > 6:
                    os.kill(nanny.pid, signal.SIGTERM)
                    stopped.append(nanny.pid)
            time.sleep(0.02)

    with local, cluster(local.scheduler_address):
        watcher = threading.Thread(target=stop_a_busy_worker)
        watcher.start()
        try:
            spread = bootstrap(model, **options)
        finally:
            over.set()
            watcher.join()
    assert stopped
    assert_frame_equal(spread.draws, alone.draws, check_exact=True)


def test_an_unreachable_scheduler_is_a_clear_error():
    pytest.importorskip("distributed")
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with (
            pytest.raises(ParameterError, match="No Dask scheduler answers"),
            cluster(f"tcp://127.0.0.1:{held.getsockname()[1]}"),
        ):
            pass


def test_each_sensitivity_equals_a_fit_made_by_hand():
    events, members = frames()
    model = fitted(severity=SplicedSeverity())
    result = sensitivity(model, members=1)
    first = result.table.groupby("kind").head(1).set_index("kind")
    left_out = first.loc["member", "change"].removeprefix("without member ")
    by_hand = {
        "floor": {"floor": model.floor_ / 2},
        "size exponent": {"scaling": RatioScaling("assets", exponent=first.loc["size exponent", "setting"])},
        "splice threshold": {
            "severity": SplicedSeverity(
                threshold=model.scaled_losses_["loss"].quantile(0.5, interpolation="lower")
            )
        },
        "largest losses": {"data": LossData(events.drop(model.scaled_losses_["loss"].idxmax()), members)},
        "member": {"data": LossData(events[events.member != left_out], members[members.member != left_out])},
    }
    expected = pd.Series(
        {
            k: fitted(**{"severity": SplicedSeverity()} | o).predict_distribution().value_at_risk(0.999)
            for k, o in by_hand.items()
        }
    )
    assert first["value_at_risk"].to_dict() == pytest.approx(expected.to_dict(), rel=2e-4)
    assert len(codes(result)) == 5


@pytest.mark.parametrize(
    ("ratio", "said"), [(0.998, "by under 1% to"), (0.99, "by -1% to"), (1.3, "by +30% to")]
)
def test_a_move_of_capital_is_never_given_the_wrong_sign(ratio, said):
    rows = pd.DataFrame({"ratio": [ratio], "value_at_risk": 100 * ratio, "change": "a floor", "note": ""})
    assert said in _finding("floor", rows).message
