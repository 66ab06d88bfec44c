"""Independent tasks, run in this process, on the local cores or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from numbers import Integral
from time import perf_counter
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from ...models.support.errors import STRICT, PosteriorWarning
from ...models.support.progress import is_shown, standing_aside
from ...models.support.threads import one_blas_thread

T = TypeVar("T")

# What a task under `strictly` raises when one posterior cannot be had, and the others should go on.
CANNOT_COMPUTE = (ValueError, ArithmeticError, PosteriorWarning)

_WORTH_WORKERS = 3.0  # seconds of work left; starting workers takes about one
_TRIAL = 0.2  # seconds of work from which to judge the rest


@contextmanager
def strictly() -> Iterator[None]:
    """Run a task alike in any process.

    A missed accuracy is an error, since a warning given in a worker reaches nobody.
    """
    with one_blas_thread(), np.errstate(all="ignore"):
        token = STRICT.set(True)
        try:
            yield
        finally:
            STRICT.reset(token)


def batches(count: int, total: int) -> list[range]:
    """Cut `count` items, of `total` in the whole job, into runs that balance the load at little overhead."""
    size = min(max(total // 64, 1), 50)
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def spread(
    tasks: Sequence[Callable[[], T]],
    sizes: Sequence[int],
    unit: str,
    *,
    client: Any,
    workers: int | None,
    progress: bool | None,
) -> list[T]:
    """Return the tasks' results in order. `sizes` says how many of the `unit` each one handles."""
    whole = isinstance(workers, Integral) and not isinstance(workers, bool)
    if workers is not None and not (whole and workers >= 1):
        raise ValueError(
            f"workers must be a whole number of at least 1, or None for all cores, not {workers!r}."
        )
    if client is not None and workers is not None:
        raise ValueError("Give client= or workers=, not both: a cluster has its own workers.")
    if client is not None and not hasattr(client, "scheduler_info"):
        raise TypeError(f"client must be a Dask Client or cluster, not a {type(client).__name__}.")
    results: dict[int, T] = {}
    finished = _locally(tasks, sizes, workers) if client is None else _on_cluster(tasks, client)
    with standing_aside(), closing(finished), _bar(sum(sizes), unit, progress) as advance:
        for index, result in finished:
            results[index] = result
            advance(sizes[index])
    return [results[index] for index in range(len(tasks))]


@contextmanager
def _bar(total: int, unit: str, progress: bool | None) -> Iterator[Callable[[int], object]]:
    if not is_shown(progress):
        yield lambda _: None
        return
    from tqdm import tqdm

    # Unless it was asked for, a bar appears only once there is something to wait for.
    with tqdm(total=total, unit=f" {unit}", delay=0 if progress else 1, mininterval=0.5) as bar:
        yield bar.update


def _locally(tasks: Sequence[Callable[[], T]], sizes: Sequence[int], workers: int | None) -> Any:
    """Yield numbered results, working in this process until the rest is seen to be worth workers."""
    done, began, handled, total = 0, perf_counter(), 0, sum(sizes)
    while done < len(tasks) and (workers in (None, 1) or len(tasks) == 1):
        yield done, tasks[done]()
        done, handled, spent = done + 1, handled + sizes[done], perf_counter() - began
        if workers is None and spent > _TRIAL and spent * (total / handled - 1) > _WORTH_WORKERS:
            from joblib import cpu_count

            workers = min(cpu_count(), len(tasks) - done)
    if done < len(tasks):
        from joblib import Parallel, delayed

        # Unlike multiprocessing, loky does not import the user's script again in each worker.
        pool = Parallel(workers, backend="loky", return_as="generator", batch_size=1, max_nbytes=None)
        yield from enumerate(pool(delayed(task)() for task in tasks[done:]), done)


def _on_cluster(tasks: Sequence[Callable[[], T]], client: Any) -> Any:
    """Yield numbered results as they come. The scheduler reruns the tasks of a worker that dies."""
    from distributed import Client, as_completed

    if not isinstance(client, Client):
        with Client(client, set_as_default=False) as own:
            yield from _on_cluster(tasks, own)
        return
    job = uuid4().hex
    futures = {client.submit(task, key=f"lifezoo-{job}-{index}"): index for index, task in enumerate(tasks)}
    try:
        for future in as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
    finally:
        client.cancel(list(futures))
