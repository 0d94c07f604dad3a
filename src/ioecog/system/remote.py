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
CONNECT_SECONDS = 15
POLL_SECONDS = 0.2  # between looks at a running task
GPU_POLL_SECONDS = 1.0  # between looks for a worker with a GPU
FETCH_SECONDS = 120  # to fetch the result of a finished task
MOST_SUBMISSIONS = 4  # as often as Dask itself tries a task whose workers die
KILLED_WORKERS = "The same task killed several Dask workers. Give them more memory."

Item = TypeVar("Item")
Result = TypeVar("Result")
# Arguments of `Client.submit` that restrict a task to some `workers` or `resources`
Placement = dict[str, Any]


def in_use() -> bool:
    return bool(os.environ.get(ADDRESS))


@contextmanager
def connected() -> Iterator[Any]:
    """Yield a Dask client of the scheduler that the environment names."""
    try:
        import distributed
    except ImportError:
        raise IoecogError(f"{ADDRESS} {extra_needed('dask')}") from None
    address = os.environ[ADDRESS]
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise IoecogError(
            f"No Dask scheduler answers at {ADDRESS}={address}. Unset it to work locally."
        ) from None
    with client:
        if not client.nthreads():
            print("Waiting for a Dask worker.")
        try:
            yield client
        except distributed.KilledWorker:
            raise IoecogError(KILLED_WORKERS) from None


def _call_if_same_code(digest: str, function: Callable[..., Result], *arguments: Any) -> Result:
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
        futures = [
            client.submit(_call_if_same_code, digest, function, item, pure=False) for item in items
        ]
        return list(client.gather(futures))


def _call_with_queue(function: Callable[[Callable[..., None]], Result], queue_name: str) -> Result:
    """On a worker, call a function with an observer that sends its arguments to a queue."""
    from distributed import Queue, get_client

    queue = Queue(queue_name, client=get_client())
    return function(lambda *message: queue.put(message))


def _has_worker(client: Any, placement: Placement) -> bool:
    """Tell whether any connected worker suits a placement."""
    workers = client.scheduler_info(n_workers=-1)["workers"]
    if "workers" in placement:
        return any(address in workers for address in placement["workers"])
    return any(TRAINING_RESOURCE in worker["resources"] for worker in workers.values())


def _placement(client: Any, device: str, has_gpu: Callable[[], bool]) -> Placement:
    """Return the workers that suit a device. If it demands a GPU, wait until one joins."""
    if device == "cpu":
        return {}
    by_resource = {"resources": {TRAINING_RESOURCE: 1}}
    announced = False
    while not _has_worker(client, by_resource):
        if device == "auto":
            return {}
        answers = client.run(has_gpu, on_error="ignore")
        with_gpu = [address for address, answer in answers.items() if answer]
        if with_gpu:
            return {"workers": with_gpu}
        if not announced:
            print(f"The device is {device}: waiting for a Dask worker with a GPU.", flush=True)
            announced = True
        time.sleep(GPU_POLL_SECONDS)
    return by_resource


class _WorkersLostError(Exception):
    """No worker is left that a task may run on. Dask would let it wait for ever."""


def _wait_for_result(
    client: Any, future: Any, placement: Placement, queue: Any, observe: Callable[..., None]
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
        call = (_call_if_same_code, code_digest(), _call_with_queue, function, queue.name)
        for _ in range(MOST_SUBMISSIONS):
            placement = _placement(client, device, has_gpu)
            future = client.submit(*call, pure=False, **placement)
            try:
                return _wait_for_result(client, future, placement, queue, observe)
            except _WorkersLostError:
                future.cancel()
                print("The Dask worker with a GPU is lost. Submitting the task again.", flush=True)
        raise IoecogError(KILLED_WORKERS)
