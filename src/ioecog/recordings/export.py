"""Write synthetic signals to files, marked as synthetic, and read `.npz` files back."""

import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import edfio
import mne
import numpy as np
import pandas as pd

from ioecog import __version__
from ioecog.recordings.formats.contents import MOST_CHANNELS
from ioecog.recordings.formats.marks import LABEL_PREFIX
from ioecog.recordings.formats.readers import reading
from ioecog.signals.labels import is_portable
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import claim_file, claim_folder, has_mark, is_unprotected, refusal
from ioecog.system.storage import atomic, folder_of_ours, leaves, write_json
from ioecog.system.text import require_file

EDF_RATE_TOLERANCE = 1e-5
MOST_RECORD_BYTES = 10**7  # EDFlib opens no file with larger data records
MOST_EDF_SIGNALS = 639  # and some of its versions none with over 640, annotations included
MOST_FIF_BYTES = 2 * 10**9
MARK = rb"SYNTHETIC signals from ioecog: model"  # by which our earlier output is known
_BEYOND_LATIN = re.compile(r"[^\0-\xff]|&")
_BIDS_FILE = re.compile(
    r"README|dataset_description\.json|participants\.(tsv|json)|sub-synthetic/(ieeg/)?"
    r"sub-synthetic_(task-synthetic_)?(space-\w+_)?(scans|channels|ieeg|electrodes|coordsystem)"
    r"\.(tsv|json|eeg|vhdr|vmrk)"
)


class Export(NamedTuple):
    signals: np.ndarray  # (n, samples) in µV
    sfreq: float
    model: str  # its kind and version
    seed: int
    simulated: bool  # the generator learned from simulated data
    channels: tuple[str, ...] = ()  # numbered by default
    labels: tuple[str, ...] = ()  # of each signal, "" for none; empty if no signal has one
    grid: tuple[int, ...] = ()  # rows and columns, if the signals are its contacts row by row

    @property
    def description(self) -> str:
        learned = "; it learned from simulated data" * self.simulated
        return f"SYNTHETIC signals from ioecog: model {self.model}, seed {self.seed}{learned}"

    @property
    def notes(self) -> dict[str, str]:
        """The annotation of each channel that has a label."""
        return {
            n: LABEL_PREFIX + own for n, own in zip(self.names, self.labels, strict=False) if own
        }

    @property
    def names(self) -> list[str]:
        return list(self.channels) or [f"SYN{number + 1:03}" for number in range(len(self.signals))]


def _info(export: Export, names: list[str]) -> Any:
    info = mne.create_info(names, export.sfreq, "ecog")
    info["description"] = export.description
    return info


def to_raw(export: Export) -> Any:
    """Return an MNE Raw with one channel per signal, in volts as MNE wants."""
    raw = mne.io.RawArray(
        export.signals.astype("f8") * 1e-6, _info(export, export.names), verbose="error"
    )
    if notes := export.notes:
        spans = [0] * len(notes), raw.duration, list(notes.values())
        raw.set_annotations(mne.Annotations(*spans, ch_names=[[name] for name in notes]))
    return raw


def to_epochs(export: Export, known: list[str]) -> Any:
    """Return MNE Epochs of one channel in volts. Event codes count the known labels from 1."""
    options = {}
    if export.labels:
        codes = [known.index(label) + 1 for label in export.labels]
        starts = np.arange(len(codes)) * export.signals.shape[1]
        events = np.column_stack([starts, np.zeros_like(starts), codes])
        options = {"events": events, "event_id": dict(zip(export.labels, codes, strict=True))}
    volts = export.signals[:, None].astype("f8") * 1e-6
    return mne.EpochsArray(volts, _info(export, ["SYN"]), verbose="error", **options)


def _write_npz(export: Export, path: Path) -> None:
    arrays: dict[str, Any] = export._asdict() | {"channels": export.names}
    arrays = {key: value for key, value in arrays.items() if not isinstance(value, tuple) or value}
    with path.open("wb") as file:
        np.savez(file, unit="uV", synthetic=True, **arrays)


def _edf_record(signals: int, samples: int, sfreq: float) -> tuple[int, float]:
    """Return a record's samples and seconds: they must tile the signal, and fit 8 characters."""
    sizes = np.flatnonzero(samples % np.arange(1, samples + 1) == 0) + 1
    options = [(int(size), float(f"{size / sfreq:.7f}"[:8])) for size in sizes]
    options = [own for own in options if 2 * signals * own[0] < MOST_RECORD_BYTES]

    def fault(option: tuple[int, float]) -> tuple[float, float]:
        return round(abs(option[1] * sfreq / option[0] - 1), 7), abs(np.log(option[1]))

    if fault(best := min(options, key=fault))[0] > EDF_RATE_TOLERANCE:
        raise IoecogError(
            f"EDF cannot hold {samples} samples at {sfreq:g} Hz. Choose another length or format."
        )
    return best


def _exact_stamp(stamp: re.Match[bytes]) -> bytes:
    """edfio writes a record's start as a binary product, such as 3.0749999999999997.

    EDFlib demands the decimal one. A record's length has at most seven decimals.
    """
    exact = f"+{round(Decimal(stamp[1].decode()), 7).normalize():f}\x14\x14"
    return exact.encode().ljust(len(stamp[0]), b"\0")


def _write_edf(export: Export, path: Path) -> None:
    size, seconds = _edf_record(len(export.signals), export.signals.shape[1], export.sfreq)
    signals = [
        edfio.EdfSignal(trace.astype("f8"), size / seconds, label=name, physical_dimension="uV")
        for name, trace in zip(export.names, export.signals, strict=True)
    ]
    note = edfio.EdfAnnotation(0, None, export.description)
    duration = round(export.signals.shape[1] // size * seconds, 7)
    # MNE reads what follows @@ as the channel.
    labels = [
        edfio.EdfAnnotation(0, duration, f"{text}@@{name}") for name, text in export.notes.items()
    ]
    content = edfio.Edf(
        signals,
        patient=edfio.Patient(code="SYNTHETIC"),
        data_record_duration=seconds,
        annotations=[note, *labels],
    ).to_bytes()
    path.write_bytes(re.sub(rb"\+(\d+\.\d{8,})\x14\x14\0", _exact_stamp, content))


def _write_fif(export: Export, path: Path) -> None:
    # FIF's text is Latin-1. MNE reads other characters back only from references of six digits.
    labels = [_BEYOND_LATIN.sub(lambda m: f"&#{ord(m[0]):06};", text) for text in export.labels]
    save_fif(to_raw(export._replace(labels=tuple(labels))), path)


def save_fif(raw: Any, path: Path) -> None:
    """Write one file. MNE would put all beyond 2 GB into further ones, which nobody named."""
    if 4 * len(raw.ch_names) * raw.n_times > MOST_FIF_BYTES:
        raise IoecogError("One FIF file holds under 2 GB. Ask for less, or for another format.")
    raw.save(path, verbose="error")


def _write_bids(export: Export, root: Path) -> None:
    import mne_bids

    path = mne_bids.BIDSPath("synthetic", task="synthetic", datatype="ieeg", root=root)
    mne_bids.make_dataset_description(
        path=root,
        name="Synthetic iEEG",
        generated_by=[
            {"Name": "ioecog", "Version": __version__, "Description": export.description}
        ],
        verbose="error",
    )
    written = mne_bids.write_raw_bids(
        to_raw(export._replace(labels=())),
        path,
        allow_preload=True,
        format="BrainVision",
        verbose="error",
    )
    sidecar = {"TaskDescription": export.description, "Manufacturer": "n/a"}
    if export.grid:
        sidecar["iEEGElectrodeGroups"] = "SYN[{}x{}]".format(*export.grid)
    mne_bids.update_sidecar_json(written.copy().update(extension=".json"), sidecar, verbose="error")
    if export.labels:
        table = written.copy().update(suffix="channels", extension=".tsv").fpath
        rows = pd.read_csv(table, sep="\t", keep_default_na=False, dtype=str)
        rows["label"] = [label or "n/a" for label in export.labels]
        rows.to_csv(table, sep="\t", index=False, lineterminator="\n")
        write_json(
            table.with_suffix(".json"), {"label": {"Description": "What the signal imitates"}}
        )
    (root / "README").write_text(
        f"{export.description}.\nNo channel was recorded from a person.\n", "utf-8"
    )


WRITERS = {".npz": _write_npz, ".edf": _write_edf, ".fif": _write_fif}


def _is_our_npz(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as file:
        keys = {name.removesuffix(".npy") for name in file.namelist()}
        return {"synthetic", "unit", "model"} <= keys <= {"synthetic", "unit", *Export._fields}
    return False


def _is_our_recording(path: Path) -> bool:
    """MNE keeps our mark when a user adds recorded channels, so the names must be ours too."""
    if not has_mark(path, MARK):
        return False
    with suppress(IoecogError), reading():
        names = mne.io.read_raw(path, verbose="error").ch_names
        return all(name.startswith("SYN") for name in names)
    return False


def _earlier_tree(root: Path, overwrite: bool) -> list[Path]:
    """Return the files of our earlier BIDS export in a folder. Refuse one with anything else."""
    present = leaves(root)
    ours = []
    if has_mark(root / "dataset_description.json", MARK):
        named = [f for f in present if _BIDS_FILE.fullmatch(f.relative_to(root).as_posix())]
        ours = list(filter(is_unprotected, named))
    if len(ours) < len(present) and not overwrite:
        raise refusal(root)
    return ours


def writer_for(path: Path, signals: int, overwrite: bool = False) -> Callable[[Export], None]:
    """Return what writes to this path, so that a bad request is refused before any sampling.

    A name without an ending is a BIDS folder.
    """
    suffix = path.suffix.lower()
    if suffix and suffix not in WRITERS:
        raise IoecogError(
            f"Cannot write {path.name}: end it in .npz, .edf or .fif, or in nothing for BIDS."
        )
    if suffix == ".fif" and not path.suffix.islower():
        raise IoecogError(f"Cannot write {path.name}: MNE takes only .fif in lower case.")
    most = {".npz": signals, ".edf": MOST_EDF_SIGNALS}.get(suffix, MOST_CHANNELS - 1)
    if signals > most:
        raise IoecogError(f"{path.name} can hold up to {most:,} signals. Write an .npz for more.")
    if suffix:
        target = claim_file(path, _is_our_npz if suffix == ".npz" else _is_our_recording, overwrite)
    else:
        target = claim_folder(path)
        earlier = _earlier_tree(target, overwrite)

    def write(export: Export) -> None:
        if suffix != ".npz" and not all(map(is_portable, export.labels)):
            raise IoecogError("Only an .npz can hold this generator's labels. Write one of those.")
        with atomic(target) if suffix else folder_of_ours(target, earlier) as partial:
            WRITERS.get(suffix, _write_bids)(export, partial)

    return write


def read_npz(path: Path) -> dict[str, Any]:
    """Return `signals`, `sfreq`, and `groups`, `labels` and `simulated`, which may be None."""
    require_file(path)
    try:
        with np.load(path) as file:
            if missing := [key for key in ("signals", "sfreq") if key not in file]:
                raise IoecogError(
                    f"{path.name} lacks {' and '.join(missing)}; it has "
                    f"{', '.join(file) or 'nothing'}."
                )
            found = {key: file.get(key) for key in ("signals", "groups", "labels", "simulated")}
            return found | {"sfreq": float(file["sfreq"].item())}
    except IoecogError:
        raise
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise IoecogError(
            f"{path.name} is not an .npz of plain arrays with one sfreq: {error}"
        ) from None
