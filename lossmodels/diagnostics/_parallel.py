"""Many refits through joblib, with the same figures on any number of workers."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from threadpoolctl import ThreadpoolController

from lossmodels._utils.memory import release_free_memory
from lossmodels._utils.progress import progress as progress_bar
from lossmodels._utils.shipping import Shipped
from lossmodels.errors import InputError, ParameterError
from lossmodels.errors._api import holding

_CONNECT_SECONDS = 5
_LONG_SECONDS = 1
Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    """A task that its data defeated. Callers count and report these."""

    reason: str


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    """A threaded BLAS adds in another order, which would make the last digits depend on the number of cores."""
    return _thread_pools().limit(limits=1)


def _batch(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result | Failure]:
    results: list[Result | Failure] = []
    start = time.monotonic()
    with single_threaded():
        for task in tasks:
            try:
                with holding():
                    results.append(function(task))
            except InputError as error:
                results.append(Failure(str(error)))
    if time.monotonic() - start > _LONG_SECONDS:
        # joblib would take what large refits have freed for a leak, and replace the worker with a warning.
        release_free_memory()
    return results


def _parallel(n_jobs: int | None) -> Parallel:
    """joblib keeps one pool of workers for as long as these options stay the same."""
    return Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1, max_nbytes=None)


def run_all(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    n_jobs: int | None = None,
    label: str = "Refits",
    progress: bool = False,
) -> list[Result | Failure]:
    """``function`` of each task, in order; a `Failure` where it raises an `InputError`.

    A bar with the ``label`` shows on a terminal once the work has taken a second, and with ``progress`` always.
    """
    if n_jobs == 0:
        raise ParameterError("n_jobs cannot be 0. Give a number of workers, or -1 for every core.")
    # The function holds the data, so each batch carries them once.
    work = delayed(Shipped(partial(_batch, function)))
    size = max(1, len(tasks) // (12 * max(effective_n_jobs(n_jobs), 2)))
    batches = (work(tasks[at : at + size]) for at in range(0, len(tasks), size))
    results: list[Result | Failure] = []
    with progress_bar(len(tasks), label, show=progress or None) as bar:
        for done in _parallel(n_jobs)(batches):
            results += done
            bar.advance(len(done))
    return results


@contextmanager
def workers_starting(n_jobs: int | None) -> Iterator[None]:
    """Let the workers start and import this package while the block does its serial work."""
    if n_jobs is None or n_jobs == 0 or (workers := effective_n_jobs(n_jobs)) == 1:
        yield
        return
    starting = _parallel(n_jobs)(delayed(Shipped(partial(_batch, str)))([]) for _ in range(workers))
    try:
        yield
    except KeyboardInterrupt as interruption:
        starting.throw(interruption)  # joblib then stops its workers at once.
        raise
    finally:
        # If the workers could not start, the first real work says so.
        with suppress(Exception):
            list(starting)


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """A block within which parallel work runs on a Dask cluster, wherever ``n_jobs`` is left alone.

    The workers need this package installed. A worker that stops loses nothing: its tasks run again elsewhere.

    Parameters
    ----------
    address : str
        The address of the scheduler, such as "tcp://127.0.0.1:8786".

    Returns
    -------
    context manager
        It connects on entry, and disconnects on exit.

    Examples
    --------
    >>> with cluster("tcp://127.0.0.1:8786"):  # doctest: +SKIP
    ...     result = bootstrap(model, n_boot=2000)
    """
    try:
        from distributed import Client
    except ImportError:
        raise ParameterError(
            'A scheduler needs Dask. In the folder that this package came from, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ParameterError(
            f'No Dask scheduler answers at "{address}" ({error}). Start one with `dask scheduler`, '
            "and give its address, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=2 * _CONNECT_SECONDS)
        except TimeoutError:
            raise ParameterError(
                f'The Dask scheduler at "{address}" has no workers. Start one with `dask worker {address}`.'
            ) from None
        with parallel_config(backend="dask", n_jobs=-1):
            yield
