"""Small signals and files with known contents."""

import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import lfilter, windows

from ioecog.params.files import entries, override, read_params, render_params
from ioecog.params.pipeline import Params
from ioecog.params.section import Section
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.recordings.windowing.summary import as_json
from ioecog.studies import params_class_of
from ioecog.system.errors import warn

ROOT = Path(__file__).parents[1]
ALWAYS = {"fingerprint", "source"}
ONE_CORE = {"LOKY_MAX_CPU_COUNT": "1"}  # for commands: each more process would import torch anew

# Python runs this at start-up in every stage: it notes the parameters that the stage's code reads.
NOTE_READS = """
import sys
if "stage" in sys.orig_argv:
    from ioecog.params.section import Section
    seen = set()
    def read(self, name):
        if name in type(self).__pydantic_fields__ and (key := (type(self), name)) not in seen:
            caller = sys._getframe(1).f_globals["__name__"]
            if caller.startswith("ioecog.") and caller != "ioecog.params.files":
                seen.add(key)
                with open(__file__ + ".reads", "a") as file:
                    file.writelines(f"{own.__name__}.{name}\\n" for own in type(self).__mro__)
        return object.__getattribute__(self, name)
    Section.__getattribute__ = read
"""

# Python runs this at start-up in every stage: it notes any attempt to leave the machine.
WATCH = """
import sys
def watch(event, arguments):
    if event in ("socket.getaddrinfo", "socket.connect", "socket.sendto"):
        address = arguments[0] if event == "socket.getaddrinfo" else arguments[1]
        if not any(local in str(address) for local in ("127.0.0.1", "localhost", "::1", "/")):
            open({log!r}, "a").write(f"{{event}} {{address}}\\n")
            raise OSError("no network")
sys.addaudithook(watch)
"""


# Only some recordings call for these, and the readers' tests set them.
FOR_OTHER_DATA = {"ingest.source_sfreq", "ingest.variable", "ingest.situations"}


def unread(params, watch):
    """Return the keys that no stage read, given the folder whose `sitecustomize` noted them."""
    reads, sections = (watch / "sitecustomize.py.reads").read_text().split(), {"": params}
    keys = set()
    for key, value, _ in entries(params):
        above, _, name = key.rpartition(".")
        if isinstance(value, Section):
            sections[key] = value
        elif f"{type(sections[above]).__name__}.{name}" not in reads:
            keys.add(key)
    return keys - FOR_OTHER_DATA


def background(n, samples, seed=0, rms=50.0):
    """Red noise whose colour differs between rows."""
    rng = np.random.default_rng(seed)
    rows = [
        lfilter([1], [1, -rng.uniform(0.85, 0.97)], rng.standard_normal(samples + 200))[200:]
        for _ in range(n)
    ]
    return rms * np.array(rows) / np.std(rows, axis=1, keepdims=True)


def spiky(n, samples=1024, seed=0):
    """Background with downward spikes, at a rate and amplitude that differ between rows."""
    rng = np.random.default_rng([seed, 1])
    events = rng.random((n, samples)) < rng.uniform(0.002, 0.012, (n, 1))
    spikes = lfilter(windows.gaussian(15, 2), 1, events)
    return (background(n, samples, seed) - 300 * spikes) * rng.lognormal(0, 0.25, (n, 1))


def tone(hz, sfreq, seconds, amplitude=50.0):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(round(seconds * sfreq)) / sfreq)


def write_edf(path, signals, sfreq, names=None, unit="uV"):
    names = names or [f"A{i + 1}" for i in range(len(signals))]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        [
            edfio.EdfSignal(x, sfreq, label=n, physical_dimension=unit)
            for n, x in zip(names, signals, strict=True)
        ]
    ).write(path)
    return path


def write_bids(root, stem, signals, sfreq=256, sidecar=None, **tables):
    """Write one EDF recording. Tables are text with commas for tabs, and `+` for commas."""
    folder = root.joinpath(
        *(part for part in stem.split("_") if part[:3] in ("sub", "ses")), "ieeg"
    )
    write_edf(folder / f"{stem}_ieeg.edf", signals, sfreq)
    (folder / f"{stem}_ieeg.json").write_text(json.dumps(sidecar or {"SamplingFrequency": sfreq}))
    for suffix, text in tables.items():
        (folder / f"{stem}_{suffix}.tsv").write_text(text.replace(",", "\t").replace("+", ","))
    return folder / f"{stem}_ieeg.edf"


def ingest(source, *assignments):
    """Read with 4 s windows, three to a signal, unless told otherwise."""
    warn.cache_clear()
    params = override(
        Params(),
        [
            "ingest.window_seconds=4",
            "ingest.trim_seconds=12",
            *(f"ingest.{a}" for a in assignments),
        ],
    )
    return read_cohort(Path(source), params.ingest)


def inspect(source, *assignments):
    return as_json(ingest(source, *assignments))


def reasons(cohort):
    return {entry.channel or entry.recording: entry.reason for entry in cohort.skipped}


def on_path(folder):
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def path_with(folder):
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def installed_path():
    """Return a path on which the installed commands come before the stand-ins of `warm.py`."""
    return path_with(Path(sys.executable).parent)


def quickest(program, path=None):
    """Return a program's stand-in of `warm.py`, if the path's `ioecog` is one too."""
    folder = Path(shutil.which("ioecog", path=path)).parent
    return shutil.which(f"warm-{program}", path=folder) or program


def watched(folder):
    """Return the variables under which commands note what they read, and any use of the network.

    The notes go to `folder`. Libraries that report their usage keep quiet if they see `CI`.
    """
    folder.mkdir()
    script = WATCH.format(log=str(folder / "network.log")) + NOTE_READS
    (folder / "sitecustomize.py").write_text(script)
    return {"PYTHONPATH": on_path(folder), "CI": ""}


def run(program, *arguments, cwd=None, fails=False, **env):
    """Run a command from this environment; return its standard output, or its errors if it
    fails.
    """
    done = subprocess.run(
        [str(part) for part in (quickest(program, env.get("PATH")), *arguments)],
        cwd=cwd,
        env=os.environ | ONE_CORE | env,
        capture_output=True,
        text=True,
    )
    assert (done.returncode != 0) == fails, done.stdout[-3000:] + done.stderr[-3000:]
    assert "Traceback" not in done.stderr, done.stderr[-3000:]
    return done.stderr if fails else done.stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def answers(url):
    try:
        return urllib.request.urlopen(url, timeout=5).status == 200
    except OSError:
        return False


@contextmanager
def started(*command, cwd=None, stdout=subprocess.DEVNULL, **env):
    """Run a command in the background, and kill it with its children on leaving."""
    process = subprocess.Popen(
        [str(part) for part in command],
        cwd=cwd,
        env=os.environ | ONE_CORE | env,
        start_new_session=True,
        stdout=stdout,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def copy_outputs(project, folder, *names):
    for name in names:
        shutil.copytree(project / name, folder / name)
    shutil.copy(project / "params.yaml", folder)


def set_params(project, *assignments):
    params = override(read_params(project / "params.yaml", Params), assignments)
    (project / "params.yaml").write_text(render_params(params))


def run_study(name, folder, *assignments, idle=()):
    """Run a study's smoke preset through DVC; return its metrics and its report.

    It has to read every parameter but the `idle` ones, which start with one of those texts.
    """
    run(
        "ioecog",
        "init",
        folder,
        "--study",
        name,
        "--preset",
        "smoke",
        *(f"--set={a}" for a in assignments),
    )
    (watch := folder / ".git/watch").mkdir()
    (watch / "sitecustomize.py").write_text(NOTE_READS)
    run("dvc", "repro", cwd=folder, PYTHONPATH=on_path(watch))
    assert [
        key for key in sorted(unread(params_class_of(name)(), watch)) if not key.startswith(idle)
    ] == []
    assert stale(folder) == set()
    metrics = json.loads((folder / "reports/metrics.json").read_text())
    page = (folder / "reports/report.html").read_text()
    assert metrics.pop("simulated") is True and "Simulated data" in page and len(metrics) <= 17
    logged = query(
        folder,
        "select key, value from metrics natural join (select run_uuid from tags where key = "
        "'study')",
    )
    assert dict(logged) == metrics and query(
        folder, "select count(*) from tags where key = 'curve'"
    ) > [(1,)]
    return metrics, page


def query(project, sql):
    with sqlite3.connect(project / "mlflow.db") as database:
        return database.execute(sql).fetchall()


def stages_run(output):
    """Return the stages that DVC ran, besides those that always run."""
    return [name for name in re.findall(r"Running stage '(.*)'", output) if name not in ALWAYS]


def stale(project, *stages):
    status = json.loads(run("dvc", "status", "--json", *stages, cwd=project))
    return set(status) - ALWAYS
