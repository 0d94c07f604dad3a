"""Simulate the demo cohort, unless the project has data of its own."""

from collections.abc import Callable
from pathlib import Path

from ioecog.params.data import DEMO_SOURCE
from ioecog.params.pipeline import Params, Project
from ioecog.system.storage import atomic_folder


def simulate_if_used(params: Project, write: Callable[[Path], None]) -> None:
    with atomic_folder(Path(DEMO_SOURCE)) as folder:
        if Path(params.data.source).resolve().is_relative_to(Path(DEMO_SOURCE).resolve()):
            write(folder)
            print(f"Simulated {len(list(folder.glob('sub-*')))} patients.")
        else:
            note = f"Set data.source to {DEMO_SOURCE} to simulate a cohort here.\n"
            (folder / "README").write_text(note)


def run(params: Params) -> None:
    def write(folder: Path) -> None:
        from ioecog.recordings.demo import write_demo

        write_demo(folder, params.demo_data.patients, params.demo_data.seconds, params.seed)

    simulate_if_used(params, write)
