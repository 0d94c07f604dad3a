"""Send work to a Dask cluster when the environment names one, and else do it here.

The address is no parameter, so the choice reruns no stage.
"""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ioecog.system.code import code_digest
from ioecog.system.cores import parallel_map
from ioecog.system.errors import IoecogError, extra_needed

ADDRESS = "DASK_SCHEDULER_ADDRESS"
TRAINING_RESOURCE = "GPU"
CONNECT_SECONDS, POLL_SECONDS, FETCH_SECONDS = 15, 0.2, 120
MOST_SUBMISSIONS = 4  # as often as Dask itself tries a task whose workers die
KILLED_WORKERS = "The same task killed several Dask workers. Give them more memory."

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_use() -> bool:
    return bool(os.environ.get(ADDRESS))


@contextmanager
def connected() -> Iterator[Any]:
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
            raise IoecogError(KILLED_WORKERS) from None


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
    if not in_use():
        return parallel_map(function, items, processes)
    with connected() as client:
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


def _has_worker(client: Any, placement: dict[str, Any]) -> bool:
    """Say if a task that is placed so can run on a connected worker."""
    workers = client.scheduler_info(n_workers=-1)["workers"]
    if "workers" in placement:
        return any(address in workers for address in placement["workers"])
    return any(TRAINING_RESOURCE in worker["resources"] for worker in workers.values())


def _placement(client: Any, device: str, has_gpu: Callable[[], bool]) -> dict[str, Any]:
    """Return the workers that suit a device. If it demands a GPU, wait until one joins."""
    by_resource, waiting = {"resources": {TRAINING_RESOURCE: 1}}, False
    while device != "cpu":
        if _has_worker(client, by_resource):
            return by_resource
        if device == "auto":
            break
        answers = client.run(has_gpu, on_error="ignore")
        with_gpu = [address for address, answer in answers.items() if answer]
        if with_gpu:
            return {"workers": with_gpu}
        if not waiting:
            print(f"The device is {device}: waiting for a Dask worker with a GPU.", flush=True)
        waiting = True
        time.sleep(5 * POLL_SECONDS)
    return {}


class _WorkersLostError(Exception):
    """No worker is left that a task may run on. Dask would let it wait for ever."""


def _follow(
    client: Any, future: Any, placement: dict[str, Any], queue: Any, observe: Callable[..., None]
) -> Any:
    """Pass on a task's messages, and return its result."""
    while True:
        time.sleep(POLL_SECONDS)
        status = future.status  # read first, so that no last message is missed
        # Waiting for a message with a timeout would make the scheduler log an error.
        for message in queue.get(batch=True):
            observe(*message)
        if status == "finished":
            with suppress(TimeoutError):  # the worker may be lost with the result on it
                return future.result(FETCH_SECONDS)
        elif status in ("error", "cancelled"):
            return future.result()  # raises the cause
        if placement and not _has_worker(client, placement):
            raise _WorkersLostError


def remote_call(
    function: Callable[[Callable[..., None]], Result],
    observe: Callable[..., None],
    device: str = "cpu",
    has_gpu: Callable[[], bool] = bool,
) -> Result:
    """Return `function(observe)`, from a worker that suits the device. `observe` runs here."""
    if not in_use():
        return function(observe)
    with connected() as client, warnings.catch_warnings():
        from distributed import Queue

        warnings.filterwarnings("ignore", "Sending large graph")  # the windows have to travel
        queue = Queue(client=client)
        call = (_same_code, code_digest(), _reporting, function, queue.name)
        for _ in range(MOST_SUBMISSIONS):
            placement = _placement(client, device, has_gpu)
            future = client.submit(*call, pure=False, **placement)
            try:
                result: Result = _follow(client, future, placement, queue, observe)
                return result
            except _WorkersLostError:
                future.cancel()
                print("The Dask worker with a GPU is lost. Submitting the task again.", flush=True)
        raise IoecogError(KILLED_WORKERS)
