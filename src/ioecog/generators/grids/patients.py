"""Sample the recordings of a synthetic patient."""

from collections.abc import Sequence

import numpy as np

from ioecog.generators.generator import Generator
from ioecog.signals.labels import Label


def sample_recording(
    generator: Generator,
    labels: Sequence[Label | None],
    columns: int,
    samples: int,
    patient: np.random.SeedSequence,
    recording: int,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return one grid's signals (contacts, samples) in µV, row by row, and its events.

    The events have the dtype `spools.EVENT`, and are None if the model knows none.
    """
    seed = int(patient.generate_state(recording + 1)[recording])
    label = list(labels) if generator.labels else None
    export = generator.export(len(labels), samples / generator.sfreq, seed, label)
    return export.signals[:, :], None if export.events is None else export.events.between()
