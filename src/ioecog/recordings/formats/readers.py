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
    ending: reader
    for endings, reader in {
        ".edf .bdf": edf.open_edf,
        ".vhdr": brainvision.open_brainvision,
        ".trc": micromed.open_micromed,
        ".eeg": nihon_kohden.open_nihon_kohden,
        ".lay": persyst.open_persyst,
        ".mefd": mef.open_mef,
        ".nwb": nwb.open_nwb,
        ".mat .set": matlab.open_mat,
        ".npy": arrays.open_npy,
        ".txt .csv .tsv": text_signals.open_text,
        ".fif .fif.gz": through_mne.open_fif,
        ".gdf .cnt .mff .data .cdt .nedf .ns3": through_mne.open_other,
    }.items()
    for ending in endings.split()
}
FOLDER_FORMATS = {".mefd", ".mff"}
EXTRAS = {"pynwb": "nwb", "h5py": "hdf5", "pymef": "mef"}


def extension(path: Path) -> str | None:
    """Return the file's key in `READERS`. BrainVision's `.eeg` is read through its header."""
    found = next((key for key in READERS if path.name.lower().endswith(key)), None)
    headed = (
        found == ".eeg" and path.parent.is_dir() and sibling(path, f"{path.stem}.vhdr").exists()
    )
    return None if headed else found


def _reason(error: Exception) -> str:
    cause = " ".join(re.sub(r"/\S*/", "", str(error)).split())[:200]
    wanted = re.search(r"the module (\w+)\S* is needed|[Ii]nstall (\w+)", str(error))
    if isinstance(error, ImportError) or wanted:
        library = (wanted[1] or wanted[2]) if wanted else str(getattr(error, "name", cause))
        if extra := EXTRAS.get(library := library.partition(".")[0]):
            return extra_needed(extra)
        return f"needs the library {library}, which is not installed"
    if isinstance(error, NotImplementedError):
        return f"is an unsupported variant ({cause})"
    if isinstance(error, PermissionError | MemoryError | FileNotFoundError):
        return f"cannot be opened ({type(error).__name__}: {cause})"
    return f"is truncated, corrupt or an unknown variant ({type(error).__name__}: {cause})"


@contextmanager
def reading() -> Iterator[None]:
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
        with suppress(IoecogError), reading():  # opening it will give the reason
            part = through_mne.adjacent_parts(path).get(through_mne.NEXT)
            return None if part == path else part
    return None


def open_contents(path: Path, settings: Reading) -> Contents:
    if not (key := extension(path)):
        raise IoecogError(f"is not in a known format ({' '.join(sorted(READERS))})")
    with reading():
        if not (key in FOLDER_FORMATS and path.is_dir()):
            require_file(path)
        contents = READERS[key](path, settings)
        check_limits(len(contents.names))
        for stream in contents.streams:
            if stream.samples and key not in FOLDER_FORMATS:
                stream.read([0], stream.samples - 1, stream.samples)  # fails if it is truncated
    return contents
