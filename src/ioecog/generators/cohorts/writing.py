"""Sample a cohort's patients side by side, and write each before the next is begun."""

import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.generators.cohorts import notes
from ioecog.generators.cohorts.layout import Layout, draw_classes
from ioecog.generators.generator import Generator
from ioecog.generators.grids.together import sample_together
from ioecog.learning.devices import device_map, one_thread_per_task
from ioecog.recordings.bids_files import write_participants
from ioecog.recordings.export.bids import SYNTHETIC, describe_tree, write_recording
from ioecog.recordings.export.cohort_tree import subject_name, task_names
from ioecog.recordings.export.content import Export, describe_origin
from ioecog.signals.labels import Label
from ioecog.signals.spools import EventSpool
from ioecog.system.cores import is_abandoned
from ioecog.system.steps import Progress

# A patient's random numbers depend on the seed, their number and one of these, and nothing else.
LAYOUT_STREAM = 0
SIGNAL_STREAM = 1


class Cohort(NamedTuple):
    """What a caller asks for, once it is checked."""

    generator: Generator
    layout: Layout
    patients: int
    grid: tuple[int, int]  # rows and columns
    samples: int  # of each recording
    seed: int

    @property
    def contacts(self) -> int:
        return self.grid[0] * self.grid[1]

    @property
    def tasks(self) -> list[str]:
        """The name of each of a patient's recordings."""
        if self.layout.areas or len(self.layout.labels) < 2:
            return [SYNTHETIC]
        return task_names([str(label) for label in self.layout.labels])

    @property
    def origin(self) -> str:
        """All that it takes to make the cohort again."""
        generator = self.generator
        rows, columns = self.grid
        seconds = self.samples / generator.sfreq
        size = f"patients={self.patients}, grid={rows}x{columns}, seconds={seconds:g}"
        return describe_origin(generator.version, self.seed, size, generator.facts.simulated)

    def seeds(self, number: int, stream: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(number, stream))


def _recordings_labels(cohort: Cohort, number: int) -> list[list[Label | None]]:
    """Return each contact's label in each of a patient's recordings."""
    layout = cohort.layout
    if layout.areas:
        rng = np.random.default_rng(cohort.seeds(number, LAYOUT_STREAM))
        return [[layout.labels[index] for index in draw_classes(layout, cohort.grid, rng)]]
    states: list[Label | None] = [*layout.labels] or [None]
    return [[state] * cohort.contacts for state in states]


def _sample(
    cohort: Cohort, version: str, number: int, recording: int, labels: list[Label | None]
) -> Export:
    generator = cohort.generator
    patient = np.random.default_rng(cohort.seeds(number, SIGNAL_STREAM))
    _, columns = cohort.grid
    signals, events = sample_together(
        [generator] * len(labels), labels, columns, cohort.samples, patient, recording
    )
    spool = None
    if events is not None:
        spool = EventSpool()
        spool.add(events)
    return Export(
        signals,
        generator.sfreq,
        version,
        cohort.seed,
        generator.facts.simulated,
        labels=tuple(map(str, labels)) if generator.labels else (),
        grid=cohort.grid,
        events=spool,
    )


def _write_patient(cohort: Cohort, version: str, root: Path, number: int) -> None:
    processing = cohort.generator.facts.processing
    line_hz = processing.line_hz if processing else None
    all_labels = _recordings_labels(cohort, number)
    for recording, (task, labels) in enumerate(zip(cohort.tasks, all_labels, strict=True)):
        if is_abandoned():  # after an error or Ctrl-C
            break
        export = _sample(cohort, version, number, recording, labels)
        write_recording(export, root, subject_name(number), task, line_hz)


def write_cohort(cohort: Cohort, root: Path, progress: Progress) -> None:
    """Fill an empty folder. Memory holds one recording for each core."""
    generator = cohort.generator
    version = generator.version  # which hashes the weights
    patients_done = 0
    progress_lock = threading.Lock()

    def write_patient(number: int) -> None:
        nonlocal patients_done
        _write_patient(cohort, version, root, number)
        with progress_lock:
            patients_done += 1
            progress("Patients", patients_done / cohort.patients)

    # Even for one patient, so that the number of patients cannot change any rounding.
    with one_thread_per_task():
        device_map(write_patient, range(cohort.patients), generator.device)
    write_participants(root, map(subject_name, range(cohort.patients)))
    (root / "README").write_text(notes.readme(generator, cohort.layout, cohort.origin), "utf-8")
    description = " ".join([f"{cohort.origin}.", *notes.privacy_notes(generator.facts)])
    plain_description = notes.without_emphasis(description)
    describe_tree(root, "Synthetic iEEG cohort", plain_description, generator.facts.simulated)
