import gc
import os
import sys
from contextlib import ExitStack
from pathlib import Path

gc.set_threshold(50_000)  # as the command line does, for quicker imports

# Two test processes share the cores, and the small work here gains nothing from more threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
STORES = ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")
for name in (*STORES, "DVC_ROOT", "DVC_EXP_NAME", "DASK_SCHEDULER_ADDRESS"):
    os.environ.pop(name, None)

import pytest
from filelock import FileLock
from helpers import installed_path, path_with, run, watched
from hypothesis import settings
from warm import warm_command

RUN_PIPELINES = {"test_tutorial", "cli", "compat", "stages", "studies", "tracking"}

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    if not (folder := os.environ.get("IOECOG_REAL_DATA")):
        pytest.skip("IOECOG_REAL_DATA does not name a folder of real recordings")
    return Path(folder)


@pytest.fixture(autouse=True)
def forget_the_store():
    """MLflow puts an opened store into the environment, where later tests' commands find it."""
    yield
    if "mlflow" in sys.modules:
        sys.modules["mlflow"].set_tracking_uri(None)


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        return  # test processes inherit the path
    os.environ["PATH"] = installed_path()
    if sys.platform == "linux":
        config.add_cleanup((stack := ExitStack()).close)
        os.environ["PATH"] = path_with(stack.enter_context(warm_command()))


def pytest_collection_modifyitems(items):
    # The group `pipeline` starts first and makes the project, so its other users come later. The
    # quick tests come last, so that both processes end together.
    def turn(item):
        if "project" in item.fixturenames:
            return 1
        return 0 if {item.path.stem, item.path.parent.name} & RUN_PIPELINES else 2

    items.sort(key=turn)


@pytest.fixture(scope="session")
def project(tmp_path_factory, worker_id):
    """A project that has run the smoke preset.

    Tests that run DVC in it join the group `pipeline`.
    """
    base = tmp_path_factory.getbasetemp()
    base = base if worker_id == "master" else base.parent  # shared by the test processes
    with FileLock(base / "project.lock"):
        if not (lab := base / "lab").exists():
            optional = [
                "learning_curve.patients=[2]",
                "learning_curve.repeats=1",
                "generate.screening=0.05",
                "generate.windows=50",
                "features.set=[thesis,biomarkers,autoencoder]",
                "features.autoencoder.steps=10",
            ]
            run("ioecog", "init", lab, "--preset", "smoke", *(f"--set={item}" for item in optional))
            run("dvc", "repro", cwd=lab, LOKY_MAX_CPU_COUNT="2", **watched(base / "watch"))
            run("git", "add", ".", cwd=lab)
            run(
                "git",
                "-c",
                "user.name=test",
                "-c",
                "user.email=test@localhost",
                "commit",
                "-m",
                "Run",
                cwd=lab,
            )
    return lab
