"""Tasks that carry their own data: run on this machine's cores, or sent to a Dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from hypobase.core.errors import HypobaseError
from hypobase.core.progress import INTERVAL_S, checkpoint, counted
from hypobase.core.threads import cores, edges, side_by_side

Result = TypeVar("Result")
Common = TypeVar("Common")

_CLUSTER: ContextVar[Any] = ContextVar("cluster", default=None)
_CONNECT_S = 15


def is_on_cluster() -> bool:
    return _CLUSTER.get() is not None


def workers() -> int:
    """The tasks that can run at once."""
    client = _CLUSTER.get()
    return max(sum(client.nthreads().values()), 1) if client else cores()


def parts_of(size: int, smallest: int) -> list[tuple[int, int]]:
    """The begin and end of the parts of ``range(size)`` to ``spread``: several for each worker."""
    return edges(size, smallest, workers())


def spread(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run tasks that change nothing outside themselves. Dask repeats one whose worker has died."""
    if (client := _CLUSTER.get()) is None or len(tasks) <= 1:
        return side_by_side(*tasks)
    with _refusing_failure():
        return _gathered([client.submit(task, pure=False) for task in tasks])


def spread_with(
    common: Common,
    tasks: Sequence[Callable[[Common], Result]],
    tick: Callable[[], None] = lambda: None,
) -> list[Result]:
    """As ``spread``, for tasks that all read one large value. It is sent to the cluster once.

    ``tick`` is called on this machine after each task.
    """

    def here(task: Callable[[Common], Result]) -> Result:
        result = task(common)
        tick()
        return result

    if (client := _CLUSTER.get()) is None:
        return side_by_side(*(partial(here, task) for task in tasks))
    with _refusing_failure():
        # As a task's result, so that the scheduler can make it again if its worker dies.
        sent = client.submit(partial(_itself, common), pure=False)
        return _gathered([client.submit(task, sent, pure=False) for task in tasks], tick)


def _itself(value: Common) -> Common:
    return value


def _gathered(futures: list[Any], tick: Callable[[], None] = lambda: None) -> list[Any]:
    results = []
    for future in counted(futures):
        while not future.done():
            checkpoint()
            with suppress(TimeoutError):
                future.exception(INTERVAL_S)
        results.append(future.result())
        tick()
    return results


@contextmanager
def _refusing_failure() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (KilledWorker, CancelledError, OSError) as error:
        raise HypobaseError(
            f"The cluster did not finish, and nothing was changed: {error}"
        ) from None


def _installed() -> str:
    from importlib.metadata import version

    return version("hypobase")


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within this, ``spread`` uses the scheduler at an address, if one is given."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise HypobaseError(
            "--scheduler needs Dask. Install Hypobase with its extra: [cluster]"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise HypobaseError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
            theirs = {client.run_on_scheduler(_installed), *client.run(_installed).values()}
        except TimeoutError:
            raise HypobaseError(
                f"The scheduler at {address} has no worker. Start one: dask worker {address}"
            ) from None
        except ImportError:
            theirs = {"none"}
        if theirs != {_installed()}:
            raise HypobaseError(
                f"The scheduler and its workers need Hypobase {_installed()}, and they have: "
                f"{', '.join(theirs)}."
            )
        token = _CLUSTER.set(client)
        try:
            yield
        finally:
            _CLUSTER.reset(token)
