"""Commands `ioecog`, `dvc` and `mlflow` that start with everything already imported.

Imports take over half of a smoke run. So one server makes them, and forks for each call. The fork
takes over the caller's arguments, folder, environment and streams, and dies with the caller.
One whole run, in `compat/test_upgrade.py`, uses the installed commands, as users do.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder
from pathlib import Path

# What the commands import only once they are at work.
LATE_IMPORTS = [
    "dvc.cli.parser",
    "dvc.repo.experiments.run",
    "dvc.repo.reproduce",
    "dvc.repo.status",
    "matplotlib.backends.backend_agg",
    "matplotlib.pyplot",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "scmrepo.git.backend.pygit2",
    "sklearn.mixture",
    "torch._dynamo",  # which every optimiser imports
    "tsfel",
]
# These run when they are imported, or are of use to few commands.
NOT_IMPORTED = ("__main__", "pyfunc", "tracking.live", "studies.", ".formats.nwb")
# The command is known under several names. As `warm-python`, it serves the calls of `python -m`
# by which ioecog and MLflow start their own processes.
PROGRAMS = ("warm-python", "warm-dvc", "warm-mlflow")
CALLER = """#!{python} -IS
import json, os, socket, sys
program = os.path.basename(sys.argv[0]).removeprefix("warm-")
words = sys.argv[1:] if program == "python" else ["-m", program, *sys.argv[1:]]
if not " ".join(words).startswith(("-m ioecog", "-m dvc", "-m mlflow", "-m uvicorn")):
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
        for program in PROGRAMS:
            command.with_name(program).symlink_to(command)
        # A pipe, as the callers' are: Python remembers whether it could seek in its output.
        start = [sys.executable, "-P", __file__]
        with subprocess.Popen(start, stdin=listener, stdout=subprocess.PIPE) as server:
            try:
                yield folder
            finally:
                server.kill()


def warm_up():
    """Import, and fill the slowest caches. Return the variables that ioecog sets on import."""
    from ioecog.system import code

    before = dict(os.environ)
    # ioecog's modules come first, since they set variables that the libraries read.
    for path in sorted(code.PACKAGE.rglob("*.py")):
        name = ".".join(path.relative_to(code.PACKAGE.parent).with_suffix("").parts)
        name = name.removesuffix(".__init__")
        code.imported_modules(name)
        if not any(part in name for part in NOT_IMPORTED):
            importlib.import_module(name)
    for name in LATE_IMPORTS:
        importlib.import_module(name)
    importlib.import_module("sqlalchemy.orm").configure_mappers()
    requirements = importlib.import_module("mlflow.utils.requirements_utils")
    requirements.warn_dependency_requirement_mismatches(["numpy"])  # which lists every package
    return {name: text for name, text in os.environ.items() if before.get(name) != text}


def forget_another_ioecog():
    """Let a caller whose path leads to another copy of the package import that one."""
    if PathFinder.find_spec("ioecog").origin != sys.modules["ioecog"].__file__:
        for name in [name for name in sys.modules if name.split(".")[0] == "ioecog"]:
            del sys.modules[name]


def forked_caller(listener):
    """Serve for ever. Only the forks return, each with its caller."""
    caller, _ = listener.accept()
    gc.freeze()
    gc.enable()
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


def stand_in_for(caller, set_on_import):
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
    if sys.argv[0].startswith("ioecog"):
        os.environ.update(set_on_import)
    os.environ.update(variables)
    sys.path[:0] = filter(None, variables.get("PYTHONPATH", "").split(os.pathsep))
    forget_another_ioecog()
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
    select.select([listener], [], [])  # a run of unit tests never needs the imports
    gc.disable()
    set_on_import = warm_up()
    stand_in_for(forked_caller(listener), set_on_import)
    sys.executable = str(Path(listener.getsockname()).with_name("warm-python"))
    run_module()
