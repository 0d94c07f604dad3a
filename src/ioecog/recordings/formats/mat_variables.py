"""The variables of a MAT file of any version, flattened to paths such as `data.trial`."""

from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.recordings.formats.contents import MOST_LOADED_BYTES
from ioecog.system.errors import IoecogError

MOST_DEPTH = 6
# A value is text, a numeric array, or a list of these: a cell, or one field of a struct array.
Variables = dict[str, Any]


def _from_hdf5(node: Any, depth: int = 0) -> Any:
    """Return what `loadmat` would, but leave large arrays on disk, with their axes reversed."""
    import h5py

    if depth > MOST_DEPTH:
        return ""
    if isinstance(node, h5py.Group):
        return {name: _from_hdf5(own, depth + 1) for name, own in node.items() if name[0] != "#"}
    if node.attrs.get("MATLAB_empty") or not node.size:
        return np.empty(0)
    if h5py.check_dtype(ref=node.dtype):
        return [_from_hdf5(node.file[own], depth + 1) for own in np.ravel(node)]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return ["".join(map(chr, row)) for row in np.atleast_2d(np.transpose(node))]
    return node if node.size > 10_000 and min(node.shape) > 1 else np.squeeze(np.transpose(node))


def _flat(path: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.ravel().tolist()
    if isinstance(value, list) and len(value) == 1:
        yield from _flat(path, value[0], depth)
    elif isinstance(value, list) and value and all(isinstance(own, dict) for own in value):
        yield from _flat(path, {key: [own.get(key) for own in value] for key in value[0]}, depth)
    elif isinstance(value, dict) and depth < MOST_DEPTH:
        for key, own in value.items():
            if not key.startswith("__"):
                yield from _flat(f"{path}.{key}".lstrip("."), own, depth + 1)
    elif isinstance(value, list):
        yield path, [dict(_flat("", own, MOST_DEPTH)).get("", "") for own in value]
    elif isinstance(value, str):
        yield path, value.strip(" \0")
    elif isinstance(value, int | float) or hasattr(value, "dtype"):
        yield path, np.asarray(value) if np.isscalar(value) else value


def read_variables(path: Path) -> tuple[Variables, int]:
    """Return the variables, and how many bytes of them are in memory."""
    from scipy import io

    if io.matlab.matfile_version(path)[0] == 2:  # v7.3 is HDF5
        import h5py

        return dict(_flat("", _from_hdf5(h5py.File(path, "r")))), 0
    size = 8 * sum(np.prod(shape, dtype=float) for _, shape, _ in io.whosmat(path))
    if (size := max(size, path.stat().st_size)) > MOST_LOADED_BYTES:
        raise IoecogError("holds over 1 GB, the limit for this MAT version; save it with -v7.3")
    return dict(_flat("", io.loadmat(path, simplify_cells=True))), int(size)


def struct_of(path: str) -> str:
    """Return the start that a variable's path shares with those beside it, such as `data.`."""
    return path[: path.rfind(".") + 1]


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def is_numeric(value: Any) -> bool:
    return getattr(value, "dtype", np.dtype("O")).kind in "iuf"


def scalars(value: Any) -> list[float]:
    """Return a field's numbers; NaN for an element that is empty or text."""
    if is_numeric(value):
        return np.ravel(value).astype(float).tolist()
    return [scalars(own)[0] if is_numeric(own) and own.size else np.nan for own in listed(value)]


def texts(value: Any) -> list[str]:
    """Return a field's texts; "" for another element. A list that every element repeats counts."""
    own = listed(value)
    if own and all(isinstance(inner, list) and texts(inner) == texts(own[0]) for inner in own):
        return texts(own[0])
    return [text if isinstance(text, str) else "" for text in own]


def as_words(value: Any) -> list[str]:
    """Return a field's elements as text, whether they are text or numbers."""
    elements = zip_longest(texts(value), scalars(value), fillvalue="")
    return [str(text or number) for text, number in elements]


def loaded(array: Any) -> np.ndarray:
    """Return an array in memory, with MATLAB's order of axes."""
    if isinstance(array, np.ndarray):
        return array
    if array.nbytes > MOST_LOADED_BYTES:
        raise IoecogError("holds over 1 GB of epochs in one array, which is the limit")
    return np.transpose(array)
