"""Read a whole source into windows. `ingest`, `inspect` and `evaluate` all come through here."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ioecog.params.data import Reading, Trimmed
from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.sources.catalogue import Skipped, commonest_reasons
from ioecog.recordings.sources.survey import Survey, survey
from ioecog.recordings.windowing.cutting import cut_recording
from ioecog.recordings.windowing.duplicates import Signal, without_duplicates
from ioecog.signals.labels import read_labels, without_identifying
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError
from ioecog.system.remote import remote_map

MOST_IN_MEMORY = 2**28  # samples
TEXT_COLUMNS = ["recording", "subject", "session", "channel", "label"]
NUMBER_COLUMNS = ["start_seconds", "native_sfreq", "line_hz", "flat_share", "clipped_share"]


class Cohort(NamedTuple):
    windows: Windows
    skipped: list[Skipped]
    subjects: dict[str, str | None]  # by recording, skipped ones too


def one_spelling(column: pd.Series) -> pd.Series:
    """Spell values that differ only in letter case as most rows do: P01 and p01 are one patient."""
    commonest = {value.casefold(): value for value in column.value_counts().index[::-1]}
    return column.str.casefold().map(commonest).astype("string")


@contextmanager
def quiet_readers() -> Iterator[None]:
    """Each reader silences these and restores them, which threads would do in the wrong order."""
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        yield


def _joined(signals: list[Signal], count: int, samples: int) -> np.ndarray:
    """Join the windows by way of a file if they are many, so that memory never holds them twice."""
    if count * samples <= MOST_IN_MEMORY:
        return np.concatenate([np.empty((0, samples), "f4"), *(own.windows for own in signals)])
    # In the working folder, where patient data belongs. The system's may be small, or in memory.
    with tempfile.TemporaryFile(dir=Path() if os.access(".", os.W_OK) else None) as file:
        for signal in signals:
            file.write(signal.windows.astype("f4", copy=False).tobytes())
        file.flush()
        return np.memmap(file, "f4", "r", shape=(count, samples))


def read_cohort(
    source: Path,
    settings: Trimmed,
    keep_duplicates: bool = False,
    is_withdrawn: Callable[[str], bool] | None = None,
) -> Cohort:
    usable, _, sfreq, skipped, recordings, simulated = survey(source, settings, is_withdrawn)
    signals = []
    with quiet_readers():
        cuts = remote_map(partial(cut_recording, settings=settings, new_sfreq=sfreq), usable)
    for recording, cut in zip(usable, cuts, strict=True):
        for row in (row for signal in cut.signals for row in signal.rows):
            row.update(
                {key: recording.entities.get(key) for key in ("subject", "session")},
                recording=recording.name,
            )
        signals += cut.signals
        skipped += cut.skipped
    signals, duplicates = (signals, []) if keep_duplicates else without_duplicates(signals)
    rows = pd.DataFrame(
        [row for signal in signals for row in signal.rows],
        columns=TEXT_COLUMNS + NUMBER_COLUMNS + PLACE_COLUMNS,
    )
    rows = rows.astype(dict.fromkeys(TEXT_COLUMNS, "string"))
    rows["subject"] = one_spelling(rows["subject"])
    labels = pd.Series(read_labels(rows["label"]), dtype="string")
    # In a smaller cohort, one label for each patient is still shown, though never learned.
    rows["label"] = without_identifying(labels, rows["subject"], fewest=5)
    array = _joined(signals, len(rows), round(settings.window_seconds * sfreq))
    windows = Windows(array, sfreq, rows, {"simulated": simulated})
    subjects = {recording.name: recording.entities.get("subject") for recording in recordings}
    return Cohort(
        windows, sorted(skipped + duplicates, key=lambda entry: entry.recording), subjects
    )


def processing_of(settings: Reading, rows: pd.DataFrame) -> dict[str, Any]:
    """Return how windows were made, which a generator has to tell another site."""
    filters = settings.model_dump(include={"reference", "highpass_hz", "lowpass_hz"})
    return filters | {"line_hz": rows["line_hz"].mode()[0] or None}


def require_usable(cohort: Cohort, strict: bool) -> None:
    require_some(len(cohort.windows), cohort.skipped, strict)


def require_some(windows: int, skipped: list[Skipped], strict: bool) -> None:
    faults = [entry for entry in skipped if entry.fault]
    if strict and faults:
        where = ", channel ".join(filter(None, faults[0][:2]))
        raise IoecogError(
            f"{where}: {faults[0].reason}.\ningest.strict is on; faults in all: {len(faults)}."
        )
    if not windows:
        reasons = (f"{n} like {e.recording}: {e.reason}" for n, e in commonest_reasons(skipped)[:3])
        raise IoecogError(f"No usable signal.\nCommonest reasons: {' | '.join(reasons)}")


def single_recording(path: Path, settings: Reading) -> Survey:
    """Survey what a command was given as one recording, and insist that it is one."""
    found = survey(path, settings)
    if len(found.listed) > 1:
        raise IoecogError(f"{path} holds {len(found.listed)} recordings. Name one file.")
    require_some(len(found.usable), found.skipped, settings.strict)
    return found
