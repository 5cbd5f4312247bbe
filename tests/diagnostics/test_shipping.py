"""A function and its data are packed once, however many batches carry them."""

import pickle

from lossmodels._utils.shipping import Shipped
from lossmodels.diagnostics._parallel import run_all


class Adding:
    packed = unpacked = 0

    def __init__(self, amount):
        self.amount = amount

    def __call__(self, task):
        return task + self.amount

    def __getstate__(self):
        Adding.packed += 1
        return vars(self)

    def __setstate__(self, state):
        Adding.unpacked += 1
        vars(self).update(state)


def test_a_worker_unpacks_each_function_once_and_never_runs_an_earlier_one():
    one, two = Shipped(Adding(1)), Shipped(Adding(2))
    answers = [pickle.loads(pickle.dumps(each))(10) for each in (one, one, one, two, two, one)]
    assert answers == [11, 11, 11, 12, 12, 11]
    assert (Adding.packed, Adding.unpacked) == (2, 3)


def test_one_worker_needs_no_pickling_and_two_take_a_lambda():
    numbers = (k for k in range(5))  # No generator can be pickled.
    assert run_all(lambda task: next(numbers), range(3), n_jobs=1) == [0, 1, 2]
    for factor in (2, 3):
        assert run_all(lambda task, k=factor: k * task, range(50), n_jobs=2) == [
            factor * k for k in range(50)
        ]
