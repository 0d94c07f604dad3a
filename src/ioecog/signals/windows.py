"""The one data type between stages: an array in µV, its rate, and a table of rows."""

import hashlib
import mmap
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from ioecog.system.storage import read_versioned, write_versioned

TRAIN = "train"
VALIDATION = "validation"
TEST = "test"

HEALTHY = "healthy"
INJURED = "injured"
NOISY = "noisy"
NO_LABEL = "unlabelled"

# A signal is one channel of one recording.
SIGNAL = ["recording", "channel"]

CHUNK_SAMPLES = 2**18  # which the processor's cache holds
BLOCK_BYTES = 2**26  # of a mapped file that are in memory at once

Measure = TypeVar("Measure")


def _blocks(signals: np.ndarray, rows: int) -> Iterator[slice]:
    """Cut a pass over so many rows into blocks. After each, a mapped file's pages are let go."""
    row_bytes = max(1, signals[:1].nbytes)
    step = max(1, BLOCK_BYTES // row_bytes)
    owner = signals.base
    while isinstance(owner, np.ndarray):
        owner = owner.base
    for start in range(0, rows, step):
        yield slice(start, start + step)
        if isinstance(owner, mmap.mmap) and not signals.flags.writeable and sys.platform != "win32":
            owner.madvise(mmap.MADV_DONTNEED)


def _taken(signals: np.ndarray, keep: np.ndarray | slice) -> np.ndarray:
    if isinstance(keep, slice):
        return signals[keep]
    taken = np.empty((len(keep), *signals.shape[1:]), signals.dtype)
    for block in _blocks(signals, len(keep)):
        taken[block] = signals[keep[block]]
    return taken


@dataclass(frozen=True)
class Windows:
    """Stretches of signal, each with a row that describes it.

    The rows of recorded windows have these columns:

    - `recording` (a path within the source) and `channel` name the signal.
    - `subject`, `session` and `label` are text, or null.
    - `start_seconds` is the window's place in its recording, and `native_sfreq` the rate there.
    - `grid_row` and `grid_column` count from 0. Without them, every electrode is a strip.
    - `line_hz` is the mains frequency that was notched, or 0.
    - `flat_share` and `clipped_share` describe the samples before filtering.
    - `group` is the patient or, with too few patients, the recording or the channel.
    - `split` is `train`, `validation` or `test`.

    Synthetic windows have a `label`, and name their generator by `cluster`, `model` or `partner`.
    """

    signals: np.ndarray  # (n, samples) in µV. Studies may add an axis of channels.
    sfreq: float
    rows: pd.DataFrame  # one per window
    about: dict[str, Any] = field(default_factory=dict)  # facts about the whole set
    _measured: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, signals: np.ndarray, sfreq: float, **columns: Any) -> Self:
        """Wrap an array. Each column has a value per window, or is None to be left out."""
        given = {name: np.asarray(column) for name, column in columns.items() if column is not None}
        return cls(signals, sfreq, pd.DataFrame(given, index=range(len(signals))))

    def __len__(self) -> int:
        return len(self.signals)

    @property
    def groups(self) -> np.ndarray | None:
        """The patient behind each window, or what stands in for one, if the rows say."""
        return self.rows["group"].to_numpy(str) if "group" in self.rows else None

    def measured(self, measure: Callable[[np.ndarray, float], Measure]) -> Measure:
        """Return `measure(signals, sfreq)`, which is computed once."""
        if measure not in self._measured:
            self._measured[measure] = measure(self.signals, self.sfreq)
        return self._measured[measure]

    def at_most(self, count: int, seed: int) -> Self:
        return self if len(self) <= count else self.where(at_most(count, len(self), seed))

    def cut(self, samples: int, starts: Sequence[int]) -> Self:
        """Return shorter windows from each of these, which keep its row."""
        pieces = np.stack([self.signals[:, start : start + samples] for start in starts], 1)
        rows = self.rows.loc[self.rows.index.repeat(len(starts))].reset_index(drop=True)
        return replace(self, signals=pieces.reshape(-1, samples), rows=rows)

    def where(self, keep: Any) -> Self:
        """Return the windows of a boolean mask, or at the given positions."""
        keep = np.asarray(keep)
        keep = np.flatnonzero(keep) if keep.dtype == bool else keep
        if len(keep) and (np.diff(keep) == 1).all():
            keep = slice(keep[0], keep[-1] + 1)  # a view, where positions would copy
        rows = self.rows.iloc[keep].reset_index(drop=True)
        return replace(self, signals=_taken(self.signals, keep), rows=rows)

    def select(self, **values: Any) -> Self:
        """Return the windows whose rows have all these values, as in `select(split="train")`."""
        return self.where((self.rows[list(values)] == pd.Series(values)).all(axis=1))

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "signals.npy").open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": self.signals.shape}
            np.lib.format.write_array_header_1_0(file, header)
            for block in _blocks(self.signals, len(self)):
                file.write(self.signals[block].astype("<f4", copy=False).tobytes())
        self.rows.to_parquet(folder / "rows.parquet", index=False)
        write_versioned(folder / "windows.json", {"sfreq": self.sfreq, **self.about})

    @classmethod
    def load(cls, folder: Path) -> Self:
        about = read_versioned(folder / "windows.json")
        signals = np.load(folder / "signals.npy", mmap_mode="r")
        return cls(signals, about.pop("sfreq"), pd.read_parquet(folder / "rows.parquet"), about)


def patient_column(rows: pd.DataFrame) -> pd.Series:
    """Return each window's patient. Its recording stands in where no subject is named."""
    return rows["subject"].fillna(rows["recording"])


def joined(sets: Sequence[Windows]) -> Windows:
    """Return the windows of all the sets, with the first one's rate and facts."""
    rows = pd.concat([windows.rows for windows in sets], ignore_index=True)
    signals = np.concatenate([windows.signals for windows in sets])
    return replace(sets[0], signals=signals, rows=rows)


def fingerprint(*sets: Windows, text: str = "") -> str:
    """Return a short hash of the samples and rates, and of any text."""
    digest = hashlib.sha256(text.encode())
    for windows in sets:
        digest.update(f"{windows.sfreq} {windows.signals.shape}".encode())
        for block in _blocks(windows.signals, len(windows)):
            digest.update(np.ascontiguousarray(windows.signals[block], "f4").data)
    return digest.hexdigest()[:16]


def chunks(signals: np.ndarray) -> list[np.ndarray]:
    """Cut rows into views of a size that the processor's cache holds."""
    rows = max(1, CHUNK_SAMPLES // signals.shape[1])
    return [signals[start : start + rows] for start in range(0, len(signals), rows)]


def by_chunks(function: Callable[[np.ndarray], np.ndarray], signals: np.ndarray) -> np.ndarray:
    return np.concatenate([function(chunk) for chunk in chunks(signals)])


def at_most(count: int, total: int, seed: int) -> np.ndarray:
    """Return the sorted positions of a seeded sample of up to `count` out of `total`."""
    return np.sort(np.random.default_rng(seed).permutation(total)[:count])
