import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossmodels.data import LossData
from lossmodels.errors import DataError, DataWarning
from lossmodels.errors._findings import holding
from tests.consortia import codes, small_data

MEMBERS = pd.DataFrame(
    {"member": list("aabb"), "year": [2023, 2024] * 2, "threshold": [10, 10, 50, 50], "assets": 1000}
)


def read(events, members=MEMBERS, **options):
    with holding():
        return LossData(pd.DataFrame(events), members, **options)


@given(
    st.lists(
        st.tuples(st.sampled_from("abc"), st.integers(2022, 2024), st.sampled_from([0, 5, 10, 50, 70])),
        max_size=12,
    )
)
def test_every_row_is_used_or_counted(rows):
    rows = [*rows, ("a", 2024, 10)]
    data = read(pd.DataFrame(rows, columns=["member", "year", "loss"]))
    kept = [k for k, (m, y, x) in enumerate(rows) if y > 2022 and x >= {"a": 10, "b": 50, "c": np.inf}[m]]
    assert data.events["loss"].tolist() == [rows[k][2] for k in kept]
    assert sorted([*kept, *data.set_aside_rows["row"]]) == list(range(data.events_read))
    assert data.set_aside == data.set_aside_rows["reason"].value_counts().to_dict()
    assert (data.members["member"].to_numpy()[data.member_row] == data.events["member"]).all()


def test_the_members_file_wins_and_a_name_is_no_role():
    events = {
        "member": "a",
        "year": 2023,
        "Amt": [20],
        "loss": -1,
        "threshold": 99,
        "assets": 5,
        "exposure": 7,
    }
    data = read(events, MEMBERS.assign(exposure=0.5), columns={"loss": "amt"})
    assert data.events[["loss", "Amt", "loss_in_file", "threshold", "assets"]].to_numpy().tolist() == [
        [20, 20, -1, 10, 1000]
    ]
    assert "members-file-wins" in codes(data)
    assert data.exposure.tolist() == [1] * 4
    assert (
        read(events, MEMBERS.assign(part=0.5), columns={"loss": "Amt", "exposure": "part"}).exposure.tolist()
        == [0.5] * 4
    )


def test_thresholds_in_the_events_serve_only_if_each_member_has_one():
    members, events = MEMBERS.drop(columns="threshold"), {"member": list("aab"), "year": 2023, "loss": 99}
    assert read(events | {"threshold": [10, 10, 50]}, members).members["threshold"].tolist() == [
        10,
        10,
        50,
        50,
    ]
    with pytest.raises(DataError, match='member a has the thresholds "10", "20"'):
        read(events | {"threshold": [10, 20, 50]}, members)
    with pytest.raises(DataError, match='give none for "b"'):
        read(events | {"member": "a", "threshold": 10, "loss": [99]}, members)


def test_a_part_year_counts_as_a_part_year():
    events = pd.DataFrame(
        {"date": pd.to_datetime(["2021-12-02", "2023-01-31", "2023-03-01"]), "loss": [5, 6, 0]}
    )
    with pytest.warns(DataWarning, match="2021-12-02 to 2023-03-01"):
        assert LossData(events).exposure == pytest.approx([30 / 365, 1, 60 / 365])
    data = LossData(events, start="2022-07-02", end=2023)
    assert data.exposure == pytest.approx([183 / 365, 1])
    assert data.set_aside == {"outside the window": 1, "zero loss": 1}


def test_a_silent_end_of_the_last_year_is_noticed():
    events = {"member": "a", "date": pd.date_range("2023-01-01", "2024-03-31"), "loss": 99}
    assert "part-year-suspected" in codes(read(events))
    assert read(events, end="2024-03-31").exposure == pytest.approx([1, 91 / 366] * 2)


def test_prices_and_currencies_move_losses_thresholds_and_sizes():
    events = {
        "member": list("abb"),
        "year": [2023, 2023, 2024],
        "loss": [10, 50, 30],
        "currency": ["EUR", "usd", "EUR"],
    }
    members = MEMBERS.assign(currency=["EUR", "EUR", "USD", "USD"])
    options = {
        "price_index": {2023: 100, 2024: 110},
        "currency": "EUR",
        "rates": {"USD": {2023: 0.9, 2024: 0.8}},
    }
    data = read(events, members, money=["Assets"], **options)
    assert data.events["loss"].tolist() == pytest.approx([11, 49.5])
    assert data.members["threshold"].tolist() == pytest.approx([11, 10, 49.5, 40])
    assert data.members["assets"].tolist() == pytest.approx([1100, 1000, 990, 800])
    for change, message in [
        ({"price_index": {2024: 110}}, 'has no year "2023"'),
        ({"rates": {"USD": {2023: 0.9}}}, 'none for "USD" in 2024'),
        ({"rates": {"GBP": 1.2}}, 'none for "usd"'),
        ({"rates": None}, "there are no rates"),
    ]:
        with pytest.raises(DataError, match=message):
            read(events, members, **options | change)


def test_a_root_event_is_summed_before_the_threshold_and_recoveries_come_off():
    events = {
        "member": list("aabaa"),
        "year": [2024, 2023, 2023, 2023, 2023],
        "loss": [6, 7, 60, 20, 30],
        "root": [1, 1, 1, None, None],
        "recovery": [1, None, 20, 0, 40],
    }
    gross = read(events, columns={"event_id": "root"})
    assert gross.events[["year", "loss"]].to_numpy().tolist() == [
        [2023, 13],
        [2023, 60],
        [2023, 20],
        [2023, 30],
    ]
    net = read(events, columns={"event_id": "root"}, net=True)
    assert net.events["loss"].tolist() == [12, 20]
    assert net.set_aside == {"merged into its root event": 1, "zero loss": 1, "below threshold": 1}


def test_a_repeated_member_year_is_refused():
    with pytest.raises(DataError, match="members, row 4: member a has a second row for 2023"):
        read({"member": ["a"], "year": 2023, "loss": 99}, pd.concat([MEMBERS, MEMBERS], ignore_index=True))


@given(st.lists(st.integers(0, 83), min_size=1, max_size=9))
def test_taking_member_years_takes_their_events(rows):
    data = small_data()
    taken = pickle.loads(pickle.dumps(data._take(np.array(rows))))
    for place, row in enumerate(rows):
        assert (
            taken.events["loss"][taken.member_row == place].tolist()
            == data.events["loss"][data.member_row == row].tolist()
        )
