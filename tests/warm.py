"""An `ioecog` command that starts with the libraries already imported.

Imports take over half of a smoke run. So one server makes them, and forks for each call. The fork
takes over the caller's arguments, folder, environment and streams, imports ioecog itself anew, and
dies with the caller. The fixture `project` uses the installed command, as users do.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

# ioecog's modules import the libraries, after setting the variables that those read.
MODULES = [
    *(f"ioecog.stages.{name}" for name in ("ingest", "qc", "features", "evaluate", "register")),
    "matplotlib.pyplot",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "torch._dynamo",  # which every optimiser imports
]
# Under the name `warm-python`, the command serves ioecog's own calls of `python -m ioecog...`.
CALLER = """#!{python} -IS
import json, os, socket, sys
words = sys.argv[1:] if sys.argv[0].endswith("python") else ["-m", "ioecog", *sys.argv[1:]]
if not " ".join(words).startswith("-m ioecog"):
    os.execv(sys.executable, [sys.executable, *words])
with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
    server.connect({address!r})
    call = json.dumps([words[1:], os.getcwd(), dict(os.environ)])
    socket.send_fds(server, [call.encode()], [0, 1, 2])
    sys.exit(server.recv(1)[0])
"""


@contextmanager
def warm_command():
    """Yield a folder that holds the command."""
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
    ):
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        command = Path(folder, "ioecog")
        command.write_text(CALLER.format(python=sys.executable, address=address))
        command.chmod(0o700)
        command.with_name("warm-python").symlink_to(command)
        # A pipe, as the callers' are: Python remembers whether it could seek in its output.
        start = [sys.executable, "-P", __file__]
        with subprocess.Popen(start, stdin=listener, stdout=subprocess.PIPE) as server:
            try:
                yield folder
            finally:
                server.kill()


def forked_caller(listener):
    """Serve for ever. Only the forks return, each with its caller."""
    caller, _ = listener.accept()  # a run of unit tests never needs the imports
    for name in MODULES:
        importlib.import_module(name)
    for name in [name for name in sys.modules if name.split(".")[0] == "ioecog"]:
        del sys.modules[name]
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    while os.fork():
        caller.close()
        caller, _ = listener.accept()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    return caller


def watch(worker, caller):
    """Tell the caller how the worker ended, or kill the worker when the caller has gone."""

    def follow_caller():
        with suppress(OSError):
            caller.recv(1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=follow_caller).start()
    with suppress(OSError):
        caller.send(bytes([os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1]) % 256]))
    os._exit(0)


def stand_in_for(caller):
    call, streams, *_ = socket.recv_fds(caller, 2**20, 3)
    os.setsid()
    if worker := os.fork():
        watch(worker, caller)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    caller.close()
    sys.argv, folder, variables = json.loads(call)
    sys.orig_argv = sys.argv
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    sys.path[:0] = filter(None, variables.get("PYTHONPATH", "").split(os.pathsep))
    sys.modules.pop("sitecustomize", None)
    with suppress(ModuleNotFoundError):
        importlib.import_module("sitecustomize")


def run_module():
    """Run as `python -m` does, but leave without the slow unloading of every library."""
    ending = [1]

    @atexit.register  # first, so that it runs last
    def leave():
        sys.stdout.flush()
        os._exit(ending[0])

    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        sys.exit(0)
    except SystemExit as stop:
        ending[0] = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        raise


if __name__ == "__main__":
    listener = socket.socket(fileno=os.dup(0))
    stand_in_for(forked_caller(listener))
    sys.executable = str(Path(listener.getsockname()).with_name("warm-python"))
    run_module()
