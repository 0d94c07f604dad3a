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
from ioecog.recordings.formats.readers import errors_as_reasons
from ioecog.signals.labels import is_portable
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import claim_file, claim_folder, has_mark, is_unprotected, refusal
from ioecog.system.storage import atomic, leaves, replacing_our_files, write_json
from ioecog.system.text import require_file

EDF_RATE_TOLERANCE = 1e-5
MOST_RECORD_BYTES = 10**7  # EDFlib opens no file with larger data records
MOST_EDF_SIGNALS = 639  # some versions of EDFlib open up to 640, and the annotations are one
EDF_SAMPLE_BYTES = 2
EDF_NUMBER_WIDTH = 8  # characters in the header
FIF_SAMPLE_BYTES = 4
MOST_FIF_BYTES = 2 * 10**9
MARK = rb"SYNTHETIC signals from ioecog: model"  # by which our earlier output is known
_BEYOND_LATIN = re.compile(r"[^\0-\xff]|&")
_INEXACT_STAMP = re.compile(rb"\+(\d+\.\d{8,})\x14\x14\0")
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
        text = f"SYNTHETIC signals from ioecog: model {self.model}, seed {self.seed}"
        if self.simulated:
            text += "; it learned from simulated data"
        return text

    @property
    def notes(self) -> dict[str, str]:
        """The annotation of each channel that has a label."""
        labelled = zip(self.names, self.labels, strict=False)
        return {name: LABEL_PREFIX + label for name, label in labelled if label}

    @property
    def names(self) -> list[str]:
        if self.channels:
            return list(self.channels)
        return [f"SYN{number + 1:03}" for number in range(len(self.signals))]


class _EdfRecord(NamedTuple):
    samples: int
    seconds: float  # as the header states them


def _info(export: Export, names: list[str]) -> Any:
    info = mne.create_info(names, export.sfreq, "ecog")
    info["description"] = export.description
    return info


def _volts(export: Export) -> np.ndarray:
    return export.signals.astype("f8") * 1e-6


def to_raw(export: Export) -> Any:
    """Return an MNE Raw with one channel per signal, in volts as MNE wants."""
    raw = mne.io.RawArray(_volts(export), _info(export, export.names), verbose="error")
    notes = export.notes
    if notes:
        annotations = mne.Annotations(
            onset=[0] * len(notes),
            duration=raw.duration,
            description=list(notes.values()),
            ch_names=[[name] for name in notes],
        )
        raw.set_annotations(annotations)
    return raw


def to_epochs(export: Export, all_labels: list[str]) -> Any:
    """Return MNE Epochs of one channel in volts. Event codes count `all_labels` from 1."""
    events = None
    event_id = None
    if export.labels:
        codes = [all_labels.index(label) + 1 for label in export.labels]
        starts = np.arange(len(codes)) * export.signals.shape[1]
        events = np.column_stack([starts, np.zeros_like(starts), codes])
        event_id = dict(zip(export.labels, codes, strict=True))
    info = _info(export, ["SYN"])
    volts = _volts(export)[:, None]
    return mne.EpochsArray(volts, info, events=events, event_id=event_id, verbose="error")


def _write_npz(export: Export, path: Path) -> None:
    arrays: dict[str, Any] = export._asdict() | {"channels": export.names}
    if not export.labels:
        del arrays["labels"]
    if not export.grid:
        del arrays["grid"]
    with path.open("wb") as file:
        np.savez(file, unit="uV", synthetic=True, **arrays)


def _edf_record(signals: int, samples: int, sfreq: float) -> _EdfRecord:
    """Return the record that divides the signal and best keeps its rate; of those, nearest 1 s."""

    def rate_error(record: _EdfRecord) -> float:
        return round(abs(record.seconds * sfreq / record.samples - 1), 7)

    divisors = np.flatnonzero(samples % np.arange(1, samples + 1) == 0) + 1
    candidates = [
        _EdfRecord(size, seconds=float(f"{size / sfreq:.7f}"[:EDF_NUMBER_WIDTH]))
        for size in divisors.tolist()
        if EDF_SAMPLE_BYTES * signals * size < MOST_RECORD_BYTES
    ]
    best = min(candidates, key=lambda record: (rate_error(record), abs(np.log(record.seconds))))
    if rate_error(best) > EDF_RATE_TOLERANCE:
        raise IoecogError(
            f"EDF cannot hold {samples} samples at {sfreq:g} Hz. Choose another length or format."
        )
    return best


def _exact_stamp(stamp: re.Match[bytes]) -> bytes:
    """Round a record's start, which edfio writes as in 3.0749999999999997, to seven decimals.

    EDFlib demands an exact multiple of a record's length, and that has at most seven.
    """
    seconds = round(Decimal(stamp[1].decode()), 7).normalize()
    return f"+{seconds:f}\x14\x14".encode().ljust(len(stamp[0]), b"\0")


def _write_edf(export: Export, path: Path) -> None:
    samples = export.signals.shape[1]
    record = _edf_record(len(export.signals), samples, export.sfreq)
    sfreq = record.samples / record.seconds
    signals = [
        edfio.EdfSignal(trace.astype("f8"), sfreq, label=name, physical_dimension="uV")
        for name, trace in zip(export.names, export.signals, strict=True)
    ]
    note = edfio.EdfAnnotation(0, None, export.description)
    duration = round(samples // record.samples * record.seconds, 7)
    # MNE reads what follows @@ as the channel.
    labels = [
        edfio.EdfAnnotation(0, duration, f"{text}@@{name}") for name, text in export.notes.items()
    ]
    content = edfio.Edf(
        signals,
        patient=edfio.Patient(code="SYNTHETIC"),
        data_record_duration=record.seconds,
        annotations=[note, *labels],
    ).to_bytes()
    path.write_bytes(_INEXACT_STAMP.sub(_exact_stamp, content))


def _as_latin_1(text: str) -> str:
    """FIF's text is Latin-1. MNE reads other characters back only from references of six digits."""
    return _BEYOND_LATIN.sub(lambda character: f"&#{ord(character[0]):06};", text)


def _write_fif(export: Export, path: Path) -> None:
    labels = tuple(_as_latin_1(label) for label in export.labels)
    save_fif(to_raw(export._replace(labels=labels)), path)


def save_fif(raw: Any, path: Path) -> None:
    """Write one file. MNE would spill what is beyond 2 GB into files that nobody asked for."""
    if FIF_SAMPLE_BYTES * len(raw.ch_names) * raw.n_times > MOST_FIF_BYTES:
        raise IoecogError("One FIF file holds under 2 GB. Ask for less, or for another format.")
    raw.save(path, verbose="error")


def _add_label_column(table: Path, export: Export) -> None:
    rows = pd.read_csv(table, sep="\t", keep_default_na=False, dtype=str)
    rows["label"] = [label or "n/a" for label in export.labels]
    rows.to_csv(table, sep="\t", index=False, lineterminator="\n")
    write_json(table.with_suffix(".json"), {"label": {"Description": "What the signal imitates"}})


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
        _add_label_column(written.copy().update(suffix="channels", extension=".tsv").fpath, export)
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
    with suppress(IoecogError), errors_as_reasons():
        names = mne.io.read_raw(path, verbose="error").ch_names
        return all(name.startswith("SYN") for name in names)
    return False


def _earlier_tree(root: Path, overwrite: bool) -> list[Path]:
    """Return the files of our earlier BIDS export in a folder. Refuse one with anything else."""
    present = leaves(root)
    ours = []
    if has_mark(root / "dataset_description.json", MARK):
        ours = [
            file
            for file in present
            if _BIDS_FILE.fullmatch(file.relative_to(root).as_posix()) and is_unprotected(file)
        ]
    if len(ours) < len(present) and not overwrite:
        raise refusal(root)
    return ours


def _require_portable_labels(export: Export) -> None:
    if not all(map(is_portable, export.labels)):
        raise IoecogError("Only an .npz can hold this generator's labels. Write one of those.")


def _file_writer(path: Path, suffix: str, overwrite: bool) -> Callable[[Export], None]:
    is_ours = _is_our_npz if suffix == ".npz" else _is_our_recording
    target = claim_file(path, is_ours, overwrite)

    def write(export: Export) -> None:
        if suffix != ".npz":
            _require_portable_labels(export)
        with atomic(target) as partial:
            WRITERS[suffix](export, partial)

    return write


def _bids_writer(path: Path, overwrite: bool) -> Callable[[Export], None]:
    target = claim_folder(path)
    earlier_files = _earlier_tree(target, overwrite)

    def write(export: Export) -> None:
        _require_portable_labels(export)
        with replacing_our_files(target, earlier_files) as partial:
            _write_bids(export, partial)

    return write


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
    most = MOST_EDF_SIGNALS if suffix == ".edf" else MOST_CHANNELS - 1
    if suffix != ".npz" and signals > most:
        raise IoecogError(f"{path.name} can hold up to {most:,} signals. Write an .npz for more.")
    if suffix:
        return _file_writer(path, suffix, overwrite)
    return _bids_writer(path, overwrite)


def read_npz(path: Path) -> dict[str, Any]:
    """Return `signals`, `sfreq`, and `groups`, `labels` and `simulated`, which may be None."""
    require_file(path)
    try:
        with np.load(path) as file:
            missing = [key for key in ("signals", "sfreq") if key not in file]
            if missing:
                raise IoecogError(
                    f"{path.name} lacks {' and '.join(missing)}; it has "
                    f"{', '.join(file) or 'nothing'}."
                )
            arrays = {key: file.get(key) for key in ("signals", "groups", "labels", "simulated")}
            return arrays | {"sfreq": float(file["sfreq"].item())}
    except IoecogError:
        raise
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise IoecogError(
            f"{path.name} is not an .npz of plain arrays with one sfreq: {error}"
        ) from None
