"""Send work to a Dask cluster when the environment names one, and else do it here.

The address is no parameter, so the choice reruns no stage.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ioecog.system.code import code_digest
from ioecog.system.cores import parallel_map
from ioecog.system.errors import IoecogError, extra_needed

ADDRESS = "DASK_SCHEDULER_ADDRESS"
TRAINING_RESOURCE = "GPU"
CONNECT_SECONDS = 15

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def _client() -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise IoecogError(f"{ADDRESS} {extra_needed('dask')}") from None
    try:
        client = distributed.Client(
            os.environ[ADDRESS], timeout=CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError):
        raise IoecogError(
            f"No Dask scheduler answers at {ADDRESS}={os.environ[ADDRESS]}. Unset it to work "
            "locally."
        ) from None
    with client:
        if not client.nthreads():
            print("Waiting for a Dask worker.")
        try:
            yield client
        except distributed.KilledWorker:
            raise IoecogError(
                "The same task killed several Dask workers. Give them more memory."
            ) from None


def _same_code(digest: str, function: Callable[..., Result], *arguments: Any) -> Result:
    if digest != code_digest():
        raise IoecogError(
            "A Dask worker has another version of ioecog, so its results would differ."
        )
    return function(*arguments)


def remote_map(
    function: Callable[[Item], Result], items: Sequence[Item], processes: bool = False
) -> list[Result]:
    """Return the results in order. Dask runs the tasks of a worker that dies again elsewhere."""
    if not os.environ.get(ADDRESS):
        return parallel_map(function, items, processes)
    with _client() as client:
        digest = code_digest()
        return list(
            client.gather(
                [client.submit(_same_code, digest, function, item, pure=False) for item in items]
            )
        )


def _reporting(function: Callable[[Callable[..., None]], Result], name: str) -> Result:
    from distributed import Queue, get_client

    queue = Queue(name, client=get_client())
    return function(lambda *values: queue.put(values))


def remote_call(
    function: Callable[[Callable[..., None]], Result], observe: Callable[..., None]
) -> Result:
    """Return `function(observe)`, from a worker with a GPU if there is one. `observe` runs here."""
    if not os.environ.get(ADDRESS):
        return function(observe)
    with _client() as client:
        from distributed import Queue

        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        resources = (
            {TRAINING_RESOURCE: 1}
            if any(TRAINING_RESOURCE in w["resources"] for w in workers)
            else None
        )
        queue = Queue(client=client)
        future = client.submit(
            _same_code,
            code_digest(),
            _reporting,
            function,
            queue.name,
            pure=False,
            resources=resources,
        )
        while not future.done() or queue.qsize():
            with suppress(TimeoutError):
                observe(*queue.get(timeout=0.2))
        result: Result = future.result()
        return result
