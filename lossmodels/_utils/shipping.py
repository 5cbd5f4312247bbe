"""A function on its way to worker processes, with the data that it holds."""

import pickle
import sys
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar
from uuid import uuid4

import cloudpickle

from lossmodels._utils.imports import loading_library

Task = TypeVar("Task")
Result = TypeVar("Result")
_latest = threading.local()


class Shipped(Generic[Task, Result]):
    """However many tasks it is sent with, the function is pickled once, and unpickled once by each worker."""

    def __init__(self, function: Callable[[Task], Result]) -> None:
        self.function = function

    def __call__(self, task: Task) -> Result:
        return self.function(task)

    @cached_property
    def _packed(self) -> tuple[str, bytes]:
        return uuid4().hex, cloudpickle.dumps(self.function, pickle.HIGHEST_PROTOCOL)

    def __reduce__(self) -> tuple[type, tuple[str, bytes]]:
        return _Arrived, self._packed


class _Arrived:
    def __init__(self, name: str, content: bytes) -> None:
        self.name, self.content = name, content

    def __call__(self, task: object) -> object:
        if getattr(_latest, "name", None) != self.name:
            # Only a new process of joblib's own is ours to start quickly. A cluster's tasks run in other threads.
            if "sklearn" not in sys.modules and threading.current_thread() is threading.main_thread():
                with loading_library():
                    _latest.function = pickle.loads(self.content)
            else:
                _latest.function = pickle.loads(self.content)
            _latest.name = self.name
        return _latest.function(task)
