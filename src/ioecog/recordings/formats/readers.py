"""Open a recording by its file name, and say why if that fails."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ioecog.params.data import Reading
from ioecog.recordings.formats import (
    arrays,
    brainvision,
    edf,
    matlab,
    mef,
    micromed,
    nihon_kohden,
    nwb,
    persyst,
    text_signals,
    through_mne,
)
from ioecog.recordings.formats.contents import Contents, check_limits
from ioecog.system.errors import IoecogError, extra_needed
from ioecog.system.text import require_file, sibling

READERS: dict[str, Callable[[Path, Reading], Contents]] = {
    ".edf": edf.open_edf,
    ".bdf": edf.open_edf,
    ".vhdr": brainvision.open_brainvision,
    ".trc": micromed.open_micromed,
    ".eeg": nihon_kohden.open_nihon_kohden,
    ".lay": persyst.open_persyst,
    ".mefd": mef.open_mef,
    ".nwb": nwb.open_nwb,
    ".mat": matlab.open_mat,
    ".set": matlab.open_mat,
    ".npy": arrays.open_npy,
    **dict.fromkeys([".txt", ".csv", ".tsv"], text_signals.open_text),
    **dict.fromkeys([".fif", ".fif.gz"], through_mne.open_fif),
    **dict.fromkeys(
        [".gdf", ".cnt", ".mff", ".data", ".cdt", ".nedf", ".ns3"], through_mne.open_other
    ),
}
FOLDER_FORMATS = {".mefd", ".mff"}
EXTRAS = {"pynwb": "nwb", "h5py": "hdf5", "pymef": "mef"}  # by the library that they install
LONGEST_CAUSE = 200  # characters


def extension(path: Path) -> str | None:
    """Return the file's key in `READERS`. BrainVision's `.eeg` is read through its header."""
    ending = next((ending for ending in READERS if path.name.lower().endswith(ending)), None)
    if ending == ".eeg" and path.parent.is_dir() and sibling(path, f"{path.stem}.vhdr").exists():
        return None
    return ending


def _missing_library(module: str) -> str:
    library = module.partition(".")[0]
    if library in EXTRAS:
        return extra_needed(EXTRAS[library])
    return f"needs the library {library}, which is not installed"


def _reason(error: Exception) -> str:
    without_folders = re.sub(r"/\S*/", "", str(error))
    cause = " ".join(without_folders.split())[:LONGEST_CAUSE]
    request = re.search(r"the module (\w+)\S* is needed|[Ii]nstall (\w+)", str(error))
    if request:
        return _missing_library(request[1] or request[2])
    if isinstance(error, ImportError):
        return _missing_library(str(error.name))
    if isinstance(error, NotImplementedError):
        return f"is an unsupported variant ({cause})"
    if isinstance(error, PermissionError | MemoryError | FileNotFoundError):
        return f"cannot be opened ({type(error).__name__}: {cause})"
    return f"is truncated, corrupt or an unknown variant ({type(error).__name__}: {cause})"


@contextmanager
def errors_as_reasons() -> Iterator[None]:
    """Turn whatever a library raises into a reason."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except IoecogError:
        raise
    except Exception as error:
        raise IoecogError(_reason(error)) from None


def next_part(path: Path) -> Path | None:
    """Return the file in which this one's recording goes on, and which is read along with it."""
    if extension(path) in (".fif", ".fif.gz"):
        with suppress(IoecogError), errors_as_reasons():  # opening it will give the reason
            part = through_mne.adjacent_parts(path).get(through_mne.NEXT)
            return None if part == path else part
    return None


def open_contents(path: Path, settings: Reading) -> Contents:
    ending = extension(path)
    if not ending:
        raise IoecogError(f"is not in a known format ({' '.join(sorted(READERS))})")
    with errors_as_reasons():
        if not (ending in FOLDER_FORMATS and path.is_dir()):
            require_file(path)
        contents = READERS[ending](path, settings)
        check_limits(len(contents.names))
        for stream in contents.streams:
            if stream.samples and ending not in FOLDER_FORMATS:
                stream.read([0], stream.samples - 1, stream.samples)  # fails if it is truncated
    return contents
