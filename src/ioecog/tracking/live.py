"""Training curves, sent to MLflow as they come.

A second process does the sending. Its slow start then overlaps with torch's, and a store that
hangs or fails never holds up training.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ioecog.params.pipeline import Params
from ioecog.signals.scope import Scope
from ioecog.system.errors import warn

PATIENCE_SECONDS = 30


@contextmanager
def live_run(
    params: Params, model: str, scope: Scope, fingerprint: str, simulated: bool
) -> Iterator[Callable[..., None]]:
    """Yield `send(step=, metrics=)`. End with `send(digest=)`, or the run is marked as failed."""
    sender = subprocess.Popen([sys.executable, "-m", __name__], stdin=subprocess.PIPE, text=True)

    def send(**message: Any) -> None:
        with suppress(BrokenPipeError):
            print(json.dumps(message), file=sender.stdin, flush=True)

    send(
        params=params.model_dump(),
        model=model,
        cluster=scope.cluster,
        fingerprint=fingerprint,
        simulated=simulated,
    )
    try:
        yield send
    finally:
        try:
            sender.communicate(timeout=PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            sender.kill()
            warn("MLflow does not answer. register will catch up.")


def _forward(lines: Iterable[str]) -> None:
    """Log what `live_run` sends, one JSON message a line. This is the second process."""
    from ioecog.tracking.store import Store, mlflow_errors

    messages = map(json.loads, lines)
    header = next(messages)
    params = Params.model_validate(header["params"])
    simulated = header["simulated"]
    status = "FAILED"  # until the digest of the trained weights arrives
    with mlflow_errors():
        store = Store(params.project)
        parent = store.pipeline_run(params, header["fingerprint"], simulated)
        scope = Scope(header["cluster"])
        run = store.training_run(parent, params, header["model"], scope, simulated)
        for message in messages:
            if "digest" in message:
                store.client.set_tag(run, "digest", message["digest"])
                status = "FINISHED"
            elif "device" in message:
                store.client.set_tag(run, "device", message["device"])
            else:
                store.log(run, message["metrics"], message["step"])
        store.client.set_terminated(run, status)


if __name__ == "__main__":
    try:
        _forward(sys.stdin)
    except Exception as error:
        warn(f"{error} Training goes on, and register will catch up.")
