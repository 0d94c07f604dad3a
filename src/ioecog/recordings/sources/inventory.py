"""Every file that reading a source may open, wherever it lies."""

from contextlib import suppress
from pathlib import Path

from ioecog.recordings.formats.tables import read_table
from ioecog.recordings.sources import bids, filelist
from ioecog.system.errors import IoecogError
from ioecog.system.files import entries, walk

# A project beside its recordings changes these in every run. No reader opens them, but for the
# log that lies beside a Nihon Kohden file.
UNREAD_SUFFIXES = {".yaml", ".lock", ".db", ".db-journal", ".log"}


def _with_companions(recordings: set[Path]) -> list[Path]:
    """Add every file in or beside the recordings, since a header may name any of them."""
    paths = list(recordings)
    for recording in recordings:
        paths += walk(recording)
    for folder in {recording.parent for recording in recordings}:
        paths += entries(folder)
    return paths


def _files_of_list(table: Path, encoding: str | None) -> list[Path]:
    paths = [table, table.with_name("participants.tsv")]
    with suppress(IoecogError):  # ingest reports a faulty list
        written_paths = {row.word("path") for row in read_table(table, ["path"], encoding)}
        recordings = {filelist.locate(table.parent, path) for path in written_paths if path}
        paths += _with_companions(recordings)
    return paths


def _files_of_bids(source: Path, root: Path) -> list[Path]:
    paths = bids.subject_files(source, root)
    for folder in (source, *source.parents):  # sidecars are inherited from the folders above
        if folder.is_relative_to(root):
            paths += entries(folder)
    return paths


def _candidates(source: Path, encoding: str | None) -> list[Path]:
    table = filelist.find_list(source)
    if table:
        return _files_of_list(table, encoding)
    root = bids.find_root(source)
    if root:
        return _files_of_bids(source, root)
    return list(walk(source)) if source.is_dir() else _with_companions({source})


def source_files(source: Path, encoding: str | None) -> list[Path]:
    """Return all files that reading the source opens, and a few that it does not."""
    paths = _candidates(source.absolute(), encoding)
    nihon_kohden_logs = {
        path.with_suffix(".log") for path in paths if path.suffix.lower() == ".eeg"
    }
    read = {
        path for path in paths if path.suffix not in UNREAD_SUFFIXES or path in nihon_kohden_logs
    }
    return sorted(path for path in read if not path.is_dir())
