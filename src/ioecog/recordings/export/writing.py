"""From the path that a user names to a whole export there, or to a refusal before any sampling."""

import math
import shutil
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import mne

from ioecog.recordings.bids_files import DESCRIPTION
from ioecog.recordings.export import edf
from ioecog.recordings.export.bids import earlier_tree, write_bids
from ioecog.recordings.export.content import MARK, Export
from ioecog.recordings.export.events import TABLE_MARK, write_events_table
from ioecog.recordings.export.npz import is_our_npz, write_npz
from ioecog.recordings.export.through_mne import require_one_fif, write_fif
from ioecog.recordings.formats.contents import MOST_CHANNELS
from ioecog.recordings.formats.edf import signal_names
from ioecog.recordings.formats.readers import errors_as_reasons
from ioecog.signals.labels import is_portable
from ioecog.signals.spools import EVENT, SAMPLE, SignalSpool
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import claim_file, claim_folder, has_mark
from ioecog.system.steps import Progress, without_progress
from ioecog.system.storage import atomic, replacing_our_files

BIDS = ""  # in place of a file's ending
FILE_WRITERS = {".npz": write_npz, ".edf": edf.write_edf, ".fif": write_fif}
EVENT_BYTES = 3 * EVENT.itemsize  # in the spool, in a table and as an annotation


def _channel_names(path: Path) -> list[str]:
    if path.suffix.lower() == ".edf":  # MNE would read its annotations, which may be millions
        return signal_names(path)
    return list(mne.io.read_raw(path, verbose="error").ch_names)


def _is_our_recording(path: Path) -> bool:
    """MNE keeps our mark when a user adds recorded channels, so the names must be ours too."""
    if not has_mark(path, MARK):
        return False
    with suppress(IoecogError), errors_as_reasons():
        return all(name.startswith("SYN") for name in _channel_names(path))
    return False


def _nearest_folder(target: Path) -> Path:
    return next(path for path in [target, *target.parents] if path.is_dir())


def require_disk(target: Path, needed_bytes: int) -> None:
    folder = _nearest_folder(target)
    free = shutil.disk_usage(folder).free
    if needed_bytes > free:
        raise IoecogError(
            f"Writing {target.name} takes {needed_bytes / 10**9:,.2f} GB with its temporary "
            f"files, and {folder} has {free / 10**9:,.2f} GB free. Ask for less, or "
            "write to another disk."
        )


@dataclass(frozen=True)
class Writer:
    """Writes an export to a path that has been claimed. Get one from `writer_for`."""

    target: Path
    suffix: str  # in lower case
    overwrite: bool

    @property
    def folder(self) -> Path:
        """The nearest folder that exists, and so a place for temporary files on the same disk."""
        return _nearest_folder(self.target)

    @property
    def events_table(self) -> Path | None:
        """Where events go beside a file whose annotations hold only their times and kinds.

        The name has the file's ending in it, so that `a.edf` and `a.fif` each keep their own.
        """
        if self.suffix not in (".edf", ".fif"):
            return None
        return self.target.with_name(f"{self.target.stem}_{self.suffix[1:]}_events.tsv")

    def _require_room(self, export: Export, events: float) -> None:
        sample_bytes = edf.SAMPLE.itemsize if self.suffix == ".edf" else SAMPLE.itemsize
        if isinstance(export.signals, SignalSpool):
            sample_bytes += SAMPLE.itemsize
        needed = sample_bytes * math.prod(export.signals.shape) + round(events) * EVENT_BYTES
        require_disk(self.target, needed)

    def check(self, export: Export, expected_events: float = 0) -> None:
        """Refuse an export that cannot be written. Its spools may still be empty."""
        if self.suffix != ".npz" and not all(map(is_portable, export.labels)):
            raise IoecogError("Only an .npz can hold this generator's labels. Write one of those.")
        if self.suffix == ".fif":
            require_one_fif(*export.signals.shape)
        self._require_room(export, expected_events)
        if self.suffix == ".edf":
            edf.record_of(export)
        if self.events_table and export.events is not None:
            claim_file(self.events_table, TABLE_MARK, self.overwrite)

    def _write_file(self, export: Export, progress: Progress) -> None:
        table = self.events_table
        # Neither file is put in place until both are written.
        with ExitStack() as files:
            if table and export.events is not None:
                table_target = claim_file(table, TABLE_MARK, self.overwrite)
                write_events_table(export, files.enter_context(atomic(table_target)), progress)
            FILE_WRITERS[self.suffix](export, files.enter_context(atomic(self.target)), progress)
        if table and export.events is None and has_mark(table, TABLE_MARK):
            table.unlink()  # it tells of the signals that were just replaced

    def write(self, export: Export, progress: Progress = without_progress) -> None:
        """Write an export that has passed `check`, whole or not at all."""
        if self.suffix != BIDS:
            self._write_file(export, progress)
            return
        earlier_files = earlier_tree(self.target, self.overwrite)
        with replacing_our_files(self.target, earlier_files, last=DESCRIPTION) as partial:
            write_bids(export, partial, progress)

    def __call__(self, export: Export) -> None:
        self.check(export)
        self.write(export)


def writer_for(path: Path, signals: int, overwrite: bool = False) -> Writer:
    """Return what writes to this path, so that a bad request is refused before any sampling.

    A name without an ending is a BIDS folder.
    """
    suffix = path.suffix.lower()
    if suffix and suffix not in FILE_WRITERS:
        raise IoecogError(
            f"Cannot write {path.name}: end it in .npz, .edf or .fif, or in nothing for BIDS."
        )
    if suffix == ".fif" and not path.suffix.islower():
        raise IoecogError(f"Cannot write {path.name}: MNE takes only .fif in lower case.")
    most = edf.MOST_SIGNALS if suffix == ".edf" else MOST_CHANNELS - 1
    if suffix != ".npz" and signals > most:
        raise IoecogError(f"{path.name} can hold up to {most:,} signals. Write an .npz for more.")
    if suffix == BIDS:
        target = claim_folder(path)
        earlier_tree(target, overwrite)
    else:
        target = claim_file(path, is_our_npz if suffix == ".npz" else _is_our_recording, overwrite)
    return Writer(target, suffix, overwrite)
