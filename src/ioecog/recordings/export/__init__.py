"""Hand synthetic signals over as files or MNE objects, marked as synthetic."""

from ioecog.recordings.export.content import Export
from ioecog.recordings.export.npz import read_npz
from ioecog.recordings.export.through_mne import save_fif, to_epochs, to_raw
from ioecog.recordings.export.writing import Writer, writer_for

__all__ = ["Export", "Writer", "read_npz", "save_fif", "to_epochs", "to_raw", "writer_for"]
