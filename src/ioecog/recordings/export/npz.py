"""Write `.npz` files without holding their large arrays, and read them back."""

import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.recordings.export.content import BLOCK_VALUES, Export
from ioecog.signals.spools import EVENT, SAMPLE
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Progress
from ioecog.system.text import require_file


def _signal_parts(export: Export, progress: Progress) -> Iterator[np.ndarray]:
    """Yield the signals in the order of an array's bytes: short ones together, long ones cut."""
    n = len(export.signals)
    rows_at_once = max(1, BLOCK_VALUES // export.samples)
    for row in range(0, n, rows_at_once):
        for start in range(0, export.samples, BLOCK_VALUES):
            yield export.signals[row : row + rows_at_once, start : start + BLOCK_VALUES]
        progress("Writing", min(row + rows_at_once, n) / n)


def _add_array(
    archive: zipfile.ZipFile,
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype,
    parts: Iterable[np.ndarray],
) -> None:
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
        np.lib.format.write_array_header_1_0(file, header)
        for part in parts:
            file.write(part.astype(dtype, copy=False).tobytes())


def write_npz(export: Export, path: Path, progress: Progress) -> None:
    small: dict[str, Any] = export._asdict() | {"channels": export.names}
    del small["signals"], small["events"]
    for optional in ("labels", "grid", "settings"):
        if not small[optional]:
            del small[optional]
    with path.open("wb") as file:
        np.savez(file, unit="uV", synthetic=True, **small)
    with zipfile.ZipFile(path, "a") as archive:
        signals = _signal_parts(export, progress)
        _add_array(archive, "signals", export.signals.shape, SAMPLE, signals)
        if export.events is not None:
            events = map(export.events_in, export.blocks("Listing events", progress))
            _add_array(archive, "events", (len(export.events),), EVENT, events)


def is_our_npz(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as file:
        keys = {name.removesuffix(".npy") for name in file.namelist()}
        return {"synthetic", "unit", "model"} <= keys <= {"synthetic", "unit", *Export._fields}
    return False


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
