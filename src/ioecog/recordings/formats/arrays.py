"""Plain arrays in NPY and MAT files. The longer axis is time."""

from pathlib import Path
from typing import Any

import numpy as np

from ioecog.recordings.formats.traces import MOST_LOADED_BYTES, Traces, check_limits
from ioecog.system.errors import IoecogError

RATE_NAMES = {"sfreq", "fs", "freq", "srate", "sampling_frequency", "sampling_rate", "samplingrate"}
SIGNAL_NAMES = {"data", "signal", "signals", "eeg", "ieeg", "ecog"}


def from_array(array: Any, sfreq: float | None = None, names: list[str] | None = None) -> Traces:
    """Wrap anything that slices like an array, without loading it."""
    if not 0 < len(array.shape) <= 2 or array.dtype.kind not in "iuf":
        raise IoecogError(f"holds {array.dtype} of shape {array.shape}, not channels by samples")
    shape = (*array.shape, 1)[:2]
    time_first = shape[0] >= shape[1]
    channels, samples = sorted(shape)
    check_limits(channels, sfreq, samples)

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        if time_first:
            return np.asarray(array[start:stop]).reshape(stop - start, -1).T[picks]
        return np.asarray(array[:, start:stop])[picks]

    names = names or [f"ch{number + 1}" for number in range(channels)]
    refused = {}
    first = read([0], 0, min(samples, 1000))[0]
    if channels > 1 and (np.diff(first.astype(float)) > 0).all():
        refused[names[0]] = "only rises, like a time axis"
    loaded = array.nbytes if type(array) is np.ndarray else 0
    return Traces(names, sfreq, samples, read, [None] * channels, refused, loaded_bytes=loaded)


def open_npy(path: Path) -> Traces:
    try:
        return from_array(np.load(path, mmap_mode="r"))
    except IoecogError:
        raise
    except (ValueError, EOFError) as error:
        raise IoecogError(f"is truncated, or not a plain NPY array ({error})") from None


def _from_scopes(scopes: list[dict[str, Any]]) -> Traces:
    """Find the one signal among a file's variables, which come first, and its structs' fields."""
    numeric = [
        {n: v for n, v in scope.items() if getattr(v, "dtype", np.dtype("O")).kind in "iuf"}
        for scope in scopes
    ]
    arrays = [(name, scope) for scope in numeric for name, value in scope.items() if value.size > 1]
    chosen = [(name, scope) for name, scope in arrays if name.lower() in SIGNAL_NAMES] or arrays
    if len(chosen) != 1:
        found = ", ".join(name for name, _ in chosen) or "none"
        raise IoecogError(f"must hold one numeric array, or one named data; it has: {found}")
    name, own = chosen[0]
    for near in ([own], numeric):
        rates = {
            float(np.ravel(v)[0])
            for scope in near
            for n, v in scope.items()
            if n.lower() in RATE_NAMES and v.size == 1
        }
        if len(rates) > 1:
            raise IoecogError(f"states several sampling rates: {sorted(rates)}")
        if rates:
            break
    return from_array(own[name], rates.pop() if rates else None)


def open_mat(path: Path) -> Traces:
    from scipy import io

    if io.matlab.matfile_version(path)[0] == 2:  # v7.3 is HDF5
        import h5py

        variables = dict(h5py.File(path, "r"))
        structs = [
            dict(v) for n, v in variables.items() if isinstance(v, h5py.Group) and n[0] != "#"
        ]
        return _from_scopes([variables, *structs])
    if 8 * sum(np.prod(shape, dtype=float) for _, shape, _ in io.whosmat(path)) > MOST_LOADED_BYTES:
        raise IoecogError("holds over 1 GB, the limit for this MAT version; save it with -v7.3")
    variables = io.loadmat(path, simplify_cells=True)
    scopes = [variables, *(value for value in variables.values() if isinstance(value, dict))]
    plain = np.ndarray | int | float
    return _from_scopes(
        [{n: np.asarray(v) for n, v in scope.items() if isinstance(v, plain)} for scope in scopes]
    )
