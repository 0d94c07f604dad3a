"""Every file that reading a source may open, wherever it lies."""

from contextlib import suppress
from pathlib import Path

from ioecog.recordings.formats.tables import read_table
from ioecog.recordings.sources import bids, filelist
from ioecog.system.errors import IoecogError
from ioecog.system.files import entries, walk

# A project beside its recordings changes these in every run. No reader opens them, but for the
# log that lies beside a Nihon Kohden file.
UNREAD = {".yaml", ".lock", ".db", ".db-journal", ".log"}


def _around(recording: Path) -> list[Path]:
    """A header names its companions, which may be any file beside it."""
    return [recording, *walk(recording), *entries(recording.parent)]


def source_files(source: Path, encoding: str | None) -> list[Path]:
    """A few of these are never read; none that is read is missing."""
    source = source.absolute()
    if table := filelist.find_list(source):
        found = [table, table.with_name("participants.tsv")]
        with suppress(IoecogError):  # which ingest reports
            listed = {row.word("path") for row in read_table(table, ["path"], encoding)}
            paths = {filelist.locate(table.parent, written) for written in listed if written}
            found += [own for path in paths for own in (path, *walk(path))]
            found += [own for folder in {path.parent for path in paths} for own in entries(folder)]
    elif root := bids.find_root(source):
        # Sidecars are inherited from the folders above.
        above = [own for own in (source, *source.parents) if own.is_relative_to(root)]
        found = [*bids.subject_files(source, root), *(p for own in above for p in entries(own))]
    else:
        found = list(walk(source)) if source.is_dir() else _around(source)
    logs = {path.with_suffix(".log") for path in found if path.suffix.lower() == ".eeg"}
    read = {path for path in found if path.suffix not in UNREAD or path in logs}
    return sorted(path for path in read if not path.is_dir())
